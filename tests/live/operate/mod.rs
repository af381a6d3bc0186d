//! The commands with which an operator changes and watches a running switch.

mod access;
mod acls;
mod capture;
mod changes;
mod clients;
mod dissector;
mod events;
mod lifecycle;
mod metrics;
mod reference;
mod show;
mod top;
mod trace;
mod trace_filters;

use crate::lab::{Host, Lab, Process, Switch, port};
use pcap_file::pcap::{PcapPacket, PcapWriter};
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

/// The counters of the queue that [`frame`] goes to, within a port's.
const QUEUE: &str = "/queues/3";

/// A [`frame`] takes four cells.
const FRAME_LEN: usize = 1000;

/// A queue of 100 frames that marks from the 80th on, and never ages.
const SMALL_QUEUE: &str = "[profiles.default]\nmax = 102400\n\
                           dynamic_ecn = { offset = 20480, floor = 2000 }\n";

/// A switch between two hosts that send nothing unasked.
struct Pair {
    switch: Switch,
    h1: Host,
    h2: Host,
}

impl Pair {
    fn start(lab: &Lab, settings: &str) -> Self {
        Self::start_with(lab, &config(settings))
    }

    fn start_with(lab: &Lab, config: &str) -> Self {
        let [h1, h2] = [1, 2].map(|number| lab.host(number));
        for host in [&h1, &h2] {
            host.sh(
                "ip link set eth0 down; cd /proc/sys/net
                 echo 1 > ipv6/conf/eth0/disable_ipv6; echo 0 > ipv4/ip_forward; ip link set eth0 up",
            );
        }
        let switch = lab.switch(config);
        for name in ["h1", "h2"] {
            switch.wait_for_state(name, "up");
        }
        Self { switch, h1, h2 }
    }

    /// Sends `count` frames from h1 to h2, and waits until the switch has them all.
    fn send(&self, count: u16) {
        let socket = self.h1.packet_socket("eth0");
        let before = self.switch.wait_for_count("h1", "/rx_packets", 0);
        for id in 1..=count {
            socket.send(&frame(id)).unwrap();
            // The device's ring must not overflow while the switch is kept off its CPU.
            if id % 250 == 0 || id == count {
                self.switch
                    .wait_for_count("h1", "/rx_packets", before + u64::from(id));
            }
        }
    }

    /// Waits until a count in h2's queue has reached `expected`, and checks that it is no more.
    #[track_caller]
    fn expect(&self, field: &str, expected: u64) {
        let count = self
            .switch
            .wait_for_count("h2", &format!("{QUEUE}/{field}"), expected);
        assert_eq!(count, expected, "{field}");
    }
}

/// `settings`, a class 3 for DSCP 26, and the ports h1 and h2 with their hosts' addresses.
fn config(settings: &str) -> String {
    let ports = [1, 2].map(|n| {
        let port = port(&format!("h{n}"), &format!("af_packet:veth{n}"));
        format!("{port}macs = ['02:00:00:00:00:0{n}']\n")
    });
    format!(
        "{settings}\n[[classes]]\nid = 3\ndscp = [26]\n{}",
        ports.concat()
    )
}

/// UDP with DSCP 26 and ECT(0), to h2's MAC address but to an IP address that it ignores.
fn frame(id: u16) -> Vec<u8> {
    let mut ip = [0x456a, 986, id, 0, 0x4011, 0, 0xc612, 1, 0xc612, 99];
    ip[5] = !(ip.iter().map(|&word| u32::from(word)).sum::<u32>() % 0xffff) as u16;
    let words = [
        &[0x0200, 0, 2, 0x0200, 0, 1, 0x0800],
        &ip[..],
        &[1000, 9, 966, 0],
    ]
    .concat();
    let mut frame: Vec<u8> = words.into_iter().flat_map(u16::to_be_bytes).collect();
    frame.resize(FRAME_LEN, 0);
    frame
}

/// Writes `frames`, all at one instant.
fn write_pcap(path: &Path, frames: &[Vec<u8>]) {
    let mut writer = PcapWriter::new(std::fs::File::create(path).unwrap()).unwrap();
    for frame in frames {
        let packet = PcapPacket::new(Duration::ZERO, frame.len() as u32, frame).unwrap();
        writer.write_packet(&packet).unwrap();
    }
}

/// Starts `events`, `capture` or `trace`, and waits until the switch has opened its stream.
fn watch(lab: &Lab, switch: &Switch, arguments: &[&str]) -> Process {
    let watcher = lab.start(arguments[0], &mut switch.command(arguments));
    watcher.wait_for_log("Ctrl-C stops");
    watcher
}

/// Runs a command that must exit with `status`, and returns its standard error.
#[track_caller]
fn refusal(mut command: Command, status: i32) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{message}");
    message
}

/// A script's own connection to the control socket.
struct Script(BufReader<UnixStream>);

impl Script {
    fn connect(socket: &Path) -> Self {
        let stream = UnixStream::connect(socket).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        Self(BufReader::new(stream))
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) -> std::io::Result<()> {
        self.0.get_mut().write_all(bytes.as_ref())
    }

    /// The next line, unless the switch has closed the connection.
    fn read(&mut self) -> Option<Value> {
        let mut line = String::new();
        let len = self.0.read_line(&mut line).unwrap();
        (len > 0).then(|| serde_json::from_str(&line).unwrap())
    }

    fn ask(&mut self, line: impl AsRef<[u8]>) -> Value {
        self.send([line.as_ref(), b"\n"].concat()).unwrap();
        self.read().expect("an answer")
    }
}

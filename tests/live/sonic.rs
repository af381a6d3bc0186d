//! Imported SONiC configurations on a running switch, with `port hold` as SONiC's own tests hold a port.

use crate::lab::{Host, Lab, PROGRAM, Switch, lab, number, skip};
use std::path::{Path, PathBuf};
use std::process::Command;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/sonic");
/// Few enough frames for the switch's receive ring, however late it runs.
const BURST: u64 = 250;

/// Host 1 on `Ethernet4` sends to host 2 on `Ethernet8`, which is held.
struct Bench {
    switch: Switch,
    sender: Host,
    _receiver: Host,
}

fn frame(from: u8, to: u8, dscp: u8) -> Vec<u8> {
    let mut frame = vec![2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, from, 8, 0];
    frame.extend([
        0x45,
        dscp << 2 | 2,
        0,
        50,
        0,
        0,
        0,
        0,
        64,
        253,
        0,
        0,
        198,
        18,
        0,
        from,
        198,
        18,
        0,
        to,
    ]);
    frame.resize(64, 0);
    frame
}

impl Bench {
    fn new(lab: &Lab, folder: &Path, flags: &str) -> Self {
        let files = folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let import = Command::new(PROGRAM)
            .args([
                "import",
                "sonic",
                "--ports",
                "Ethernet4,Ethernet8",
                "--mtu",
                "1500",
            ])
            .args([
                "--device",
                "Ethernet4=af_packet:veth1",
                "--device",
                "Ethernet8=af_packet:veth2",
            ])
            .args(flags.split_whitespace())
            .args(files.filter(|it| it.extension().is_some_and(|it| it == "json")))
            .output()
            .unwrap();
        assert!(import.status.success(), "{import:?}");
        let [sender, receiver] = [1, 2].map(|number| lab.host(number));
        let switch = lab.switch(&String::from_utf8(import.stdout).unwrap());
        sender.reach(&receiver.v4);
        switch.ask(&["port", "Ethernet8", "hold"]);
        Self {
            switch,
            sender,
            _receiver: receiver,
        }
    }

    /// Sends until some are dropped, and returns the packets that the group and its headroom then hold.
    fn fill(&self, dscp: u8, group: usize, queue: usize) -> [u64; 2] {
        let socket = self.sender.packet_socket("eth0");
        let drops = format!("/ports/1/queues/{queue}/drops");
        for _ in 0..200 {
            let before = number(&self.switch.port("Ethernet4"), "/rx_packets");
            (0..BURST).for_each(|_| _ = socket.send(&frame(1, 2, dscp)).unwrap());
            self.switch
                .wait_for_count("Ethernet4", "/rx_packets", before + BURST);
            let stats = self.switch.stats();
            if stats
                .pointer(&drops)
                .unwrap()
                .as_object()
                .unwrap()
                .values()
                .any(|it| *it != 0)
            {
                let headroom = number(
                    &stats,
                    &format!("/ports/0/groups/{group}/headroom_used_bytes"),
                );
                let queued = number(&stats, &format!("/ports/1/queues/{queue}/depth_packets"));
                return [queued, headroom / number(&stats, "/buffer/cell_bytes")];
            }
        }
        panic!("nothing was dropped");
    }

    /// The packets before the first pause, the first lossless drop and the first lossy drop.
    fn assert_figures(&self, [lossless, lossy]: [u8; 2], expected: [u64; 3]) {
        let [held, headroom] = self.fill(lossless, 3, 3);
        self.switch
            .wait_for_count("Ethernet4", "/queues/3/pfc/pauses_sent", 1);
        self.switch.ask(&["port", "Ethernet8", "release"]);
        self.switch
            .wait_for_count("Ethernet4", "/queues/3/pfc/resumes_sent", 1);
        self.switch
            .wait_for_count("Ethernet8", "/queues/3/tx_packets", held);
        self.switch.ask(&["port", "Ethernet8", "hold"]);
        let measured = [held - headroom - 1, held, self.fill(lossy, 0, 0)[0]];
        println!("{measured:?}");
        for (ours, theirs) in measured.into_iter().zip(expected) {
            assert!(ours.abs_diff(theirs) <= theirs / 100, "{measured:?}");
        }
    }
}

fn model(name: &str) -> Option<PathBuf> {
    let data = std::env::var_os("CELLSWITCH_DATA");
    if data.is_none() {
        skip("CELLSWITCH_DATA is not set");
    }
    Some(Path::new(&data?).join("sonic").join(name))
}

#[test]
fn pools_and_groups_are_shown_and_a_threshold_can_be_set_while_they_are_full() {
    let lab = lab!();
    let bench = Bench::new(
        &lab,
        EXAMPLE.as_ref(),
        &format!("--lookup {EXAMPLE}/pg_profile_lookup.ini"),
    );
    bench.assert_figures([26, 0], [1785, 2186, 4008]);
    let switch = &bench.switch;
    assert!(switch.ask(&["show", "pools"]).contains("egress_lossy_pool"));
    assert!(switch.ask(&["show", "groups"]).contains("100.0%"));
    let limit = || number(&switch.port("Ethernet8"), "/queues/0/limit_bytes");
    let before = limit();
    switch.ask(&["set", "profiles.egress_lossy_profile.alpha", "2"]);
    assert!(limit() > before * 19 / 10);
    switch.ask(&["clear"]);
    assert_eq!(number(&switch.stats(), "/pools/0/headroom_peak_bytes"), 0);
}

#[test]
fn an_arista_7260_and_a_dell_s6000_pause_and_drop_within_a_hundredth_of_the_hardware() {
    for (name, flags, figures) in [
        (
            "arista-7260cx3",
            "--cell 208B --speed 50Gbps --slices 4",
            [20_034, 20_521, 10_692],
        ),
        ("dell-s6000", "--cell 208B --trident", [4898, 5164, 31_322]),
    ] {
        let Some(folder) = model(name) else { return };
        let lab = lab!();
        Bench::new(&lab, &folder, flags).assert_figures([3, 8], figures);
    }
}

//! Priority-based flow control between two running switches.

use crate::lab::{Switch, lab, number, port, veth_ports, wait_until};
use serde_json::Value;
use std::net::UdpSocket;

const LOSSLESS: &str = "pfc.watchdog = 'off'
    [[classes]]\nid = 3\ndscp = [26]\nlossless = true\nprofile = 'lossless'\n";
/// From each of four senders: 2 MB of cells in all, more than twice the second switch's buffer.
const BURST: u16 = 500;

fn lossless_queue(switch: &Switch, port: &str) -> Value {
    switch.port(port)["queues"][3].take()
}

#[test]
fn a_lossless_incast_over_two_switches_loses_nothing_while_a_lossy_class_flows() {
    let lab = lab!();
    let [senders @ .., receiver, bystander] = [1, 2, 3, 4, 5, 6].map(|n| lab.host(n));
    lab.sh("ip link add near up type veth peer far; ip link set far up");
    // Linux hosts ignore pause frames, so the first switch has room for all that they send.
    let first = lab.switch(&format!(
        "{LOSSLESS}[profiles.lossless]\n{}{}speed = '10Mbps'",
        veth_ports(4),
        port("link", "af_packet:near"),
    ));
    // The headroom lasts for over half a second in which this switch gets no CPU.
    let second = lab.switch(&format!(
        "buffer.size = '950KB'\n{LOSSLESS}[profiles.lossless]\nmax = '50KB'
         {}speed = '10Mbps'\npfc_headroom = '750KB'
         {}speed = '5Mbps'\npfc_headroom = '10KB'
         {}pfc_headroom = '10KB'",
        port("link", "af_packet:far"),
        port("receiver", "af_packet:veth5"),
        port("bystander", "af_packet:veth6"),
    ));
    senders.iter().for_each(|host| host.reach(&receiver.v4));

    let total = senders.len() * usize::from(BURST);
    let mut capture = receiver.capture("eth0", total, "udp port 9");
    second.ask(&["port", "receiver", "hold"]);
    for host in &senders {
        let socket = host.socket("AF_INET, SOCK_DGRAM");
        socket.set_tos_v4(26 << 2).unwrap();
        let socket = UdpSocket::from(socket);
        for sequence in 0..BURST {
            let payload = sequence.to_be_bytes().repeat(480);
            socket.send_to(&payload, (&*receiver.v4, 9)).unwrap();
        }
    }

    wait_until("the pause to stop the first switch", || {
        lossless_queue(&first, "link")["pfc"]["paused"] == true
    });
    senders[0].iperf(&bystander, &bystander.v4, "--bytes 200K --length 8K");
    assert!(number(&lossless_queue(&first, "link"), "/depth_bytes") > 1_000_000);
    second.ask(&["port", "receiver", "release"]);

    // By the last byte of the source address, and the first two of the payload.
    let mut next = [0; 4];
    for frame in capture.frames() {
        let expected = &mut next[usize::from(frame[29]) - 1];
        assert_eq!(u16::from_be_bytes([frame[42], frame[43]]), *expected);
        *expected += 1;
    }
    assert_eq!(next, [BURST; 4]);
    assert!(number(&lossless_queue(&second, "link"), "/pfc/resumes_sent") > 0);
}

//! Frames cross `af_packet:` ports as they would cross a wire.

use crate::lab::{Host, Lab, lab, number, port, veth_ports};
use nix::sys::signal::Signal;

const FROM_H1: &str = "ether src 02:00:00:00:00:aa";

/// A frame of `len` bytes for h2, with `tags` before an experimental EtherType.
fn frame(tags: &[u8], len: usize) -> Vec<u8> {
    let header = [
        &[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 0xaa],
        tags,
        &[0x88, 0xb7],
    ]
    .concat();
    header
        .into_iter()
        .chain((0..=u8::MAX).cycle())
        .take(len)
        .collect()
}

fn set_mtu(lab: &Lab, host: &Host, veth: &str, mtu: u32) {
    lab.sh(&format!("ip link set {veth} mtu {mtu}"));
    host.sh(&format!("ip link set eth0 mtu {mtu}"));
}

#[test]
fn every_tag_survives_with_its_own_tpid() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let _switch = lab.switch(&veth_ports(2));
    let frames = [
        frame(&[], 60),
        frame(&[0x81, 0x00, 0x00, 0x00], 64),
        frame(&[0x81, 0x00, 0xb0, 0x0a], 1518),
        frame(&[0x88, 0xa8, 0x20, 0x64, 0x81, 0x00, 0x00, 0xc8], 100),
    ];
    let mut capture = h2.capture("eth0", frames.len(), FROM_H1);

    h1.send_frames("eth0", &frames);

    assert_eq!(capture.frames(), frames);
}

#[test]
fn fragments_are_not_reassembled() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let _switch = lab.switch(&veth_ports(2));
    h1.reach(&h2.v4);
    let mut capture = h2.capture("eth0", 3, "ip src 198.18.0.1");

    h1.reach(&format!("-s 4000 {}", h2.v4));

    assert_eq!(capture.fields(&["ip.len"]), [["1500"], ["1500"], ["1068"]]);
    h1.reach(&format!("-s 4000 {}", h2.v6));
}

#[test]
fn jumbo_frames_pass_and_one_beyond_the_ports_mtu_is_dropped_by_name() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    set_mtu(&lab, &h1, "veth1", 30_000);
    set_mtu(&lab, &h2, "veth2", 9216);
    let jumbo = |n| port(&format!("h{n}"), &format!("af_packet:veth{n}")) + "mtu = 9216\n";
    let switch = lab.switch(&(jumbo(1) + &jumbo(2)));
    let mut capture = h2.capture("eth0", 1, FROM_H1);

    h1.send_frames(
        "eth0",
        &[9231, 12_000, 30_000, 9230].map(|len| frame(&[], len)),
    );

    assert_eq!(capture.frames(), [frame(&[], 9230)]);
    assert_eq!(number(&switch.port("h1"), "/drops/oversize"), 3);
}

#[test]
fn start_up_says_when_the_interface_cannot_carry_the_ports_mtu() {
    let lab = lab!();
    let _h1 = lab.host(1);
    let switch = lab.switch(&(veth_ports(1) + "mtu = 9000"));
    switch.wait_for_log("run `ip link set veth1 mtu 9000`");
}

#[test]
fn a_full_frame_with_a_signal_tag_is_refused_by_name_until_the_logged_cure_is_applied() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    set_mtu(&lab, &h1, "veth1", 1600);
    let switch = lab.switch(&format!("[ibcs.csig]\n{}", veth_ports(2)));
    let tagged = frame(&[0x88, 0xb6, 0, 0, 0, 0, 0, 0], 1522);

    h1.send_frames("eth0", &[tagged.clone(), frame(&[], 60)]);
    assert_eq!(switch.wait_for_count("h2", "/drops/tx_refused", 1), 1);
    switch.wait_for_log("run `ip link set veth2 mtu 1508`");

    set_mtu(&lab, &h2, "veth2", 1508);
    let mut capture = h2.capture("eth0", 1, FROM_H1);
    h1.send_frames("eth0", &[tagged]);
    assert_eq!(capture.frames()[0].len(), 1522);
}

#[test]
fn what_the_host_sends_on_the_interface_is_not_received() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let _switch = lab.switch(&veth_ports(2));
    let mut capture = h2.capture("eth0", 1, FROM_H1);

    lab.send_frames("veth1", &[frame(&[], 100)]);
    h1.send_frames("eth0", &[frame(&[], 200)]);

    assert_eq!(capture.frames(), [frame(&[], 200)]);
}

#[test]
fn the_interface_is_promiscuous_only_while_the_switch_lives() {
    let lab = lab!();
    let _h1 = lab.host(1);
    let switch = lab.switch(&veth_ports(1));
    assert!(
        lab.sh("ip -details link show veth1")
            .contains("promiscuity 1")
    );
    drop(switch);
    assert!(
        lab.sh("ip -details link show veth1")
            .contains("promiscuity 0")
    );
}

#[test]
fn frames_that_overflow_the_ring_are_counted_as_missed() {
    let lab = lab!();
    let (h1, _h2) = (lab.host(1), lab.host(2));
    h1.sh("echo 1 > /proc/sys/net/ipv6/conf/eth0/disable_ipv6");
    let switch = lab.switch(&veth_ports(2));
    switch.ask(&["clear"]);

    switch.signal(Signal::SIGSTOP);
    h1.send_frames("eth0", &vec![frame(&[], 60); 5000]);
    switch.signal(Signal::SIGCONT);

    assert_eq!(switch.wait_for_count("h1", "/rx_packets", 5000), 5000);
    assert!(number(&switch.port("h1"), "/drops/rx_missed") > 0);
    switch.wait_until_nothing_is_leaked(0);
}

#[test]
fn a_slow_interface_pushes_the_queue_back_into_the_buffer() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    if !lab
        .try_sh("tc qdisc add dev veth2 root tbf rate 10mbit burst 5k limit 10m")
        .status
        .success()
    {
        return crate::lab::skip("this kernel has no tbf");
    }
    let switch = lab.switch(&format!("[profiles.default]\n{}", veth_ports(2)));
    let mut capture = h2.capture("eth0", 500, FROM_H1);
    let frames: Vec<_> = (1000..1500).map(|len| frame(&[], len)).collect();

    h1.send_frames("eth0", &frames);

    assert!(capture.frames() == frames, "frames were lost or reordered");
    assert!(number(&switch.port("h2"), "/queues/0/peak_bytes") > 200_000);
}

//! Frames cross `af_packet:` ports as they would cross a wire.

use crate::interfaces::set_mtu;
use crate::lab::{lab, number, port, veth_ports};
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
fn a_full_frame_with_a_signal_tag_is_refused_by_name_until_the_logged_fix_is_applied() {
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
    switch.wait_for_warning("rx_missed");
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

#[test]
fn several_workers_share_a_ports_flows_and_reorder_none_whatever_its_tags() {
    const FLOWS: u8 = 16;
    const ROUNDS: u8 = 60;
    let lab = lab!();
    let Some(&[first, second]) = core_affinity::get_core_ids().unwrap().first_chunk() else {
        return crate::lab::skip("there is only one CPU");
    };
    let h2 = lab.host(2);
    let switch = lab.switch(&format!(
        "dataplane.cores = [{}, {}]\nprofiles.default = {{}}\n[ibcs.csig]\n{}",
        first.id,
        second.id,
        veth_ports(2).replace("veth1'", "veth1'\nrx_queues = 2")
    ));
    let h1 = lab.host(1);
    h1.reach(&h2.v4);
    let tags: [&[u8]; 4] = [
        &[],
        &[0x88, 0xb5, 0, 0],
        &[0x81, 0, 0, 5, 0x88, 0xb6, 0, 0, 0, 0, 0, 0],
        &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6],
    ];
    let datagram = |is_v6: bool, flow: u8, round: u8| {
        let packet =
            etherparse::PacketBuilder::ethernet2([2, 0, 0, 0, 0, 0xaa], [2, 0, 0, 0, 0, 2]);
        let packet = match is_v6 {
            true => packet.ipv6([0x20; 16], [0x21; 16], 64),
            false => packet.ipv4([198, 18, 0, 8], [198, 18, 0, 9], 64),
        };
        let mut frame = Vec::new();
        packet
            .udp(4000 + 2 * u16::from(flow), 9)
            .write(&mut frame, &[flow, round])
            .unwrap();
        frame.splice(
            12..12,
            tags[usize::from(round) % tags.len()].iter().copied(),
        );
        frame
    };

    for is_v6 in [false, true] {
        let rounds =
            (0..ROUNDS).flat_map(|round| (0..FLOWS).map(move |flow| datagram(is_v6, flow, round)));
        let frames: Vec<_> = rounds.collect();
        let mut capture = h2.capture("eth0", frames.len(), FROM_H1);
        switch.ask(&["clear"]);
        // Each worker then has a backlog, so a flow that both received would be out of order.
        switch.signal(Signal::SIGSTOP);
        h1.send_frames("eth0", &frames);
        switch.signal(Signal::SIGCONT);

        let mut next = [0; FLOWS as usize];
        for frame in capture.frames() {
            let &[flow, round] = frame.last_chunk().unwrap();
            assert_eq!(
                std::mem::replace(&mut next[usize::from(flow)], round + 1),
                round
            );
        }
        let received = |worker| number(&switch.workers(), &format!("/{worker}/rx_packets"));
        crate::lab::wait_until("both workers' counts", || {
            received(0).min(received(1)) >= ROUNDS.into()
        });
    }
}

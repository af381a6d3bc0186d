//! A port's `link`, and link-local frames, between Linux hosts.

use crate::lab::{Host, lab, number, port, veth_ports, wait_until};

/// The shortest of some round trips, in milliseconds. A busy machine can only lengthen them.
fn round_trip(from: &Host, to: &Host) -> f64 {
    let report = from.sh(&format!("ping -nq -c5 -i0.05 {}", to.v4));
    let times = report.rsplit("= ").next().unwrap();
    times.split('/').next().unwrap().parse().unwrap()
}

#[test]
fn a_link_delays_and_loses_as_it_is_set_while_the_switch_runs() {
    let lab = lab!();
    let [near, far] = [1, 2].map(|n| lab.host(n));
    let switch = lab.switch(&format!(
        "{}speed = '1Gbps'\nlink.delay = '20ms'",
        veth_ports(2)
    ));
    near.reach(&far.v4);
    let takes = |least: f64| {
        wait_until(&format!("a round trip of {least} ms"), || {
            let time = round_trip(&near, &far);
            assert!(time >= least, "{time}");
            time < least + 5.0
        });
    };
    takes(20.0);
    switch.ask(&["set", "ports.h1.link.delay", "30ms"]);
    takes(50.0);
    near.connect(&far, &far.v4, 4).exchange();
    assert!(switch.ask(&["show", "ports"]).contains("LINK DELAY"));

    let refused = switch
        .command(&["set", "ports.h2.link.delay", "1min"])
        .output()
        .unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("7.5GB"));

    switch.ask(&["set", "ports.h2.link.loss", "100%"]);
    assert!(!near.pings(&far.v4));
    assert!(number(&switch.port("h2"), "/drops/link_loss") > 0);
    switch.ask(&["unset", "ports.h2.link"]);
    takes(30.0);
}

#[test]
fn a_bump_in_the_wire_passes_stp_lacp_and_lldp() {
    let lab = lab!();
    let [near, far] = [1, 2].map(|n| lab.host(n));
    let ports = [1, 2].map(|n| port(&format!("h{n}"), &format!("af_packet:veth{n}")));
    let _switch = lab.switch(&ports.map(|it| it + "forward_link_local = true\n").concat());
    near.reach(&far.v4);
    let frames = [(0x00, 0x002e), (0x02, 0x8809), (0x0e, 0x88cc)].map(|(last, ethertype)| {
        let addresses = [1, 0x80, 0xc2, 0, 0, last, 2, 0, 0, 0, 0, 0x77];
        [&addresses[..], &u16::to_be_bytes(ethertype), &[1; 46]].concat()
    });
    let mut capture = far.capture("eth0", frames.len(), "ether src 02:00:00:00:00:77");
    near.send_frames("eth0", &frames);
    assert_eq!(capture.frames(), frames);
}

//! What the switch can know to lose or delay traffic, it says once, with a fix that works.

use crate::interfaces::{host_with_mtu, reach_with};
use crate::lab::{Switch, lab, port, skip, veth_ports};
use crate::tcp::transfer;
use serde_json::Value;

/// The first command in a warning.
fn fix(warning: &str) -> &str {
    warning.split('`').nth(1).unwrap()
}

#[track_caller]
fn assert_logged_once(switch: &Switch, words: &str) {
    assert_eq!(switch.log().matches(words).count(), 1, "{words}");
}

#[test]
fn an_mtu_key_below_the_interfaces_is_explained_at_the_first_oversize_frame() {
    let lab = lab!();
    let [h1, h2] = [1, 2].map(|n| host_with_mtu(&lab, n, 9000));
    let switch = lab
        .switch(&(port("h1", "af_packet:veth1") + "mtu = 4000\n" + &port("h2", "af_packet:veth2")));
    reach_with(&h1, &h2, 4000);
    assert!(!switch.log().contains("oversize"));

    for _ in 0..2 {
        assert!(!h1.pings("-s 5000 198.18.0.2"));
        let warning = switch.wait_for_warning("oversize");
        assert!(
            warning.contains("MTU of 4000") && warning.contains("veth1 is 9000"),
            "{warning}"
        );
    }

    assert_logged_once(&switch, "dropped as oversize");
    let command = fix(&switch.wait_for_warning("oversize")).to_owned();
    lab.sh(&command);
    h1.sh(&command.replace("veth1", "eth0"));
    transfer(&h1, &h2, &h2.v4, 1 << 20);
    switch.ask(&["clear"]);
    switch.wait_for_no_warning("oversize");
}

#[test]
fn frames_too_long_for_the_way_out_and_a_veth_with_unequal_ends_are_explained() {
    let lab = lab!();
    let (h1, h2) = (host_with_mtu(&lab, 1, 9000), lab.host(2));
    let switch = lab.switch(&veth_ports(2));
    h1.reach(&h2.v4);

    assert!(!h1.pings("-s 5000 198.18.0.2"));
    assert!(
        switch
            .wait_for_warning("oversize")
            .contains("port h1 takes frames of 9000")
    );
    h2.sh("ip link set eth0 mtu 9000");
    lab.sh(fix(&switch.wait_for_warning("peer_mtu")));

    reach_with(&h1, &h2, 9000);
    switch.wait_for_no_warning("peer_mtu");
    switch.wait_for_no_warning("oversize");
}

#[test]
fn a_setting_that_an_interfaces_mtu_makes_wrong_is_named() {
    let lab = lab!();
    let profile = "profiles.default.dynamic_ecn = { offset = '100KB', floor = '5KB' }\n";
    let switch = lab.switch(&format!("{profile}{}", veth_ports(1)));
    let _h1 = host_with_mtu(&lab, 1, 9500);
    assert!(switch.wait_for_warning("mtu_conflict").contains("floor"));
}

#[test]
fn a_qdisc_gets_one_warning_whether_it_was_there_or_came_later() {
    let lab = lab!();
    let _hosts = (lab.host(1), lab.host(2));
    if !lab
        .try_sh("tc qdisc add dev veth1 root handle 1: htb")
        .status
        .success()
    {
        return skip("this kernel has no htb");
    }
    // A packet socket hears frames before the filters of this one.
    lab.sh("tc qdisc add dev veth2 ingress; tc filter add dev veth2 ingress u32 match u8 0 0");
    let switch = lab.switch(&veth_ports(2));
    assert_logged_once(&switch, "qdisc htb");
    lab.sh(fix(&switch.wait_for_warning("qdisc")));
    switch.wait_for_no_warning("qdisc");

    lab.sh("tc qdisc add dev veth2 root handle 1: tbf rate 5mbit burst 5kb limit 2mb");
    switch.wait_for_warning("qdisc");
    lab.sh("tc qdisc add dev veth2 parent 1:1 pfifo_head_drop limit 10");

    crate::lab::wait_until("the second qdisc to be named", || {
        switch
            .wait_for_warning("qdisc")
            .contains("tbf with pfifo_head_drop")
    });
    assert_logged_once(&switch, "veth2 has the qdisc");
    assert!(
        switch
            .ask(&["show", "ports"])
            .contains("`tc qdisc del dev veth2 root`")
    );

    lab.sh("tc qdisc add dev veth1 clsact; tc filter add dev veth1 egress u32 match u8 0 0");
    lab.sh(fix(&switch.wait_for_warning("egress_filter")));
    switch.wait_for_no_warning("egress_filter");
}

#[test]
fn a_macvlan_is_named_unless_it_is_in_passthru_mode() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let add = |mode| {
        lab.try_sh(&format!(
            "ip link add upper up link veth1 type macvlan mode {mode}"
        ))
    };
    if !add("vepa").status.success() {
        return skip("this kernel has no macvlan");
    }
    let switch = lab.switch(&(port("h1", "af_packet:upper") + &port("h2", "af_packet:veth2")));
    let warning = switch.wait_for_warning("address_filter");
    assert!(warning.contains("macvlan") && fix(&warning) == "mode passthru");
    assert!(!h1.pings(&h2.v4));

    lab.sh("ip link delete upper");
    assert!(add("passthru").status.success());

    h1.reach(&h2.v4);
    switch.wait_for_no_warning("address_filter");
    assert_logged_once(&switch, "macvlan");
}

#[test]
fn virtual_ports_without_a_speed_are_named_in_one_line_until_they_have_one() {
    let lab = lab!();
    let _hosts = [1, 2, 3].map(|n| lab.host(n));
    let switch = lab.switch(&(veth_ports(3) + "speed = '1Gbps'"));
    let note = "a virtual port without a speed builds no queue; set one for h1 and h2\n";

    assert_logged_once(&switch, note);
    assert!(switch.ask(&["show", "queues"]).ends_with(note));

    switch.ask(&["set", "ports.h1.speed", "1Gbps"]);
    switch.ask(&["set", "ports.h2.speed", "1Gbps"]);
    assert!(!switch.ask(&["show", "queues"]).contains("speed"));
}

#[test]
fn a_loop_gets_a_warning_and_an_event_and_a_host_that_moves_gets_neither() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    lab.sh("ip link add veth3 type veth peer veth4");
    let switch = lab.switch(&veth_ports(4).replace("device", "speed = '10Mbps'\ndevice"));
    let mut events = lab.start(
        "events",
        &mut switch.command(&["events", "--json", "--count", "1"]),
    );
    events.wait_for_log("Watching");
    let broadcast = [&[0xff; 6][..], &[2, 0, 0, 0, 0, 0xaa, 0x88, 0xb7], &[0; 46]].concat();
    for (host, name) in [(&h1, "h1"), (&h2, "h2"), (&h1, "h1")] {
        host.send_frames("eth0", std::slice::from_ref(&broadcast));
        let learned = |row: &str| row.starts_with("02:00:00:00:00:aa") && row.contains(name);
        crate::lab::wait_until("the move", || {
            switch.ask(&["show", "fdb"]).lines().any(learned)
        });
    }

    lab.sh("ip link set veth3 up; ip link set veth4 up");
    switch.wait_for_state("h3", "up");
    switch.wait_for_state("h4", "up");
    h1.send_frames("eth0", &[broadcast]);

    assert!(
        switch
            .wait_for_warning("loop")
            .contains("between ports h3 and h4;")
    );
    assert!(events.wait().success());
    let event: Value = serde_json::from_str(events.log().lines().nth(1).unwrap()).unwrap();
    assert!(event["event"] == "loop" && event["ports"] == serde_json::json!(["h3", "h4"]));
    assert_logged_once(&switch, "seems to be a loop");
}

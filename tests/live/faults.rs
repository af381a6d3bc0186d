//! Faults under load. The other ports keep forwarding, nothing leaks, and the log says what happened.

use crate::lab::{Host, lab, port, veth_ports};
use nix::sys::signal::Signal;
use std::time::{Duration, Instant};

#[test]
fn a_link_that_goes_down_at_either_end_comes_back() {
    let lab = lab!();
    let (h1, h2, h3) = (lab.host(1), lab.host(2), lab.host(3));
    let switch = lab.switch(&(veth_ports(3) + "speed = '1Mbps'"));
    h1.reach(&h3.v4);

    for (place, end, why) in [
        (&*lab, "veth3", "is down"),
        (&*h3, "eth0", "has no carrier"),
    ] {
        let flood = h1.flood(&h3.v4);
        switch.wait_for_count("h3", "/queues/0/depth_packets", 1);
        place.sh(&format!("ip link set {end} down"));
        switch.wait_for_state("h3", "no_link");
        switch.wait_for_log(&format!("port h3: link down: the interface {why}"));
        h1.reach(&h2.v4);

        drop(flood);
        place.sh(&format!("ip link set {end} up"));
        h1.reach(&h3.v4);
    }
    switch.wait_until_nothing_is_leaked(0);
}

#[test]
fn an_interface_that_is_deleted_is_attached_again_when_it_returns() {
    for device in ["af_packet:veth3", "net_af_packet0,iface=veth3"] {
        let lab = lab!();
        let (h1, h2, h3) = (lab.host(1), lab.host(2), lab.host(3));
        let switch = lab.switch(&(veth_ports(2) + &port("h3", device)));
        h1.reach(&h3.v4);
        let flood = h1.flood(&h3.v4);

        lab.sh("ip link delete veth3");
        switch.wait_for_log("port h3: link down: the interface was deleted");
        h1.reach(&h2.v4);

        lab.plug(3);
        let h3 = Host::on_eth0(h3.clone(), 3);
        h2.reach(&h3.v4);
        assert!(
            lab.sh("ip -details link show veth3")
                .contains("promiscuity 1")
        );

        drop(flood);
        switch.wait_until_nothing_is_leaked(0);
    }
}

#[test]
fn an_interface_that_leaves_the_namespace_and_returns_with_its_index_is_attached_again() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let switch = lab.switch(&veth_ports(2));
    let away = lab.namespace("away");

    switch.signal(Signal::SIGSTOP);
    lab.sh("ip netns attach home $$; ip link set veth2 netns away");
    away.sh("ip link set veth2 netns home");
    lab.sh("ip link set veth2 up");
    switch.signal(Signal::SIGCONT);

    h1.reach(&h2.v4);
}

#[test]
fn sigterm_or_sigint_under_load_ends_the_switch_with_success_within_two_seconds() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let ports =
            veth_ports(2) + "speed = '1Mbps'\n" + &port("endless", "net_null0") + "vlan = 9";
        let mut switch = lab.switch(&ports);
        h1.reach(&h2.v4);
        let _flood = h1.flood(&h2.v4);
        switch.wait_for_count("h2", "/queues/0/depth_packets", 1);

        let start = Instant::now();
        switch.signal(signal);

        assert_eq!(switch.wait().code(), Some(0));
        assert!(start.elapsed() < Duration::from_secs(2));
    }
}

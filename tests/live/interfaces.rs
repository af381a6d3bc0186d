//! A port takes up its Linux interface whenever that comes, and with whatever MTU it has.

use crate::lab::{Host, IDLE_MEMORY, Lab, lab, number, port, veth_ports};
use crate::tcp::transfer;

/// Gives both ends of a host's veth this MTU.
pub fn set_mtu(lab: &Lab, host: &Host, veth: &str, mtu: u32) {
    lab.sh(&format!("ip link set {veth} mtu {mtu}"));
    host.sh(&format!("ip link set eth0 mtu {mtu}"));
}

/// Host `number`, on a veth that has this MTU from its first moment.
pub fn host_with_mtu(lab: &Lab, number: u8, mtu: u32) -> Host {
    let place = lab.namespace(&format!("h{number}"));
    lab.sh(&format!(
        "ip link add veth{number} up mtu {mtu} type veth peer eth0 mtu {mtu} netns h{number}"
    ));
    Host::on_eth0(place, number)
}

/// Pings with a packet that just fills `mtu`.
#[track_caller]
pub fn reach_with(from: &Host, to: &Host, mtu: u32) {
    from.reach(&format!("-M do -s {} {}", mtu - 28, to.v4));
}

#[test]
fn any_mtu_up_to_9600_is_carried_with_or_without_a_key_and_an_idle_switch_stays_under_200_mb() {
    for (mtu, key) in [(9500, ""), (9600, "mtu = 9600\n"), (1900, "")] {
        let lab = lab!();
        let [h1, h2] = [1, 2].map(|n| host_with_mtu(&lab, n, mtu));
        let switch = lab.switch(&veth_ports(2).replace("device", &format!("{key}device")));
        let idle = switch.memory("VmHWM");
        println!("{idle} bytes with an MTU of {mtu}");
        assert!(idle <= IDLE_MEMORY);

        reach_with(&h1, &h2, mtu);
        transfer(&h1, &h2, &h2.v6, 4 << 20);

        assert_eq!(number(&switch.port("h1"), "/drops/oversize"), 0);
        switch.wait_until_nothing_is_leaked(0);
    }
}

#[test]
fn ports_wait_for_their_interfaces_and_take_their_mtus() {
    let lab = lab!();
    let switch =
        lab.switch("[[ports]]\nrange = '1-3'\nname = 'h{n}'\ndevice = 'af_packet:veth{n}'");
    assert_eq!(switch.port("h2")["state"], "no_link");
    let waiting = "waiting for the interfaces veth1, veth2 and veth3";
    assert!(switch.log().contains(waiting) && switch.ask(&["show", "ports"]).contains(waiting));

    let [h1, h3] = [1, 3].map(|n| host_with_mtu(&lab, n, 9500));

    reach_with(&h1, &h3, 9500);
    transfer(&h1, &h3, &h3.v4, 4 << 20);
    assert!(
        switch
            .wait_for_warning("no_interface")
            .contains("the interface veth2,")
    );
    assert!(switch.memory("VmHWM") <= 220_000_000);
}

#[test]
fn a_wildcard_in_a_device_is_answered_with_the_way_to_write_a_range() {
    let lab = lab!();
    let switch = lab.switch(&port("all", "af_packet:eth*"));
    assert!(switch.wait_for_warning("no_interface").contains("range = "));
}

#[test]
fn a_port_of_dpdks_own_driver_waits_for_its_interface_too() {
    let lab = lab!();
    let h1 = lab.host(1);
    let switch = lab.switch(&(veth_ports(1) + &port("h2", "net_af_packet0,iface=veth2")));
    assert_eq!(switch.port("h2")["state"], "no_link");

    let h2 = lab.host(2);

    h1.reach(&h2.v4);
}

#[test]
fn a_late_interface_that_is_not_ethernet_is_named_and_left_alone() {
    let lab = lab!();
    let switch = lab.switch(&port("a", "af_packet:late"));
    lab.sh("ip tuntap add late mode tun; ip link set late up");
    assert!(switch.wait_for_warning("no_link").contains("not Ethernet"));
}

#[test]
fn a_port_follows_a_change_of_mtu_which_outlives_other_changes() {
    let lab = lab!();
    let (h1, h2) = (lab.host(1), lab.host(2));
    let switch = lab.switch(&veth_ports(2));

    set_mtu(&lab, &h1, "veth1", 7000);
    set_mtu(&lab, &h2, "veth2", 7000);
    reach_with(&h1, &h2, 7000);
    switch.ask(&["set", "ports.h2.speed", "1Gbps"]);
    switch.ask(&["reload"]);

    reach_with(&h1, &h2, 7000);
    assert!(!switch.ask(&["show", "config"]).contains("mtu"));
    let config = serde_json::from_str(&switch.ask(&["show", "config", "--json"])).unwrap();
    assert_eq!(number(&config, "/ports/1/mtu"), 7000);
    assert!(
        switch
            .log()
            .contains("port h2: the MTU is 7000, from veth2")
    );
}

#[test]
fn the_cells_run_out_before_the_mbufs_whatever_the_frames_lengths() {
    // The shortest frames that need a jumbo mbuf, and long ones that are trimmed to one cell each.
    let trimming = "trimming = { size = 128, dscp = 48, class = 6 }\n\
                    classes = [{ id = 0, profile = 'data' }]\nprofiles.data = { max = 1, trim = true }\n";
    for (payload, settings, class) in [(1623, "", 0), (9000, trimming, 6)] {
        let lab = lab!();
        let [h1, h2] = [1, 2].map(|n| host_with_mtu(&lab, n, 9500));
        let switch = lab.switch(&format!(
            "buffer = {{ size = '2MB', policy = 'static' }}\nprofiles.default.max = '2MB'\n{settings}{}",
            veth_ports(2)
        ));
        h1.reach(&h2.v4);
        h1.sh("ip neighbour replace 198.18.0.2 lladdr 02:00:00:00:00:02 dev eth0");
        let socket = std::net::UdpSocket::from(h1.socket("AF_INET, SOCK_DGRAM"));
        switch.ask(&["port", "h2", "hold"]);

        let depth = format!("/queues/{class}/depth_bytes");
        crate::lab::wait_until("the buffer to fill", || {
            for _ in 0..400 {
                socket.send_to(&vec![0; payload], "198.18.0.2:9").unwrap();
            }
            number(&switch.port("h2"), &depth) > 1_950_000
        });

        assert!(!switch.ask(&["show", "drops"]).contains("no_memory"));
    }
}

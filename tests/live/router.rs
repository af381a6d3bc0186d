//! One router between two Linux hosts: what it says, as Linux and tshark understand it.

use crate::lab::{Lab, Place, Switch, lab, number, port, wait_until};

const OWN: [&str; 2] = ["198.18.1.1", "2001:db8:1::1"];
const OTHER_HOST: [&str; 2] = ["198.18.2.2", "2001:db8:2::2"];

/// The first host has the larger MTU. With two CPUs, each port has a worker of its own.
fn router(lab: &Lab) -> ([Place; 2], Switch) {
    let place = lab.namespace("router");
    let cores = core_affinity::get_core_ids().unwrap();
    let cores: Vec<_> = cores.iter().take(2).map(|core| core.id).collect();
    let mut config = format!("dataplane.cores = {cores:?}\n");
    let hosts = [(1, 4000), (2, 1500)].map(|(n, mtu)| {
        let name = format!("h{n}");
        let host = lab.namespace(&name);
        lab.cable((&name, "eth0"), ("router", &name), mtu);
        host.join_subnet(n);
        config += &port(&name, &format!("af_packet:{name}"));
        config += &format!(
            "mtu = {mtu}\n[[interfaces]]\nport = '{name}'\nmac = '02:00:00:00:01:0{n}'\n\
             addresses = ['198.18.{n}.1/24', '2001:db8:{n}::1/64']\n"
        );
        host
    });
    (hosts, place.switch(&config))
}

#[test]
fn linux_understands_each_error_and_tshark_accepts_every_checksum() {
    let lab = lab!();
    let ([h1, _h2], switch) = router(&lab);
    let mut capture = h1.capture(
        "eth0",
        13,
        "ether src 02:00:00:00:01:01 and (icmp or icmp6)",
    );
    let cases = [
        ("198.18.1.1", "1 received"),
        ("2001:db8:1::1", "1 received"),
        ("-t1 198.18.2.2", "Time to live exceeded"),
        ("-t1 2001:db8:2::2", "Time exceeded: Hop limit"),
        ("198.19.0.1", "Destination Net Unreachable"),
        ("2001:db8:9::1", "No route"),
        (
            "-M do -s 2001 198.18.2.2",
            "Frag needed and DF set (mtu = 1500)",
        ),
        ("-M do -s 2001 2001:db8:2::2", "Packet too big: mtu=1500"),
        ("198.18.2.9", "Destination Host Unreachable"),
        ("2001:db8:2::9", "Address unreachable"),
        ("-s 3001 198.18.2.1", "1 received"),
        ("fe80::ff:fe00:101%eth0", "1 received"),
    ];
    for (arguments, expected) in cases {
        let output = h1.sh(&format!("ping -n -c1 -W20 {arguments} || true"));
        assert!(output.contains(expected), "{output}");
    }
    for fields in capture.fields(&[
        "icmp.checksum.status",
        "icmpv6.checksum.status",
        "ip.checksum.status",
    ]) {
        // The first status of each is that of our own header, and the others are of the quotation.
        let ours: String = fields
            .iter()
            .filter_map(|field| field.chars().next())
            .collect();
        assert!(ours == "1" || ours == "11", "{fields:?}");
    }
    switch.wait_until_nothing_is_leaked(0);
}

#[test]
fn traceroute_to_the_router_itself_ends_there() {
    let lab = lab!();
    let ([h1, _h2], _switch) = router(&lab);
    for own in OWN {
        let trace = h1.sh(&format!("traceroute -n -q1 -N1 -w20 -m3 {own}"));
        assert!(
            trace.lines().count() == 2 && trace.contains(&format!(" 1  {own}")),
            "{trace}"
        );
    }
}

#[test]
fn linuxs_unicast_probes_are_answered() {
    let lab = lab!();
    let ([h1, _h2], _switch) = router(&lab);
    for own in OWN.into_iter().chain(["fe80::ff:fe00:101"]) {
        h1.sh(&format!(
            "ip neighbor replace {own} dev eth0 lladdr 02:00:00:00:01:01 nud probe"
        ));
        wait_until(&format!("Linux to find {own} reachable"), || {
            h1.sh(&format!("ip neighbor show {own} dev eth0"))
                .contains("REACHABLE")
        });
    }
}

#[test]
fn connections_outlast_a_scan_of_addresses_that_nobody_has() {
    let lab = lab!();
    let ([h1, h2], switch) = router(&lab);
    let mut flows = OTHER_HOST.map(|address| h1.connect(&h2, address, 2));
    let scanner = std::net::UdpSocket::from(h1.socket("AF_INET6, SOCK_DGRAM"));
    for round in 0..50 {
        for index in 0..200 {
            let address = std::net::Ipv6Addr::new(0x2001, 0xdb8, 2, 0, 0, 1, round, index);
            scanner.send_to(b"anyone?", (address, 9)).unwrap();
        }
        flows.iter_mut().for_each(|flows| flows.exchange());
    }
    switch.wait_until_nothing_is_leaked(0);
    let port = switch.port("h1");
    let drops = ["unresolved", "neighbor_queue_full", "slow_path_limit"]
        .map(|reason| number(&port, &format!("/drops/{reason}")));
    assert!(
        drops[0] > 0 && drops.iter().sum::<u64>() <= 10_000,
        "{drops:?}"
    );
}

#[test]
fn a_neighbour_that_returns_with_another_address_after_a_loss_of_link_is_resolved_at_once() {
    let lab = lab!();
    let ([h1, h2], switch) = router(&lab);
    OTHER_HOST.iter().for_each(|address| h1.reach(address));

    h2.sh("ip link set eth0 down; ip address flush eth0");
    switch.wait_for_state("h2", "no_link");
    h2.sh("ip link set eth0 address 02:00:00:00:00:99 up");
    h2.join_subnet(2);
    switch.wait_for_state("h2", "up");

    // An entry that was kept would last for 30 s.
    for address in OTHER_HOST {
        h1.sh(&format!("ping -n -c1 -i0.2 -w10 {address}"));
    }
}

#[test]
fn a_neighbour_that_moves_to_another_port_of_its_vlan_is_resolved_there() {
    let lab = lab!();
    let [h1, old, new] = [1, 2, 3].map(|n| lab.host(n));
    let ports = [(1, 1), (2, 2), (3, 2)].map(|(n, vlan)| {
        port(&format!("h{n}"), &format!("af_packet:veth{n}")) + &format!("vlan = {vlan}\n")
    });
    let interfaces = [1, 2].map(|n| {
        format!(
            "[[interfaces]]\nvlan = {n}\naddresses = ['198.18.{n}.1/24', '2001:db8:{n}::1/64']\n"
        )
    });
    let switch = lab.switch(&(ports.concat() + &interfaces.concat()));
    for host in [&h1, &old, &new] {
        host.sh("ip address flush eth0 scope global");
    }
    h1.join_subnet(1);
    old.join_subnet(2);
    OTHER_HOST.iter().for_each(|address| h1.reach(address));

    old.sh("ip link set eth0 down");
    switch.wait_for_state("h2", "no_link");
    new.join_subnet(2);

    for address in OTHER_HOST {
        h1.sh(&format!("ping -n -c1 -i0.2 -w10 {address}"));
    }
}

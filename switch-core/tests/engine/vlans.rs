//! Access and trunk ports.

use crate::support::*;

const PORTS: [&str; 4] = [
    "vlan = 10;macs = []",
    "vlan = 20;macs = []",
    "trunk = [10, 20];macs = []",
    "vlan = 20;trunk = [10];macs = []",
];

/// A datagram whose payload does not depend on its tags.
fn short(from: u8, to: u8) -> Udp {
    Udp {
        payload: vec![7; 40],
        ..udp(from, to).sized(0)
    }
}

fn outputs(bench: &mut Bench) -> [Vec<Vec<u8>>; 4] {
    [0, 1, 2, 3].map(|port| bench.take_bytes(port))
}

#[test]
fn a_flood_stays_in_its_vlan_and_is_tagged_to_suit_each_port() {
    let mut bench = Bench::new("", &PORTS);
    bench.send(&short(0, 9));
    let tagged = short(0, 9).vlan(10, 0).build();
    assert_eq!(
        outputs(&mut bench),
        [vec![], vec![], vec![tagged.clone()], vec![tagged]]
    );

    bench.send(&short(2, 9).vlan(20, 5));
    let untagged = short(2, 9).build();
    assert_eq!(
        outputs(&mut bench),
        [vec![], vec![untagged.clone()], vec![], vec![untagged]]
    );
}

#[test]
fn one_address_is_learned_apart_in_each_vlan() {
    let mut bench = Bench::new("", &PORTS);
    for port in [0, 1] {
        bench.send_bytes(port, short(7, 9).build());
    }
    outputs(&mut bench);
    assert_eq!(
        [10, 20].map(|vlan| bench.path(&short(2, 7).vlan(vlan, 0))),
        [Some(0), Some(1)]
    );
}

#[test]
fn a_frame_of_a_vlan_that_the_port_lacks_is_filtered() {
    let mut bench = Bench::new("", &PORTS);
    for frame in [
        short(0, 9).vlan(20, 0),
        short(2, 9),
        short(2, 9).vlan(0, 3),
        short(2, 9).vlan(4095, 0),
    ] {
        bench.send(&frame);
    }
    assert_eq!(
        [0, 2].map(|port| bench.drops(port, "vlan_filtered")),
        [1, 3]
    );
}

#[test]
fn a_priority_tag_takes_the_ports_vlan_and_keeps_its_priority() {
    let mut bench = Bench::new("", &PORTS);
    bench.send(&short(0, 9).vlan(0, 6));
    assert_eq!(bench.take_bytes(2), [short(0, 9).vlan(10, 6).build()]);
}

#[test]
fn service_and_csig_tags_stay_behind_a_tag_that_is_pushed_or_popped() {
    let ports = [
        "vlan = 10;ibcs = 'transit'",
        "trunk = [10];ibcs = 'transit'",
    ];
    let mut bench = Bench::new("[ibcs]", &ports);
    for inner in [
        vec![0x88, 0xa8, 0, 5],
        compact_tag(0, 9, 3, true),
        wide_tag(2, 99, 7, true),
    ] {
        bench.send(&short(0, 1).tag(&inner));
        assert_eq!(
            bench.take_bytes(1),
            [short(0, 1).vlan(10, 0).tag(&inner).build()]
        );
        bench.send(&short(1, 0).vlan(10, 0).tag(&inner));
        assert_eq!(bench.take_bytes(0), [short(1, 0).tag(&inner).build()]);
    }
}

#[test]
fn one_address_can_be_static_on_a_port_in_each_vlan_and_moves_in_none() {
    let shared = |vlans| format!("{vlans};macs = ['02:00:00:00:00:09']");
    let (access, trunk) = (shared("vlan = 7"), shared("trunk = [8, 9]"));
    let mut bench = Bench::new(
        "",
        &["trunk = [7, 8, 9]", &access, &trunk, "trunk = [7, 8, 9]"],
    );
    for (vlan, port) in [(7, 1), (8, 2), (9, 2)] {
        bench.send_bytes(3, udp(9, 0).vlan(vlan, 0).build());
        bench.take(0);
        assert_eq!(bench.path(&udp(0, 9).vlan(vlan, 0)), Some(port));
    }
    let rows = bench.switch.switch().fdb(switch_config::Nanos::ZERO);
    let rows: Vec<_> = rows
        .iter()
        .filter(|it| it.mac.ends_with("09"))
        .map(|it| &it.port)
        .collect();
    assert_eq!(rows, ["p1", "p2"]);
}

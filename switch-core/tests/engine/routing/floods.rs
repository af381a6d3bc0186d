//! Floods and junk take bounded memory, and leave established flows alone.

use super::neighbors::{resolve, state};
use crate::support::*;
use proptest::prelude::*;
use std::net::IpAddr;
use switch_core::stats::NeighborState;

/// One of many addresses in port 1's IPv6 subnet.
fn stranger(number: u32) -> IpAddr {
    [
        0x2001,
        0xdb8,
        1,
        0,
        0,
        1,
        (number >> 16) as u16,
        number as u16,
    ]
    .into()
}

/// Runs `flood` 1,000 times a second or more for 40 s, beside a flow to host 1, which answers
/// probes. Returns the most neighbours and waiting packets that there were.
fn beside_a_flow(mut flood: impl FnMut(&mut Bench, u32)) -> (usize, u64) {
    let (mut bench, address) = (router(2, ""), host(1, true));
    resolve(&mut bench, 1, true);
    let (mut most, mut probes) = ((0, 0), 0);
    for round in 0..80 {
        (0..600).for_each(|index| flood(&mut bench, round * 600 + index));
        bench.send(&routed(0, address));
        let sent = bench.take(1);
        assert_eq!(
            sent.iter().filter(|frame| frame.is_udp()).count(),
            1,
            "round {round}"
        );
        if sent.iter().any(|frame| frame.asks_for() == Some(address)) {
            probes += 1;
            bench.send_bytes(1, discovery(1, address, false));
        }
        bench.send_bytes(1, discovery(1, address, true));
        assert_eq!(bench.take(1).len(), 1, "its own request is answered");
        let neighbors = bench.switch.switch().neighbors(bench.switch.now()).len();
        most = (
            most.0.max(neighbors),
            most.1.max(bench.stats().totals.in_transit),
        );
        bench.wait(SECOND / 2);
    }
    assert_eq!(
        (probes, state(&bench, address)),
        (1, Some(NeighborState::Reachable))
    );
    bench.drain();
    most
}

#[test]
fn a_flood_of_unresolved_destinations_is_bounded_and_harmless() {
    let most = beside_a_flow(|bench, number| bench.send(&routed(0, stranger(number))));
    assert_eq!(most, (1 + 1024, 1024));
}

#[test]
fn a_flood_of_new_sources_is_bounded_and_harmless() {
    let most =
        beside_a_flow(|bench, number| bench.send_bytes(1, discovery(1, stranger(number), true)));
    assert_eq!(most, (1 + 4096, 0));
}

#[test]
fn floods_of_errors_and_pings_starve_neither_arp_nor_path_mtu_discovery_nor_another_port() {
    let mut bench = Bench::new(&(interfaces(2) + &neighbors([1])), &["mtu = 9000", ""]);
    let ping = |from| icmp(&routed(from, address(0, 1, true)), 128, 0, &[0; 4]);
    for _ in 0..500 {
        bench.send(&routed(0, far(1, true)));
        bench.send_bytes(0, ping(0));
    }
    assert_eq!(
        (bench.take(0).len(), bench.drops(0, "slow_path_limit")),
        (100, 450)
    );
    bench.send_bytes(0, discovery(0, host(0, false), true));
    bench.send(&routed(0, host(1, true)).sized(2000));
    bench.send_bytes(1, ping(1));
    assert_eq!((bench.take(0).len(), bench.take(1).len()), (2, 1));
}

/// Valid frames of each kind that the router reads.
fn specimens(from: u8) -> Vec<Vec<u8>> {
    let of_family = |v6| {
        let extension = Udp {
            options: (if v6 { 60 } else { 17 }, vec![17, 0, 1, 4, 0, 0, 0, 0]),
            ..routed(from, host(2, v6))
        };
        [
            discovery(from, host(from, v6), true),
            discovery(from, host(from, v6), false),
            icmp(
                &routed(from, address(from, 1, v6)),
                if v6 { 128 } else { 8 },
                0,
                &[0; 12],
            ),
            routed(from, host(1 - from, v6))
                .tag(compact_tag(0, 1, 1, false))
                .build(),
            routed(from, far(1, v6)).vlan(0, 3).build(),
            extension.clone().ttl(1).build(),
            extension.sized(400).build(),
        ]
    };
    BOTH.map(of_family).concat()
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn damaged_frames_and_link_changes_leave_every_frame_accounted_for(
        steps in prop::collection::vec((0..2u8, 0..14usize, 12..80usize, any::<u8>(), 0..8u8), 200),
    ) {
        let settings = interface("port = 'p0'", 0) + &interface("vlan = 10", 1) + &interface("port = 'p2'", 2);
        let rules = ";[[acls]];dst_ports = [22];action = 'deny';[[acls]];set_dscp = 9;[ibcs]";
        let ports = ["", "vlan = 10", "mtu = 68", "trunk = [10]"];
        let mut bench = Bench::new(&(settings + &neighbors([2]) + &far_routes([0, 1]) + rules), &ports);
        let specimens = [specimens(0), specimens(1)];
        for (from, kind, at, value, harm) in steps {
            let mut frame = specimens[usize::from(from)][kind].clone();
            let at = at % frame.len();
            match harm {
                0..=2 => frame[at] = value,
                3 => frame.truncate(at),
                4 => bench.set_link(value % 4, value > 63),
                5 => bench.wait(u64::from(value) * 20 * MS),
                _ => {}
            }
            if harm == 0 && frame[12..15] == [8, 0, 0x45] {
                frame[24..26].fill(0);
                let sum = !ones_sum(&frame[14..34]);
                frame[24..26].copy_from_slice(&sum.to_be_bytes());
            }
            bench.devices.out_of_memory = value % 16 == 0;
            bench.send_bytes(from, frame);
        }
        bench.drain();
        prop_assert_eq!(bench.stats().totals.in_transit, 0);
    }
}

//! ARP and neighbour discovery.

use crate::support::*;
use std::net::IpAddr;
use switch_core::BURST;
use switch_core::stats::NeighborState::{self, *};

pub fn state(bench: &Bench, address: IpAddr) -> Option<NeighborState> {
    let rows = bench.switch.switch().neighbors(bench.switch.now());
    rows.iter()
        .find(|row| row.address == address)
        .map(|row| row.state)
}

/// Makes the router resolve host `number`, and replies.
pub fn resolve(bench: &mut Bench, number: u8, v6: bool) {
    bench.send(&routed(0, host(number, v6)));
    bench.send_bytes(number, discovery(number, host(number, v6), false));
    assert_eq!(bench.take(number).len(), 2);
}

/// When each request left `port`, in milliseconds, and whether it went to a group.
fn requests(bench: &mut Bench, port: u8) -> Vec<(u64, bool)> {
    let sent = bench
        .take(port)
        .into_iter()
        .filter(|frame| frame.asks_for().is_some());
    sent.map(|frame| (frame.time / MS, frame.bytes[0] & 1 == 1))
        .collect()
}

#[test]
fn an_arp_request_gets_the_reply_of_rfc_826() {
    let mut bench = router(2, "");
    bench.send_bytes(1, discovery(1, host(1, false), true));
    let fixed = [8, 6, 0, 1, 8, 0, 6, 4, 0, 2];
    let reply = [
        &mac(1)[..],
        &router_mac(1),
        &fixed,
        &router_mac(1),
        &[198, 18, 1, 1],
        &mac(1),
        &[198, 18, 1, 2],
        &[0; 18],
    ];
    assert_eq!(bench.take_bytes(1), [reply.concat()]);
}

#[test]
fn a_solicitation_gets_a_routers_advertisement_and_a_duplicate_check_one_to_all_nodes() {
    for (sender, to, flags) in [
        (host(1, true), host(1, true), 0xe0),
        (ip("::"), ip("ff02::1"), 0xa0),
    ] {
        let mut bench = router(2, "");
        bench.send_bytes(1, discovery(1, sender, true));
        let (answer, own) = (bench.take(1).remove(0), octets(address(1, 1, true)));
        assert_eq!(
            (answer.addresses(), answer.bytes[21]),
            (&[own.clone(), octets(to)].concat()[..], 255)
        );
        let message = answer.icmp().unwrap();
        assert_eq!(
            (message[0], &message[4..]),
            (
                136,
                &[&[flags, 0, 0, 0], &own[..], &[2, 1], &router_mac(1)].concat()[..]
            )
        );
    }
}

#[test]
fn a_solicitation_that_has_crossed_a_router_is_refused() {
    let mut bench = router(2, "");
    let mut frame = discovery(1, host(1, true), true);
    frame[21] = 254;
    bench.send_bytes(1, frame);
    assert_eq!(
        (bench.drops(1, "bad_discovery"), bench.take(1)),
        (1, vec![])
    );
}

#[test]
fn packets_wait_for_the_answer_and_then_leave_in_order_however_late_it_is() {
    for v6 in BOTH {
        let mut bench = router(2, "");
        let frame = routed(0, host(1, v6));
        bench.burst(&frame, 130);
        bench.wait(900 * MS);
        assert_eq!(
            bench.take(1).iter().map(Sent::asks_for).collect::<Vec<_>>(),
            [Some(host(1, v6))]
        );
        assert_eq!(
            (
                bench.stats().totals.in_transit,
                bench.drops(0, "neighbor_queue_full")
            ),
            (128, 2)
        );

        bench.send_bytes(1, discovery(1, host(1, v6), false));
        bench.send(&frame.clone().id(128));
        let expected: Vec<_> = (0..=128)
            .map(|id| after_hop(&frame, 1).id(id).build())
            .collect();
        assert_eq!(bench.take_bytes(1), expected);
    }
}

#[test]
fn a_silent_host_gets_three_requests_and_then_no_timer_is_left() {
    let mut bench = router(2, "");
    bench.burst(&routed(0, host(1, true)), 2);
    bench.drain();
    assert_eq!(bench.now(), 3100 * MS);
    bench.wait(SECOND);
    assert_eq!(bench.sent(1)[0].bytes[..6], [0x33, 0x33, 0xff, 0, 0, 2]);
    assert_eq!(
        requests(&mut bench, 1),
        [(0, true), (1000, true), (2000, true)]
    );
    assert_eq!(
        (bench.drops(0, "unresolved"), bench.switch.next_deadline()),
        (2, None)
    );
}

#[test]
fn a_host_that_sent_us_a_request_gets_none_in_turn() {
    for v6 in BOTH {
        let mut bench = router(2, "");
        bench.send_bytes(1, discovery(1, host(1, v6), true));
        assert_eq!(
            (state(&bench, host(1, v6)), bench.take(1).len()),
            (Some(Heard), 1)
        );
        let frame = routed(0, host(1, v6));
        bench.send(&frame);
        assert_eq!(bench.take_bytes(1), [after_hop(&frame, 1).build()]);
    }
}

#[test]
fn a_neighbor_in_use_is_probed_without_a_pause_in_its_traffic() {
    let (mut bench, address) = (router(2, ""), host(1, false));
    resolve(&mut bench, 1, false);
    bench.stream(&[routed(0, address)], SECOND / 2, 61);
    assert_eq!(
        bench.sent(1).iter().filter(|frame| frame.is_udp()).count(),
        61
    );
    assert_eq!(
        (requests(&mut bench, 1), state(&bench, address)),
        (vec![(30_000, false)], Some(Probing))
    );
    bench.send_bytes(1, discovery(1, address, false));
    assert_eq!(state(&bench, address), Some(Reachable));
}

#[test]
fn an_unused_neighbor_expires_without_a_probe() {
    let mut bench = router(2, "");
    resolve(&mut bench, 1, true);
    bench.wait(329 * SECOND);
    assert_eq!(state(&bench, host(1, true)), Some(Stale));
    bench.wait(SECOND);
    assert_eq!(
        (
            state(&bench, host(1, true)),
            bench.switch.next_deadline(),
            bench.take(1)
        ),
        (None, None, vec![])
    );
}

#[test]
fn an_announcement_moves_a_learned_neighbor_but_not_a_static_one() {
    let mut bench = router(3, &neighbors([2]));
    resolve(&mut bench, 1, false);
    for (number, expected) in [(1, mac(9)), (2, mac(2))] {
        let mut gratuitous = discovery(number, host(number, false), true);
        gratuitous.copy_within(28..32, 38);
        gratuitous[27] = 9;
        bench.send_bytes(number, gratuitous);
        bench.send(&routed(0, host(number, false)));
        assert_eq!(bench.take(number)[0].bytes[..6], expected);
    }
}

#[test]
fn a_sender_from_outside_the_subnet_is_not_learned() {
    let mut bench = router(3, "");
    for sender in [
        host(2, false),
        address(1, 1, false),
        address(1, 255, false),
        host(2, true),
    ] {
        bench.send_bytes(1, discovery(1, sender, true));
        assert_eq!(state(&bench, sender), None);
    }
}

#[test]
fn a_silent_gateways_packets_take_another_until_it_answers() {
    let mut bench = router(3, &(neighbors([1]) + &far_routes([1, 2])));
    let flows: Vec<_> = (0..40)
        .map(|port| routed(0, far(1, false)).ports(port, 9))
        .collect();
    bench.stream(&flows, 3 * SECOND, 1);
    assert_eq!(
        (bench.take(1).len(), state(&bench, host(2, false))),
        (40, Some(Failed))
    );

    bench.take(2);
    bench.stream(&flows, SECOND, 10);
    assert_eq!(bench.take(1).len(), 400);
    assert!(
        (9..=12).contains(&requests(&mut bench, 2).len()),
        "it is asked once a second"
    );

    bench.send_bytes(2, discovery(2, host(2, false), false));
    assert!(flows.iter().any(|flow| bench.path(flow) == Some(2)));
}

#[test]
fn a_gateway_in_a_vlan_is_down_with_the_port_that_it_answered_on() {
    let settings =
        interface("port = 'p0'", 0) + &interface("vlan = 10", 1) + &interface("port = 'p2'", 2);
    let settings =
        settings + &neighbors([2]) + &route("198.19.0.0/16", [1]) + &route("0.0.0.0/0", [2]);
    let mut bench = Bench::new(&settings, &["", "vlan = 10", "", "vlan = 10"]);
    resolve(&mut bench, 1, false);
    assert_eq!(bench.path(&routed(0, far(1, false))), Some(1));
    bench.set_link(1, false);
    assert_eq!(bench.path(&routed(0, far(1, false))), Some(2));
}

#[test]
fn a_vlans_interface_answers_a_broadcast_that_is_also_flooded() {
    for v6 in BOTH {
        let mut bench = Bench::new(
            &interface("vlan = 10", 0),
            &["vlan = 10", "vlan = 10", "vlan = 20"],
        );
        let request = discovery(0, host(0, v6), true);
        bench.send_bytes(0, request.clone());
        assert_eq!(
            bench.take(0)[0].bytes[..12],
            [mac(0), router_mac(0)].concat()
        );
        assert_eq!(
            (bench.take_bytes(1), bench.take(2)),
            (vec![request], vec![])
        );
    }
}

#[test]
fn a_reload_keeps_learned_neighbors_and_waiting_packets() {
    let mut bench = router(3, "");
    resolve(&mut bench, 1, false);
    bench.send(&routed(0, host(2, true)));
    let reversed: String = (0..3)
        .rev()
        .map(|n| interface(&format!("port = 'p{n}'"), n))
        .collect();
    bench.reconfigure(&(reversed + &far_routes([1])), &[""; 3]);
    assert_eq!(bench.path(&routed(0, far(1, false))), Some(1));
    bench.send_bytes(2, discovery(2, host(2, true), false));
    assert_eq!(
        bench.take_bytes(2),
        [after_hop(&routed(0, host(2, true)), 2).build()]
    );
}

#[test]
fn packets_that_wait_when_routing_is_removed_are_a_named_drop() {
    let mut bench = router(2, "");
    bench.send(&routed(0, host(1, false)));
    bench.reconfigure("", &[""; 2]);
    bench.drain();
    assert_eq!(bench.drops(0, "no_route"), 1);
}

#[test]
fn a_neighbor_is_resolved_again_after_its_link_was_down_and_may_have_a_new_address() {
    for (v6, is_gateway) in BOTH.into_iter().flat_map(|v6| BOTH.map(|it| (v6, it))) {
        let mut bench = router(
            2,
            &if is_gateway {
                far_routes([1])
            } else {
                String::new()
            },
        );
        let frame = routed(0, if is_gateway { far(1, v6) } else { host(1, v6) });
        bench.send(&frame);
        bench.send_bytes(1, discovery(1, host(1, v6), false));
        bench.take(1);
        assert_eq!(bench.path(&frame), Some(1));
        bench.set_link(1, false);
        bench.wait(SECOND);
        bench.set_link(1, true);
        bench.send(&frame);
        let asked = bench.take(1);
        assert!(
            asked.len() == 1
                && asked[0].asks_for() == Some(host(1, v6))
                && asked[0].bytes[0] & 1 == 1
        );
        // The new address has the old one's sum, so ICMPv6's checksum still holds.
        let mut reply = discovery(1, host(1, v6), false);
        let at = if v6 { reply.len() - 6 } else { 22 };
        reply[at..at + 6].copy_from_slice(&[2, 0, 0, 1, 0, 0]);
        bench.send_bytes(1, reply);
        assert_eq!(bench.take(1)[0].bytes[..6], [2, 0, 0, 1, 0, 0]);
    }
}

#[test]
fn failed_gateways_are_resolved_again_in_the_order_of_the_packets_that_waited() {
    for first in BOTH {
        let mut bench = router(2, &far_routes([1]));
        for v6 in [first, !first] {
            bench.send(&routed(0, far(1, v6)));
        }
        bench.wait(3 * SECOND);
        let asked: Vec<_> = bench.take(1).iter().filter_map(Sent::asks_for).collect();
        assert_eq!(asked[6..], [host(1, first), host(1, !first)]);
    }
}

#[test]
fn ageing_meets_released_packets_a_burst_at_a_time_with_the_short_burst_first() {
    let aging = "aging = { base = '9s', reduced = '1s', congestion = '1KiB' }";
    let mut bench = router(2, &format!("[profiles.default];{aging}"));
    bench.burst(&routed(0, host(1, false)).sized(256), BURST as u16 + 10);
    bench.send_bytes(1, discovery(1, host(1, false), false));
    assert_eq!(bench.devices.events[0].depth.0, 10 * 256);
}

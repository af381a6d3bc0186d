//! Which route a packet takes.

use crate::support::*;
use ipnet::IpNet;
use proptest::prelude::*;
use std::collections::BTreeMap;
use switch_core::stats::RouteKind;

/// Prefixes around the [`far`] addresses, each with the port of its gateway or 0 for a blackhole.
fn table() -> impl Strategy<Value = BTreeMap<IpNet, u8>> {
    let prefix = (0..512u16, any::<bool>(), 0..12u8).prop_map(|(number, v6, host_bits)| {
        let len = if v6 { 128 } else { 32 } - host_bits;
        IpNet::new(far(number, v6), len).unwrap().trunc()
    });
    prop::collection::btree_map(prefix, 0..4u8, 0..60)
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn a_packet_takes_the_longest_live_prefix_that_a_linear_search_finds(table in table(), down in 1..4u8) {
        let routes = table.iter().map(|(net, &port)| route(&net.to_string(), (port != 0).then_some(port)));
        let mut bench = router(4, &(neighbors(1..4) + &routes.collect::<String>()));
        for down in [None, Some(down), None] {
            (1..4).for_each(|port| bench.set_link(port, Some(port) != down));
            for address in (0..520).step_by(3).flat_map(|number| BOTH.map(|v6| far(number, v6))) {
                let live = table.iter().filter(|&(net, &port)| net.contains(&address) && Some(port) != down);
                let expected = live.max_by_key(|(net, _)| net.prefix_len()).map(|(_, &port)| port);
                prop_assert_eq!(bench.path(&routed(0, address)), expected.filter(|&port| port != 0));
            }
        }
    }
}

#[test]
fn a_reload_changes_the_way_of_a_flow_that_is_running() {
    let mut bench = router(3, &(neighbors([1, 2]) + &route("0.0.0.0/0", [1])));
    let frame = routed(0, far(1, false));
    assert_eq!(bench.path(&frame), Some(1));
    bench.reconfigure(
        &(interfaces(3) + &neighbors([1, 2]) + &route("0.0.0.0/0", [2])),
        &[""; 3],
    );
    assert_eq!(bench.path(&frame), Some(2));
}

#[test]
fn the_table_lists_each_kind_of_route_and_which_next_hops_are_up() {
    let mut bench = router(
        2,
        &(route("0.0.0.0/0", [0, 1]) + &route("198.18.0.0/25", [])),
    );
    bench.set_link(1, false);
    let routes = bench.switch.switch().routes();
    let rows = routes.iter().take(4).map(|route| {
        let hops = route
            .next_hops
            .iter()
            .map(|hop| (hop.via, &*hop.interface, hop.up));
        (&*route.prefix, route.kind, hops.collect())
    });
    let gateways = vec![
        (Some(host(0, false)), "p0", true),
        (Some(host(1, false)), "p1", false),
    ];
    let expected = [
        ("0.0.0.0/0", RouteKind::Static, gateways),
        (
            "198.18.0.0/24",
            RouteKind::Connected,
            vec![(None, "p0", true)],
        ),
        ("198.18.0.0/25", RouteKind::Blackhole, vec![]),
        ("198.18.0.1/32", RouteKind::Local, vec![(None, "p0", true)]),
    ];
    assert_eq!(
        (rows.collect::<Vec<_>>(), routes.len()),
        (expected.to_vec(), 10)
    );
}

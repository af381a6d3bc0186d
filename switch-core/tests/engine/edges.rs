//! No stack of tags, fragments and extension headers gets a frame past an access rule, into another
//! VLAN, or across the edge of a signalling domain with its signal.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;

/// What a sender writes in its signal fields, and no port of the switch does.
const LOCATOR: u16 = 61;
const FIELD: [u8; 4] = [0xde, 0xad, 0xbe, 0xef];

fn vlan_tag(tpid: u16, id: u16) -> Vec<u8> {
    [tpid.to_be_bytes(), id.to_be_bytes()].concat()
}

fn tags() -> impl Strategy<Value = Vec<u8>> {
    let mut tags = Vec::from([0, 10, 10, 20, 30].map(|id| vlan_tag(0x8100, id)));
    tags.extend([vlan_tag(0x88a8, 20), vlan_tag(0x9100, 10)]);
    tags.extend([
        compact_tag(1, 1, LOCATOR, true),
        wide_tag(2, 9, LOCATOR, true),
    ]);
    prop::collection::vec(select(tags), 0..4).prop_map(|tags| tags.concat())
}

/// Gives a datagram IPv4 options or IPv6 extension headers, and may make it a first fragment.
fn with_headers(frame: Udp, (v6, options, is_fragment): (bool, usize, bool)) -> Udp {
    if !v6 {
        let (options, fragment) = ((17, vec![1; 4 * options]), u16::from(is_fragment) << 13);
        return Udp {
            options,
            fragment,
            ..frame
        };
    }
    let kinds: Vec<u8> = [0, 60][..options]
        .iter()
        .copied()
        .chain(is_fragment.then_some(44))
        .chain([17])
        .collect();
    let header = |pair: &[u8]| match pair[0] {
        44 => [pair[1], 0, 0, 1, 0, 0, 0, 7],
        _ => [pair[1], 0, 1, 4, 0, 0, 0, 0],
    };
    Udp {
        options: (kinds[0], kinds.windows(2).flat_map(header).collect()),
        v6,
        ..frame
    }
}

fn headers() -> impl Strategy<Value = (bool, usize, bool)> {
    (any::<bool>(), 0..3usize, prop::bool::weighted(0.2))
}

fn role() -> impl Strategy<Value = &'static str> {
    select(vec!["transit", "edge", "external"])
}

/// Each tag's TPID and what follows it.
fn split(mut tags: &[u8]) -> Vec<(u16, &[u8])> {
    let mut list = Vec::new();
    while let [high, low, rest @ ..] = tags {
        let (tag, tpid);
        tpid = u16::from_be_bytes([*high, *low]);
        (tag, tags) = rest.split_at(if tpid == 0x88b6 { 6 } else { 2 });
        list.push((tpid, tag));
    }
    list
}

/// The ids of the 802.1Q tags that come first.
fn vlan_ids(tags: &[u8]) -> impl Iterator<Item = u16> {
    let outer = split(tags)
        .into_iter()
        .take_while(|(tpid, _)| *tpid == 0x8100);
    outer.map(|(_, tag)| u16::from_be_bytes([tag[0], tag[1]]) & 0xfff)
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn what_leaves_is_permitted_and_in_the_vlan_that_it_came_in(
        ports in prop::collection::vec((select(vec![10, 20]), any::<bool>(), role()), 4),
        frames in prop::collection::vec((0..4u8, 0..5u8, tags(), headers(), select(vec![22, 80])), 40),
    ) {
        let keys = ports.iter().map(|(native, is_trunk, role)| {
            let trunk = if *is_trunk { format!("trunk = [{}, 30]", 30 - native) } else { String::new() };
            format!("vlan = {native};{trunk};ibcs = '{role}'")
        });
        let keys: Vec<_> = keys.collect();
        let keys: Vec<_> = keys.iter().map(String::as_str).collect();
        let mut bench = Bench::new("[ibcs];[[acls]];protocol = 'udp';dst_ports = [22];action = 'deny'", &keys);
        for (from, to, tags, headers, port) in frames {
            let vlan = vlan_ids(&tags).next().filter(|&id| id != 0).unwrap_or(ports[usize::from(from)].0);
            bench.send(&with_headers(udp(from, to).tag(tags).ports(1, port).sized(200), headers));
            for (egress, (native, ..)) in (0..).zip(&ports) {
                for frame in bench.take(egress) {
                    prop_assert_eq!(port, 80);
                    prop_assert_eq!(vlan_ids(frame.tags()).find(|&id| id != 0).unwrap_or(*native), vlan);
                }
            }
        }
        prop_assert!(bench.stats().totals.transmitted > 0 || ports[0].0 != ports[1].0);
    }

    #[test]
    fn no_untrusted_signal_survives_and_none_leaves_an_external_port(
        roles in prop::collection::vec(role(), 3),
        (is_routed, mtu, offset) in (any::<bool>(), select(vec![1500, 576, 140]), select(vec![0, 9, 110, 542, 700])),
        frames in prop::collection::vec((tags(), headers(), select(vec![(1, 7777), (7777, 7777)]), any::<bool>()), 30),
    ) {
        let routing = if is_routed { interfaces(3) + &neighbors(0..3) } else { String::new() };
        let settings = format!(
            "[profiles.default];max = '3KB';trim = true;[profiles.headers];max = 512;[[classes]];id = 6;profile = 'headers';\
             [trimming];size = 256;overflow = 'return';notify_above = '2KB';notify_interval = '1us';\
             [ibcs];[[ibcs.udp]];port = 7777;offset = {offset};width = 4;metric = 'delay_ns';operator = 'max';uninitialized = 1;{routing}"
        );
        let keys = [0, 1, 2].map(|port| format!("speed = '1Gbps';ibcs = '{}';mtu = {}", roles[port], if is_routed && port == 1 { mtu } else { 1500 }));
        let mut bench = Bench::new(&settings, &keys.each_ref().map(String::as_str));
        for (tags, headers, (source, destination), floods) in frames {
            let frame = match is_routed {
                true => routed(0, host(1, headers.0)),
                false => udp(0, if floods { 9 } else { 1 }),
            };
            let payload = [vec![0; offset], FIELD.to_vec()].concat();
            bench.send(&with_headers(Udp { payload, ..frame }.tag(tags).ports(source, destination).sized(1000), headers));
            bench.wait(2 * US);
        }
        for (port, role) in (0..).zip(&roles) {
            let frames = bench.output(port);
            // The data of consecutive IPv4 fragments joins up. An ICMP error only quotes its cause.
            let data = frames.iter().filter(|it| it.is_udp()).flat_map(|it| match it.ethertype() {
                0x0800 => it.datagram(),
                _ => &it.bytes[it.l3()..],
            });
            let data: Vec<u8> = data.copied().collect();
            let tags = frames.iter().flat_map(|it| split(it.tags())).filter(|(tpid, _)| tpid >> 4 == 0x88b);
            let locators: Vec<_> = tags.map(|(_, tag)| u16::from(tag[1] >> 1 & 63)).collect();
            if roles[0] != "transit" || *role == "external" {
                prop_assert!(!data.windows(4).any(|it| it == FIELD) && !locators.contains(&LOCATOR));
            }
            prop_assert!(*role != "external" || locators.is_empty());
        }
    }
}

#[test]
fn a_csig_tag_before_any_other_tag_is_dropped_by_name() {
    let mut bench = Bench::new("[ibcs]", &["", "ibcs = 'external'"]);
    let csig = [compact_tag(1, 1, 1, false), wide_tag(1, 1, 1, false)];
    for (first, second) in csig
        .iter()
        .flat_map(|it| [(it, vlan_tag(0x88a8, 7)), (it, csig[1].clone())])
    {
        bench.send(&udp(0, 1).tag(first).tag(second));
    }
    bench.send(&udp(0, 1).vlan(7, 0).tag(&csig[1]));
    assert_eq!(
        bench.take_bytes(1),
        [udp(0, 1).vlan(7, 0).sized(1016).build()]
    );
    assert_eq!(bench.drops(0, "csig_not_last"), 4);
}

#[test]
fn an_inner_tag_crosses_a_trunk_under_its_outer_one_but_never_in_the_native_vlan() {
    let mut bench = Bench::new("", &["vlan = 5", "vlan = 5;trunk = [6]", "trunk = [5, 6]"]);
    let twice = udp(0, 9).vlan(5, 0).vlan(6, 0);
    bench.send(&twice);
    assert_eq!(
        (bench.take_bytes(1), bench.take_bytes(2)),
        (vec![], vec![twice.build()])
    );
    assert_eq!(bench.drops(1, "inner_vlan"), 1);
}

#[test]
fn a_field_that_the_router_cuts_in_two_is_reset_or_zeroed_and_the_checksum_holds() {
    // Fragments for an MTU of 400 carry 376 bytes, of which the UDP header takes 8.
    for (offset, role, expected) in [
        (366, "edge", [0, 0, 0, 9]),
        (367, "external", [0; 4]),
        (900, "external", [0; 4]),
    ] {
        let settings = format!(
            "[ibcs];[[ibcs.udp]];port = 5000;offset = {offset};width = 4;metric = 'delay_ns';operator = 'max';uninitialized = 9{}{}",
            interfaces(2),
            neighbors([1])
        );
        let mut bench = Bench::new(&settings, &["", &format!("mtu = 400;ibcs = '{role}'")]);
        let payload = [vec![1; offset], FIELD.to_vec()].concat();
        bench.send(&Udp {
            payload,
            ..routed(0, host(1, false)).sized(1200)
        });
        let fragments = bench.output(1);
        let datagram: Vec<_> = fragments.iter().flat_map(Sent::datagram).copied().collect();
        assert_eq!(
            (fragments.len(), &datagram[8 + offset..][..4]),
            (4, &expected[..])
        );
        assert_eq!(udp_sum(fragments[0].addresses(), &datagram), 0xffff);
    }
}

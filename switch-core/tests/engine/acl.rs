//! Access rules.

use crate::support::*;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

fn bench(rules: &[&str]) -> Bench {
    Bench::new(&settings(rules), &[""; 3])
}

fn settings(rules: &[&str]) -> String {
    rules
        .iter()
        .map(|rule| format!(";[[acls]];{rule}"))
        .collect()
}

fn hits(bench: &Bench) -> Vec<u64> {
    bench.stats().acls.iter().map(|rule| rule.packets).collect()
}

#[test]
fn each_field_matches_what_it_names_and_nothing_else() {
    let frame = || udp(0, 1);
    let from = |source: &str| frame().between(ip(source), host(1, source.contains(':')));
    let cases = [
        ("ports = ['p0']", frame(), udp(2, 1)),
        (
            "src = ['198.18.4.0/22', '198.18.5.0/24']",
            from("198.18.7.255"),
            from("198.18.8.0"),
        ),
        (
            "src = ['2001:db8:4::/48']",
            from("2001:db8:4::1"),
            from("2001:db8:3::1"),
        ),
        ("src = ['::/0']", frame().v6(true), frame()),
        ("dst = ['198.18.0.1/32']", frame(), udp(0, 2)),
        (
            "protocol = 'tcp'",
            Udp {
                options: (6, vec![]),
                ..frame()
            },
            frame(),
        ),
        (
            "src_ports = ['10-20', 30]",
            frame().ports(20, 1),
            frame().ports(21, 20),
        ),
        (
            "dst_ports = [22]",
            frame().v6(true).ports(1, 22),
            frame().ports(22, 1),
        ),
        (
            "dst_ports = [5000]",
            frame(),
            Udp {
                options: (47, vec![]),
                ..frame()
            },
        ),
        ("dscp = [8, 46]", frame().v6(true).dscp(46), frame().dscp(9)),
        (
            "dscp = [8];dst_ports = [5000]",
            frame().dscp(8).vlan(5, 0),
            frame(),
        ),
    ];
    for (rule, denied, passed) in cases {
        let mut bench = bench(&[&format!("{rule};action = 'deny'")]);
        assert!(
            bench.path(&denied).is_none() && bench.path(&passed).is_some(),
            "{rule}"
        );
        assert_eq!(bench.drops(0, "acl_deny"), 1);
    }
}

#[test]
fn only_the_first_match_applies_and_is_counted_and_other_protocols_pass() {
    let mut bench = bench(&[
        "name = 'web';dst_ports = [80]",
        "protocol = 'udp';action = 'deny'",
        "action = 'deny'",
    ]);
    bench.burst(&udp(0, 1).ports(1, 80), 3);
    bench.send(&udp(0, 1));
    bench.send_bytes(0, discovery(0, host(0, false), true));
    assert_eq!((hits(&bench), bench.take(1).len()), (vec![3, 1, 0], 4));
    let first = bench.stats().acls.remove(0);
    assert_eq!((&*first.name, first.bytes), ("web", 3 * 1024));
}

#[test]
fn a_new_dscp_keeps_ecn_and_checksums_and_chooses_the_class_unless_that_is_set() {
    let rules = settings(&[
        "ports = ['p0'];set_dscp = 26",
        "set_dscp = 26;set_class = 5",
    ]);
    let mut bench = Bench::new(&format!("[[classes]];id = 3;dscp = [26]{rules}"), &[""; 3]);
    for (from, v6) in [(0, false), (0, true), (2, false)] {
        let frame = udp(from, 1).v6(v6).ecn(ECT1).dscp(63);
        bench.send(&frame);
        assert_eq!(bench.take_bytes(1), [frame.dscp(26).build()]);
    }
    assert_eq!([3, 5].map(|class| bench.queue(1, class).tx_packets), [2, 1]);
}

#[test]
fn an_exempt_packet_is_dropped_where_another_is_trimmed() {
    let trimming = "[profiles.default];[profiles.data];trim = true;max = '1KiB';[[classes]];id = 0;profile = 'data';[trimming]";
    let mut bench = Bench::new(
        &(trimming.to_owned() + &settings(&["ports = ['p0'];no_trim = true"])),
        &[""; 3],
    );
    bench.hold(1);
    bench.burst(&udp(0, 1), 3);
    bench.send(&udp(2, 1));
    assert_eq!(
        (bench.drops(1, "buffer_limit"), bench.queue(1, 0).trimmed),
        (2, 1)
    );
}

#[test]
fn ports_are_found_behind_ipv4_options_and_ipv6_extension_headers() {
    let mut bench = bench(&["protocol = 'udp';dst_ports = [5000];action = 'deny'"]);
    let chain = [
        [60, 0, 1, 4, 0, 0, 0, 0],
        [44, 0, 1, 4, 0, 0, 0, 0],
        [17, 0, 0, 1, 0, 0, 0, 9],
    ]
    .concat();
    for frame in [
        Udp {
            options: (17, vec![1; 12]),
            ..udp(0, 1)
        },
        Udp {
            options: (0, chain),
            ..udp(0, 1).v6(true)
        },
    ] {
        assert_eq!(
            (bench.path(&frame), bench.path(&frame.ports(5000, 1))),
            (None, Some(1))
        );
    }
}

#[test]
fn rules_on_ports_permit_later_fragments_and_deny_packets_that_hide_their_ports() {
    let mut bench = bench(&[
        "dst_ports = [22];action = 'deny'",
        "dst_ports = [80]",
        "action = 'deny'",
    ]);
    assert_eq!(
        bench.path(&Udp {
            fragment: 10,
            ..udp(0, 1).ports(1, 22)
        }),
        Some(1)
    );

    let mut tiny = Udp {
        fragment: 0x2000,
        ..udp(0, 1).ports(1, 80)
    }
    .build();
    tiny[16..18].copy_from_slice(&[0, 22]);
    bench.send_bytes(0, tiny);
    bench.send(&Udp {
        options: (0, vec![60, 255, 0, 0, 0, 0, 0, 0]),
        ..udp(0, 1).v6(true)
    });
    assert_eq!(hits(&bench), [2, 1, 0]);
}

#[test]
fn rules_see_routed_packets_and_those_for_the_switch_and_denial_is_silent() {
    let mut bench = router(2, &(neighbors([1]) + &settings(&["action = 'deny'"])));
    bench.send(&routed(0, host(1, false)));
    bench.send(&routed(0, address(0, 1, true)));
    assert_eq!(
        (bench.drops(0, "acl_deny"), bench.stats().totals.transmitted),
        (2, 0)
    );
}

#[test]
fn an_unchanged_rule_keeps_its_count_over_a_reload_until_it_is_cleared() {
    let mut bench = bench(&["ports = ['p0']", "ports = ['p2']"]);
    bench.burst(&udp(0, 1), 2);
    bench.send(&udp(2, 1));
    bench.reconfigure(
        &settings(&[
            "dscp = [1]",
            "ports = ['p0']",
            "ports = ['p2'];set_class = 1",
        ]),
        &[""; 3],
    );
    bench.send(&udp(0, 1));
    assert_eq!(hits(&bench), [0, 3, 0]);
    bench.control(|switch| switch.clear());
    assert_eq!(hits(&bench), [0, 0, 0]);
}

#[test]
fn the_compiled_rules_match_as_a_first_match_scan_does() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let mut generator = Generator(|count| random.next_u32() % count);
    let counts = [
        1, 1, 2, 2, 3, 5, 8, 20, 63, 64, 65, 200, 513, 513, 1100, 1100, 1100,
    ];
    let matched: Vec<_> = counts
        .iter()
        .flat_map(|&it| generator.check_rules(it, 20))
        .collect();
    // The bitmaps are searched in lines of 512 rules.
    assert!(matched.len() > 300 && matched.iter().any(|&rule| rule >= 512));
}

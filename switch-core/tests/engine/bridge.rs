//! Parsing, learning and flooding.

use crate::support::*;
use switch_config::PortId;

const LEARNING: [&str; 3] = ["macs = []"; 3];

fn counts(bench: &mut Bench) -> Vec<usize> {
    (0..bench.devices.sent.len())
        .map(|port| bench.output(port as u8).len())
        .collect()
}

#[test]
fn an_unknown_destination_is_flooded_until_it_has_been_heard() {
    let mut bench = Bench::new("", &LEARNING);
    bench.send(&udp(0, 1));
    assert_eq!(counts(&mut bench), [0, 1, 1]);
    bench.send(&udp(1, 0));
    bench.send(&udp(0, 1));
    assert_eq!(counts(&mut bench), [1, 1, 0]);
    assert_eq!(bench.stats().ports[0].flooded, 1);
}

#[test]
fn a_host_that_moves_is_followed_but_a_static_entry_stays() {
    let mut bench = Bench::new("", &["macs = []", "", "macs = []"]);
    bench.send(&udp(0, 1));
    bench.send_bytes(2, udp(0, 1).build());
    bench.send_bytes(2, udp(1, 1).build());
    assert_eq!(counts(&mut bench), [0, 3, 0]);
    bench.send(&udp(1, 0));
    assert_eq!(counts(&mut bench), [0, 0, 1]);
    let table = bench.switch.switch().fdb(bench.switch.now());
    let rows: Vec<_> = table
        .iter()
        .map(|row| (row.mac.as_str(), row.port.as_str(), row.is_static))
        .collect();
    assert_eq!(
        rows,
        [
            ("02:00:00:00:00:00", "p2", false),
            ("02:00:00:00:00:01", "p1", true)
        ]
    );
}

#[test]
fn an_address_ages_out_unless_it_keeps_sending() {
    let mut bench = Bench::new("[bridge];aging = '10s'", &LEARNING);
    for _ in 0..3 {
        bench.send(&udp(1, 0));
        bench.drain();
        bench.wait(9 * SECOND);
    }
    counts(&mut bench);
    bench.send(&udp(0, 1));
    assert_eq!(counts(&mut bench), [0, 1, 0]);
    bench.wait(SECOND + MS);
    bench.send(&udp(0, 1));
    assert_eq!(counts(&mut bench), [0, 1, 1]);
}

#[test]
fn without_learning_all_but_static_destinations_are_flooded() {
    let mut bench = Bench::new("[bridge];learning = false", &["macs = []", "", "macs = []"]);
    bench.send(&udp(0, 1));
    bench.send(&udp(1, 0));
    assert_eq!(counts(&mut bench), [1, 1, 1]);
}

#[test]
fn a_full_table_keeps_its_hosts_and_makes_room_as_they_expire() {
    let mut bench = Bench::new("[bridge];capacity = 64;aging = '1s'", &LEARNING);
    let stranger = |n: u16| Udp {
        src_mac: [2, 1, 0, 0, (n >> 8) as u8, n as u8],
        ..udp(2, 1).sized(60)
    };
    bench.send(&udp(1, 0));
    (0..1000).for_each(|n| bench.send(&stranger(n)));
    assert_eq!(bench.switch.switch().fdb(bench.switch.now()).len(), 64);
    assert_eq!(bench.stats().ports[2].not_learned, 1000 - 63);
    assert_eq!(counts(&mut bench), [1, 1000, 1]);
    bench.wait(2 * SECOND);
    (1000..1064).for_each(|n| bench.send(&stranger(n)));
    assert_eq!(bench.switch.switch().fdb(bench.switch.now()).len(), 64);
}

#[test]
fn a_port_that_goes_down_forgets_its_hosts_and_is_not_flooded_to() {
    let mut bench = Bench::new("", &LEARNING);
    bench.send(&udp(1, 0));
    counts(&mut bench);
    bench.control(|switch| switch.set_link(PortId(1), false));
    bench.send(&udp(0, 1));
    bench.send(&udp(1, 0));
    assert_eq!(counts(&mut bench), [0, 0, 1]);
    assert_eq!(bench.drops(1, "link_down"), 1);
}

#[test]
fn link_local_frames_are_treated_as_by_a_linux_bridge_without_stp() {
    let mut bench = Bench::new("", &["", ""]);
    for last in 0..=0x10 {
        bench.send(&Udp {
            dst_mac: [1, 0x80, 0xc2, 0, 0, last],
            ..udp(0, 1)
        });
    }
    let forwarded: Vec<_> = bench.output(1).iter().map(|frame| frame.bytes[5]).collect();
    assert_eq!(forwarded, [0, 0x10]);
    assert_eq!(bench.drops(0, "link_local"), 15);
}

#[test]
fn each_kind_of_bad_frame_is_dropped_under_its_own_name() {
    let tagged = |tags| (0..tags).fold(udp(0, 1), |frame, _| frame.vlan(5, 0));
    let cases = [
        ("runt", udp(0, 1).build()[..13].to_vec()),
        ("runt", tagged(1).build()[..17].to_vec()),
        ("oversize", udp(0, 1).sized(1515).build()),
        ("oversize", tagged(2).sized(1523).build()),
        ("truncated", udp(0, 1).build()[..1023].to_vec()),
        ("truncated", udp(0, 1).v6(true).build()[..1023].to_vec()),
        ("too_many_tags", tagged(9).build()),
        (
            "bad_source",
            Udp {
                src_mac: [0; 6],
                ..udp(0, 1)
            }
            .build(),
        ),
        (
            "bad_source",
            Udp {
                src_mac: [1, 0, 0x5e, 0, 0, 1],
                ..udp(0, 1)
            }
            .build(),
        ),
        ("same_port", udp(7, 0).build()),
    ];
    for (reason, frame) in cases {
        let mut bench = Bench::new("", &["", ""]);
        bench.send_bytes(0, frame);
        assert_eq!(
            (bench.drops(0, reason), bench.stats().totals.dropped),
            (1, 1),
            "{reason}"
        );
    }
}

#[test]
fn the_mtu_counts_the_payload_behind_the_tags_on_both_ports() {
    let mut bench = Bench::new("[ibcs]", &["mtu = 9000;ibcs = 'transit'", ""]);
    let full = udp(0, 1)
        .vlan(5, 0)
        .tag(wide_tag(9, 0, 0, false))
        .sized(1514 + 12);
    bench.send(&full);
    bench.send(&full.clone().sized(1514 + 13));
    assert_eq!(
        bench.output(1),
        [Sent {
            time: 0,
            bytes: full.build()
        }]
    );
    assert_eq!(bench.drops(1, "oversize"), 1);
}

#[test]
fn a_mark_on_one_flooded_copy_does_not_show_in_another() {
    let settings = "[profiles.default];[profiles.marks];wred = { min = 0, max = 0 }";
    let mut bench = Bench::new(
        settings,
        &[
            "",
            "profiles = { 0 = 'marks' }",
            "",
            "profiles = { 0 = 'marks' }",
        ],
    );
    (1..4).for_each(|port| bench.hold(port));
    bench.send(&udp(0, 9));
    assert_eq!(bench.stats().buffer.used_bytes, 3 * 1024);
    assert_eq!(
        [1, 2, 3].map(|port| bench.output(port)[0].ecn()),
        [CE, ECT0, CE]
    );
}

#[test]
fn a_copy_that_there_is_no_memory_for_is_a_named_drop() {
    let mut bench = Bench::new("", &["", "", ""]);
    bench.devices.out_of_memory = true;
    bench.send(&udp(0, 9));
    assert_eq!(
        (counts(&mut bench), bench.drops(1, "no_memory")),
        (vec![0, 0, 1], 1)
    );
}

#[test]
fn a_switch_has_256_ports() {
    let mut bench = Bench::new("", &[""; 256]);
    bench.send(&Udp {
        dst_mac: [0xff; 6],
        ..udp(255, 0)
    });
    bench.send(&udp(0, 255));
    assert_eq!(counts(&mut bench), [1; 256]);
}

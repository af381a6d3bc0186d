//! Dynamic ECN.

use crate::buffer::saturated;
use crate::support::*;
use proptest::prelude::*;
use switch_config::{Bytes, DynamicEcn};
use switch_core::sizing::ecn_threshold;
use switch_core::stats::EcnRegion;

fn threshold(limit: u64, offset: u64, floor: u64) -> (u64, EcnRegion) {
    let (threshold, region) = ecn_threshold(
        Bytes(limit),
        &DynamicEcn {
            offset: Bytes(offset),
            floor: Bytes(floor),
            ..DynamicEcn::default()
        },
    );
    (threshold.0, region)
}

#[test]
fn the_worked_thresholds_are_80_10_and_8_kb() {
    for (limit, expected) in [
        (100_000, (80_000, EcnRegion::A)),
        (25_000, (10_000, EcnRegion::B)),
        (8_000, (8_000, EcnRegion::C)),
    ] {
        let profile = format!(
            "[profiles.default];max = {limit};dynamic_ecn = {{ offset = '20KB', floor = '10KB' }}"
        );
        let queue = Bench::new(&profile, &["", ""]).queue(1, 0);
        assert_eq!(
            (
                queue.limit_bytes,
                (queue.ecn_threshold_bytes, queue.ecn_region)
            ),
            (limit, expected)
        );
    }
}

#[test]
fn regions_change_exactly_where_the_draft_says_and_a_huge_offset_is_region_b() {
    assert_eq!(threshold(31, 20, 10), (11, EcnRegion::A));
    assert_eq!(threshold(30, 20, 10), (10, EcnRegion::B));
    assert_eq!(threshold(11, 20, 10), (10, EcnRegion::B));
    assert_eq!(threshold(10, 20, 10), (10, EcnRegion::C));
    assert_eq!(threshold(1000, u64::MAX, 10), (10, EcnRegion::B));
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn the_threshold_never_exceeds_the_limit_nor_falls_below_a_floor_that_fits(
        limit in 0..5000u64, offset in 0..5000u64, floor in 0..5000u64,
    ) {
        let (threshold, _) = threshold(limit, offset, floor);
        prop_assert!(threshold <= limit);
        prop_assert!(threshold >= floor || threshold == limit);
    }
}

fn marks(frames: &[Sent]) -> Vec<u16> {
    frames
        .iter()
        .filter(|frame| frame.ecn() == CE)
        .map(Sent::id)
        .collect()
}

#[test]
fn marking_starts_with_the_frame_that_takes_the_depth_to_the_threshold() {
    // With n frames in, the threshold is 100 - n - 20 KiB: the 40th reaches it, the 50th closes.
    let settings = "[buffer];size = '100KiB';[profiles.default];dynamic_ecn = { offset = '20KiB', floor = '2KiB' }";
    let mut bench = saturated(settings, 1, 60);
    assert_eq!(marks(&bench.output(1)), (39..50).collect::<Vec<_>>());
    assert_eq!(bench.queue(1, 0).marked.dynamic, 11);
}

#[test]
fn the_frame_that_closes_a_queue_is_marked_in_region_c_too() {
    let settings = "[buffer];size = '20KiB';[profiles.default];dynamic_ecn = { offset = '4KiB', floor = '16KiB' }";
    let mut bench = saturated(settings, 1, 20);
    assert_eq!(bench.queue(1, 0).ecn_region, EcnRegion::C);
    assert_eq!(marks(&bench.output(1)), [9]);
}

#[test]
fn the_threshold_moves_with_the_limit_at_the_very_next_frame() {
    let settings = "[buffer];size = '100KiB';[profiles.default];dynamic_ecn = { offset = '20KiB', floor = '2KiB' }";
    let mut bench = saturated(settings, 2, 0);
    bench.burst(&udp(0, 1), 25);
    bench.burst(&udp(0, 2), 30);
    bench.send(&udp(0, 1).id(25));
    assert_eq!(marks(&bench.output(1)), [25]);
}

#[test]
fn only_ect_packets_are_marked_under_any_tags_and_nothing_else_changes() {
    let settings = "[ibcs];[profiles.default];dynamic_ecn = { offset = '12MB', floor = 1500 }";
    let with_options = Udp {
        options: (17, vec![1; 12]),
        ..udp(0, 1)
    };
    let qinq = udp(0, 1).tag([0x88, 0xa8, 0, 7]).vlan(5, 0);
    let shapes = [
        udp(0, 1),
        with_options,
        udp(0, 1).v6(true),
        qinq.clone().v6(true),
        qinq.tag(wide_tag(9, 1, 1, false)),
    ];
    let mut bench = Bench::new(settings, &["", ""]);
    for shape in shapes {
        for (ecn, expected) in [(NOT_ECT, NOT_ECT), (ECT0, CE), (ECT1, CE), (CE, CE)] {
            let frame = shape.clone().dscp(45).sized(1500);
            bench.send(&frame.clone().ecn(ecn));
            assert_eq!(bench.output(1)[0].bytes, frame.ecn(expected).build());
        }
    }
    let mut not_ip = udp(0, 1).sized(1500).build();
    not_ip[13] = 0x06;
    bench.send_bytes(0, not_ip.clone());
    assert_eq!(bench.output(1)[0].bytes, not_ip);
    assert_eq!(
        (
            bench.queue(1, 0).marked.dynamic,
            bench.stats().totals.dropped
        ),
        (10, 0)
    );
}

#[test]
fn in_a_burst_the_frame_that_reaches_the_threshold_is_the_first_to_be_marked() {
    let settings =
        "[profiles.default];max = '8KiB';dynamic_ecn = { offset = '3KiB', floor = 1500 }";
    let (_, devices) = in_bursts(settings, &["", GIGABIT], &[(0, vec![udp(0, 1); 8])]);
    let marked: Vec<_> = devices.sent[1].iter().map(|it| it.ecn() == CE).collect();
    assert_eq!(marked, [false, false, false, false, true, true, true, true]);
}

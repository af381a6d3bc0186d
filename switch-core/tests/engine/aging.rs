//! Fixed and adaptive ageing.

use crate::support::*;
use switch_config::PortId;
use switch_core::EventKind;
use switch_core::stats::AgingMode::{self, Base, Reduced};

const ADAPTIVE: &str = "[profiles.default];aging = { base = '100ms', reduced = '20ms', congestion = '10KiB', \
    restoration = '5KiB', hold_down = '5ms', dampening = '1ms' }";

fn held(settings: &str) -> Bench {
    let mut bench = Bench::new(settings, &["", GIGABIT, GIGABIT]);
    (1..3).for_each(|port| bench.hold(port));
    bench
}

fn changes(bench: &Bench) -> Vec<(u64, AgingMode, u64)> {
    let events = bench
        .devices
        .events
        .iter()
        .filter(|event| event.port == PortId(1));
    let change = |event: &switch_core::Event| match event.kind {
        EventKind::Aging(mode) => (event.time.0, mode, event.depth.0),
        other => panic!("{other:?}"),
    };
    events.map(change).collect()
}

#[test]
fn a_head_whose_wait_has_reached_the_maximum_is_dropped_and_never_marked_or_trimmed() {
    let mut bench = Bench::new(
        &format!(
            "[profiles.default];aging = {{ base = '{}ns' }};[profiles.t];trim = true;aging = {{ base = '{0}ns' }};[[classes]];id = 0;profile = 't'",
            3 * SLOT
        ),
        &["", GIGABIT],
    );
    bench.burst(&udp(0, 1), 6);
    let frames: Vec<_> = bench
        .output(1)
        .into_iter()
        .map(|frame| frame.bytes)
        .collect();
    assert_eq!(frames, [0, 1, 2].map(|id| udp(0, 1).id(id).build()));
    assert_eq!(bench.drops(1, "aged_base"), 3);
}

#[test]
fn expiry_frees_the_cells_of_a_queue_that_is_not_served() {
    let settings = "[profiles.default];aging = { base = '1ms' };[[classes]];id = 7;dscp = [56];strict = true;\
        [[classes]];id = 0;lossless = true;[pfc];delay = '1us'";
    let stops: [fn(&mut Bench); 4] = [
        |bench| bench.hold(1),
        |bench| bench.control(|switch| switch.set_link(PortId(1), false)),
        |bench| bench.send_bytes(1, pause_frame(0, u16::MAX)),
        |bench| bench.burst(&udp(0, 1).dscp(56), 200),
    ];
    for stop in stops {
        let mut bench = Bench::new(settings, &[GIGABIT, GIGABIT]);
        bench.burst(&udp(0, 1), 11);
        stop(&mut bench);
        bench.wait(MS - 1);
        assert_eq!(bench.queue(1, 0).depth_packets, 10);
        bench.wait(1);
        assert_eq!(
            (
                bench.queue(1, 0).depth_bytes,
                bench.queue(1, 0).drops["aged_base"]
            ),
            (0, 10)
        );
    }
}

#[test]
fn congestion_shortens_the_lifetime_and_its_end_restores_it_with_an_event_each() {
    let mut bench = held(ADAPTIVE);
    bench.burst(&udp(0, 1), 11);
    bench.wait(20 * MS - 1);
    assert_eq!(
        (
            bench.queue(1, 0).aging_mode,
            bench.queue(1, 0).depth_packets
        ),
        (Reduced, 11)
    );
    bench.wait(10 * MS + 1);
    assert_eq!(changes(&bench), [(MS, Reduced, 11264), (25 * MS, Base, 0)]);
    bench.send(&udp(0, 1));
    bench.wait(100 * MS - 1);
    let queue = bench.queue(1, 0);
    assert_eq!(
        (
            queue.aging_mode,
            queue.aging_transitions,
            queue.depth_packets
        ),
        (Base, 2, 1)
    );
    assert_eq!(
        (queue.drops["aged_reduced"], queue.drops["aged_base"]),
        (11, 0)
    );
}

#[test]
fn a_depth_that_only_equals_the_threshold_or_does_not_last_changes_nothing() {
    let mut bench = held(ADAPTIVE);
    bench.burst(&udp(0, 1), 10);
    bench.wait(10 * MS);
    bench.send(&udp(0, 1));
    bench.wait(MS - 1);
    bench.drain();
    bench.wait(SECOND);
    assert_eq!(changes(&bench), []);
}

#[test]
fn the_hold_down_starts_again_when_the_depth_comes_back_to_the_restoration_threshold() {
    let mut bench = held(ADAPTIVE);
    bench.burst(&udp(0, 1), 11);
    bench.wait(24 * MS);
    bench.burst(&udp(0, 1), 5);
    bench.wait(SECOND);
    assert_eq!(changes(&bench), [(MS, Reduced, 11264), (49 * MS, Base, 0)]);
}

#[test]
fn a_percentage_follows_a_limit_that_other_queues_lower() {
    let settings = "[buffer];size = '100KiB';[profiles.default];aging = { base = '1s', reduced = '20ms', \
        congestion = '90%', restoration = '50%', hold_down = '5ms', dampening = '1ms' }";
    let mut bench = held(settings);
    bench.burst(&udp(0, 1), 35);
    bench.wait(50 * MS);
    assert_eq!(changes(&bench), []);
    bench.burst(&udp(0, 2), 27);
    bench.wait(2 * MS);
    // A queue that is not moving is compared with its limit every 10 us.
    assert_eq!(changes(&bench), [(51 * MS + 10 * US, Reduced, 35 * 1024)]);
    assert_eq!(bench.drops(1, "aged_reduced"), 35);
}

#[test]
fn thresholds_that_overlap_do_not_flap() {
    let settings = "[profiles.default];aging = { base = '1s', reduced = '20ms', congestion = '2KiB', \
        restoration = '50%', hold_down = '0ms', dampening = '0ms' }";
    let mut bench = held(settings);
    bench.burst(&udp(0, 1), 5);
    bench.wait(100 * MS);
    assert_eq!(changes(&bench), [(0, Reduced, 3072), (20 * MS, Base, 2048)]);
}

#[test]
fn a_queue_without_ageing_does_not_wait_for_a_link_that_is_down() {
    let mut bench = held("[profiles.default]");
    bench.burst(&udp(0, 1), 5);
    bench.control(|switch| switch.set_enabled(PortId(1), false));
    bench.send(&udp(0, 1));
    assert_eq!(
        (bench.drops(1, "link_down"), bench.stats().buffer.used_bytes),
        (6, 0)
    );
}

#[test]
fn each_queue_has_its_own_lifetime() {
    let settings = "[profiles.default];aging = { base = '1ms' };[profiles.long];aging = { base = '2ms' };\
        [profiles.longer];aging = { base = '3ms' };[[classes]];id = 1;dscp = [1];profile = 'long'";
    let mut bench = Bench::new(settings, &["", "", "profiles = { 1 = 'longer' }"]);
    (1..3).for_each(|port| bench.hold(port));
    bench.stream(&[udp(0, 1), udp(0, 1).dscp(1), udp(0, 2).dscp(1)], 0, 1);
    for left in [[0, 1, 1], [0, 0, 1], [0, 0, 0]] {
        bench.wait(MS);
        assert_eq!(
            [(1, 0), (1, 1), (2, 1)].map(|(port, class)| bench.queue(port, class).depth_packets),
            left
        );
    }
}

#[test]
fn a_head_whose_wait_is_one_nanosecond_short_of_the_maximum_is_kept() {
    let mut bench = held("[profiles.default];aging.base = '1ms'");
    bench.send(&udp(0, 1));
    bench.wait(1);
    bench.send(&udp(0, 1));
    bench.wait(MS - 1);
    assert_eq!(bench.drops(1, "aged_base"), 1);
}

#[test]
fn a_depth_that_is_both_congested_and_restored_counts_as_congested() {
    let mut bench = held(
        "[profiles.default];max = '100KiB';aging = { base = '1s', reduced = '100ms', congestion = '10KiB', \
         restoration = '50%', hold_down = '1ms', dampening = '1ms' }",
    );
    bench.burst(&udp(0, 1), 20);
    bench.wait(50 * MS);
    assert_eq!(changes(&bench), [(MS, Reduced, 20 * 1024)]);
}

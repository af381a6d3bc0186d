//! The `preemptive` and `abm` policies.

use crate::buffer::saturated;
use crate::support::*;

fn settings(policy: &str, alpha: u8) -> String {
    format!(
        "[buffer];size = '1000KiB';policy = '{policy}';[profiles.default];alpha = {alpha};[[classes]];id = 1;dscp = [1];weight = 3"
    )
}

/// A slow queue fills the buffer, and then a burst of 40% of it comes for another port.
fn burst_beside_a_slow_queue(policy: &str) -> Bench {
    let mut bench = Bench::new(&settings(policy, 8), &["", "speed = '1Mbps'", GIGABIT]);
    bench.burst(&udp(0, 1), 1000);
    bench.burst(&udp(0, 2), 400);
    bench
}

#[test]
fn dt_loses_most_of_a_burst_while_a_slow_queue_holds_the_buffer() {
    assert_near(
        burst_beside_a_slow_queue("dt").output(2).len() as f64,
        100.0,
        2.0,
    );
}

#[test]
fn preemption_keeps_that_burst_whole_by_evicting_the_slow_queues_head() {
    let mut bench = burst_beside_a_slow_queue("preemptive");
    assert_near(
        bench.queue(1, 0).depth_packets as f64,
        600.0 * 8.0 / 9.0,
        2.0,
    );
    let evicted = bench.drops(1, "preempted") as u16;
    assert_eq!(bench.output(2).len(), 400);
    assert_eq!(bench.output(1)[1].id(), 1 + evicted);
}

#[test]
fn a_lone_saturated_queue_is_not_preempted() {
    let bench = saturated(&settings("preemptive", 8), 1, 1000);
    assert_eq!(
        (bench.drops(1, "preempted"), bench.queue(1, 0).depth_packets),
        (0, 889)
    );
}

#[test]
fn victims_lose_packets_in_turn_until_all_have_the_same_share() {
    let mut bench = Bench::new(&settings("preemptive", 8), &[GIGABIT; 12]);
    for port in 1..12 {
        bench.hold(port);
        bench.burst(&udp(0, port), 500);
    }
    // One frame moves the limit by alpha frames, so shares cannot be finer than that.
    for port in 1..12 {
        assert_near(
            bench.queue(port, 0).depth_packets as f64,
            8000.0 / 89.0,
            8.0,
        );
    }
}

#[test]
fn preemption_leaves_reservations_and_lossless_queues_alone() {
    let settings = "[buffer];size = '1000KiB';policy = 'preemptive';[profiles.default];alpha = 64;\
        [profiles.kept];reserved = '100KiB';alpha = 0.001;[pfc];delay = '1us';[[classes]];id = 3;dscp = [26];lossless = true";
    let mut bench = Bench::new(
        settings,
        &[
            GIGABIT,
            "speed = '1Gbps';profiles = { 0 = 'kept' }",
            GIGABIT,
        ],
    );
    (1..3).for_each(|port| bench.hold(port));
    bench.burst(&udp(0, 1), 100);
    bench.burst(&udp(0, 1).dscp(26), 600);
    bench.burst(&udp(0, 2), 600);
    assert_eq!(
        [0, 3].map(|class| bench.queue(1, class).depth_packets),
        [100, 600]
    );
}

#[test]
fn abm_bounds_a_class_at_what_one_queue_gets_however_many_are_congested() {
    for queues in [1, 2, 5] {
        let bench = saturated(&settings("abm", 1), queues, 600);
        for port in 1..=queues {
            assert_near(
                bench.queue(port, 0).depth_packets as f64,
                500.0 / f64::from(queues),
                1.5,
            );
        }
    }
}

#[test]
fn abm_gives_the_queues_of_a_port_room_by_their_drain_rates() {
    let mut bench = Bench::new(&settings("abm", 1), &["", GIGABIT]);
    bench.stream(&[udp(0, 1), udp(0, 1).dscp(1)], SLOT / 2, 4000);
    // The shares add up to one, so together they hold half of the buffer.
    assert_near(bench.queue(1, 0).depth_packets as f64, 125.0, 10.0);
    assert_near(bench.queue(1, 1).depth_packets as f64, 375.0, 10.0);
}

#[test]
fn abm_takes_room_from_a_queue_that_a_strict_class_or_a_rate_slows() {
    for (keys, load) in [
        ("strict = true;dscp = [56];id = 7", 4),
        ("id = 0;rate = '200Mbps'", 0),
    ] {
        let mut bench = Bench::new(
            &format!("{};[[classes]];{keys}", settings("abm", 1)),
            &["", GIGABIT],
        );
        let frames = [vec![udp(0, 1).dscp(56); load], vec![udp(0, 1); 2]].concat();
        bench.stream(&frames, 5 * SLOT, 1500);
        assert_near(
            bench.queue(1, 0).depth_packets as f64,
            1000.0 * 0.2 / 1.2,
            12.0,
        );
    }
}

#[test]
fn a_newcomer_gets_in_even_where_less_than_a_frame_is_left_free() {
    for (size, alpha, slow) in [("256KB", 8, 32), ("100KB", 64, 1)] {
        let settings = format!(
            "[buffer];size = '{size}';policy = 'preemptive';[profiles.default];alpha = {alpha}"
        );
        let mut bench = Bench::new(&settings, &[""; 34]);
        (1..=slow).for_each(|port| bench.hold(port));
        bench.stream(
            &(1..=slow)
                .map(|port| udp(0, port).sized(1514))
                .collect::<Vec<_>>(),
            0,
            80,
        );
        bench.burst(&udp(0, 33).sized(1514), 30);
        assert_eq!(bench.sent(33).len(), 30);
    }
}

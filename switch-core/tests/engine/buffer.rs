//! The shared buffer under the `dt` and `static` policies.

use crate::support::*;

/// A switch with `queues` held ports after port 0, each offered `frames` frames in turn.
pub fn saturated(settings: &str, queues: u8, frames: u16) -> Bench {
    let mut bench = Bench::new(settings, &vec![GIGABIT; usize::from(queues) + 1]);
    (1..=queues).for_each(|port| bench.hold(port));
    bench.stream(
        &(1..=queues).map(|port| udp(0, port)).collect::<Vec<_>>(),
        0,
        frames,
    );
    bench
}

#[test]
fn n_saturated_queues_each_settle_at_alpha_size_over_one_plus_alpha_n() {
    for (alpha, queues) in [(1.0, 1), (1.0, 4), (0.5, 4), (8.0, 2), (0.1, 3)] {
        let bench = saturated(
            &format!("[buffer];size = '1MiB';[profiles.default];alpha = {alpha:?}"),
            queues,
            700,
        );
        for port in 1..=queues {
            let expected = alpha * 1048576.0 / (1.0 + alpha * f64::from(queues));
            assert_near(bench.queue(port, 0).depth_bytes as f64, expected, 1024.0);
        }
    }
}

#[test]
fn at_alpha_one_half_four_queues_leave_a_third_of_the_buffer_idle_when_drops_begin() {
    let mut bench = saturated(
        "[buffer];size = '1MiB';[profiles.default];alpha = 0.5",
        4,
        0,
    );
    for port in (1..=4).cycle().take(1024) {
        bench.send(&udp(0, port));
        if bench.drops(port, "buffer_limit") != 0 {
            break;
        }
    }
    assert_near(
        bench.stats().buffer.used_bytes as f64 / 1048576.0,
        0.667,
        0.002,
    );
}

#[test]
fn a_frame_is_admitted_only_while_the_depth_is_below_the_limit() {
    // With 10 frames in, 10 KiB is free: the depth equals the limit.
    let bench = saturated("[buffer];size = '20KiB';[profiles.default]", 1, 12);
    let queue = bench.queue(1, 0);
    assert_eq!(
        (
            queue.depth_packets,
            queue.limit_bytes,
            queue.drops["buffer_limit"]
        ),
        (10, 10240, 2)
    );
    assert_eq!(
        saturated("[buffer];size = 20481;[profiles.default]", 1, 12)
            .queue(1, 0)
            .depth_packets,
        11
    );
}

#[test]
fn depth_counts_whole_cells_and_a_frame_leaves_when_its_transmission_starts() {
    let mut bench = Bench::new("[buffer];cell = 208;[profiles.default]", &["", GIGABIT]);
    for len in [1514, 60, 208, 209] {
        bench.send(&udp(0, 1).sized(len));
    }
    assert_eq!(bench.queue(1, 0).depth_bytes, 4 * 208);
    bench.drain();
    assert_eq!(
        (
            bench.queue(1, 0).peak_bytes,
            bench.stats().buffer.peak_bytes
        ),
        (8 * 208, 8 * 208)
    );
}

#[test]
fn a_cap_bounds_a_queue_under_either_policy() {
    for policy in ["dt", "static"] {
        let bench = saturated(
            &format!("[buffer];policy = '{policy}';[profiles.default];max = '10KiB'"),
            2,
            20,
        );
        assert_eq!(
            (bench.queue(1, 0).depth_bytes, bench.queue(2, 0).limit_bytes),
            (10240, 10240)
        );
    }
}

#[test]
fn static_queues_stop_when_the_cells_run_out() {
    let bench = saturated(
        "[buffer];size = 10500;policy = 'static';[profiles.default];max = '8KiB'",
        2,
        20,
    );
    assert_eq!(bench.stats().buffer.used_bytes, 10240);
}

#[test]
fn a_reservation_is_kept_from_others_and_added_to_its_own_limit() {
    for policy in ["dt", "static"] {
        let settings = format!(
            "[buffer];size = '100KiB';policy = '{policy}';[profiles.default];alpha = 1024;max = '100KiB';\
             [profiles.kept];reserved = '20KiB';max = '100KiB'"
        );
        let mut bench = Bench::new(&settings, &["", "", "profiles = { 0 = 'kept' }"]);
        (1..3).for_each(|port| bench.hold(port));
        bench.burst(&udp(0, 1), 200);
        bench.burst(&udp(0, 2), 200);
        assert_eq!(
            [1, 2].map(|port| bench.queue(port, 0).depth_packets),
            [80, 20],
            "{policy}"
        );
    }
    let mut bench = Bench::new(
        "[buffer];size = '100KiB';[profiles.default];[profiles.kept];reserved = '20KiB'",
        &["", "profiles = { 0 = 'kept' }"],
    );
    bench.hold(1);
    bench.burst(&udp(0, 1), 200);
    assert_eq!(bench.queue(1, 0).depth_packets, 20 + 80 / 2);
}

#[test]
fn a_new_reservation_never_overcommits_a_full_buffer() {
    let settings = "[buffer];size = '100KiB';[profiles.default];alpha = 1024;[profiles.kept];reserved = '50KiB'";
    let mut bench = saturated(settings, 2, 0);
    bench.burst(&udp(0, 1), 100);
    let kept = config(
        settings,
        &[
            GIGABIT,
            GIGABIT,
            "speed = '1Gbps';profiles = { 0 = 'kept' }",
        ],
    );
    bench.control(|switch| switch.reconfigure(kept)).unwrap();
    bench.burst(&udp(0, 2), 10);
    assert_eq!(bench.stats().buffer.used_bytes, 102400);
    assert_eq!(bench.output(1).len(), 100);
    assert_eq!(bench.stats().buffer.free_bytes, 51200);
}

#[test]
fn clearing_resets_counters_and_watermarks_but_keeps_the_frames() {
    let mut bench = saturated("[buffer];size = '20KiB';[profiles.default]", 1, 12);
    bench.release(1);
    bench.wait(3 * SLOT);
    bench.control(|switch| switch.clear());
    let (stats, queue) = (bench.stats(), bench.queue(1, 0));
    assert_eq!(
        (
            stats.ports[0].rx_packets,
            stats.totals.dropped,
            stats.totals.carried
        ),
        (0, 0, 6)
    );
    assert_eq!(
        (
            queue.peak_bytes,
            stats.buffer.peak_bytes,
            queue.delay_ns.max
        ),
        (6144, 6144, 0)
    );
    bench.drain();
    assert_eq!(bench.queue(1, 0).tx_packets, 6);
    assert_near(
        bench.queue(1, 0).delay_ns.p50 as f64,
        6.0 * SLOT as f64,
        0.01 * 6.0 * SLOT as f64,
    );
}

#[test]
fn a_burst_is_admitted_until_the_depth_equals_the_limit() {
    let burst = (0, vec![udp(0, 1); 20]);
    let (stats, _) = in_bursts("[profiles.default];max = '8KiB'", &["", GIGABIT], &[burst]);
    let queue = &stats.ports[1].queues[0];
    assert_eq!((queue.tx_packets, queue.drops["buffer_limit"]), (8, 12));
}

#[test]
fn a_depth_that_is_below_the_limit_by_a_fraction_of_a_byte_admits_a_frame() {
    // After one frame of 1 KiB, 10 KiB are free and the limit is 1,024.1 bytes.
    let settings = "[buffer];size = '11KiB';cell = 1024;[profiles.default];alpha = 0.10001";
    assert_eq!(saturated(settings, 1, 5).queue(1, 0).depth_bytes, 2048);
}

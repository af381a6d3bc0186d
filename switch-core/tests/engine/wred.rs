//! WRED.

use crate::support::*;

/// Which of `count` probes are hit when each finds `depth` frames like itself in the queue.
fn hits(wred: &str, depth: u16, probe: &Udp, count: u16) -> Vec<bool> {
    let mut bench = Bench::new(
        &format!("seed = 1;[profiles.default];wred = {{ {wred} }}"),
        &["", GIGABIT],
    );
    bench.burst(probe, depth + 1);
    bench.stream(
        std::slice::from_ref(probe),
        (probe.len as u64 + 24) * 8,
        count,
    );
    let frames = bench.output(1);
    frames[usize::from(depth) + 1..]
        .iter()
        .map(|frame| frame.ecn() == CE)
        .collect()
}

fn rate(hits: &[bool]) -> f64 {
    hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64
}

const RAMP: &str = "min = '20KiB', max = '60KiB', probability = 0.8";

#[test]
fn halfway_up_a_ramp_of_20_60_and_0_8_hits_40_percent() {
    let ramp = format!("{RAMP}, spread = false");
    assert_near(rate(&hits(&ramp, 40, &udp(0, 1), 10_000)), 0.4, 0.015);
    assert_near(rate(&hits(&ramp, 30, &udp(0, 1), 10_000)), 0.2, 0.015);
    assert_eq!(rate(&hits(&ramp, 20, &udp(0, 1), 500)), 0.0);
    assert_eq!(rate(&hits(&ramp, 60, &udp(0, 1), 500)), 1.0);
}

#[test]
fn a_step_acts_on_the_depth_found_on_arrival() {
    let step = "min = '10KiB', max = '10KiB'";
    assert_eq!(
        [9, 10].map(|depth| rate(&hits(step, depth, &udp(0, 1), 50))),
        [0.0, 1.0]
    );
}

#[test]
fn spreading_makes_the_gaps_uniform_and_the_rate_2p_over_1_plus_p() {
    let hits = hits(RAMP, 25, &udp(0, 1), 20_000);
    assert_near(rate(&hits), 0.2 / 1.1, 0.008);
    let gaps: Vec<_> = hits
        .split_inclusive(|&hit| hit)
        .map(<[bool]>::len)
        .collect();
    for gap in 1..=11 {
        let share = gaps.iter().filter(|&&found| found == gap).count() as f64 / gaps.len() as f64;
        assert_near(share, if gap <= 10 { 0.1 } else { 0.0 }, 0.02);
    }
}

#[test]
fn by_size_scales_the_chance_by_the_length_over_the_largest_frame() {
    let ramp = format!("{RAMP}, spread = false, by_size = true");
    assert_near(
        rate(&hits(&ramp, 160, &udp(0, 1).sized(256), 10_000)),
        0.4 * 256.0 / 1514.0,
        0.008,
    );
}

#[test]
fn each_drop_precedence_has_its_own_ramp() {
    let ramps = "min = '50KiB', max = '50KiB', af2 = { min = '30KiB', max = '30KiB' }, af3 = { min = '10KiB', max = '10KiB' }";
    let hit = |depth, dscp| rate(&hits(ramps, depth, &udp(0, 1).dscp(dscp), 10)) == 1.0;
    // AF11, AF22, AF43, EF, and a code point that only looks like AF03.
    let dscps = [10, 20, 38, 46, 6];
    assert_eq!(
        dscps.map(|dscp| hit(20, dscp)),
        [false, false, true, false, false]
    );
    assert_eq!(
        dscps.map(|dscp| hit(40, dscp)),
        [false, true, true, false, false]
    );
}

#[test]
fn a_hit_drops_what_it_cannot_or_may_not_mark() {
    for (marking, ecn, dropped) in [
        (true, NOT_ECT, 1),
        (true, ECT1, 0),
        (true, CE, 0),
        (false, ECT0, 1),
    ] {
        let mut bench = Bench::new(
            &format!("[profiles.default];wred = {{ min = 0, max = 0, ecn = {marking} }}"),
            &["", ""],
        );
        bench.send(&udp(0, 1).ecn(ecn));
        bench.drain();
        assert_eq!(
            (bench.drops(1, "wred"), bench.queue(1, 0).marked.wred),
            (dropped, u64::from(ecn == ECT1))
        );
        assert_eq!(bench.stats().buffer.free_bytes, 12_000_000);
    }
}

/// When probes, sent every `gap`, are first and last hit by a step at 50 KiB on the average,
/// around a depth of 100 KiB that lasts from 0 to 40 ms.
fn first_and_last_hit(average: &str, gap: u64) -> (f64, f64) {
    let settings = format!(
        "[buffer];cell = 64;[profiles.default];wred = {{ min = '50KiB', max = '50KiB', {average} }}"
    );
    let mut bench = Bench::new(&settings, &["", ""]);
    bench.hold(1);
    bench.burst(&udp(0, 1), 100);
    let mut times = Vec::new();
    while bench.now() < 80 * MS {
        bench.wait(gap);
        if bench.now() == 40 * MS {
            bench.release(1);
        }
        // A probe that is hit is dropped, and one that is not is too small to matter.
        let before = bench.switch.stats().totals.dropped;
        bench.send(&udp(0, 1).ecn(NOT_ECT).sized(60));
        if bench.switch.stats().totals.dropped != before {
            times.push(bench.now() as f64 / MS as f64);
        }
    }
    (times[0], times[times.len() - 1])
}

#[test]
fn the_average_closes_half_a_gap_in_one_half_life_and_decays_while_idle() {
    // It reaches 50 of 100 at 8 ms, is at 97 at 40 ms, and halves to 48 by 48 ms.
    for average in [
        "half_life = '8ms'",
        "weight = 0.083, interval = '1ms'",
        "rise_time = '25.36ms'",
    ] {
        let (first, last) = first_and_last_hit(average, MS / 2);
        assert_near(first, 8.0, 0.5);
        assert_near(last, 47.6, 0.6);
    }
}

#[test]
fn the_average_behaves_the_same_in_time_at_ten_times_the_sampling_rate() {
    // Both have a half-life of 6.58 ms, whether packets come every 2 ms or every 0.2 ms.
    for (average, gap) in [
        ("weight = 0.1, interval = '1ms'", 2 * MS),
        ("weight = 0.0105, interval = '100us'", MS / 5),
    ] {
        let (first, last) = first_and_last_hit(average, gap);
        let gap = gap as f64 / MS as f64;
        assert_near(first, 6.58 + gap / 2.0, gap / 2.0 + 0.1);
        assert_near(last, 46.43 - gap / 2.0, gap / 2.0 + 0.2);
    }
}

#[test]
fn the_same_seed_gives_the_same_hits() {
    assert_eq!(
        hits(RAMP, 40, &udp(0, 1), 300),
        hits(RAMP, 40, &udp(0, 1), 300)
    );
}

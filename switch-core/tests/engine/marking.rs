//! What dynamic ECN and WRED can be told besides the draft's rule: `per_queue`, `ceiling`, averages
//! and `mark_at`; and marking under `static`.

use crate::buffer::saturated;
use crate::support::*;
use proptest::prelude::*;
use switch_config::{Nanos, PortId};
use switch_core::{Clock, Marker, Step, Switch};

fn marks(frames: &[Sent]) -> Vec<u16> {
    let marked = frames.iter().filter(|frame| frame.ecn() == CE);
    marked.map(Sent::id).collect()
}

fn profile(keys: &str) -> String {
    format!("[buffer];size = '100KiB';[profiles.default];{keys}")
}

#[test]
fn with_per_queue_each_queue_grows_by_the_offset_between_its_first_mark_and_its_first_drop() {
    for (alpha, queues) in [(1.0, 1), (2.0, 1), (1.0, 6), (0.5, 4)] {
        let settings = format!(
            "[buffer];size = '1MiB';[profiles.default];alpha = {alpha:?};\
             dynamic_ecn = {{ offset = '40KiB', floor = '8KiB', per_queue = true }}"
        );
        let mut bench = saturated(&settings, queues, 800);
        for port in 1..=queues {
            assert_near(marks(&bench.output(port)).len() as f64, 41.0, 1.0);
        }
    }
}

#[test]
fn a_queue_counts_from_half_its_floor_or_ten_full_frames_until_it_drains() {
    let settings = profile(
        "dynamic_ecn = { offset = '4KiB', floor = '8KiB', per_queue = true };[profiles.plain]",
    );
    let mut bench = Bench::new(&settings, &["", "", "", "profiles = { 0 = 'plain' }"]);
    let room = |bench: &Bench| {
        let queue = bench.queue(1, 0);
        (queue.limit_bytes - queue.ecn_threshold_bytes) / 4096
    };
    for (port, frames, before) in [(2, 4, 2), (3, 15, 3)] {
        bench.hold(port);
        bench.burst(&udp(0, port), frames - 1);
        assert_eq!(room(&bench), before);
        bench.send(&udp(0, port));
        assert_eq!(room(&bench), before + 1);
    }
    bench.drain();
    assert_eq!(room(&bench), 2);
}

#[test]
fn another_workers_busy_queues_count_from_the_end_of_its_batch() {
    let ecn =
        "[profiles.default];dynamic_ecn = { offset = '3MB', floor = '8KiB', per_queue = true }";
    let (_switch, mut workers) =
        Switch::new(config(ecn, &[GIGABIT; 4]), 2, vec![0, 0, 1, 1], Clock::Real);
    let mut devices = Devices::new(4);
    let mut send = |from: u8, ids: std::ops::Range<u16>| {
        let mut frames = ids
            .map(|id| devices.frame(udp(from, from + 1).id(id).build()))
            .collect();
        workers[usize::from(from / 2)].receive(PortId(from), &mut frames, Nanos(0), &mut devices);
    };
    // Alone, a queue has a room of 6 MB in a limit of 12. Beside another it has 9 MB.
    (0..50).for_each(|burst| send(0, 32 * burst..32 * (burst + 1)));
    send(2, 0..4);
    send(0, 1600..1601);
    while let Some(now) = workers[0].next_deadline() {
        workers[0].poll(now, &mut devices);
    }
    assert_eq!(marks(&devices.sent[1]), [1600]);
}

#[test]
fn static_queues_that_share_too_small_a_buffer_mark_as_its_last_offset_fills() {
    for max in ["", "max = '90KiB'"] {
        let settings = format!(
            "[buffer];size = '100KiB';policy = 'static';[profiles.default];{max};\
             dynamic_ecn = {{ offset = '10KiB', floor = '4KiB' }}"
        );
        let mut bench = saturated(&settings, 2, 40);
        let queue = bench.queue(1, 0);
        assert_eq!(
            (queue.limit_bytes, queue.ecn_threshold_bytes),
            (60 << 10, 50 << 10)
        );
        bench.stream(&[udp(0, 1), udp(0, 2)], 0, 20);
        assert_eq!(marks(&bench.output(1)), [5, 6, 7, 8, 9]);
        assert_eq!(marks(&bench.output(2)), [4, 5, 6, 7, 8, 9]);
    }
}

/// The rule, frame by frame, for queues that nothing drains.
#[derive(Debug)]
struct Model {
    is_static: bool,
    alpha: f64,
    reserved: u64,
    max: u64,
    offset: u64,
    floor: u64,
    ceiling: u64,
    per_queue: bool,
}

impl Model {
    const SIZE: u64 = 150_000;
    const PORTS: usize = 4;

    fn settings(&self) -> String {
        let Self {
            alpha,
            reserved,
            max,
            offset,
            floor,
            ceiling,
            per_queue,
            ..
        } = self;
        format!(
            "[buffer];size = {};policy = '{}';[[classes]];id = 0;profile = 'p';[profiles.p];alpha = {alpha:?};\
             reserved = {reserved};max = {max};dynamic_ecn = {{ offset = {offset}, floor = {floor}, \
             ceiling = {ceiling}, per_queue = {per_queue} }}",
            Self::SIZE,
            if self.is_static { "static" } else { "dt" }
        )
    }

    /// Whether a frame of `len` for `port` is marked; `None` if it is refused.
    fn offer(&self, depths: &mut [u64; Self::PORTS], port: usize, len: usize) -> Option<bool> {
        let free = |depths: &[u64]| {
            Self::SIZE.checked_sub(depths.iter().map(|it| self.reserved.max(*it)).sum())
        };
        let limit = |free: u64| match self.is_static {
            true => self.max as f64,
            false => (self.reserved as f64 + self.alpha * free as f64).min(self.max as f64),
        };
        let mut after = *depths;
        after[port] += (len as u64).next_multiple_of(256);
        let left = free(&after).filter(|_| (depths[port] as f64) < limit(free(depths).unwrap()))?;
        *depths = after;
        let (depth, mut limit) = (after[port], limit(left));
        let busy = 1
            + (0..Self::PORTS)
                .filter(|&it| it != port && 2 * after[it] >= self.floor)
                .count();
        let mut room = self.offset as f64;
        if self.per_queue && limit < self.max as f64 {
            room *= 1.0 + self.alpha * busy as f64;
        }
        let reach = depth.max(self.reserved) + left;
        if self.is_static {
            limit = limit.min(reach as f64);
        }
        let threshold = limit.min(
            (limit - room)
                .min(self.ceiling as f64)
                .max(self.floor as f64),
        );
        Some(depth as f64 >= threshold || (self.is_static && reach - depth < 1536))
    }
}

prop_compose! {
    fn models()(
        is_static in prop::bool::weighted(0.3), alpha in prop::sample::select(vec![0.25, 1.0, 2.0, 8.0]),
        reserved in prop::sample::select(vec![0, 0, 5000]), max in 20_000..400_000u64,
        offset in 0..30_000u64, floor in 2000..30_000u64, above in 0..100_000u64, per_queue: bool,
    ) -> Model {
        Model { is_static, alpha, reserved, max, offset: offset & !3, floor, ceiling: floor + above, per_queue }
    }
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn every_frame_of_a_burst_is_marked_as_the_formula_says(
        model in models(),
        frames in prop::collection::vec((1..Model::PORTS, 60..1514usize), 50..250),
    ) {
        let mut depths = [0; Model::PORTS];
        let mut expected = vec![Vec::new(); Model::PORTS];
        let mut burst = Vec::new();
        for (id, (port, len)) in (0..).zip(frames) {
            expected[port].extend(model.offer(&mut depths, port, len).map(|marks| (id, marks)));
            burst.push(udp(0, port as u8).sized(len).id(id));
        }
        let (_, devices) = in_bursts(&model.settings(), &[GIGABIT; Model::PORTS], &[(0, burst)]);
        let verdicts = |sent: &Vec<Sent>| sent.iter().map(|it| (it.id(), it.ecn() == CE)).collect();
        prop_assert_eq!(devices.sent.iter().map(verdicts).collect::<Vec<Vec<_>>>(), expected);
    }
}

#[test]
fn an_averaged_depth_reaches_half_a_step_in_one_half_life_and_decays_while_idle() {
    let ecn = "dynamic_ecn = { offset = 0, floor = '4KiB', ceiling = '10KiB', half_life = '8ms' }";
    let mut bench = saturated(&profile(ecn), 1, 20);
    for (wait, id) in [(7900 * US, 100), (200 * US, 101)] {
        bench.wait(wait);
        bench.send(&udp(0, 1).id(id));
    }
    assert_eq!(marks(&bench.output(1)), [101]);
    bench.wait(8 * MS);
    bench.burst(&udp(0, 1), 20);
    assert_eq!(marks(&bench.output(1)), [0; 0]);
}

#[test]
fn a_weight_without_an_interval_samples_the_depth_at_each_arrival() {
    for average in ["weight = 0.125", "exponent = 3"] {
        let mut bench = saturated(
            &profile(&format!("wred = {{ min = '10KiB', {average} }}")),
            1,
            30,
        );
        let mut average = 0.0;
        let reached = (0..30u16).filter(|&found| {
            average = 0.875 * average + 0.125 * f64::from(found);
            average >= 10.0
        });
        assert_eq!(marks(&bench.output(1)), reached.collect::<Vec<_>>());
        // The average is at 22 KiB. A full frame takes 12.3 us, and six samples of nothing halve it.
        bench.send(&udp(0, 1).id(1));
        bench.wait(80 * US);
        bench.send(&udp(0, 1).id(2));
        assert_eq!(marks(&bench.output(1)), [1]);
    }
}

#[test]
fn on_dequeue_a_frame_is_marked_by_the_depth_that_it_leaves_behind() {
    let step = "dynamic_ecn = { offset = 0, floor = '4KiB', ceiling = '6KiB' }";
    for (keys, by) in [
        (step, Marker::DynamicEcn),
        ("wred.min = '6KiB'", Marker::Wred),
    ] {
        for storage in ["mbuf", "cells"] {
            let settings = format!(
                "buffer.storage = '{storage}';[profiles.default];mark_at = 'dequeue';{keys}"
            );
            let burst = (0..10).map(|id| udp(0, 1).id(id)).collect();
            let (stats, devices) = in_bursts(&settings, &["", ""], &[(0, burst)]);
            assert_eq!(marks(&devices.sent[1]), [0, 1, 2, 3]);
            assert!(devices.sent[1].iter().all(Sent::ip_checksum_holds));
            assert_eq!(stats.ports[1].queues[0].marked.total(), 4);

            let mut bench = saturated(&settings, 1, 0);
            bench.devices.steps = Some(Vec::new());
            bench.burst(&udp(0, 1), 7);
            assert_eq!(bench.queue(1, 0).marked.total(), 0);
            assert_eq!(marks(&bench.output(1)), [0]);
            assert!(bench.devices.steps.unwrap().contains(&Step::Marked { by }));
        }
    }
}

#[test]
fn on_dequeue_the_limit_is_the_one_that_the_frame_leaves_behind_too() {
    // With n frames left, the threshold is 100 - n - 20 KiB.
    let keys = "mark_at = 'dequeue';dynamic_ecn = { offset = '20KiB', floor = '2KiB' }";
    let mut bench = saturated(&profile(keys), 1, 60);
    assert_eq!(marks(&bench.output(1)), (0..10).collect::<Vec<_>>());
}

#[test]
fn wred_still_drops_on_arrival_what_it_could_not_mark_on_dequeue() {
    let mut bench = saturated(&profile("mark_at = 'dequeue';wred.min = '6KiB'"), 1, 0);
    bench.burst(&udp(0, 1).ecn(NOT_ECT), 10);
    assert_eq!(bench.drops(1, "wred"), 4);
    bench.burst(&udp(0, 1), 10);
    let sent = bench.output(1);
    assert_eq!((sent.len(), marks(&sent)), (16, vec![0, 1, 2, 3]));
}

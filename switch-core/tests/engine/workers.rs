//! Several workers on one buffer.

use crate::support::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use switch_config::{Nanos, PortId};
use switch_core::{BURST, Worker};

#[test]
fn frames_that_overflow_the_ring_to_another_worker_are_a_named_drop() {
    let mut bench = Workers::new(2, "", &["", ""]);
    (0..70).for_each(|_| bench.receive(&udp(0, 1).sized(60), BURST));
    assert_eq!(bench.workers[1].next_deadline(), Some(Nanos::ZERO));
    bench.switch.clear();
    assert_eq!(
        bench.switch.stats().ports[1].drops["handoff_full"],
        70 * 64 - 4096
    );
    (0..70).for_each(|_| bench.step(US));
    assert_eq!(
        (
            bench.devices.sent[1].len(),
            bench.switch.stats().totals.carried
        ),
        (4096, 4096)
    );
    assert!(bench.switch.settled());
}

#[test]
fn one_worker_evicts_for_anothers_burst() {
    let mut bench = Workers::new(
        2,
        "[buffer];size = '1000KiB';policy = 'preemptive';[profiles.default];alpha = 8",
        &[""; 4],
    );
    [2, 3]
        .into_iter()
        .for_each(|port| bench.switch.set_held(PortId(port), true));
    for (to, bursts) in [(2, 100), (3, 35)] {
        for _ in 0..bursts {
            bench.step(US);
            bench.receive(&udp(1, to), 10);
        }
    }
    bench.step(US);
    assert_eq!(bench.switch.stats().ports[3].queues[0].depth_packets, 350);
}

#[test]
fn a_ports_owner_pauses_its_peer_for_frames_that_another_worker_holds() {
    let settings = "[profiles.default];max = '20KiB';[[classes]];id = 0;lossless = true";
    let mut bench = Workers::new(2, settings, &[GIGABIT; 2]);
    bench.receive(&udp(0, 1), 22);
    (0..100).for_each(|_| bench.step(SLOT / 2));
    let pauses: Vec<_> = bench.devices.sent[0]
        .iter()
        .map(|frame| frame.pause(0))
        .collect();
    assert_eq!(
        (pauses, bench.devices.sent[1].len()),
        (vec![Some(u16::MAX), Some(0)], 22)
    );
}

#[test]
fn a_two_thread_incast_neither_overcommits_nor_reorders_and_shares_follow_the_formula() {
    const SIZE: f64 = 2048.0 * 1024.0;
    const ROUNDS: u64 = 1500;
    let ports = [GIGABIT; 6];
    let Workers {
        switch, workers, ..
    } = Workers::new(2, "[buffer];size = '2048KiB';[profiles.default]", &ports);
    let progress = [AtomicU64::new(0), AtomicU64::new(0)];
    let run = |id: usize, mut worker: Worker<Counted>| {
        let mut devices = Devices::new(ports.len());
        for round in 0..ROUNDS {
            // The threads run freely, but no more than a few rounds apart.
            while progress[1 - id].load(Relaxed) + 4 < round {
                std::thread::yield_now();
            }
            let now = Nanos(round * SLOT);
            let mut frames = (2..6)
                .map(|to| devices.frame(udp(id as u8, to).id(round as u16).build()))
                .collect();
            worker.receive(PortId(id as u8), &mut frames, now, &mut devices);
            worker.poll(now, &mut devices);
            progress[id].store(round, Relaxed);
        }
        (worker, devices)
    };
    let mut ends: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = workers
            .into_iter()
            .enumerate()
            .map(|(id, worker)| scope.spawn(move || run(id, worker)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    ends.iter_mut()
        .for_each(|(worker, devices)| _ = worker.poll(Nanos(ROUNDS * SLOT), devices));
    let stats = switch.stats();
    assert!(stats.totals.balances() && stats.totals.dropped > 0);
    assert_near(stats.buffer.peak_bytes as f64 / SIZE, 0.8, 0.02);
    for port in 2..6 {
        assert_near(
            stats.ports[port].queues[0].depth_bytes as f64,
            SIZE / 5.0,
            0.05 * SIZE / 5.0,
        );
        for source in 0..2 {
            let flow = ends[port % 2].1.sent[port]
                .iter()
                .filter(|frame| frame.bytes[11] == source);
            assert!(flow.map(Sent::id).is_sorted_by(|a, b| a < b));
        }
    }
}

#[test]
fn frames_from_another_worker_build_no_queue_on_a_port_that_is_fast_enough() {
    let mut bench = Workers::new(2, "", &["", ""]);
    for _ in 0..10 {
        (0..3).for_each(|_| bench.receive(&udp(0, 1).sized(60), BURST));
        bench.step(US);
        assert_eq!(bench.switch.stats().totals.queued, 0);
    }
}

#[test]
fn every_worker_can_use_its_reservations_when_they_take_the_whole_buffer() {
    let settings = |reserved| {
        format!("[buffer];size = '160KiB';[profiles.default];reserved = '{reserved}KiB'")
    };
    for at_start in [10, 0] {
        let mut bench = Workers::new(2, &settings(at_start), &["", ""]);
        for _ in 0..2 {
            [udp(0, 1), udp(1, 0)]
                .iter()
                .for_each(|frame| bench.receive(frame, 5));
            (0..2).for_each(|_| bench.step(US));
            bench
                .switch
                .reconfigure(config(&settings(10), &["", ""]))
                .unwrap();
            bench.step(US);
        }
        assert_eq!(
            (bench.devices.sent[0].len(), bench.devices.sent[1].len()),
            (10, 10)
        );
    }
}

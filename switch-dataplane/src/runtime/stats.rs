//! How hard each worker works.

use super::clock::Clock;
use crate::dpdk::Pools;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use switch_config::Nanos;
use switch_core::BURST;

/// One row of `show workers`. The figures cover the time since the counters were last cleared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WorkerStats {
    pub worker: usize,
    pub core: usize,
    /// The ports whose queues it owns.
    pub ports: Vec<String>,
    pub rx_packets: u64,
    pub tx_packets: u64,
    /// The time in rounds that found work.
    pub busy_ns: u64,
    pub elapsed_ns: u64,
    /// From 0 to 1.
    pub busy_share: f64,
    /// Busy cycles over the packets received or sent, whichever are more.
    /// Absent before the first packet, and on a machine without a steady cycle counter.
    pub cycles_per_packet: Option<f64>,
    /// The mean size of the bursts that were not empty, from 0 to 1 of the largest.
    pub burst_fill: f64,
    /// These two are of the worker's pools, which it may share with others.
    pub mbufs_in_use: usize,
    pub mbufs_free: usize,
}

/// What a worker has done since it started.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub bursts: u64,
    pub received: u64,
    pub sent: u64,
    pub busy: Nanos,
}

/// A worker's [`Work`], written by it and read by anyone.
#[derive(Default)]
pub struct WorkCounters([AtomicU64; 4]);

/// Where a worker runs, and what it had done when the counters were last cleared.
pub struct WorkerInfo {
    pub core: usize,
    pub ports: Vec<String>,
    pub pools: Pools,
    pub cleared: (Nanos, Work),
}

impl WorkCounters {
    #[inline]
    pub fn publish(&self, work: &Work) {
        for (shared, count) in
            self.0
                .iter()
                .zip([work.bursts, work.received, work.sent, work.busy.0])
        {
            shared.store(count, Relaxed);
        }
    }

    pub fn read(&self) -> Work {
        let [bursts, received, sent, busy] = self.0.each_ref().map(|count| count.load(Relaxed));
        Work {
            bursts,
            received,
            sent,
            busy: Nanos(busy),
        }
    }
}

impl WorkerInfo {
    pub fn stats(&self, worker: usize, work: Work, clock: &Clock) -> WorkerStats {
        let (since, before) = self.cleared;
        let (busy, elapsed) = (work.busy - before.busy, clock.now() - since);
        let (received, sent) = (work.received - before.received, work.sent - before.sent);
        let ratio = |part: u64, whole: u64| (whole != 0).then(|| part as f64 / whole as f64);
        let nanos_per_packet = ratio(busy.0, received.max(sent));
        let (mbufs_in_use, mbufs_free) = self.pools.usage();
        WorkerStats {
            worker,
            core: self.core,
            ports: self.ports.clone(),
            rx_packets: received,
            tx_packets: sent,
            busy_ns: busy.0,
            elapsed_ns: elapsed.0,
            busy_share: ratio(busy.0, elapsed.0).unwrap_or(0.0).min(1.0),
            cycles_per_packet: nanos_per_packet
                .zip(clock.cycles_per_nanosecond())
                .map(|(a, b)| a * b),
            burst_fill: ratio(received, (work.bursts - before.bursts) * BURST as u64)
                .unwrap_or(0.0)
                .min(1.0),
            mbufs_in_use,
            mbufs_free,
        }
    }
}

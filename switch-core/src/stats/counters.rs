//! Counters. Each has one writer, so it needs no locked instruction, and anyone may read it.

use super::histogram::Histograms;
use crate::packet::{DropReason, QueueId};
use bytemuck::Zeroable;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use switch_config::{Bytes, CLASSES, MAX_POOLS, PoolId, PortId};

#[derive(Default, Zeroable)]
#[repr(transparent)]
pub struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    #[inline]
    pub fn add(&self, count: u64) {
        self.set(self.get().wrapping_add(count));
    }

    #[inline]
    pub fn sub(&self, count: u64) {
        self.set(self.get().wrapping_sub(count));
    }

    /// Keeps the highest value seen.
    #[inline]
    pub fn raise(&self, value: u64) {
        self.set(self.get().max(value));
    }
}

/// The spare room makes a group of counters an odd number of cache lines, so that the first lines of
/// many groups do not compete for a few sets of the cache.
#[derive(Zeroable)]
pub struct DropCounters([Counter; DropReason::ALL.len().next_multiple_of(16)]);

impl DropCounters {
    pub fn total(&self) -> u64 {
        self.0.iter().map(Counter::get).sum()
    }
}

impl std::ops::Index<DropReason> for DropCounters {
    type Output = Counter;
    #[inline]
    fn index(&self, reason: DropReason) -> &Counter {
        &self.0[reason as usize]
    }
}

/// Defines a group of counters on cache lines of its own, in the order given. `clear` resets the
/// counts and the drops, and leaves the gauges.
macro_rules! counters {
    ($(#[$doc:meta])* $name:ident {
        gauges: $($(#[$gauge_doc:meta])* $gauge:ident),*;
        counts: $($count:ident),*;
        $(rest: $($(#[$rest_doc:meta])* $rest:ident: $type:ty),*;)?
    }) => {
        $(#[$doc])*
        #[derive(Zeroable)]
        #[repr(C, align(64))]
        pub struct $name {
            $($(#[$gauge_doc])* pub $gauge: Counter,)*
            $(pub $count: Counter,)*
            pub drops: DropCounters,
            $($($(#[$rest_doc])* pub $rest: $type,)*)?
        }

        impl $name {
            pub fn clear(&self) {
                [$(&self.$count),*].into_iter().chain(&self.drops.0).for_each(|count| count.set(0));
            }
        }
    };
}

counters! {
    /// What one worker has seen of one port.
    PortCounters {
        gauges: ;
        counts: rx_packets, rx_bytes, tx_packets, tx_bytes, consumed, flooded, not_learned,
            mirrored, scrubbed, updated, removed, unknown;
        rest:
            groups: [GroupCounters; CLASSES],
            /// What is on the port's link, if this worker owns the port.
            link_packets: Counter,
            link_bytes: Counter;
    }
}

/// What one worker has seen of one priority group.
#[derive(Zeroable)]
pub struct GroupCounters {
    /// What it has charged to the group, less what it has given back. Only the sum over all workers
    /// means anything.
    pub bytes: Counter,
    /// The part of that which waits on this worker to be copied or fragmented.
    pub waiting_bytes: Counter,
    pub peak_bytes: Counter,
    pub headroom_peak_bytes: Counter,
    pub drops: Counter,
}

/// What one worker has seen of one named pool.
#[derive(Zeroable)]
pub struct PoolCounters {
    /// What it has taken of the shared part. Only the wrapping sum over all workers means anything.
    pub used_bytes: Counter,
    pub peak_bytes: Counter,
    pub headroom_peak_bytes: Counter,
}

counters! {
    /// One queue, written by its port's owner. What every burst touches comes first.
    QueueCounters {
        gauges: depth_packets, depth_bytes, peak_bytes,
            /// When the oldest frame that the device does not have yet arrived, or earlier. The bits
            /// are inverted, so that 0 means never. Kept only if flows can change their paths.
            head_arrived;
        counts: tx_packets, tx_bytes, delay_sum, delay_max, marked_dynamic, marked_wred, marked_dualq,
            trimmed, returned, notified, aging_transitions, pauses_sent, resumes_sent,
            pauses_received, watchdog_fired;
        rest:
            /// 1 while ageing uses the reduced lifetime.
            reduced: Counter,
            /// 1 while the peer has paused the queue.
            paused: Counter;
    }
}

/// What one worker has seen of the whole switch.
#[derive(Zeroable)]
#[repr(C, align(128))]
pub struct WorkerCounters {
    /// The depth of all its queues.
    pub used_bytes: Counter,
    /// The most that the whole buffer held after one of this worker's bursts.
    pub peak_bytes: Counter,
    /// What its queues hold of the pool or have set aside.
    pub spent_bytes: Counter,
    /// Its queues that `per_queue` counts, while any queue has that.
    pub busy_queues: Counter,
    /// Frames that it has put somewhere other than a queue, less those that it has taken from
    /// there. Only the wrapping sum over all workers means anything, and so for `carried`.
    pub in_transit: Counter,
    pub carried: Counter,
    pub copied: Counter,
    pub generated: Counter,
    /// The generation of the last plan that it adopted.
    pub generation: AtomicU64,
    pub pools: [PoolCounters; MAX_POOLS],
}

/// All counters of a switch.
pub struct Counters {
    pub workers: Box<[WorkerCounters]>,
    /// By worker, then by port.
    pub ports: Box<[Box<[PortCounters]>]>,
    pub queues: Box<[QueueCounters]>,
    pub delays: Histograms,
    /// For each priority group. Any worker writes it, but only past XOFF.
    pub headroom_used: Box<[AtomicU64]>,
    /// The same for each named pool.
    pub pool_headroom_used: Box<[AtomicU64]>,
}

/// The sum of what several workers have counted up and down. They are not read at one instant, so
/// it may be briefly negative, which reads as 0.
pub fn net<'a>(counters: impl Iterator<Item = &'a Counter>) -> u64 {
    let counts = counters.map(|counter| counter.get() as i64);
    counts.fold(0, i64::wrapping_add).max(0) as u64
}

impl Counters {
    /// The bytes that a port has sent, and that its queues hold, whichever worker owns it.
    pub fn load(&self, port: PortId) -> (u64, u64) {
        let sent = self
            .ports
            .iter()
            .map(|ports| ports[port.index()].tx_bytes.get());
        let queued = QueueId::all_of(port).map(|id| self.queues[id.index()].depth_bytes.get());
        (sent.sum(), queued.sum())
    }

    pub fn new(workers: usize, ports: usize) -> Self {
        Self {
            workers: bytemuck::zeroed_slice_box(workers),
            ports: (0..workers)
                .map(|_| bytemuck::zeroed_slice_box(ports))
                .collect(),
            queues: bytemuck::zeroed_slice_box(ports * CLASSES),
            delays: Histograms::new(ports * CLASSES),
            headroom_used: bytemuck::zeroed_slice_box(ports * CLASSES),
            pool_headroom_used: bytemuck::zeroed_slice_box(MAX_POOLS),
        }
    }

    /// What the frames of one priority group hold.
    #[inline]
    pub fn group_bytes(&self, group: QueueId) -> Bytes {
        Bytes(net(self.of_group(group).map(|it| &it.bytes)))
    }

    /// Each worker's counters of a group.
    #[inline]
    pub fn of_group(&self, group: QueueId) -> impl Iterator<Item = &GroupCounters> {
        let (port, number) = (group.port().index(), group.class().index());
        self.ports
            .iter()
            .map(move |ports| &ports[port].groups[number])
    }

    pub fn pool_used(&self, pool: PoolId) -> Bytes {
        Bytes(net(self
            .workers
            .iter()
            .map(|it| &it.pools[pool.index()].used_bytes)))
    }

    pub fn pool_headroom_used(&self, pool: PoolId) -> Bytes {
        Bytes(self.pool_headroom_used[pool.index()].load(Relaxed))
    }

    #[inline]
    pub fn headroom_used(&self, group: QueueId) -> Bytes {
        Bytes(self.headroom_used[group.index()].load(Relaxed))
    }
}

const _: () = assert!(size_of::<QueueCounters>() / 64 % 2 == 1);

//! All that other threads can see of the workers, and ask of them.

use super::doorbell::Doorbell;
use super::stats::WorkCounters;
use crate::dpdk::Bursts;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};
use std::time::Duration;
use switch_config::{MAX_PORTS, PortId};
use switch_core::{DropReason, Moved};

/// The count of rounds of a worker that has not started, or has ended.
const OFFLINE: u64 = u64::MAX;
const MOVES_PER_LOOK: usize = 1024;
/// The pause between looks at a worker that is being waited for.
pub const RECHECK_INTERVAL: Duration = Duration::from_micros(100);

pub struct Threads {
    pub workers: Vec<WorkerSlot>,
    /// What workers ring when they have a request for the slow path.
    pub slow_path: CachePadded<Doorbell>,
    /// The addresses that have changed port since the supervisor last looked, or the first of them.
    pub moves: ArrayQueue<Moved>,
    stopping: AtomicBool,
}

/// One worker's place. What it writes in every round is apart from what others read as often.
pub struct WorkerSlot {
    pub doorbell: CachePadded<Doorbell>,
    pub counters: CachePadded<WorkCounters>,
    rounds: CachePadded<AtomicU64>,
    /// Frames that devices have lost, for the worker to count as the one writer of its counters.
    pub losses: ArrayQueue<(PortId, DropReason, u64)>,
}

impl Threads {
    pub fn new(workers: usize) -> std::io::Result<Self> {
        let slot = |_| {
            Ok(WorkerSlot {
                doorbell: Doorbell::new()?.into(),
                counters: CachePadded::default(),
                rounds: AtomicU64::new(OFFLINE).into(),
                losses: ArrayQueue::new(MAX_PORTS),
            })
        };
        let workers = (0..workers).map(slot).collect::<std::io::Result<_>>()?;
        Ok(Self {
            workers,
            slow_path: Doorbell::new()?.into(),
            moves: ArrayQueue::new(MOVES_PER_LOOK),
            stopping: false.into(),
        })
    }

    pub fn wake_all(&self) {
        self.workers.iter().for_each(|slot| slot.doorbell.ring());
    }

    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.wake_all();
        self.slow_path.ring();
    }

    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }
}

impl WorkerSlot {
    /// Must come before the worker's first burst.
    pub fn go_online(&self) {
        self.rounds.store(0, Relaxed);
        fence(SeqCst);
    }

    /// Says that the worker is between bursts.
    #[inline]
    pub fn end_round(&self) {
        self.rounds.store(self.rounds.load(Relaxed) + 1, Release);
    }

    /// Must come after the worker's last burst.
    pub fn go_offline(&self) {
        self.rounds.store(OFFLINE, Release);
    }
}

// SAFETY: only workers run bursts, and each does so within a round while it is online.
unsafe impl Bursts for Threads {
    fn synchronize(&self) {
        fence(SeqCst);
        for slot in &self.workers {
            // One round is not enough: with no fence after its count, a worker may have begun the
            // next round before that count shows.
            let safe = slot.rounds.load(Acquire).saturating_add(2);
            while slot.rounds.load(Acquire) < safe {
                slot.doorbell.ring();
                std::thread::sleep(RECHECK_INTERVAL);
            }
        }
    }
}

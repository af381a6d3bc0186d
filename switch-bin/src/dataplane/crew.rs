//! All that other threads can see of the workers, and ask of them.

use super::doorbell::Doorbell;
use super::stats::Tally;
use crate::dpdk::Bursts;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};
use std::time::Duration;
use switch_config::{MAX_PORTS, PortId};
use switch_core::DropReason;

/// The count of rounds of a worker that has not started, or has ended.
const OFF_DUTY: u64 = u64::MAX;
/// The pause between looks at a worker that is being waited for.
pub const PATIENCE: Duration = Duration::from_micros(100);

pub struct Crew {
    pub desks: Vec<Desk>,
    /// What workers ring when they have a request for the slow path.
    pub slow_path: CachePadded<Doorbell>,
    stopping: AtomicBool,
}

/// One worker's place. What it writes in every round is apart from what others read as often.
pub struct Desk {
    pub doorbell: CachePadded<Doorbell>,
    pub tally: CachePadded<Tally>,
    rounds: CachePadded<AtomicU64>,
    /// Frames that devices have lost, for the worker to count as the one writer of its counters.
    pub losses: ArrayQueue<(PortId, DropReason, u64)>,
}

impl Crew {
    pub fn new(workers: usize) -> std::io::Result<Self> {
        let desk = |_| {
            Ok(Desk {
                doorbell: Doorbell::new()?.into(),
                tally: CachePadded::default(),
                rounds: AtomicU64::new(OFF_DUTY).into(),
                losses: ArrayQueue::new(MAX_PORTS),
            })
        };
        let desks = (0..workers).map(desk).collect::<std::io::Result<_>>()?;
        Ok(Self {
            desks,
            slow_path: Doorbell::new()?.into(),
            stopping: false.into(),
        })
    }

    pub fn wake_all(&self) {
        self.desks.iter().for_each(|desk| desk.doorbell.ring());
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

impl Desk {
    /// Must come before the worker's first burst.
    pub fn go_on_duty(&self) {
        self.rounds.store(0, Relaxed);
        fence(SeqCst);
    }

    /// Says that the worker is between bursts.
    #[inline]
    pub fn end_round(&self) {
        self.rounds.store(self.rounds.load(Relaxed) + 1, Release);
    }

    /// Must come after the worker's last burst.
    pub fn go_off_duty(&self) {
        self.rounds.store(OFF_DUTY, Release);
    }
}

// SAFETY: only workers run bursts, and each does so within a round while it is on duty.
unsafe impl Bursts for Crew {
    fn wait_out(&self) {
        fence(SeqCst);
        for desk in &self.desks {
            // One round is not enough: with no fence after its count, a worker may have begun the
            // next round before that count shows.
            let safe = desk.rounds.load(Acquire).saturating_add(2);
            while desk.rounds.load(Acquire) < safe {
                desk.doorbell.ring();
                std::thread::sleep(PATIENCE);
            }
        }
    }
}

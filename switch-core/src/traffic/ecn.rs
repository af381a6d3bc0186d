//! Dynamic ECN in one queue, and the count of busy queues that `per_queue` goes by.

use super::average::Average;
use switch_config::{Bytes, EcnRule, Nanos};

/// The queues of a pool that are at least as deep as their `busy_from`.
#[derive(Clone, Copy, Default)]
pub struct BusyQueues {
    /// This worker's, exact at every frame.
    pub own: u32,
    /// The other workers', as each published it after its last batch.
    pub others: u32,
}

#[derive(Clone, Copy, Default)]
pub struct EcnSettings {
    /// Without dynamic ECN it is all zeros, which puts the threshold at the limit.
    pub rule: EcnRule,
    pub is_on: bool,
    /// Whether it marks arriving frames.
    pub on_arrival: bool,
    /// Whether it marks leaving frames. As DualQ's target it does neither.
    pub on_departure: bool,
    /// Never reached unless some queue has `per_queue`.
    pub busy_from: Bytes,
}

/// A queue's depth and limit at one moment, and the free bytes then.
#[derive(Clone, Copy)]
pub struct Load {
    pub depth: Bytes,
    pub limit: Bytes,
    pub free: Bytes,
}

impl EcnSettings {
    /// The limit that marking goes by, and the threshold. `busy` counts the queue itself.
    #[inline(always)]
    pub fn levels(&self, load: Load, busy: u32) -> (Bytes, Bytes) {
        let limit = self.rule.reachable(load.limit, load.depth, load.free);
        (limit, self.rule.threshold(limit, busy))
    }
}

#[derive(Default)]
pub struct Ecn {
    pub settings: EcnSettings,
    average: Average,
}

impl Ecn {
    #[inline]
    pub fn advance(&mut self, now: Nanos, depth: Bytes) {
        if let Some(half_life) = self.settings.rule.settings.half_life {
            self.average.advance(now, depth, Some(half_life.0 as f64));
        }
    }

    /// Whether the depth, or its average, has reached the threshold.
    #[inline]
    pub fn is_reached(&self, load: Load, busy: u32) -> bool {
        let (_, threshold) = self.settings.levels(load, busy);
        match self.settings.rule.settings.half_life {
            None => load.depth >= threshold,
            Some(_) => self.average.bytes >= threshold.0 as f64,
        }
    }
}

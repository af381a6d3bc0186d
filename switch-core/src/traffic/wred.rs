//! Weighted random early detection.

use crate::packet::{Meta, QueueId};
use crate::random::{Random, absorb};
use switch_config::{Bytes, Dscp, Nanos};

pub struct Wred {
    /// At this instant, a packet that finds less than this depth is not hit and changes nothing.
    calm: (Nanos, Bytes),
    settings: Option<switch_config::Wred>,
    average: f64,
    averaged_to: Nanos,
    /// For each drop precedence, the packets that have passed on the ramp since its last hit.
    passed: [u32; 3],
    coin: Random,
}

/// 0 to 2 for AFx1 to AFx3, and 0 for every other code point.
fn precedence(dscp: Dscp) -> usize {
    match (dscp.value() >> 3, dscp.value() & 7) {
        (1..=4, 4) => 1,
        (1..=4, 6) => 2,
        _ => 0,
    }
}

impl Wred {
    /// Each queue has a sequence of its own, so other queues' traffic does not change its hits.
    pub fn new(seed: u64, queue: QueueId) -> Self {
        let coin = Random::new(absorb(seed, queue.index() as u64));
        Self {
            calm: Default::default(),
            settings: None,
            average: 0.0,
            averaged_to: Nanos::ZERO,
            passed: [0; 3],
            coin,
        }
    }

    pub fn configure(&mut self, settings: Option<switch_config::Wred>) {
        (self.settings, self.calm) = (settings, Default::default());
    }

    #[inline(always)]
    pub fn is_calm(&self, depth: Bytes, now: Nanos) -> bool {
        now == self.calm.0 && depth < self.calm.1
    }

    /// Moves the average over the time up to `now`, through which the queue has been `depth` deep.
    /// This is the exact solution of the filter, so it does not depend on how often it is called.
    #[inline]
    pub fn advance(&mut self, now: Nanos, depth: Bytes) {
        let Some(wred) = &self.settings else { return };
        let elapsed = now - std::mem::replace(&mut self.averaged_to, now);
        if let Some(half_life) = wred.half_life.filter(|_| elapsed != Nanos::ZERO) {
            let depth = depth.0 as f64;
            self.average =
                depth + (self.average - depth) * (-(elapsed.0 as f64) / half_life).exp2();
        }
    }

    /// Whether a hit marks an ECN-capable packet, and does not drop it.
    pub fn marks(&self) -> bool {
        self.settings.as_ref().is_some_and(|wred| wred.ecn)
    }

    /// Whether a packet that finds the queue `depth` deep is hit.
    #[inline]
    pub fn hits(&mut self, depth: Bytes, meta: &Meta, largest_frame: u16) -> bool {
        let Some(wred) = &self.settings else {
            return false;
        };
        let level = wred.half_life.map_or(depth.0 as f64, |_| self.average);
        // Below every ramp, spreading starts afresh.
        let lowest = (wred.ramps.iter()).fold(Bytes::MAX, |lowest, ramp| lowest.min(ramp.min));
        if level < lowest.0 as f64 {
            self.calm = (
                self.averaged_to,
                wred.half_life.map_or(lowest, |_| Bytes::MAX),
            );
            self.passed = [0; 3];
            return false;
        }
        self.calm.1 = Bytes::ZERO;
        let precedence = precedence(meta.dscp());
        let (ramp, passed) = (&wred.ramps[precedence], &mut self.passed[precedence]);
        let (min, max) = (ramp.min.0 as f64, ramp.max.0 as f64);
        if level < min || level >= max {
            *passed = 0;
            return level >= max;
        }
        let mut chance = ramp.probability * (level - min) / (max - min);
        if wred.by_size {
            chance *= f64::from(meta.len.min(largest_frame)) / f64::from(largest_frame);
        }
        // `coin < p / (1 - count * p)` without the division; certain once `count * p` reaches 1.
        let remaining = if wred.spread {
            1.0 - f64::from(*passed) * chance
        } else {
            1.0
        };
        let hit = self.coin.unit() * remaining < chance;
        *passed = if hit { 0 } else { passed.saturating_add(1) };
        hit
    }
}

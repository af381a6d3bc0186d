//! Weighted random early detection.

use crate::packet::{Meta, QueueId};
use crate::random::{Random, absorb};
use switch_config::{Bytes, Dscp, Nanos, Wred};

pub struct WredState {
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

impl WredState {
    /// Each queue has a sequence of its own, so other queues' traffic does not change its hits.
    pub fn new(seed: u64, queue: QueueId) -> Self {
        let coin = Random::new(absorb(seed, queue.index() as u64));
        Self {
            average: 0.0,
            averaged_to: Nanos::ZERO,
            passed: [0; 3],
            coin,
        }
    }

    /// Moves the average over the time up to `now`, through which the queue has been `depth` deep.
    /// This is the exact solution of the filter, so it does not depend on how often it is called.
    pub fn advance(&mut self, wred: &Wred, now: Nanos, depth: Bytes) {
        let elapsed = now - std::mem::replace(&mut self.averaged_to, now);
        if let Some(half_life) = wred.half_life.filter(|_| elapsed != Nanos::ZERO) {
            let depth = depth.0 as f64;
            self.average =
                depth + (self.average - depth) * (-(elapsed.0 as f64) / half_life).exp2();
        }
    }

    fn level(&self, wred: &Wred, depth: Bytes) -> f64 {
        if wred.half_life.is_some() {
            self.average
        } else {
            depth.0 as f64
        }
    }

    /// Whether a packet that finds the queue `depth` deep is below every ramp. Spreading then
    /// starts afresh.
    #[inline]
    pub fn is_calm(&mut self, wred: &Wred, depth: Bytes) -> bool {
        let level = self.level(wred, depth);
        let calm = wred.ramps.iter().all(|ramp| level < ramp.min.0 as f64);
        if calm {
            self.passed = [0; 3];
        }
        calm
    }

    /// Whether a packet that finds the queue `depth` deep is hit.
    pub fn hits(&mut self, wred: &Wred, depth: Bytes, meta: &Meta, largest_frame: u16) -> bool {
        if self.is_calm(wred, depth) {
            return false;
        }
        let (precedence, level) = (precedence(meta.dscp()), self.level(wred, depth));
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

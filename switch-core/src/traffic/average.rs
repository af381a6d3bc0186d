//! An exponentially weighted average of a queue's depth.

use switch_config::{Bytes, Nanos};

#[derive(Default)]
pub struct Average {
    pub bytes: f64,
    /// How far it has been brought.
    pub time: Nanos,
}

impl Average {
    /// Moves over the time up to `now`, through which the queue has been `depth` deep; without a
    /// `half_life` it only notes the time. This is the exact solution of the filter, so it does not
    /// depend on how often it is called.
    #[inline]
    pub fn advance(&mut self, now: Nanos, depth: Bytes, half_life: Option<f64>) {
        let elapsed = now - std::mem::replace(&mut self.time, now);
        if let Some(half_life) = half_life.filter(|_| elapsed != Nanos::ZERO) {
            let depth = depth.0 as f64;
            self.bytes = depth + (self.bytes - depth) * (-(elapsed.0 as f64) / half_life).exp2();
        }
    }

    #[inline]
    pub fn sample(&mut self, depth: Bytes, weight: f64) {
        self.bytes += weight * (depth.0 as f64 - self.bytes);
    }
}

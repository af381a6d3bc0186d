//! The cable that a port sends on.

use crate::{Bytes, Nanos};

/// A port's `link`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cable {
    pub delay: Nanos,
    /// Each frame takes up to this much longer, evenly spread.
    pub jitter: Nanos,
    /// The chance, 0 to 1, that a frame is lost.
    pub loss: f64,
}

impl Cable {
    /// Room for a burst of the largest frames, beyond what the cable holds at its port's speed.
    pub const BURST_ROOM: Bytes = Bytes(1 << 20);

    /// The longest that a frame takes.
    #[inline]
    pub fn longest(&self) -> Nanos {
        self.delay + self.jitter
    }
}

//! The choice of one LAG member or next hop for a flow.

use crate::random::{absorb, mix};

/// Keeps apart two choices that are made on the same flow hash.
#[derive(Clone, Copy)]
pub enum Salt {
    Lag = 1,
    Ecmp = 2,
}

/// One flow's order of preference among some paths.
#[derive(Clone, Copy)]
pub struct Ranking(pub(super) u64);

impl Ranking {
    #[inline(always)]
    pub fn new(flow: u64, salt: Salt) -> Self {
        Self(mix(flow.wrapping_add(salt as u64)))
    }

    /// One whose first choice among `count` paths is `path`.
    #[inline(always)]
    pub fn with_first(self, path: usize, count: usize) -> Self {
        let share = u64::from(u32::MAX / count as u32);
        Self((share * path as u64 + share / 2) << 32 | self.0 & u64::from(u32::MAX))
    }

    #[inline(always)]
    pub fn first(self, count: usize) -> usize {
        (((self.0 >> 32) * count as u64) >> 32) as usize
    }

    /// Chooses one of `count` paths that `is_up`. A flow stays on its first choice for as long as
    /// that is up. Otherwise it takes the best that is up, so the loss of one path moves that
    /// path's flows, evenly, and no others.
    #[inline(always)]
    pub fn pick(self, count: usize, is_up: impl Fn(usize) -> bool) -> Option<usize> {
        if is_up(self.first(count)) {
            return Some(self.first(count));
        }
        (0..count)
            .filter(|&path| is_up(path))
            .max_by_key(|&path| mix(absorb(self.0, path as u64)))
    }
}

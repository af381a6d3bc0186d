//! Paces frames to a rate, exactly: credit is kept in billionths of a bit, so a nanosecond earns
//! a whole number of them and no rounding builds up.

use crate::plan::Pace;
use switch_config::Nanos;

const PER_BYTE: i64 = 8_000_000_000;
const MOST: i128 = 1 << 62;

/// A frame may start whenever the credit is not negative, and is then paid for in full.
#[derive(Clone, Copy, Default)]
pub struct Shaper {
    credit: i64,
    updated: Nanos,
    /// Whether a frame has been waiting for this shaper since it was last used.
    pub waiting: bool,
}

impl Shaper {
    /// A shaper that has saved up all that it may.
    pub fn rested() -> Self {
        Self {
            credit: MOST as i64,
            ..Self::default()
        }
    }

    /// Earns the credit up to `now`, and returns what could not be saved up.
    #[inline]
    pub fn refill(&mut self, pace: &Pace, now: Nanos) -> u128 {
        let earned_in = |time: u64| (u128::from(pace.rate.0) * u128::from(time)) as i128;
        let credit = i128::from(self.credit) + earned_in((now - self.updated).0);
        // Deadlines are whole nanoseconds, so a waiting frame keeps the fraction that it overshot.
        let most = if self.waiting {
            earned_in(pace.waiting.0 + 1) - 1
        } else {
            earned_in(pace.idle.0)
        };
        let kept = credit.min(most).min(MOST);
        (self.credit, self.updated) = (kept as i64, now);
        (credit - kept) as u128
    }

    /// The wire bytes that may be spent with one more frame still able to start, if one can now.
    #[inline]
    pub fn budget(&self) -> Option<u64> {
        u64::try_from(self.credit)
            .ok()
            .map(|credit| credit / PER_BYTE as u64)
    }

    #[inline]
    pub fn spend(&mut self, wire_bytes: u64) {
        self.credit -= wire_bytes as i64 * PER_BYTE;
    }

    /// The first whole nanosecond at which a frame can start.
    #[inline]
    pub fn ready_at(&self, pace: &Pace) -> Nanos {
        match self.credit {
            0.. => self.updated,
            debt => self.updated + Nanos(debt.unsigned_abs().div_ceil(pace.rate.0)),
        }
    }
}

//! Paces frames to a rate, exactly: credit is kept in billionths of a bit, so a nanosecond earns
//! a whole number of them and no rounding builds up.

use switch_config::{Nanos, Rate};

const PER_BYTE: i64 = 8_000_000_000;
const MOST: i64 = 1 << 62;
/// A real port that has been idle may send this much at once. Frames that are read in one burst
/// arrived over about this long.
const POLL_SLACK: Nanos = Nanos(5_000);

/// How the caller's time behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Polls can be late, so shapers catch up.
    Real,
    /// Every deadline is met to the nanosecond.
    Virtual,
}

/// A rate, and how much unused credit may be saved up.
#[derive(Clone, Copy)]
pub struct RateLimit {
    pub rate: Rate,
    /// While there is nothing to send, and while frames wait.
    burst: [i64; 2],
}

impl RateLimit {
    /// With bursts of `idle` and `waiting` at the rate.
    pub fn new(rate: Rate, idle: Nanos, waiting: Nanos) -> Self {
        let earned_in = |time: u64| i128::from(rate.0) * i128::from(time);
        // Deadlines are whole nanoseconds, so a waiting frame keeps the fraction that it overshot.
        let burst = [earned_in(idle.0), earned_in(waiting.0 + 1) - 1];
        let burst = burst.map(|credit| credit.min(MOST.into()) as i64);
        Self { rate, burst }
    }

    /// One that makes up `catch_up` after a late poll, and `more` in any case.
    pub fn polled(rate: Rate, clock: Clock, catch_up: Nanos, more: Nanos) -> Self {
        match clock {
            Clock::Real => Self::new(rate, POLL_SLACK.min(catch_up), catch_up + more),
            Clock::Virtual => Self::new(rate, Nanos::ZERO, more),
        }
    }
}

/// A frame may start whenever the credit is not negative, and is then paid for in full. Without a
/// limit, one always may.
#[derive(Clone, Copy, Default)]
pub struct Shaper {
    pub limit: Option<RateLimit>,
    credit: i64,
    updated: Nanos,
    /// Whether a frame has been waiting for this shaper since it was last used.
    pub waiting: bool,
}

impl Shaper {
    /// A shaper that has saved up all that it may.
    pub fn full() -> Self {
        Self {
            credit: MOST,
            ..Self::default()
        }
    }

    #[inline]
    pub fn rate(&self) -> Option<Rate> {
        self.limit.map(|limit| limit.rate)
    }

    /// Earns the credit up to `now`, and returns what could not be saved up.
    #[inline]
    pub fn refill(&mut self, now: Nanos) -> u128 {
        let Some(limit) = &self.limit else { return 0 };
        let earned = u128::from(limit.rate.0) * u128::from((now - self.updated).0);
        let credit = i128::from(self.credit) + earned as i128;
        let kept = credit.min(limit.burst[usize::from(self.waiting)].into());
        (self.credit, self.updated) = (kept as i64, now);
        (credit - kept) as u128
    }

    /// The wire bytes that may be spent with one more frame still able to start, if one can now.
    #[inline]
    pub fn budget(&self) -> Option<u64> {
        match self.limit {
            None => Some(u64::MAX),
            Some(_) => Some(u64::try_from(self.credit).ok()? / PER_BYTE as u64),
        }
    }

    #[inline]
    pub fn spend(&mut self, wire_bytes: u64) {
        if self.limit.is_some() {
            self.credit -= wire_bytes as i64 * PER_BYTE;
        }
    }

    /// The first whole nanosecond, from the last refill on, at which a frame can start.
    #[inline]
    pub fn ready_at(&self, now: Nanos) -> Nanos {
        match (&self.limit, self.credit) {
            (Some(limit), debt @ ..0) => now + Nanos(debt.unsigned_abs().div_ceil(limit.rate.0)),
            _ => now,
        }
    }
}

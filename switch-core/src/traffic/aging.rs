//! Head-of-line ageing, with a shorter lifetime while a queue is congested.

use crate::packet::DropReason;
use crate::sizing::Factor;
use crate::stats::AgingMode;
use switch_config::{Bytes, Nanos, Threshold};

/// A depth: so many bytes plus so much of the limit.
#[derive(Clone, Copy)]
struct Level(Bytes, Factor);

impl Level {
    fn new(threshold: Threshold) -> Self {
        match threshold {
            Threshold::Bytes(bytes) => Self(bytes, Factor::default()),
            Threshold::OfLimit(share) => Self(Bytes::ZERO, Factor::new(share)),
        }
    }

    #[inline]
    fn under(self, limit: Bytes) -> Bytes {
        Bytes(self.0.0 + self.1.of(limit).0)
    }
}

/// Without ageing the lifetime is endless, and with a fixed one the queue is never congested.
#[derive(Clone, Copy)]
#[repr(C)] // What every batch reads comes first.
pub struct AgingRule {
    base: Nanos,
    congestion: Level,
    reduced: Nanos,
    restoration: Level,
    dampening: Nanos,
    hold_down: Nanos,
}

impl AgingRule {
    pub fn new(aging: Option<switch_config::Aging>) -> Self {
        let base = aging.map_or(Nanos::MAX, |aging| aging.base);
        let Some(adaptive) = aging.and_then(|aging| aging.adaptive) else {
            let never = Level::new(Threshold::Bytes(Bytes::MAX));
            let at_once = Nanos::ZERO;
            return Self {
                base,
                congestion: never,
                reduced: base,
                restoration: never,
                dampening: at_once,
                hold_down: at_once,
            };
        };
        Self {
            base,
            congestion: Level::new(adaptive.congestion),
            reduced: adaptive.reduced,
            restoration: Level::new(adaptive.restoration),
            dampening: adaptive.dampening,
            hold_down: adaptive.hold_down,
        }
    }

    pub fn is_on(&self) -> bool {
        self.base != Nanos::MAX
    }

    pub fn follows_limit(&self) -> bool {
        self.congestion.1 != Factor::default() || self.restoration.1 != Factor::default()
    }
}

#[repr(C)]
pub struct Aging {
    /// When the mode changes if the depth stays where it is; never, if it is not across.
    pub change_due: Nanos,
    pub mode: AgingMode,
    pub rule: AgingRule,
}

impl Aging {
    pub fn new(rule: AgingRule) -> Self {
        Self {
            change_due: Nanos::MAX,
            mode: AgingMode::Base,
            rule,
        }
    }

    /// When a frame that `arrived` will have waited too long, and what it is then dropped as.
    #[inline]
    pub fn expiry(&self, arrived: Nanos) -> (Nanos, DropReason) {
        match self.mode {
            AgingMode::Base => (arrived + self.rule.base, DropReason::AgedBase),
            AgingMode::Reduced => (arrived + self.rule.reduced, DropReason::AgedReduced),
        }
    }

    /// Whether the queue is neither congested nor about to be.
    #[inline]
    pub fn is_uncongested(&self) -> bool {
        self.mode == AgingMode::Base && self.change_due == Nanos::MAX
    }

    #[inline]
    pub fn is_congested(&self, depth: Bytes, limit: Bytes) -> bool {
        depth > self.rule.congestion.under(limit)
    }

    /// Returns whether the mode changed.
    pub fn observe(&mut self, depth: Bytes, limit: Bytes, now: Nanos) -> bool {
        let rule = &self.rule;
        let congested = self.is_congested(depth, limit);
        // An empty queue is restored even under a limit of zero. Thresholds of different kinds
        // can overlap, and then congestion wins.
        let restored =
            || !congested && (depth < rule.restoration.under(limit) || depth == Bytes::ZERO);
        let (across, wait, other) = match self.mode {
            AgingMode::Base => (congested, rule.dampening, AgingMode::Reduced),
            AgingMode::Reduced => (restored(), rule.hold_down, AgingMode::Base),
        };
        self.change_due = if across {
            self.change_due.min(now + wait)
        } else {
            Nanos::MAX
        };
        let changes = now >= self.change_due;
        if changes {
            (self.change_due, self.mode) = (Nanos::MAX, other);
        }
        changes
    }
}

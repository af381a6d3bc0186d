//! Head-of-line ageing, with a shorter lifetime while a queue is congested.

use super::Egress;
use crate::context::Context;
use crate::packet::QueueId;
use crate::sizing::Factor;
use crate::stats::AgingMode;
use crate::{DropReason, Event, EventKind, Frame, Host};
use switch_config::{Aging, Bytes, Nanos, Threshold};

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
#[repr(C)] // What every burst reads comes first.
pub struct AgingRule {
    base: Nanos,
    congestion: Level,
    reduced: Nanos,
    restoration: Level,
    dampening: Nanos,
    hold_down: Nanos,
}

impl AgingRule {
    pub fn new(aging: Option<Aging>) -> Self {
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

#[derive(Clone, Copy)]
pub struct AgingState {
    /// When the mode changes if the depth stays where it is; never, if it is not across.
    change_due: Nanos,
    mode: AgingMode,
}

impl Default for AgingState {
    fn default() -> Self {
        Self {
            change_due: Nanos::MAX,
            mode: AgingMode::Base,
        }
    }
}

impl AgingState {
    #[inline]
    pub fn lifetime(&self, rule: &AgingRule) -> Nanos {
        match self.mode {
            AgingMode::Base => rule.base,
            AgingMode::Reduced => rule.reduced,
        }
    }

    /// Whether the queue is neither congested nor about to be.
    #[inline]
    pub fn is_calm(&self) -> bool {
        self.mode == AgingMode::Base && self.change_due == Nanos::MAX
    }

    /// Returns whether the mode changed.
    fn observe(&mut self, rule: &AgingRule, depth: Bytes, limit: Bytes, now: Nanos) -> bool {
        let congested = depth > rule.congestion.under(limit);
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
            *self = Self {
                change_due: Nanos::MAX,
                mode: other,
            };
        }
        changes
    }
}

impl<F: Frame> Egress<F> {
    /// Compares a queue's depth with its ageing thresholds.
    #[inline(always)]
    pub(super) fn observe_aging<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let limit = self.limit(id, cx);
        let queue = &self.queues[id.index()];
        if !queue.aging.is_calm() || queue.depth > cx.plan.queue(id).aging.congestion.under(limit) {
            self.adapt_lifetime(id, limit, cx);
        }
    }

    #[inline(never)]
    fn adapt_lifetime<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        limit: Bytes,
        cx: &mut Context<H>,
    ) {
        let queue = &mut self.queues[id.index()];
        let mut timer = cx.now;
        if queue
            .aging
            .observe(&cx.plan.queue(id).aging, queue.depth, limit, cx.now)
        {
            let (counters, mode) = (cx.queue_counters(id), queue.aging.mode);
            counters.aging_transitions.add(1);
            counters.reduced.set((mode == AgingMode::Reduced).into());
            let kind = EventKind::Aging(mode);
            cx.host.event(Event {
                time: cx.now,
                port: id.port(),
                class: id.class(),
                depth: queue.depth,
                kind,
            });
        } else {
            timer = queue.aging.change_due;
        }
        self.set_timer(id.port(), timer);
    }

    /// Drops the heads that have waited too long, whether or not the queue is being served, and
    /// sets the timer for the next.
    pub(super) fn expire<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &mut Context<H>) {
        self.observe_aging(id, cx);
        loop {
            let queue = &self.queues[id.index()];
            let Some(arrived) = self.store.head_arrived(&queue.fifo) else {
                return;
            };
            let expiry = arrived + queue.aging.lifetime(&cx.plan.queue(id).aging);
            if expiry > cx.now {
                return self.set_timer(id.port(), expiry);
            }
            let reason = match queue.aging.mode {
                AgingMode::Base => DropReason::AgedBase,
                AgingMode::Reduced => DropReason::AgedReduced,
            };
            self.drop_head(id, reason, cx);
        }
    }
}

//! One queue, and the bookkeeping that surrounds every change of its depth.

use super::abm::Load;
use super::aging::AgingState;
use super::shaper::Shaper;
use super::{Egress, wred::WredState};
use crate::buffer::Fifo;
use crate::context::{Context, Place};
use crate::packet::QueueId;
use crate::plan::QueuePlan;
use crate::signal::QueueMeter;
use crate::sizing::Factor;
use crate::{DropReason, Frame, Host};
use switch_config::{Bytes, Nanos, Policy};

#[repr(C, align(64))] // What every burst touches comes first.
pub struct Queue {
    pub fifo: Fifo,
    pub load: Load,
    /// Its cells times the cell size.
    pub depth: Bytes,
    pub aging: AgingState,
    pub meter: QueueMeter,
    /// Holds the class to its `rate`.
    pub shaper: Shaper,
    pub wred: WredState,
    /// For ABM, its share of the port's drain rate.
    pub share: Factor,
}

impl Queue {
    pub fn new(fifo: Fifo, seed: u64, id: QueueId) -> Self {
        Self {
            fifo,
            load: Load::Light,
            depth: Bytes::ZERO,
            aging: AgingState::default(),
            meter: QueueMeter::new(Nanos::ZERO, None),
            shaper: Shaper::default(),
            wred: WredState::new(seed, id),
            share: Factor::new(1.0),
        }
    }

    /// Brings the averages up to `now`. This comes before any change of depth.
    #[inline]
    pub fn advance(&mut self, plan: &QueuePlan, now: Nanos) {
        self.meter.advance(now, self.depth);
        if let Some(wred) = plan.wred() {
            self.wred.advance(wred, now, self.depth);
        }
    }
}

impl<F: Frame> Egress<F> {
    /// A queue's limit at this moment.
    #[inline(always)]
    pub(super) fn limit<H: Host>(&self, id: QueueId, cx: &Context<H>) -> Bytes {
        let (plan, free) = (cx.plan.queue(id), self.account.free());
        if cx.plan.policy == Policy::Abm && !plan.lossless {
            let congested = cx.shared.congested(id.class());
            return plan
                .limit
                .scaled(self.queues[id.index()].share, congested)
                .limit(free);
        }
        plan.limit.limit(free)
    }

    /// Follows a run of arrivals.
    #[inline(always)]
    pub(super) fn grown<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let (queue, counters) = (&self.queues[id.index()], cx.queue_counters(id));
        counters.depth_packets.set(queue.fifo.len() as u64);
        counters.depth_bytes.set(queue.depth.0);
        counters.peak_bytes.raise(queue.depth.0);
        let port = &mut self.ports[id.port().index()];
        if !port.backlog.contains(id.class())
            && let Some(arrived) = self.store.head_arrived(&queue.fifo)
        {
            port.backlog.insert(id.class());
            port.timer = port
                .timer
                .min(arrived + queue.aging.lifetime(&cx.plan.queue(id).aging));
            if port.pfc.paused.contains(id.class()) {
                // The watchdog has a frame to watch now.
                port.timer = cx.now;
            }
            self.agenda.wake(id.port(), cx.now);
        }
        self.observe_aging(id, cx);
    }

    /// Follows the removal of frames that took `freed` of the queue.
    #[inline(always)]
    pub(super) fn shrunk<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        freed: Bytes,
        cx: &mut Context<H>,
    ) {
        let (queue, plan, counters) = (
            &mut self.queues[id.index()],
            cx.plan.queue(id),
            cx.queue_counters(id),
        );
        let before = queue.depth;
        queue.depth = before - freed;
        self.used = self.used - freed;
        if !plan.lossless {
            self.account.give(plan.unreserved(queue.depth, before));
        }
        counters.depth_packets.set(queue.fifo.len() as u64);
        counters.depth_bytes.set(queue.depth.0);
        if queue.fifo.is_empty() {
            let port = &mut self.ports[id.port().index()];
            port.backlog.remove(id.class());
            port.scheduler.emptied(id.class());
        }
        // A queue that shrinks cannot become congested by it.
        let calm = queue.aging.is_calm();
        if cx.plan.policy == Policy::Abm {
            self.note_congestion(id, cx);
        }
        if !calm {
            self.observe_aging(id, cx);
        }
    }

    /// Drops the head of a queue that is not empty.
    pub(super) fn drop_head<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        reason: DropReason,
        cx: &mut Context<H>,
    ) {
        let (queue, plan) = (&mut self.queues[id.index()], cx.plan.queue(id));
        queue.advance(plan, cx.now);
        let wanted = cx.wants_dropped_bytes();
        let (frame, meta) = self.store.discard(&mut queue.fifo, cx.host, wanted);
        cx.note_drop(frame.as_ref(), &meta, Place::Queue(id), reason);
        let freed = cx.plan.cell.charge(meta.len);
        if plan.lossless {
            self.release_lossless(QueueId::new(meta.ingress, id.class()), freed, cx);
        }
        self.shrunk(id, freed, cx);
    }

    /// Drops all that a queue holds.
    pub(super) fn flush<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        reason: DropReason,
        cx: &mut Context<H>,
    ) {
        while !self.queues[id.index()].fifo.is_empty() {
            self.drop_head(id, reason, cx);
        }
    }
}

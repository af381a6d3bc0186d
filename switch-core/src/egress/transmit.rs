//! Serves one port: runs its timers, has frames dequeued as the scheduler and the shapers allow,
//! and offers them to the device.

use super::dequeue::Departed;
use super::schedule::{Classes, Volume};
use super::{Egress, Port};
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::PortPlan;
use crate::stats::PortState;
use crate::{BURST, DropReason, Frame, Host};
use switch_config::{Nanos, Policy, PortId};

/// More than can come for a port between two polls, so that a port which is fast enough for its
/// traffic is never held back by the loop that serves it.
const BURSTS_A_SERVICE: usize = 4;

/// How soon to try again when there was no frame to read a queued one into.
const MEMORY_RETRY: Nanos = Nanos(10_000);

impl<F> Port<F> {
    /// Brings the shaper and the measure of unused bandwidth up to `now`.
    #[inline]
    fn refill(&mut self, plan: &PortPlan, window: Option<Nanos>, now: Nanos) {
        let Some(pace) = &plan.pace else { return };
        if now >= self.meter.end
            && let Some(window) = window
        {
            self.meter
                .roll(now, window, |time| self.shaper.refill(pace, time));
        }
        self.meter.add_unused(self.shaper.refill(pace, now));
    }

    /// The wire bytes that may be spent with one more frame still able to start, if one can now.
    #[inline]
    pub(super) fn budget(&self, plan: &PortPlan) -> Option<u64> {
        if plan.pace.is_some() {
            self.shaper.budget()
        } else {
            Some(u64::MAX)
        }
    }

    #[inline]
    pub(super) fn spend(&mut self, plan: &PortPlan, wire_bytes: u64) {
        if plan.pace.is_some() {
            self.shaper.spend(wire_bytes);
        }
    }
}

impl<F: Frame> Egress<F> {
    /// Does all that is due on a port, and books its next service. Returns whether a frame left.
    #[inline(never)]
    pub(super) fn serve<H: Host<Frame = F>>(&mut self, id: PortId, cx: &mut Context<H>) -> bool {
        let plan = cx.plan.port(id);
        self.ports[id.index()].fresh = 0;
        if cx.now >= self.ports[id.index()].timer {
            self.run_timers(id, cx);
        }
        self.ports[id.index()].refill(plan, self.window, cx.now);
        for class in plan.discipline.capped {
            let queue = QueueId::new(id, class);
            if let Some(pace) = &cx.plan.queue(queue).pace {
                self.queues[queue.index()].shaper.refill(pace, cx.now);
            }
        }
        let mut sent = self.ports[id.index()].outbox.offer(id, cx);
        let mut starved = false;
        for _ in 0..BURSTS_A_SERVICE {
            if !self.ports[id.index()].outbox.is_empty() {
                break;
            }
            if self.ports[id.index()].pfc.has_news() {
                self.send_pause(id, cx);
            }
            starved = plan.state == PortState::Up && !self.fill_outbox(id, cx);
            let outbox = &mut self.ports[id.index()].outbox;
            let more = outbox.frames.len() == BURST;
            sent |= outbox.offer(id, cx);
            if !more || self.ports[id.index()].backlog.is_empty() {
                break;
            }
        }
        self.book_next(id, starved, cx);
        sent
    }

    #[inline(never)]
    fn run_timers<H: Host<Frame = F>>(&mut self, id: PortId, cx: &mut Context<H>) {
        let port = &mut self.ports[id.index()];
        port.timer = Nanos::MAX;
        let up = cx.plan.port(id).up;
        if !up {
            port.outbox
                .discard(port.outbox.frames.len(), id, DropReason::LinkDown, cx);
        }
        for queue in QueueId::all_of(id) {
            // A queue waits for its link only if ageing bounds the wait.
            if !up && !cx.plan.queue(queue).aging.is_on() {
                self.flush(queue, DropReason::LinkDown, cx);
            }
            self.expire(queue, cx);
        }
        if cx.plan.pfc {
            self.run_pfc_timers(id, cx);
        }
    }

    /// The classes that have a frame which only the wire holds back.
    #[inline]
    fn ready(&self, id: PortId, plan: &PortPlan) -> Classes {
        let port = &self.ports[id.index()];
        let mut ready = port.backlog.without(port.pfc.paused);
        for class in ready.and(plan.discipline.capped) {
            if self.queues[QueueId::new(id, class).index()]
                .shaper
                .budget()
                .is_none()
            {
                ready.remove(class);
            }
        }
        ready
    }

    /// Returns false if it stopped for want of a frame to copy one out of cell memory into.
    #[inline(always)]
    fn fill_outbox<H: Host<Frame = F>>(&mut self, id: PortId, cx: &mut Context<H>) -> bool {
        let plan = cx.plan.port(id);
        loop {
            let ready = self.ready(id, plan);
            let port = &mut self.ports[id.index()];
            let Some(budget) = port
                .budget(plan)
                .filter(|_| port.outbox.frames.len() < BURST)
            else {
                return true;
            };
            let Some(grant) = port.scheduler.pick(ready, &plan.discipline) else {
                return true;
            };
            let queue = QueueId::new(id, grant.class);
            let capped = plan.discipline.capped.contains(grant.class);
            let mut allowance = Volume {
                wire: grant.allowance.wire.min(budget),
                ..grant.allowance
            };
            if capped {
                allowance.wire = allowance
                    .wire
                    .min(self.queues[queue.index()].shaper.budget().unwrap_or(0));
            }
            let Some(Departed { sent, cells }) = self.dequeue(queue, allowance, cx) else {
                return false;
            };
            let port = &mut self.ports[id.index()];
            port.spend(plan, sent.wire);
            port.scheduler.charge(&grant, sent, &plan.discipline);
            if capped {
                self.queues[queue.index()].shaper.spend(sent.wire);
            }
            self.shrunk(queue, cx.plan.cell.bytes(cells), cx);
            if cx.plan.policy == Policy::Abm {
                self.note_drained(queue, sent, cx);
            }
        }
    }

    /// Books the port for when it can next send or has a timer, and tells the shapers whether
    /// anything waits for them until then.
    #[inline(always)]
    fn book_next<H: Host<Frame = F>>(&mut self, id: PortId, starved: bool, cx: &Context<H>) {
        let (plan, port) = (cx.plan.port(id), &mut self.ports[id.index()]);
        let sends = plan.state == PortState::Up && port.outbox.is_empty();
        let wanting = if sends {
            port.backlog.without(port.pfc.paused)
        } else {
            Classes::default()
        };
        let uncapped = !wanting.without(plan.discipline.capped).is_empty();
        let mut frame_ready = if uncapped || port.pfc.has_news() {
            cx.now
        } else {
            Nanos::MAX
        };
        for class in plan.discipline.capped {
            let queue = QueueId::new(id, class);
            let shaper = &mut self.queues[queue.index()].shaper;
            shaper.waiting = wanting.contains(class);
            if let Some(pace) = cx.plan.queue(queue).pace.filter(|_| shaper.waiting) {
                frame_ready = frame_ready.min(shaper.ready_at(&pace));
            }
        }
        let wire_free = match &plan.pace {
            Some(pace) if frame_ready != Nanos::MAX => port.shaper.ready_at(pace),
            _ => cx.now,
        };
        port.shaper.waiting = sends && frame_ready <= wire_free;
        let next = match port.outbox.is_empty() {
            true if starved => cx.now + MEMORY_RETRY,
            true => frame_ready.max(wire_free),
            false => port.outbox.retry_at(cx.now),
        };
        self.agenda.wake(id, next.min(port.timer));
    }
}

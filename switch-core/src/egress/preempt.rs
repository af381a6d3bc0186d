//! The `preemptive` policy: queues that are over their limit lose head packets, in turn.
//!
//! A queue admits the frame that takes it over its limit, so it is a victim only when it is over
//! by a full frame. The queue that grew last is also forgiven the drop in the limit that its own
//! frame caused, so a lone saturated queue drops at the tail, as under `dt`.

use super::Egress;
use super::tournament::Tournament;
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::Plan;
use crate::{DropReason, Frame, Host};
use switch_config::{Bytes, Policy};

pub struct Victims {
    /// For each queue, the free count below which it may be a victim. An entry is set when its
    /// queue grows, and corrected when it proves too high.
    triggers: Tournament,
    /// Where the search for the next victim starts.
    turn: usize,
    grew_last: QueueId,
}

impl Victims {
    pub fn new(queues: usize) -> Self {
        Self {
            triggers: Tournament::new(queues),
            turn: 0,
            grew_last: QueueId::default(),
        }
    }

    /// The next queue in turn that `free` may have made a victim.
    #[inline]
    fn next(&mut self, free: Bytes) -> Option<QueueId> {
        let from = |start| self.triggers.find(start, free.0 + 1);
        let place = from(self.turn).or_else(|| from(0))?;
        self.turn = place + 1;
        Some(QueueId::from_index(place))
    }
}

impl<F: Frame> Egress<F> {
    /// The free count below which a queue is a victim.
    fn trigger(&self, id: QueueId, plan: &Plan) -> Bytes {
        let queue = plan.queue(id);
        let full_frame = plan.cell.charge(plan.port(id.port()).largest_frame());
        let rest = self.queues[id.index()].depth - full_frame;
        if plan.policy != Policy::Preemptive || queue.lossless || rest <= queue.limit.base {
            Bytes::ZERO
        } else if rest >= queue.limit.max {
            Bytes::MAX
        } else {
            // `rest >= base + alpha * (free + forgiven)`, solved for `free`.
            let forgiven = if id == self.victims.grew_last {
                full_frame
            } else {
                Bytes::ZERO
            };
            Bytes(((rest - queue.limit.base).0 as f64 / queue.limit.alpha.get()) as u64) + Bytes(1)
                - forgiven
        }
    }

    pub(super) fn note_victim(&mut self, id: QueueId, plan: &Plan) {
        self.victims
            .triggers
            .set(id.index(), self.trigger(id, plan).0);
    }

    /// Comes before a frame of `size` is judged for `id`. A large alpha or many queues can leave
    /// less than a frame free with nobody over the limit; then the queue that is furthest along
    /// gives way, if this one would still be behind it.
    pub(super) fn make_room<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        size: Bytes,
        cx: &mut Context<H>,
    ) {
        let before = std::mem::replace(&mut self.victims.grew_last, id);
        self.note_victim(before, cx.plan);
        let (plan, found) = (cx.plan.queue(id), self.queues[id.index()].depth);
        let own = (found + size - plan.limit.base).0 as f64 / plan.limit.alpha.get();
        while found < plan.limit.max && self.account.free() < plan.unreserved(found, found + size) {
            let highest = self.victims.triggers.highest();
            let Some(place) = self.victims.triggers.find(0, highest.max(own as u64 + 2)) else {
                return;
            };
            let victim = QueueId::from_index(place);
            if self.trigger(victim, cx.plan).0 >= highest {
                self.drop_head(victim, DropReason::Preempted, cx);
            }
            self.note_victim(victim, cx.plan);
        }
    }

    /// Evicts until no queue is a victim, and returns whether there was one.
    #[inline(never)]
    pub(super) fn preempt<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        let mut evicted = false;
        while let Some(id) = self.victims.next(self.account.free()) {
            if self.trigger(id, cx.plan) > self.account.free() {
                self.drop_head(id, DropReason::Preempted, cx);
                evicted = true;
            }
            self.note_victim(id, cx.plan);
        }
        evicted
    }
}

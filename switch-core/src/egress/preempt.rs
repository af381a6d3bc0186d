//! The `preemptive` policy: queues that are over their limit lose head packets, in turn.
//!
//! A queue admits the frame that takes it over its limit, so it is a victim only when it is over
//! by a full frame. The queue that grew last is also forgiven the drop in the limit that its own
//! frame caused, so a lone saturated queue drops at the tail, as under `dt`.

use super::Egress;
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::Plan;
use crate::{DropReason, Frame, Host};
use switch_config::Policy;

const NEVER: i64 = -1;

/// For each queue, the free count at or below which it may be a victim, in a tree of maxima: one
/// comparison shows that there is none, and a logarithmic walk finds the next. An entry is set
/// when its queue grows, and corrected when it proves too high.
pub struct Victims {
    /// Node `n` has the children `2n` and `2n + 1`; the second half are the leaves.
    tree: Box<[i64]>,
    /// Where the search for the next victim starts.
    turn: usize,
    grew_last: QueueId,
}

impl Victims {
    pub fn new(queues: usize) -> Self {
        Self {
            tree: vec![NEVER; 2 * queues.next_power_of_two()].into(),
            turn: 0,
            grew_last: QueueId::default(),
        }
    }

    fn set(&mut self, id: QueueId, trigger: i64) {
        let mut node = self.tree.len() / 2 + id.index();
        let mut highest = trigger;
        while node != 0 && std::mem::replace(&mut self.tree[node], highest) != highest {
            highest = highest.max(self.tree[node ^ 1]);
            node /= 2;
        }
    }

    /// The next queue in turn that `free` may have made a victim.
    #[inline]
    fn next(&mut self, free: i64) -> Option<QueueId> {
        if self.tree[1] < free {
            return None;
        }
        let leaves = self.tree.len() / 2;
        let mut node = leaves + self.turn;
        while self.tree[node] < free {
            // The largest subtree that starts just after this one; past the end, the whole tree.
            node += 1;
            node >>= node.trailing_zeros();
        }
        while node < leaves {
            node = 2 * node + usize::from(self.tree[2 * node] < free);
        }
        self.turn = (node + 1) % leaves;
        Some(QueueId::from_index(node - leaves))
    }
}

impl<F: Frame> Egress<F> {
    /// The free count at or below which a queue is a victim.
    fn trigger(&self, id: QueueId, plan: &Plan) -> i64 {
        let queue = plan.queue(id);
        let full_frame = plan.cell.charge(plan.port(id.port()).largest_frame());
        let rest = self.queues[id.index()].depth - full_frame;
        if plan.policy != Policy::Preemptive || queue.lossless || rest <= queue.limit.base {
            NEVER
        } else if rest >= queue.limit.max {
            i64::MAX
        } else {
            // `rest >= base + alpha * (free + forgiven)`, solved for `free`.
            let forgiven = if id == self.victims.grew_last {
                full_frame.0 as i64
            } else {
                0
            };
            ((rest - queue.limit.base).0 as f64 / queue.limit.alpha.get()) as i64 - forgiven
        }
    }

    pub(super) fn note_victim(&mut self, id: QueueId, plan: &Plan) {
        self.victims.set(id, self.trigger(id, plan));
    }

    /// Follows the admission of a frame to `id`.
    pub(super) fn make_way<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let before = std::mem::replace(&mut self.victims.grew_last, id);
        self.note_victim(before, cx.plan);
        self.note_victim(id, cx.plan);
        self.preempt(cx);
    }

    /// Evicts until no queue is a victim, and returns whether there was one.
    #[inline(never)]
    pub(super) fn preempt<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        let mut evicted = false;
        while let Some(id) = self.victims.next(self.account.free().0 as i64) {
            if self.trigger(id, cx.plan) >= self.account.free().0 as i64 {
                self.drop_head(id, DropReason::Preempted, cx);
                evicted = true;
            }
            self.note_victim(id, cx.plan);
        }
        evicted
    }
}

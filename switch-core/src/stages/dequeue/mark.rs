//! Marking as frames leave: `mark_at = "dequeue"`, and DualQ, which may drop them instead.

use super::{Departed, take};
use crate::context::Context;
use crate::host::{Host, Marker, Step};
use crate::manager::TrafficManager;
use crate::packet::{DropReason, Flags, Frame, Meta, QueueId};
use crate::traffic::dualq::Action;
use crate::traffic::scheduler::Volume;
use switch_config::{Bytes, Nanos};

/// Takes or drops a queue's head, or takes frames within `allowance` if none of them can be marked.
#[inline(never)]
pub(super) fn judge_and_take<H: Host>(
    id: QueueId,
    mut allowance: Volume,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> Option<Departed> {
    let queue = &mut tm.queues[id.index()];
    queue.average(cx.now);
    let head = &tm.store.front(&queue.fifo, 1)[0];
    let (meta, waited) = (head.meta, cx.now - head.arrived);
    let action = dualq(id, &meta, waited, tm, cx.now);
    if action == Some(Action::Drop) {
        tm.drop_head(id, DropReason::DualQ, cx);
        return Some(Departed::default());
    }
    let mut marker = None;
    // As frames leave, the depth falls and the threshold rises.
    if action.is_some() || may_mark(id, tm) {
        allowance.wire = 0;
        if meta.tos.is_ecn_capable() && !meta.flags.contains(Flags::TRIMMED) {
            let by_dualq = (action == Some(Action::Mark)).then_some(Marker::DualQ);
            marker = by_depth(id, &meta, tm)
                .or(by_dualq)
                .filter(|_| meta.tos.is_markable());
        }
    }
    if let Some(by) = marker {
        cx.trace(&meta, || Step::Marked { by });
    }
    let departed = take(id, &allowance, tm, cx)?;
    if let Some((by, frame)) = marker.zip(tm.ports[id.port().index()].tx.frames.last_mut()) {
        let counters = cx.queue_counters(id);
        let counter = match by {
            Marker::DynamicEcn => &counters.marked_dynamic,
            Marker::Wred => &counters.marked_wred,
            Marker::DualQ => &counters.marked_dualq,
        };
        counter.add(meta.mark(frame));
    }
    Some(departed)
}

fn may_mark<F: Frame>(id: QueueId, tm: &mut TrafficManager<F>) -> bool {
    let queue = &mut tm.queues[id.index()];
    (queue.admission.wred_on_departure && queue.wred.level(queue.depth).is_some())
        || (queue.ecn.settings.on_departure && tm.is_at_threshold(id, Bytes::ZERO))
}

/// What marks the head, by the depth that it leaves behind.
fn by_depth<F: Frame>(id: QueueId, meta: &Meta, tm: &mut TrafficManager<F>) -> Option<Marker> {
    let (queue, size) = (
        &mut tm.queues[id.index()],
        tm.settings.cell.charge(meta.len),
    );
    let largest_frame = tm.settings.port(id.port()).largest_frame;
    let by_wred = queue.admission.wred_on_departure
        && (queue.wred.level(queue.depth - size))
            .is_some_and(|it| queue.wred.hits(it, meta, largest_frame));
    if queue.ecn.settings.on_departure && tm.is_at_threshold(id, size) {
        return Some(Marker::DynamicEcn);
    }
    by_wred.then_some(Marker::Wred)
}

/// What DualQ does with the head, which has `waited`. `None` if the queue is not one of its two.
fn dualq<F: Frame>(
    id: QueueId,
    meta: &Meta,
    waited: Nanos,
    tm: &mut TrafficManager<F>,
    now: Nanos,
) -> Option<Action> {
    let rule = tm.settings.dualq.as_ref()?;
    let [l4s, classic] = [rule.l4s, rule.classic].map(|class| QueueId::new(id.port(), class));
    if id != l4s && id != classic {
        return None;
    }
    let head = |id: QueueId| tm.store.head_arrived(&tm.queues[id.index()].fifo);
    let oldest = head(l4s).into_iter().chain(head(classic)).min()?;
    let drain_rate = tm.settings.queues[classic.index()].drain_rate;
    let target = (rule.target).or_else(|| Some(drain_rate.time_for(tm.ecn_threshold(classic)?)))?;
    let aqm = &mut tm.ports[id.port().index()].dualq;
    aqm.advance(rule, target, oldest, now);
    Some(match id == l4s {
        true => aqm.l4s(rule, waited),
        false => aqm.classic(rule, meta.tos.is_ecn_capable()),
    })
}

//! The order of the stages from a port's queues to its device.

use super::Pipeline;
use crate::context::Context;
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{BATCH, BURST, DropReason, Frame};
use crate::stages::{dequeue, link, timers, transmit};
use switch_config::{Nanos, Policy, PortId};

/// As much as can come for a port between two polls, so that a port which is fast enough for its
/// traffic is never held back by the loop that serves it.
const BURSTS_A_SERVICE: usize = 2 * BATCH / BURST;
/// How soon to try again when there was no frame to read a queued one into.
const MEMORY_RETRY: Nanos = Nanos(10_000);

impl<F: Frame> Pipeline<F> {
    /// Serves every port that is due, and returns whether any frame left.
    #[inline]
    pub(super) fn serve_ports<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        if cx.has_other_workers() {
            self.follow_other_workers(cx);
        }
        let (tm, mut sent, mut start) = (&mut self.tm, false, 0);
        while let Some(port) = tm.deadlines.take_due(start, cx.now) {
            sent |= serve(port, tm, cx);
            start = port.index() + 1;
        }
        if start != 0 {
            tm.release_departed(cx);
            tm.publish_use(cx);
        }
        tm.new_frames = 0;
        if cx.now >= tm.review_due {
            timers::review(tm, cx);
        }
        sent
    }

    /// Reacts to what other workers have taken from the buffer.
    fn follow_other_workers<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        let tm = &mut self.tm;
        tm.pool.settle();
        if tm.settings.buffer.policy == Policy::Preemptive && self.enqueue.preempt(tm, cx) {
            tm.publish_use(cx);
        }
        if tm.settings.has_pfc {
            (0..tm.owned.len()).for_each(|index| tm.control_flow(tm.owned[index], cx));
        }
    }
}

/// Does all that is due on a port, and sets its next deadline. Returns whether a frame left.
#[inline(never)]
fn serve<H: Host>(id: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) -> bool {
    if tm.ports[id.index()].pause_receiver.has_news {
        timers::run_pauses(id, tm, cx);
    }
    let port = &mut tm.ports[id.index()];
    if cx.now >= port.timer {
        if !port.state.is_up() {
            let count = port.tx.frames.len();
            transmit::discard(count, id, &mut port.tx, DropReason::LinkDown, cx);
            link::cut(id, port, cx);
        }
        timers::run(id, tm, cx);
    }
    dequeue::refill(id, tm, cx.now);
    let (mut sent, mut has_memory) = (false, true);
    for _ in 0..BURSTS_A_SERVICE {
        let is_left_over = !tm.ports[id.index()].tx.frames.is_empty();
        let mut more = is_left_over;
        if !is_left_over {
            (has_memory, more) = match tm.ports[id.index()].has_cable {
                false => (dequeue::run(id, tm, cx), false),
                true => send_over_link(id, tm, cx),
            };
        }
        let port = &mut tm.ports[id.index()];
        more |= port.tx.frames.len() == BURST && !port.backlog.is_empty();
        sent |= transmit::run(id, &mut port.tx, cx);
        if !more || !port.tx.frames.is_empty() {
            break;
        }
    }
    if tm.settings.has_detours {
        tm.publish_heads(id, cx);
    }
    let mut start = dequeue::next_start(id, tm, cx.now);
    let port = &tm.ports[id.index()];
    if port.has_cable {
        start = port.cable.next_service(start);
    }
    let next = match port.tx.frames.is_empty() {
        true if has_memory => start,
        true => cx.now + MEMORY_RETRY,
        false => transmit::retry_at(&port.tx, cx.now),
    };
    tm.deadlines.wake(id, next.min(port.timer));
    sent
}

/// Moves a burst from the queues onto the port's cable, and one from its far end to the transmit
/// buffer. Returns whether there were frames to copy into, and whether either burst was full.
#[inline(never)]
fn send_over_link<H: Host>(
    id: PortId,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> (bool, bool) {
    let cable = &mut tm.ports[id.index()].cable;
    cable.exchange_memory(cx.now);
    let mut has_memory = !cable.has_room() || dequeue::run(id, tm, cx);
    let port = &mut tm.ports[id.index()];
    let dequeued = port.tx.frames.len();
    has_memory &= link::run(id, port, cx);
    (has_memory, dequeued.max(port.tx.frames.len()) == BURST)
}

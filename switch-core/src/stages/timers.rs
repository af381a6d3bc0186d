//! What time does to a port's queues, whether or not they are being served: frames age out, pauses
//! run out or are repeated, and the watchdog fires.

use crate::context::Context;
use crate::host::{EventKind, Host};
use crate::manager::TrafficManager;
use crate::packet::{DropReason, QueueId};
use crate::traffic::pfc::{PauseSender, Paused};
use switch_config::{Nanos, PortId};

/// How soon to look again at a paused peer whose frames other workers may be sending.
const RECHECK: Nanos = Nanos(20_000);

#[inline(never)]
pub fn run<H: Host>(port: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    tm.ports[port.index()].timer = Nanos::MAX;
    let (up, has_detour) = (
        tm.ports[port.index()].state.is_up(),
        tm.settings.port(port).has_detour,
    );
    for id in QueueId::all_of(port) {
        // A queue waits for its link only if ageing bounds the wait, and no later frame can pass it.
        if !up && (has_detour || !tm.queues[id.index()].aging.rule.is_on()) {
            flush(id, DropReason::LinkDown, tm, cx);
        }
        expire(id, tm, cx);
    }
    run_pauses(port, tm, cx);
}

/// Lets ageing see that a limit has moved, in queues where no frame has come or gone.
#[inline(never)]
pub fn review<H: Host>(tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    tm.reviewed = (cx.now, tm.pool.free());
    for index in 0..tm.owned.len() {
        let port = tm.owned[index];
        for class in tm.ports[port.index()].backlog {
            tm.observe_aging(QueueId::new(port, class), cx);
        }
    }
    tm.publish_use(cx);
}

/// Drops the heads that have waited too long, and sets the timer for the next.
fn expire<H: Host>(id: QueueId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    tm.observe_aging(id, cx);
    while let Some(arrived) = tm.store.head_arrived(&tm.queues[id.index()].fifo) {
        let (expiry, reason) = tm.queues[id.index()].aging.expiry(arrived);
        if expiry > cx.now {
            return tm.set_timer(id.port(), expiry);
        }
        tm.drop_head(id, reason, cx);
    }
}

fn flush<H: Host>(
    id: QueueId,
    reason: DropReason,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) {
    while !tm.queues[id.index()].fifo.is_empty() {
        tm.drop_head(id, reason, cx);
    }
}

#[inline(never)]
pub fn run_pauses<H: Host>(port: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    if !tm.settings.has_pfc {
        return;
    }
    let state = &mut tm.ports[port.index()];
    state.pause_receiver.has_news = false;
    if !state.state.is_up() {
        state.pause_receiver.cancel();
        state.pause_sender = PauseSender::default();
    }
    for class in state.pause_receiver.paused {
        let id = QueueId::new(port, class);
        let (queue, counters) = (&tm.queues[id.index()], cx.queue_counters(id));
        let (head, pfc) = (
            tm.store.head_arrived(&queue.fifo),
            &tm.settings.queues[id.index()].pfc,
        );
        let paused = (tm.ports[port.index()].pause_receiver).check(class, head, pfc, cx.now);
        counters
            .paused
            .set(matches!(paused, Paused::Until(_)).into());
        match paused {
            Paused::Until(time) => tm.set_timer(port, time),
            Paused::NoLonger => {}
            Paused::TooLong => {
                counters.watchdog_fired.add(1);
                cx.event(id, queue.depth, EventKind::PfcWatchdog);
                flush(id, DropReason::PfcWatchdog, tm, cx);
            }
        }
    }
    tm.control_flow(port, cx);
    if let Some(repeat) = tm.ports[port.index()].pause_sender.repeat(cx.now) {
        let recheck = cx.has_other_workers().then_some(cx.now + RECHECK);
        tm.set_timer(port, repeat.min(recheck.unwrap_or(Nanos::MAX)));
    }
}

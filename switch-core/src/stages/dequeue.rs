//! Takes a port's frames out of their queues, as its scheduler and shapers allow: updates their
//! signals, records their delays, and puts them in its transmit buffer.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::manager::TrafficManager;
use crate::packet::{BURST, Descriptor, Frame, QueueId};
use crate::stats::PortState;
use crate::stats::histogram::Recorder;
use crate::traffic::cells::Cells;
use crate::traffic::classes::Classes;
use crate::traffic::scheduler::Volume;
use crate::traffic::signal::{self, Locals};
use switch_config::{Nanos, Policy, PortId};
use switch_wire::ethernet::{MIN_FRAME, wire_bytes};

/// Brings the port's shapers up to the present.
#[inline]
pub fn refill<F>(id: PortId, tm: &mut TrafficManager<F>, now: Nanos) {
    let port = &mut tm.ports[id.index()];
    port.refill(now);
    for class in port.scheduler.discipline.capped {
        tm.queues[QueueId::new(id, class).index()]
            .shaper
            .refill(now);
    }
}

/// Fills the transmit buffer with up to a burst. Returns false if it stopped for want of a frame to
/// copy one out of cell memory into.
#[inline(never)]
pub fn run<H: Host>(id: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) -> bool {
    if tm.ports[id.index()].pause_sender.has_frame() {
        send_pause(id, tm, cx);
    }
    loop {
        let port = &mut tm.ports[id.index()];
        let cap = |class| tm.queues[QueueId::new(id, class).index()].shaper.budget();
        let (mut ready, capped) = (port.unpaused(), port.scheduler.discipline.capped);
        (ready.and(capped).into_iter()).for_each(|class| ready.set(class, cap(class).is_some()));
        if ready.is_empty() || port.state != PortState::Up || port.tx.frames.len() == BURST {
            return true;
        }
        let Some(budget) = port.shaper.budget() else {
            return true;
        };
        let Some(mut grant) = port.scheduler.pick(ready) else {
            return true;
        };
        let (queue, is_capped) = (QueueId::new(id, grant.class), capped.contains(grant.class));
        grant.allowance.wire = grant.allowance.wire.min(budget);
        if is_capped {
            grant.allowance.wire = grant.allowance.wire.min(cap(grant.class).unwrap_or(0));
        }
        let Some((sent, cells)) = take(queue, grant.allowance, tm, cx) else {
            return false;
        };
        let port = &mut tm.ports[id.index()];
        port.shaper.spend(sent.wire);
        port.scheduler.charge(&grant, sent);
        if is_capped {
            tm.queues[queue.index()].shaper.spend(sent.wire);
        }
        tm.shrunk(queue, tm.settings.cell.bytes(cells), cx);
        if tm.settings.buffer.policy == Policy::Abm {
            tm.abm.count_sent(queue, sent.bytes, &tm.settings);
        }
    }
}

/// Takes at least one frame from a queue, and more within `allowance`, unless the head is in cell
/// memory and there is no frame to copy it into. Returns what left, and the cells that it took.
#[inline(always)]
fn take<H: Host>(
    id: QueueId,
    allowance: Volume,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> Option<(Volume, Cells)> {
    let (queue, port) = (&mut tm.queues[id.index()], &mut tm.ports[id.port().index()]);
    let (settings, lossless, now) = (&*tm.settings, queue.admission.lossless, cx.now);
    queue.advance(now);
    // A lossless frame goes alone, since it is given back to the port that it came from.
    let room = if lossless {
        1
    } else {
        BURST - port.tx.frames.len()
    };
    let (mut fifo, cell, is_cold) = (queue.fifo, settings.cell, tm.store.outgrows_cache());
    let (mut sent, mut cells, mut group) = (Volume::default(), Cells(0), id);
    let first = now - tm.store.head_arrived(&fifo)?;
    let mut delays = Recorder::new(&cx.counters.delays[id.index()], first);
    let mut locals = None;
    for _ in 0..room.min(fifo.len()) {
        let head = tm
            .store
            .pop(&mut fifo, |stored, len| cx.host.alloc(stored, len));
        let Some(Descriptor {
            mut frame,
            meta,
            arrived,
        }) = head
        else {
            break;
        };
        if is_cold {
            frame.prefetch();
        }
        let waited = now - arrived;
        delays.record(waited);
        let mut signalled = false;
        if meta.has_signal()
            && let Some(ibcs) = &settings.ibcs
        {
            let place = || (settings.port(id.port()).locator, port.shaper.rate());
            let locals =
                locals.get_or_insert_with(|| Locals::new(ibcs, place(), &port.meter, &queue.meter));
            let before = locals.replaced;
            signal::update(frame.bytes_mut(), &meta, waited, locals);
            signalled = locals.replaced != before;
        }
        cx.trace(&meta, || Step::Sent {
            port: id.port(),
            waited,
            signalled,
        });
        port.tx.frames.push(frame);
        sent.bytes += u64::from(meta.len);
        sent.wire += wire_bytes(meta.len);
        cells += cell.cells(meta.len);
        group = meta.priority_group();
        if !allowance.allows_more_after(&sent) {
            break;
        }
    }
    if let Some(locals) = locals {
        cx.port_counters(id.port()).updated.add(locals.replaced);
        cx.port_counters(id.port()).unknown.add(locals.unknown);
    }
    let (delays, counters) = (delays.finish()?, cx.queue_counters(id));
    queue.fifo = fifo;
    queue.meter.add_departures(delays.count, delays.total);
    port.tx.bytes += sent.bytes;
    counters.tx_packets.add(delays.count);
    counters.tx_bytes.add(sent.bytes);
    counters.delay_max.raise(delays.max.0);
    let sum = f64::from_bits(counters.delay_sum.get()) + delays.total.0 as i64 as f64;
    counters.delay_sum.set(sum.to_bits());
    if lossless {
        tm.release_lossless(group, cell.bytes(cells), cx);
    }
    Some((sent, cells))
}

/// Sends a pause frame, ahead of every queue, as soon as the wire is free.
#[cold]
fn send_pause<H: Host>(id: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    let port = &mut tm.ports[id.index()];
    if port.shaper.budget().is_none() {
        return;
    }
    let pause = port.pause_sender.take_frame(cx.now, port.shaper.rate());
    // Without memory the frame is lost like any other, and the repeat makes up for it.
    if let Some(mut frame) = cx.host.alloc(MIN_FRAME, MIN_FRAME) {
        for (queue, quanta) in QueueId::all_of(id).zip(pause.0) {
            let counters = cx.queue_counters(queue);
            counters
                .pauses_sent
                .add(quanta.is_some_and(|it| it != 0).into());
            counters.resumes_sent.add((quanta == Some(0)).into());
        }
        (frame.bytes_mut()).copy_from_slice(&pause.encode(tm.settings.port(id).mac.into()));
        port.tx.frames.push(frame);
        port.tx.bytes += MIN_FRAME as u64;
        port.shaper.spend(wire_bytes(MIN_FRAME as u16));
        cx.totals().generated.add(1);
    }
    tm.set_timer(id, cx.now);
}

/// When the port's next frame can start; never, if it has none. Also tells the shapers whether
/// anything waits for them until then.
#[inline]
pub fn next_start<F>(id: PortId, tm: &mut TrafficManager<F>, now: Nanos) -> Nanos {
    let port = &mut tm.ports[id.index()];
    let sends = port.state == PortState::Up && port.tx.frames.is_empty();
    let wanting = if sends {
        port.unpaused()
    } else {
        Classes::default()
    };
    let capped = port.scheduler.discipline.capped;
    let is_ready = !wanting.without(capped).is_empty() || port.pause_sender.has_frame();
    let mut frame_ready = if is_ready { now } else { Nanos::MAX };
    for class in capped {
        let shaper = &mut tm.queues[QueueId::new(id, class).index()].shaper;
        shaper.waiting = wanting.contains(class);
        if shaper.waiting {
            frame_ready = frame_ready.min(shaper.ready_at(now));
        }
    }
    let wire_free = match frame_ready {
        Nanos::MAX => now,
        _ => port.shaper.ready_at(now),
    };
    port.shaper.waiting = sends && frame_ready <= wire_free;
    frame_ready.max(wire_free)
}

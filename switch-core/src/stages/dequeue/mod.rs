//! Takes a port's frames out of their queues, as its scheduler and shapers allow: marks them,
//! updates their signals, records their delays, and puts them in its transmit buffer.

mod mark;

use crate::context::Context;
use crate::host::{Host, Step};
use crate::manager::TrafficManager;
use crate::packet::{BURST, Flags, Frame, QueueId};
use crate::stats::PortState;
use crate::stats::histogram::Summary;
use crate::traffic::cells::{CellSize, Cells};
use crate::traffic::classes::Classes;
use crate::traffic::groups::GroupBytes;
use crate::traffic::scheduler::Volume;
use crate::traffic::signal::{self, Level, Locals};
use crate::traffic::store::Slot;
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
        let departed = match tm.queues[queue.index()].admission.judges_departures {
            true => mark::judge_and_take(queue, grant.allowance, tm, cx),
            false => take(queue, &grant.allowance, tm, cx),
        };
        let Some(Departed { sent, cells }) = departed else {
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

/// What has left a queue.
#[derive(Clone, Copy, Default)]
struct Departed {
    sent: Volume,
    cells: Cells,
}

/// Adds as many of `slots` to `departed` as `allowance` lets go. Returns their number, all their
/// flags, and whether they arrived together.
#[inline(never)]
fn measure<F>(
    slots: &[Slot<F>],
    departed: &mut Departed,
    allowance: &Volume,
    cell: &CellSize,
) -> (usize, Flags, bool) {
    let first = slots.first().map_or(0, |it| it.arrived.0);
    let add = |(mut total, flags, spread): (Departed, Flags, u64), slot: &Slot<F>| {
        total.sent.bytes += u64::from(slot.meta.len);
        total.sent.wire += wire_bytes(slot.meta.len);
        total.cells += cell.cells(slot.meta.len);
        (
            total,
            flags | slot.meta.flags,
            spread | (slot.arrived.0 ^ first),
        )
    };
    // Mostly they all may go, and adding them up costs less without a test after each.
    let none = (*departed, Flags::empty(), 0);
    let (mut sums, mut count) = (slots.iter().fold(none, add), slots.len());
    if !allowance.allows_more_after(&sums.0.sent) {
        let mut rest = slots.iter();
        sums = none;
        rest.any(|slot| {
            sums = add(sums, slot);
            !allowance.allows_more_after(&sums.0.sent)
        });
        count -= rest.len();
    }
    *departed = sums.0;
    (count, sums.1, sums.2 == 0)
}

/// Notes what leaving frames are to give back to their priority groups.
#[inline(never)]
fn count_by_group<F>(slots: &[Slot<F>], departed: &mut GroupBytes, cell: CellSize) {
    let counted = slots.iter().filter(|it| it.meta.is_as_received());
    departed.add(counted.map(|it| (it.meta.priority_group(), cell.charge(it.meta.len))));
}

/// Takes at least one frame from a queue, and more within `allowance`, unless the head is in cell
/// memory and there is no frame to copy it into.
#[inline(always)]
fn take<H: Host>(
    id: QueueId,
    allowance: &Volume,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> Option<Departed> {
    let limit = match tm.settings.ibcs {
        // What holds a lossless queue back is its senders' XOFF, so it can fill the buffer.
        Some(_) if !tm.queues[id.index()].admission.lossless => tm.limit(id),
        _ => tm.settings.buffer.size,
    };
    let (queue, port) = (&mut tm.queues[id.index()], &mut tm.ports[id.port().index()]);
    port.meter.frame_starts(cx.now);
    let (store, settings) = (&mut tm.store, &*tm.settings);
    let lossless = queue.admission.is_paid_by_groups();
    queue.advance(cx.now);
    // In the one pool a lossless frame goes alone, since it is given back to the port that it came from.
    let mut room = if lossless {
        1
    } else {
        BURST - port.tx.frames.len()
    };
    let (mut departed, mut delays, mut group) = (Departed::default(), Summary::default(), id);
    let histogram = cx.counters.delays.of(id);
    loop {
        if store.in_cells() {
            let (count, ..) = measure(
                store.front(&queue.fifo, room),
                &mut { departed },
                allowance,
                &settings.cell,
            );
            let restored =
                store.restore(&queue.fifo, count, |stored, len| cx.host.alloc(stored, len));
            if restored < count {
                room = restored;
            }
        }
        let (is_cold, gone) = (store.outgrows_cache(), departed.cells);
        let slots = store.front(&queue.fifo, room);
        let (count, flags, together) = measure(slots, &mut departed, allowance, &settings.cell);
        let slots = &mut slots[..count];
        let Some(first) = slots.first() else { break };
        group = first.meta.priority_group();
        if queue.admission.pool.is_some() {
            count_by_group(slots, &mut tm.departed, settings.cell);
        }
        match together && !is_cold {
            true => delays.record(histogram, cx.now - first.arrived, count as u64),
            false => slots.iter().for_each(|slot| {
                // Recording goes on while the processor looks for the frame's page.
                slot.frame
                    .iter()
                    .filter(|_| is_cold)
                    .for_each(Frame::prefetch);
                delays.record(histogram, cx.now - slot.arrived, 1);
            }),
        }
        if flags.intersects(Flags::SIGNAL | Flags::TRACED) {
            let place = (settings.port(id.port()).locator, port.shaper.rate());
            let (depth, cell) = (queue.depth - settings.cell.bytes(gone), settings.cell);
            let level = (&queue.meter, Level { depth, limit, cell });
            let locals =
                (settings.ibcs.as_ref()).map(|it| Locals::new(it, place, &port.meter, level));
            signal_and_trace(id.port(), slots, locals, cx);
        }
        let take = |slot: &mut Slot<_>| slot.frame.take().expect("it is at hand or restored");
        port.tx.frames.extend(slots.iter_mut().map(take));
        store.remove(&mut queue.fifo, count);
        room -= count;
        if room == 0 || queue.fifo.is_empty() || !allowance.allows_more_after(&departed.sent) {
            break;
        }
    }
    let counters = cx.queue_counters(id);
    queue.meter.add_departures(delays.count, delays.total);
    port.tx.bytes += departed.sent.bytes;
    counters.tx_packets.add(delays.count);
    counters.tx_bytes.add(departed.sent.bytes);
    counters.delay_max.raise(delays.max.0);
    let sum = f64::from_bits(counters.delay_sum.get()) + delays.total.0 as i64 as f64;
    counters.delay_sum.set(sum.to_bits());
    if lossless {
        tm.release_group(group, tm.settings.cell.bytes(departed.cells), cx);
    }
    (delays.count != 0).then_some(departed)
}

/// Updates the signals of frames whose transmission starts, and traces them.
#[inline(never)]
fn signal_and_trace<H: Host>(
    port: PortId,
    slots: &mut [Slot<H::Frame>],
    mut locals: Option<Locals>,
    cx: &mut Context<H>,
) {
    for Slot {
        frame,
        meta,
        arrived,
    } in slots
    {
        let (waited, mut signalled) = (cx.now - *arrived, false);
        if let Some((frame, locals)) = frame.as_mut().zip(locals.as_mut()) {
            let before = locals.replaced;
            signal::update(frame.bytes_mut(), meta, waited, locals);
            signalled = locals.replaced != before;
        }
        cx.trace(meta, || Step::Sent {
            port,
            waited,
            signalled,
        });
    }
    if let Some(locals) = locals {
        cx.port_counters(port).updated.add(locals.replaced);
        cx.port_counters(port).unknown.add(locals.unknown);
    }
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

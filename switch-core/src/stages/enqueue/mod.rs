//! Admission to the shared buffer, and ECN marking: frame by frame, each with the free cells as it
//! finds them. What need not be exact for each frame is done once for each queue that the batch
//! has reached.

mod pause;
mod trim;

use crate::context::{Context, Place};
use crate::host::{Host, Step, Verdict};
use crate::manager::TrafficManager;
use crate::packet::{BATCH, Descriptor, DropReason, Flags, Frame, Meta, Packet, QueueId};
use crate::traffic::Clock;
use crate::traffic::trim::Notifications;
use switch_config::{Bytes, CLASSES, MAX_PORTS, Policy};
use switch_wire::ip;

pub struct Enqueue<F> {
    /// The queues that frames have come for, once each, and how many those are.
    reached: Box<([QueueId; 2 * MAX_PORTS * CLASSES], usize)>,
    notifications: Notifications,
    /// Headers on their way back to their sources, to pass the stages after the present batch.
    pub returned: Vec<Packet<F>>,
}

/// A frame that its queue did not take.
type Refusal<F> = (Descriptor<F>, DropReason);

impl<F: Frame> Enqueue<F> {
    pub fn new(ports: usize) -> Self {
        Self {
            reached: Box::new(([QueueId::default(); 2 * MAX_PORTS * CLASSES], 0)),
            notifications: Notifications::new(ports),
            returned: Vec::with_capacity(BATCH),
        }
    }

    #[inline(never)]
    pub fn run<H: Host<Frame = F>>(
        &mut self,
        packets: impl ExactSizeIterator<Item = Descriptor<F>>,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        // In virtual time, ageing sees each copy of a flood before the next one moves its limit.
        let in_turn = tm.settings.clock == Clock::Virtual && packets.len() > 1;
        let cell = tm.settings.cell;
        tm.pool.settle();
        for packet in packets {
            let (id, size) = (packet.meta.queue, cell.charge(packet.meta.len));
            let is_simple = tm.queues[id.index()].admission.is_simple;
            if !is_simple
                | in_turn
                | packet.meta.flags.contains(Flags::PAUSE)
                | packet.meta.trace.is_some()
            {
                self.offer(packet, size, in_turn, tm, cx);
                continue;
            }
            self.reach(id, tm);
            if let Err((packet, reason)) = self.admit::<true, H>(packet, size, tm, cx) {
                cx.drop(packet.frame, &packet.meta, Place::Queue(id), reason);
            }
        }
        self.follow_up(tm, cx);
        tm.store.free_copied();
        tm.note_peak(cx);
        tm.publish_use(cx);
    }

    /// The list is kept without a branch, since neighbouring frames' queues are unpredictable.
    #[inline(always)]
    fn reach(&mut self, id: QueueId, tm: &mut TrafficManager<F>) {
        let (queues, count) = &mut *self.reached;
        queues[*count % queues.len()] = id;
        *count += usize::from(!std::mem::replace(
            &mut tm.queues[id.index()].has_arrivals,
            true,
        ));
    }

    #[inline(never)]
    fn follow_up<H: Host>(&mut self, tm: &mut TrafficManager<F>, cx: &mut Context<H>) {
        let (queues, count) = &mut *self.reached;
        for &id in &queues[..std::mem::take(count)] {
            tm.queues[id.index()].has_arrivals = false;
            tm.grown(id, cx);
        }
    }

    /// Takes a frame that more than the limit and dynamic ECN may have a say in.
    #[inline(never)]
    fn offer<H: Host<Frame = F>>(
        &mut self,
        packet: Descriptor<F>,
        size: Bytes,
        in_turn: bool,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        let id = packet.meta.queue;
        if in_turn && !tm.queues[id.index()].has_arrivals {
            self.follow_up(tm, cx);
        }
        self.reach(id, tm);
        let queue = &mut tm.queues[id.index()];
        queue.wred.advance(cx.now, queue.depth);
        let trims = queue.admission.trim;
        if packet.meta.flags.contains(Flags::PAUSE) {
            return pause::obey(packet, tm, cx);
        }
        if !tm.ports[id.port().index()].state.is_up() {
            let place = Place::Port(id.port());
            return cx.drop(packet.frame, &packet.meta, place, DropReason::LinkDown);
        }
        match self.admit::<false, H>(packet, size, tm, cx) {
            Ok(()) => {}
            Err((packet, DropReason::BufferLimit)) if trims => self.trim(packet, tm, cx),
            Err((packet, reason)) => cx.drop(packet.frame, &packet.meta, Place::Queue(id), reason),
        }
    }

    /// Queues a frame of `size`, marked if need be. `SIMPLE` leaves out the tests for mechanisms
    /// that the queue is known not to have.
    #[inline(always)]
    fn admit<const SIMPLE: bool, H: Host<Frame = F>>(
        &mut self,
        mut packet: Descriptor<F>,
        size: Bytes,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) -> Result<(), Refusal<F>> {
        let id = packet.meta.queue;
        let preempts = !SIMPLE && tm.settings.buffer.policy == Policy::Preemptive;
        if preempts {
            make_room(id, size, tm, cx);
        }
        let found = tm.queues[id.index()].depth;
        let traced_limit = (packet.meta.trace.filter(|_| !SIMPLE)).map(|_| tm.limit(id));
        let verdict = judge::<SIMPLE, H>(&packet.meta, size, tm, cx);
        let queue = &mut tm.queues[id.index()];
        if let Some(limit) = traced_limit {
            cx.trace(&packet.meta, || Step::Admission {
                port: id.port(),
                class: id.class(),
                depth: found,
                limit,
                threshold: queue.admission.dynamic_ecn().map(|it| it.threshold(limit)),
                verdict,
            });
        }
        match verdict {
            Verdict::Queued => {}
            Verdict::MarkedDynamic => cx.queue_counters(id).marked_dynamic.add(mark(&mut packet)),
            Verdict::MarkedWred => cx.queue_counters(id).marked_wred.add(mark(&mut packet)),
            Verdict::WredDrop => return Err((packet, DropReason::Wred)),
            Verdict::Refused if !SIMPLE && queue.admission.lossless => {
                return Err((packet, DropReason::PfcHeadroom));
            }
            Verdict::Refused => return Err((packet, DropReason::BufferLimit)),
        }
        if !SIMPLE && queue.admission.trim {
            self.notify(&packet, found + size, &tm.settings, cx);
        }
        tm.store.push(&mut queue.fifo, packet);
        if preempts {
            tm.note_peak(cx);
            tm.victims.observe(id, &tm.queues, &tm.settings);
            self.preempt(tm, cx);
        }
        Ok(())
    }

    /// Evicts until no queue is a victim, and returns whether there was one.
    #[inline(never)]
    pub fn preempt<H: Host<Frame = F>>(
        &mut self,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) -> bool {
        let mut evicted = false;
        while let Some(victim) = tm.victims.next(tm.pool.free(), &tm.queues, &tm.settings) {
            evict(victim, tm, cx);
            evicted = true;
        }
        evicted
    }
}

/// Applies the rules to a frame of `size`, and charges its queue if it is admitted.
#[inline(always)]
fn judge<const SIMPLE: bool, H: Host>(
    meta: &Meta,
    size: Bytes,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> Verdict {
    let id = meta.queue;
    let limit = |tm: &TrafficManager<H::Frame>| match SIMPLE {
        true => tm.queues[id.index()].admission.limit.limit(tm.pool.free()),
        false => tm.limit(id),
    };
    let queue = &tm.queues[id.index()];
    let (found, rule) = (queue.depth, &queue.admission);
    let (depth, lossless) = (Bytes(found.0 + size.0), !SIMPLE && rule.lossless);
    let charge = rule.unreserved(found, depth);
    // Well below the limit that it leaves behind, a frame is neither refused nor marked by that.
    let is_clear = (SIMPLE || (!lossless && tm.settings.buffer.policy != Policy::Abm))
        && depth + rule.ecn.offset < rule.limit.limit(tm.pool.free() - charge);
    let has_room = match lossless {
        true => tm.charge_lossless(meta.priority_group(), size, cx),
        false => (is_clear || found < limit(tm)) && tm.pool.take(charge),
    };
    if !has_room {
        return Verdict::Refused;
    }
    let queue = &mut tm.queues[id.index()];
    let is_header = !SIMPLE && meta.flags.contains(Flags::TRIMMED);
    let mut wred_marks = false;
    if !SIMPLE
        && !is_header
        && (queue.wred).hits(found, meta, tm.settings.port(id.port()).largest_frame)
    {
        wred_marks = queue.wred.marks() && meta.tos.is_ecn_capable();
        if !wred_marks && !lossless {
            tm.pool.give(charge);
            return Verdict::WredDrop;
        }
    }
    queue.depth = depth;
    tm.used.0 += size.0;
    if !SIMPLE && tm.settings.buffer.policy == Policy::Abm {
        tm.abm.observe(id, depth, tm.pool.free(), &tm.settings);
    }
    // With the frame counted, so that the frame which closes a queue is always marked.
    let ecn = tm.queues[id.index()].admission.dynamic_ecn();
    let dynamic_marks = !is_clear && ecn.is_some_and(|ecn| depth >= ecn.threshold(limit(tm)));
    if !(dynamic_marks || wred_marks)
        || meta.flags.contains(Flags::TRIMMED)
        || !meta.tos.is_markable()
    {
        Verdict::Queued
    } else if dynamic_marks {
        Verdict::MarkedDynamic
    } else {
        Verdict::MarkedWred
    }
}

/// Sets CE on a packet that is ECT(0) or ECT(1), and returns 1 if it is IP.
#[inline(always)]
fn mark(Descriptor { frame, meta, .. }: &mut Descriptor<impl Frame>) -> u64 {
    let packet = &mut frame.bytes_mut()[meta.l3()..];
    let marked = (meta.ip()).map(|version| ip::set_tos(version, packet, meta.tos.marked()));
    marked.is_some().into()
}

/// Comes before a frame of `size` is judged for `id` under the `preemptive` policy.
fn make_room<H: Host>(
    id: QueueId,
    size: Bytes,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) {
    tm.victims.growing(id, &tm.queues, &tm.settings);
    while let Some(victim) =
        (tm.victims).giving_way((id, size), tm.pool.free(), &tm.queues, &tm.settings)
    {
        evict(victim, tm, cx);
    }
}

fn evict<H: Host>(victim: QueueId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) {
    tm.drop_head(victim, DropReason::Preempted, cx);
    tm.victims.observe(victim, &tm.queues, &tm.settings);
}

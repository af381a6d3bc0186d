//! Admission to the shared buffer, and ECN marking: frame by frame, each with the free cells as it
//! finds them. What need not be exact for each frame is done once for each queue that the batch
//! has reached.

mod admit;
mod pause;
mod pooled;
mod trim;

use crate::context::{Context, Place};
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{
    Arrival, BATCH, Descriptor, DropReason, Flags, Frame, Packet, QUEUES, QueueId,
};
use crate::stats::counters::QueueCounters;
use crate::traffic::Clock;
use crate::traffic::queue::{Decision, Queue};
use crate::traffic::trim::Notifications;
use std::collections::VecDeque;
use std::vec::Drain;
use switch_config::{Bytes, Nanos};

pub struct Enqueue<F> {
    /// The queues that frames have come for, once each, and how many those are.
    reached: Box<[QueueId; 2 * QUEUES]>,
    reached_count: usize,
    allowances: pooled::Allowances,
    /// Frames that are about to be dropped as `buffer_limit`.
    refused: Vec<Descriptor<F>>,
    /// Packets that trimming queues have lost to preemption, and whose headers are to go on.
    evicted: VecDeque<Descriptor<F>>,
    notifications: Notifications,
    /// Headers on their way back to their sources, to pass the stages after the present batch.
    pub returned: Vec<Packet<F>>,
}

/// Adds a queue to a list of `count` unless it is there. That takes no branch, since neighbouring
/// frames' queues are unpredictable.
#[inline(always)]
fn reach(list: &mut [QueueId; 2 * QUEUES], count: &mut usize, id: QueueId, queue: &mut Queue) {
    list[*count % list.len()] = id;
    *count += usize::from(!std::mem::replace(&mut queue.has_arrivals, true));
}

impl<F: Frame> Enqueue<F> {
    /// A batch has at most `capacity` frames.
    pub fn new(ports: usize, capacity: usize) -> Self {
        Self {
            reached: Box::new([QueueId::default(); 2 * QUEUES]),
            reached_count: 0,
            allowances: pooled::Allowances::new(),
            refused: Vec::with_capacity(capacity),
            evicted: VecDeque::with_capacity(BATCH),
            notifications: Notifications::new(ports),
            returned: Vec::with_capacity(BATCH),
        }
    }

    #[inline(always)]
    pub fn run<H: Host<Frame = F>>(
        &mut self,
        packets: &mut Vec<impl Arrival<F>>,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        // In virtual time, ageing sees each copy of a flood before the next one moves its limit.
        let in_turn = tm.settings.clock == Clock::Virtual && packets.len() > 1;
        tm.new_frames += packets.len();
        let mut packets = packets.drain(..);
        tm.pool.settle();
        tm.share_busy_count(cx);
        if !in_turn && !tm.settings.has_pools() {
            self.admit_clear(&mut packets, tm, cx.now);
        }
        loop {
            match (in_turn, tm.settings.has_pools()) {
                (true, _) => {}
                (false, false) => {
                    self.admit_by_limit(&mut packets, tm, &cx.counters.queues, cx.now)
                }
                (false, true) => self.admit_in_pools(&mut packets, tm, cx.now),
            }
            if !self.refused.is_empty() {
                self.drop_refused(cx);
            }
            let Some(packet) = packets.next() else { break };
            if in_turn && !tm.queues[packet.meta().queue.index()].has_arrivals {
                self.follow_up(tm, cx);
            }
            self.offer(packet.into_descriptor(cx.now), tm, cx);
        }
        self.follow_up(tm, cx);
        tm.store.free_copied();
        tm.note_peak(cx);
        tm.publish_use(cx);
    }

    /// Admits frames to the single buffer for as long as their queues are far from every threshold.
    /// Without the rules, the loop has all that it needs in registers.
    #[inline(never)]
    fn admit_clear(
        &mut self,
        packets: &mut Drain<impl Arrival<F>>,
        tm: &mut TrafficManager<F>,
        now: Nanos,
    ) {
        let Some(before) = tm.pool.lease() else {
            return;
        };
        let (queues, store, cell) = (&mut *tm.queues, &mut tm.store, tm.settings.cell);
        let (reached, mut count, mut lease) = (&mut *self.reached, self.reached_count, before);
        while let Some(meta) = packets.as_slice().first().map(Arrival::meta)
            && !meta.flags.intersects(Flags::PAUSE | Flags::TRACED)
            && let (id, size) = (meta.queue, cell.charge(meta.len))
            && let Some((queue, left)) = queues.get_mut(id.index()).zip(lease.less(size))
            && queue.is_clear(Bytes(queue.depth.0 + size.0), left.free())
            && let Some(packet) = packets.next()
        {
            (queue.depth.0, lease) = (queue.depth.0 + size.0, left);
            store.push_frame(&mut queue.fifo, packet.into_descriptor(now));
            reach(reached, &mut count, id, queue);
        }
        tm.used.0 += before.free().0 - lease.free().0;
        tm.pool.keep(lease);
        self.reached_count = count;
    }

    /// Admits, marks and refuses frames for as long as only the limit and dynamic ECN have a say, in
    /// a loop that calls nothing. It stops before the first frame that needs more.
    #[inline(never)]
    fn admit_by_limit(
        &mut self,
        packets: &mut Drain<impl Arrival<F>>,
        tm: &mut TrafficManager<F>,
        counters: &[QueueCounters],
        now: Nanos,
    ) {
        let Some(mut lease) = tm.pool.lease() else {
            return;
        };
        let (queues, store, cell) = (&mut *tm.queues, &mut tm.store, tm.settings.cell);
        let (reached, mut count) = (&mut *self.reached, self.reached_count);
        tm.used.0 += lease.free().0;
        while let Some(meta) = packets.as_slice().first().map(Arrival::meta) {
            let (id, size) = (meta.queue, cell.charge(meta.len));
            let queue = &mut queues[id.index()];
            if meta.flags.intersects(Flags::PAUSE | Flags::TRACED) {
                break;
            }
            let depth = Bytes(queue.depth.0 + size.0);
            let clear = lease
                .less(size)
                .filter(|left| queue.is_clear(depth, left.free()));
            let marks = match clear {
                Some(left) => {
                    lease = left;
                    false
                }
                None => match queue.judge(size, lease, &mut tm.busy, now) {
                    Some(Decision::Admit { left, marks }) => {
                        // What a reservation covers is used, and was not free.
                        tm.used.0 += size.0 + left.free().0 - lease.free().0;
                        lease = left;
                        marks
                    }
                    Some(Decision::Refuse) => {
                        reach(reached, &mut count, id, queue);
                        (self.refused).extend(packets.next().map(|it| it.into_descriptor(now)));
                        continue;
                    }
                    None => break,
                },
            };
            queue.depth = depth;
            reach(reached, &mut count, id, queue);
            let Some(packet) = packets.next() else { break };
            let place = store.push_frame(&mut queue.fifo, packet.into_descriptor(now));
            if marks
                && let queued = store.slot(place)
                && let Some(frame) = &mut queued.frame
            {
                counters[id.index()]
                    .marked_dynamic
                    .add(queued.meta.mark(frame));
            }
        }
        tm.used.0 -= lease.free().0;
        tm.pool.keep(lease);
        self.reached_count = count;
    }

    #[inline(never)]
    fn drop_refused<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        for Descriptor { frame, meta, .. } in self.refused.drain(..) {
            cx.drop(
                frame,
                &meta,
                Place::Queue(meta.queue),
                DropReason::BufferLimit,
            );
        }
    }

    /// Takes any frame.
    #[inline(never)]
    fn offer<H: Host<Frame = F>>(
        &mut self,
        packet: Descriptor<F>,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        let id = packet.meta.queue;
        let queue = &mut tm.queues[id.index()];
        reach(&mut self.reached, &mut self.reached_count, id, queue);
        queue.average(cx.now);
        let trims = queue.admission.trim;
        if packet.meta.flags.contains(Flags::PAUSE) {
            return pause::obey(packet, tm, cx);
        }
        if !tm.ports[id.port().index()].state.is_up() {
            if packet.meta.flags.contains(Flags::CHARGED) {
                let size = tm.settings.cell.charge(packet.meta.len);
                tm.release_group(packet.meta.priority_group(), size, cx);
            }
            let place = Place::Port(id.port());
            return cx.drop(packet.frame, &packet.meta, place, DropReason::LinkDown);
        }
        queue.wred.sample(queue.depth);
        match self.admit(packet, tm, cx) {
            Ok(()) => {}
            Err((packet, reason @ DropReason::BufferLimit)) if trims => {
                self.trim(packet, reason, tm, cx)
            }
            Err((Descriptor { frame, meta, .. }, reason @ DropReason::IngressLimit)) => {
                cx.drop(frame, &meta, Place::Port(meta.ingress), reason)
            }
            Err((packet, reason)) => cx.drop(packet.frame, &packet.meta, Place::Queue(id), reason),
        }
        self.trim_evicted(tm, cx);
    }

    #[inline(never)]
    fn follow_up<H: Host>(&mut self, tm: &mut TrafficManager<F>, cx: &mut Context<H>) {
        for &id in &self.reached[..std::mem::take(&mut self.reached_count)] {
            tm.queues[id.index()].has_arrivals = false;
            tm.grown(id, cx);
        }
    }
}

//! Admits a run of frames for one queue at once, where only the limit and dynamic ECN have a say.
//!
//! Along a run the depth only rises and the limit only falls. So its frames fall into three parts:
//! unmarked, marked and refused. The result is that of `admit` on each frame in turn.

use super::Egress;
use crate::buffer::{CellSize, Cells};
use crate::context::Context;
use crate::packet::{Flags, Packet, QueueId};
use crate::{DropReason, Frame, Host};
use std::vec::Drain;
use switch_config::Bytes;

/// Consecutive frames for one queue.
pub struct Run {
    pub queue: QueueId,
    pub count: usize,
    cells: Cells,
    flags: Flags,
}

impl Run {
    /// The run that `packets` start with.
    #[inline(always)]
    pub fn leading<F>(packets: &[Packet<F>], cell: CellSize) -> Option<Self> {
        let queue = packets.first()?.meta.queue;
        let mut run = Self {
            queue,
            count: 0,
            cells: Cells(0),
            flags: Flags::empty(),
        };
        for Packet { meta, .. } in packets
            .iter()
            .take_while(|packet| packet.meta.queue == queue)
        {
            run.count += 1;
            run.cells += cell.cells(meta.len);
            run.flags |= meta.flags;
        }
        Some(run)
    }
}

impl<F: Frame> Egress<F> {
    /// Deals with as many of the run's frames as it can, and returns how many that was.
    #[inline(always)]
    pub(super) fn admit_run<H: Host<Frame = F>>(
        &mut self,
        run: &Run,
        packets: &mut Drain<Packet<F>>,
        cx: &mut Context<H>,
    ) -> usize {
        let id = run.queue;
        let (queue, plan) = (&mut self.queues[id.index()], cx.plan.queue(id));
        let size = cx.plan.cell.bytes(run.cells);
        let depth = Bytes(queue.depth.0 + size.0);
        if run.flags.intersects(Flags::PAUSE | Flags::TRACED)
            || !cx.plan.port(id.port()).up
            || depth > plan.plain_depth
            || plan
                .wred()
                .is_some_and(|wred| !queue.wred.is_calm(wred, depth))
        {
            return 0;
        }
        let charge = plan.unreserved(queue.depth, depth);
        if depth
            >= plan
                .ecn
                .threshold(plan.limit.limit(self.account.free() - charge))
            || !self.account.take(charge)
        {
            return self.admit_congested_run(run, packets, cx);
        }
        queue.depth = depth;
        self.used.0 += size.0;
        self.store.push(&mut queue.fifo, packets, run.count);
        run.count
    }

    #[inline(never)]
    fn admit_congested_run<H: Host<Frame = F>>(
        &mut self,
        run: &Run,
        packets: &mut Drain<Packet<F>>,
        cx: &mut Context<H>,
    ) -> usize {
        let (queue, plan) = (
            &mut self.queues[run.queue.index()],
            cx.plan.queue(run.queue),
        );
        let (cell, found, free) = (cx.plan.cell, queue.depth, self.account.free());
        let (mut depth, mut limit) = (found, plan.limit.limit(free));
        let (mut admitted, mut unmarked) = (0, 0);
        for packet in &packets.as_slice()[..run.count] {
            if depth >= limit {
                break;
            }
            depth.0 += cell.charge(packet.meta.len).0;
            limit = plan.limit.limit(free - plan.unreserved(found, depth));
            admitted += 1;
            unmarked += usize::from(
                plan.dynamic_ecn()
                    .is_none_or(|ecn| depth < ecn.threshold(limit)),
            );
        }
        if !self.account.take(plan.unreserved(found, depth)) {
            return 0;
        }
        queue.depth = depth;
        self.used.0 += (depth - found).0;
        let mut marks = 0;
        self.store.push(&mut queue.fifo, packets, unmarked);
        let mark = |mut packet: Packet<F>| {
            marks += u64::from(super::admit::mark(&mut packet));
            packet
        };
        self.store
            .push(&mut queue.fifo, &mut packets.map(mark), admitted - unmarked);
        let counters = cx.queue_counters(run.queue);
        counters.marked_dynamic.add(marks);
        if plan.trim || cx.wants_dropped_bytes() {
            return admitted;
        }
        counters.drops[DropReason::BufferLimit].add((run.count - admitted) as u64);
        (admitted..run.count).for_each(|_| drop(packets.next()));
        run.count
    }
}

//! Admits a run of frames for one queue at once, where only the limit and dynamic ECN have a say.
//!
//! Along a run the depth only rises and the limit only falls. So its frames fall into three parts:
//! unmarked, marked and refused. The result is that of `admit` on each frame in turn.

use super::Egress;
use super::admit::mark;
use crate::buffer::{CellSize, Cells, Descriptor};
use crate::context::Context;
use crate::packet::{Flags, Packet, QueueId};
use crate::{DropReason, Frame, Host};
use std::vec::Drain;
use switch_config::Bytes;

/// A shorter run in a congested queue costs less frame by frame.
const SHORTEST_SEARCHED: usize = 3;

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
            return match run.count {
                ..SHORTEST_SEARCHED => 0,
                _ => self.admit_congested_run(run, packets, cx),
            };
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
        let grown = |cells| Bytes(found.0 + cell.bytes(cells).0);
        let limit = |cells| {
            plan.limit
                .limit(free - plan.unreserved(found, grown(cells)))
        };
        let closes_at = least(run.cells, |cells| grown(cells) >= limit(cells));
        let marks_at = plan.dynamic_ecn().map_or(Cells(u64::MAX), |ecn| {
            least(run.cells, |cells| {
                grown(cells) >= ecn.threshold(limit(cells))
            })
        });
        let (mut cells, mut admitted, mut unmarked) = (Cells(0), 0, 0);
        for packet in &packets.as_slice()[..run.count] {
            if cells >= closes_at {
                break;
            }
            cells += cell.cells(packet.meta.len);
            admitted += 1;
            unmarked += usize::from(cells < marks_at);
        }
        let depth = grown(cells);
        if !self.account.take(plan.unreserved(found, depth)) {
            return 0;
        }
        queue.depth = depth;
        self.used.0 += (depth - found).0;
        let mut marks = 0;
        self.store.push(&mut queue.fifo, packets, unmarked);
        let mark_all = |block: &mut [Descriptor<F>]| {
            for Descriptor { frame, meta, .. } in block {
                marks += u64::from(frame.as_mut().is_some_and(|frame| mark(frame, meta)));
            }
        };
        (self.store).push_edited(&mut queue.fifo, packets, admitted - unmarked, mark_all);
        let counters = cx.queue_counters(run.queue);
        counters.marked_dynamic.add(marks);
        if plan.trim || cx.wants_dropped_bytes() {
            return admitted;
        }
        counters.drops[DropReason::BufferLimit].add((run.count - admitted) as u64);
        self.store.refuse(packets, run.count - admitted);
        run.count
    }
}

/// The least growth, up to `most`, from which `holds` is true; one more if there is none.
#[inline(always)]
fn least(most: Cells, holds: impl Fn(Cells) -> bool) -> Cells {
    if holds(Cells(0)) {
        return Cells(0);
    }
    let (mut fails, mut span) = (0, most.0 + 1);
    while span > 1 {
        let half = span / 2;
        fails += std::hint::select_unpredictable(holds(Cells(fails + half)), 0, half);
        span -= half;
    }
    Cells(fails + 1)
}

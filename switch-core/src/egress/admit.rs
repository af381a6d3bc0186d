//! Admission to the shared buffer, and ECN marking.

use super::Egress;
use crate::buffer::Cells;
use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::wire::ip;
use crate::{DropReason, Frame, Host, Step, Verdict};
use std::vec::Drain;
use switch_config::{Bytes, DynamicEcn, Policy};

/// A frame that its queue did not take.
pub struct Refusal<F> {
    pub packet: Packet<F>,
    pub reason: DropReason,
}

impl<F: Frame> Egress<F> {
    /// Takes frames to their queues, a run of frames for one queue at a time.
    #[inline(never)]
    pub fn enqueue<H: Host<Frame = F>>(
        &mut self,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        if staged.is_empty() {
            return;
        }
        self.account.settle();
        let cell = cx.plan.cell;
        let mut packets = staged.drain(..);
        while let Some(first) = packets.as_slice().first() {
            let id = first.meta.queue;
            let (mut count, mut cells, mut flags) = (0, Cells(0), Flags::empty());
            for packet in packets
                .as_slice()
                .iter()
                .take_while(|packet| packet.meta.queue == id)
            {
                count += 1;
                cells += cell.cells(packet.meta.len);
                flags |= packet.meta.flags;
            }
            let plan = cx.plan.queue(id);
            self.queues[id.index()].advance(plan, cx.now);
            let usual =
                !flags.intersects(Flags::PAUSE | Flags::TRACED) && cx.plan.port(id.port()).up;
            if !(usual && plan.plain) {
                self.admit_each::<false, H>(id, &mut packets, count, cx);
            } else if self.admit_run(id, cell.bytes(cells), cx) {
                self.store
                    .push(&mut self.queues[id.index()].fifo, &mut packets, count);
            } else {
                self.admit_each::<true, H>(id, &mut packets, count, cx);
            }
            self.grown(id, cx);
        }
        self.note_peak(cx);
        self.publish_use(cx);
    }

    /// Charges a whole run to a queue if even its last frame would be neither refused nor marked.
    /// Depth only rises and the limit only falls along a run, so then no frame of it would be.
    #[inline(always)]
    fn admit_run<H: Host<Frame = F>>(&mut self, id: QueueId, size: Bytes, cx: &Context<H>) -> bool {
        let (queue, plan) = (&mut self.queues[id.index()], cx.plan.queue(id));
        let depth = Bytes(queue.depth.0 + size.0);
        let charge = plan.unreserved(queue.depth, depth);
        let clear = depth
            < plan
                .ecn
                .threshold(plan.limit.limit(self.account.free() - charge))
            && self.account.take(charge);
        if clear {
            queue.depth = depth;
            self.used.0 += size.0;
        }
        clear
    }

    /// Decides on the next `count` of `packets` one by one. With `PLAIN`, the queue is plain, its
    /// port is up, and none of them is traced or a pause frame.
    #[inline(never)]
    fn admit_each<const PLAIN: bool, H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        packets: &mut Drain<Packet<F>>,
        count: usize,
        cx: &mut Context<H>,
    ) {
        let (up, trims) = (cx.plan.port(id.port()).up, cx.plan.queue(id).trim);
        for packet in (0..count).map_while(|_| packets.next()) {
            if !PLAIN && packet.meta.flags.contains(Flags::PAUSE) {
                self.obey_pause(packet, cx);
            } else if !PLAIN && !up {
                cx.drop(packet, Place::Port(id.port()), DropReason::LinkDown);
            } else if let Err(Refusal { packet, reason }) = self.admit::<PLAIN, H>(id, packet, cx) {
                match reason {
                    DropReason::BufferLimit if trims => self.trim(packet, cx),
                    _ => cx.note_drop(Some(&packet.frame), &packet.meta, Place::Queue(id), reason),
                }
            }
        }
    }

    /// Queues one frame, marked if need be. The caller has advanced the queue, and calls `grown`.
    #[inline(always)]
    pub(super) fn admit<const PLAIN: bool, H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        mut packet: Packet<F>,
        cx: &mut Context<H>,
    ) -> Result<(), Refusal<F>> {
        let plan = cx.plan.queue(id);
        let size = cx.plan.cell.charge(packet.meta.len);
        let found = self.queues[id.index()].depth;
        let limit = self.limit::<PLAIN, H>(id, cx);
        let verdict = self.judge::<PLAIN, H>(id, &packet.meta, size, limit, cx);
        cx.trace(&packet.meta, || {
            let threshold = plan.dynamic_ecn().map(|ecn| ecn.threshold(limit));
            Step::Admission {
                port: id.port(),
                class: id.class(),
                depth: found,
                limit,
                threshold,
                verdict,
            }
        });
        let counters = cx.queue_counters(id);
        let marks = match verdict {
            Verdict::Queued => None,
            Verdict::MarkedDynamic => Some(&counters.marked_dynamic),
            Verdict::MarkedWred => Some(&counters.marked_wred),
            Verdict::WredDrop => {
                return Err(Refusal {
                    packet,
                    reason: DropReason::Wred,
                });
            }
            Verdict::Refused => {
                let reason = if plan.lossless {
                    DropReason::PfcHeadroom
                } else {
                    DropReason::BufferLimit
                };
                return Err(Refusal { packet, reason });
            }
        };
        if let Some((marks, version)) = marks.zip(packet.meta.ip()) {
            marks.add(1);
            ip::set_tos(
                version,
                &mut packet.frame.bytes_mut()[packet.meta.l3()..],
                packet.meta.tos.marked(),
            );
        }
        if !PLAIN && plan.trim {
            self.notifier.notify(&packet, found + size, cx);
        }
        self.store.push(
            &mut self.queues[id.index()].fifo,
            &mut std::iter::once(packet),
            1,
        );
        if !PLAIN && cx.plan.policy == Policy::Preemptive {
            self.note_peak(cx);
            self.make_way(id, cx);
        }
        Ok(())
    }

    /// Applies the rules to a frame of `size`, and charges the queue if it is admitted.
    #[inline(always)]
    fn judge<const PLAIN: bool, H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        meta: &Meta,
        size: Bytes,
        limit: Bytes,
        cx: &mut Context<H>,
    ) -> Verdict {
        let plan = cx.plan.queue(id);
        let found = self.queues[id.index()].depth;
        let depth = Bytes(found.0 + size.0);
        let charge = plan.unreserved(found, depth);
        let has_room = match !PLAIN && plan.lossless {
            true => self.admit_lossless(QueueId::new(meta.ingress, id.class()), size, cx),
            false => found < limit && self.account.take(charge),
        };
        if !has_room {
            return Verdict::Refused;
        }
        let queue = &mut self.queues[id.index()];
        let is_header = meta.flags.contains(Flags::TRIMMED);
        let mut wred_marks = false;
        if !PLAIN
            && let Some(wred) = &plan.wred
            && !is_header
            && queue
                .wred
                .hits(wred, found, meta, cx.plan.port(id.port()).largest_frame())
        {
            wred_marks = wred.ecn && meta.tos.is_ecn_capable();
            if !wred_marks && !plan.lossless {
                self.account.give(charge);
                return Verdict::WredDrop;
            }
        }
        queue.depth = depth;
        self.used.0 += size.0;
        if !PLAIN && cx.plan.policy == Policy::Abm {
            self.note_congestion(id, cx);
        }
        // With the frame counted, so that the frame which closes a queue is always marked.
        let dynamic = |ecn: &DynamicEcn| depth >= ecn.threshold(self.limit::<PLAIN, H>(id, cx));
        if is_header || !meta.tos.is_markable() {
            Verdict::Queued
        } else if plan.dynamic_ecn().is_some_and(dynamic) {
            Verdict::MarkedDynamic
        } else if wred_marks {
            Verdict::MarkedWred
        } else {
            Verdict::Queued
        }
    }
}

//! Admission to the shared buffer, and ECN marking.

use super::Egress;
use super::run::Run;
use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::{BURST, DropReason, Frame, Host, Step, Verdict};
use std::vec::Drain;
use switch_config::{Bytes, DynamicEcn, Policy};
use switch_wire::ip;

/// A frame that its queue did not take.
pub struct Refusal<F> {
    pub packet: Packet<F>,
    pub reason: DropReason,
}

/// Sets CE on a packet that is ECT(0) or ECT(1), and returns whether it was.
#[inline(always)]
pub fn mark(frame: &mut impl Frame, meta: &Meta) -> bool {
    let version = meta.ip().filter(|_| meta.tos.is_markable());
    version
        .inspect(|&version| {
            ip::set_tos(
                version,
                &mut frame.bytes_mut()[meta.l3()..],
                meta.tos.marked(),
            )
        })
        .is_some()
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
        let mut packets = staged.drain(..);
        while let Some(run) = Run::leading(packets.as_slice(), cx.plan.cell) {
            self.queues[run.queue.index()].advance(cx.plan.queue(run.queue), cx.now);
            let done = self.admit_run(&run, &mut packets, cx);
            if done < run.count {
                self.admit_each(run.queue, &mut packets, run.count - done, cx);
            }
            self.grown(run.queue, cx);
            let fresh = &mut self.ports[run.queue.port().index()].fresh;
            *fresh = fresh.saturating_add(run.count as u32);
            self.ripe |= *fresh >= BURST as u32;
        }
        self.note_peak(cx);
        self.publish_use(cx);
    }

    /// Decides on the next `count` of `packets` one by one.
    #[inline(never)]
    fn admit_each<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        packets: &mut Drain<Packet<F>>,
        count: usize,
        cx: &mut Context<H>,
    ) {
        let (up, trims) = (cx.plan.port(id.port()).up, cx.plan.queue(id).trim);
        for packet in (0..count).map_while(|_| packets.next()) {
            if packet.meta.flags.contains(Flags::PAUSE) {
                self.obey_pause(packet, cx);
            } else if !up {
                cx.drop(packet, Place::Port(id.port()), DropReason::LinkDown);
            } else if let Err(Refusal { packet, reason }) = self.admit(id, packet, cx) {
                match reason {
                    DropReason::BufferLimit if trims => self.trim(packet, cx),
                    _ => cx.note_drop(Some(&packet.frame), &packet.meta, Place::Queue(id), reason),
                }
            }
        }
    }

    /// Queues one frame, marked if need be. The caller has advanced the queue, and calls `grown`.
    #[inline(always)]
    pub(super) fn admit<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        mut packet: Packet<F>,
        cx: &mut Context<H>,
    ) -> Result<(), Refusal<F>> {
        let plan = cx.plan.queue(id);
        let size = cx.plan.cell.charge(packet.meta.len);
        if cx.plan.policy == Policy::Preemptive {
            self.make_room(id, size, cx);
        }
        let found = self.queues[id.index()].depth;
        let limit = self.limit(id, cx);
        let verdict = self.judge(id, &packet.meta, size, limit, cx);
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
        match verdict {
            Verdict::Queued => {}
            Verdict::MarkedDynamic => counters
                .marked_dynamic
                .add(mark(&mut packet.frame, &packet.meta).into()),
            Verdict::MarkedWred => counters
                .marked_wred
                .add(mark(&mut packet.frame, &packet.meta).into()),
            Verdict::WredDrop | Verdict::Refused => {
                let reason = match verdict {
                    Verdict::WredDrop => DropReason::Wred,
                    _ if plan.lossless => DropReason::PfcHeadroom,
                    _ => DropReason::BufferLimit,
                };
                return Err(Refusal { packet, reason });
            }
        }
        if plan.trim {
            self.notifier.notify(&packet, found + size, cx);
        }
        self.store.push(
            &mut self.queues[id.index()].fifo,
            &mut std::iter::once(packet),
            1,
        );
        if cx.plan.policy == Policy::Preemptive {
            self.note_peak(cx);
            self.note_victim(id, cx.plan);
            self.preempt(cx);
        }
        Ok(())
    }

    /// Applies the rules to a frame of `size`, and charges the queue if it is admitted.
    #[inline(always)]
    fn judge<H: Host<Frame = F>>(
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
        let has_room = match plan.lossless {
            true => self.admit_lossless(QueueId::new(meta.ingress, id.class()), size, cx),
            false => found < limit && self.account.take(charge),
        };
        if !has_room {
            return Verdict::Refused;
        }
        let queue = &mut self.queues[id.index()];
        let is_header = meta.flags.contains(Flags::TRIMMED);
        let mut wred_marks = false;
        if let Some(wred) = plan.wred()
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
        if cx.plan.policy == Policy::Abm {
            self.note_congestion(id, cx);
        }
        // With the frame counted, so that the frame which closes a queue is always marked.
        let dynamic = |ecn: &DynamicEcn| depth >= ecn.threshold(self.limit(id, cx));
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

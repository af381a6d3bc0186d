//! Admits one frame under every mechanism and policy that its queue has.

use super::Enqueue;
use crate::context::{Context, Place};
use crate::host::{Host, Step, Verdict};
use crate::manager::TrafficManager;
use crate::packet::{BATCH, Descriptor, DropReason, Flags, Frame, Meta, QueueId};
use switch_config::{Bytes, Policy};

impl<F: Frame> Enqueue<F> {
    /// Queues a frame, marked if need be, or gives it back with the reason.
    #[inline(always)]
    pub(super) fn admit<H: Host<Frame = F>>(
        &mut self,
        mut packet: Descriptor<F>,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) -> Result<(), (Descriptor<F>, DropReason)> {
        let (id, size) = (packet.meta.queue, tm.settings.cell.charge(packet.meta.len));
        let preempts = tm.settings.buffer.policy == Policy::Preemptive;
        if preempts {
            tm.victims.growing(id, &tm.queues, &tm.settings);
            while let Some(victim) =
                (tm.victims).giving_way((id, size), tm.pool.free(), &tm.queues, &tm.settings)
            {
                self.evict(victim, tm, cx);
            }
        }
        let (found, limit) = (tm.queues[id.index()].depth, tm.limit_for(&packet.meta));
        let is_traced = packet.meta.flags.contains(Flags::TRACED);
        let threshold = is_traced.then(|| tm.ecn_threshold(id)).flatten();
        let judged = judge(&packet.meta, size, limit, tm, cx);
        let verdict = match judged {
            Ok(verdict) => verdict,
            Err(DropReason::Wred) => Verdict::WredDrop,
            Err(_) => Verdict::Refused,
        };
        let (queue, counters) = (&mut tm.queues[id.index()], cx.queue_counters(id));
        cx.trace(&packet.meta, || Step::Admission {
            port: id.port(),
            class: id.class(),
            depth: found,
            limit,
            threshold,
            verdict,
        });
        match verdict {
            Verdict::MarkedDynamic => counters
                .marked_dynamic
                .add(packet.meta.mark(&mut packet.frame)),
            Verdict::MarkedWred => counters
                .marked_wred
                .add(packet.meta.mark(&mut packet.frame)),
            Verdict::Queued | Verdict::WredDrop | Verdict::Refused => {}
        }
        if let Err(reason) = judged {
            return Err((packet, reason));
        }
        if queue.admission.trim {
            self.notify(&packet, found + size, &tm.settings, cx);
        }
        tm.store.push(&mut queue.fifo, packet);
        if preempts {
            tm.note_peak(cx);
            tm.victims.observe(id, &tm.queues, &tm.settings);
            while self.evict_next(tm, cx) {}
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
        while self.evict_next(tm, cx) {
            self.trim_evicted(tm, cx);
            evicted = true;
        }
        tm.store.free_copied();
        evicted
    }

    fn evict_next<H: Host<Frame = F>>(
        &mut self,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) -> bool {
        let victim = tm.victims.next(tm.pool.free(), &tm.queues, &tm.settings);
        victim.map(|victim| self.evict(victim, tm, cx)).is_some()
    }

    fn evict<H: Host<Frame = F>>(
        &mut self,
        victim: QueueId,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        if tm.queues[victim.index()].admission.trim && self.evicted.len() < BATCH {
            let (head, arrived) = (tm.take_head(victim, true, cx), cx.now);
            match (head.frame, head.meta) {
                (Some(frame), meta) => self.evicted.push_back(Descriptor {
                    frame,
                    meta,
                    arrived,
                }),
                (None, meta) => {
                    cx.note_drop(None, &meta, Place::Queue(victim), DropReason::Preempted)
                }
            }
        } else {
            tm.drop_head(victim, DropReason::Preempted, cx);
        }
        tm.victims.observe(victim, &tm.queues, &tm.settings);
    }
}

/// Applies the rules to a frame of `size` that finds `limit`, and charges its queue if it is admitted.
#[inline(always)]
fn judge<H: Host>(
    meta: &Meta,
    size: Bytes,
    limit: Bytes,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> Result<Verdict, DropReason> {
    let id = meta.queue;
    let queue = &tm.queues[id.index()];
    let (found, lossless) = (queue.depth, queue.admission.lossless);
    let depth = Bytes(found.0 + size.0);
    tm.charge(meta, size, limit, cx)?;
    let (queue, is_header) = (
        &mut tm.queues[id.index()],
        meta.flags.contains(Flags::TRIMMED),
    );
    let mut wred_marks = false;
    if !is_header
        && let Some(level) = queue.wred.level(found)
        && !(queue.admission.wred_on_departure && meta.tos.is_ecn_capable())
        && (queue.wred).hits(level, meta, tm.settings.port(id.port()).largest_frame)
    {
        wred_marks = queue.wred.marks() && meta.tos.is_ecn_capable();
        if !wred_marks && !lossless {
            tm.refund(meta, size, cx);
            return Err(DropReason::Wred);
        }
    }
    queue.depth = depth;
    queue.recount(depth, &mut tm.busy);
    tm.used.0 += size.0;
    if tm.settings.buffer.policy == Policy::Abm {
        tm.abm.observe(id, depth, tm.pool.free(), &tm.settings);
    }
    if let pool @ Some(_) = tm.queues[id.index()].admission.pool {
        let free = tm.free(pool);
        tm.queues[id.index()].review_clear(free);
    }
    Ok(if is_header || !meta.tos.is_markable() {
        Verdict::Queued
    } else if tm.queues[id.index()].ecn.settings.on_arrival && tm.is_at_threshold(id, Bytes::ZERO) {
        Verdict::MarkedDynamic
    } else if wred_marks {
        Verdict::MarkedWred
    } else {
        Verdict::Queued
    })
}

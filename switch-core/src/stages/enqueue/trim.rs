//! Where the header of a refused packet goes, and the early notification of a source.

use super::Enqueue;
use crate::context::{Context, Place};
use crate::host::{Host, Step};
use crate::manager::TrafficManager;
use crate::packet::{BATCH, Descriptor, DropReason, Flags, Frame, Meta, Next, Packet};
use crate::traffic::settings::Settings;
use crate::traffic::trim::Cut;
use switch_config::{Bytes, Dscp, Overflow};
use switch_wire::ethernet;

impl<F: Frame> Enqueue<F> {
    /// Saves what it can of a packet that a trimming queue has refused or lost, for this `reason`.
    #[inline(never)]
    pub(super) fn trim<H: Host<Frame = F>>(
        &mut self,
        mut packet: Descriptor<F>,
        reason: DropReason,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        let id = packet.meta.queue;
        let cut = Cut::of(packet.frame.bytes(), &packet.meta, &tm.settings);
        let Some(cut @ Cut { trimming, .. }) = cut else {
            return cx.drop(packet.frame, &packet.meta, Place::Queue(id), reason);
        };
        cut.apply(&mut packet, &tm.settings);
        let last_hop = tm.settings.port(id.port()).last_hop_dscp;
        cut.set_dscp(&mut packet, last_hop.unwrap_or(trimming.dscp));
        let headers = packet.meta.queue;
        tm.queues[headers.index()].advance(cx.now);
        let Err((header, _)) = self.admit(packet, tm, cx) else {
            cx.queue_counters(id).trimmed.add(1);
            return tm.grown(headers, cx);
        };
        if trimming.overflow == Overflow::Return && self.can_return(&cut, &header) {
            cx.queue_counters(id).returned.add(1);
            cx.trace(&header.meta, || Step::Returned);
            self.send_back(&cut, header, trimming.return_dscp);
        } else {
            cx.drop(
                header.frame,
                &header.meta,
                Place::Queue(id),
                DropReason::TrimOverflow,
            );
        }
    }

    /// Trims what has been evicted. Each header may evict more, which then joins the line.
    pub(super) fn trim_evicted<H: Host<Frame = F>>(
        &mut self,
        tm: &mut TrafficManager<F>,
        cx: &mut Context<H>,
    ) {
        while let Some(packet) = self.evicted.pop_front() {
            self.trim(packet, DropReason::Preempted, tm, cx);
        }
    }

    /// Follows the admission of `packet`, which has made its trimming queue `depth` deep.
    #[inline(never)]
    pub(super) fn notify<H: Host<Frame = F>>(
        &mut self,
        packet: &Descriptor<F>,
        depth: Bytes,
        settings: &Settings,
        cx: &mut Context<H>,
    ) -> Option<()> {
        let (notify, meta) = (settings.trimming.as_ref()?.notify?, &packet.meta);
        (depth > notify.above && self.notifications.is_due(meta, cx.now)).then_some(())?;
        let cut = Cut::of(packet.frame.bytes(), meta, settings);
        let cut = cut.filter(|cut| self.can_return(cut, packet))?;
        let mut header = Descriptor {
            frame: cx.copy(&packet.frame, cut.trimming.size.0 as usize)?,
            meta: Meta {
                trace: None,
                flags: meta.flags - Flags::TRACED,
                ..*meta
            },
            arrived: cx.now,
        };
        self.notifications.silence(meta, cx.now + notify.interval);
        cx.totals().generated.add(1);
        cx.queue_counters(meta.queue).notified.add(1);
        cut.apply(&mut header, settings);
        self.send_back(&cut, header, notify.dscp);
        Some(())
    }

    fn can_return(&self, cut: &Cut, packet: &Descriptor<F>) -> bool {
        self.returned.len() < BATCH && cut.is_returnable(packet.frame.bytes(), &packet.meta)
    }

    /// A header follows the routes if its packet was routed, and else goes out the way it came.
    fn send_back(&mut self, cut: &Cut, mut header: Descriptor<F>, dscp: Dscp) {
        cut.set_dscp(&mut header, dscp);
        cut.reverse(&mut header);
        let Descriptor {
            mut frame,
            mut meta,
            ..
        } = header;
        meta.queue = meta.ingress_queue();
        let mut next = Next::Route;
        if !meta.flags.contains(Flags::ROUTED) {
            ethernet::swap_addresses(frame.bytes_mut());
            next = Next::Ingress;
        }
        self.returned.push(Packet::new(frame, meta, next));
    }
}

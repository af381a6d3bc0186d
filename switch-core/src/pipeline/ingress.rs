//! The order of the stages from a parsed frame to its queue.

use super::{Pipeline, Tables};
use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{BURST, Flags, Frame, Meta, Pending};
use crate::plan::Plan;
use crate::stages::bridge::Bridge;
use crate::stages::path::Members;
use crate::stages::{
    classify, discard, flood, fragment, lossless, path, retag, routed_port, signal,
};
use switch_config::Nanos;

impl<'a> Tables<'a> {
    #[inline(always)]
    fn bridge(self, now: Nanos) -> Bridge<'a> {
        let settings = &self.plan.config.bridge;
        Bridge {
            links: &self.plan.links,
            fdb: self.fdb.view(now, settings.aging),
            learning: settings.learning,
        }
    }
}

impl<F: Frame> Pipeline<F> {
    /// Takes all gathered frames as far as their queues.
    #[inline]
    pub fn forward<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        if !self.batch.packets.is_empty() {
            self.choose_queues(tables, cx);
        }
        self.enqueue_ready(cx);
        self.send_headers(tables, cx);
    }

    /// The stages that read and edit the frames. They do best on about a burst, whose headers fit the
    /// first-level cache, while the queues do best on several.
    #[inline(never)]
    pub fn choose_queues<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        let (batch, plan) = (&mut self.batch, tables.plan);
        if let Some(maps) = &plan.maps {
            classify::on_arrival(batch, maps);
        }
        if let Some(filter) = &plan.filter {
            let classes = (&plan.classes, plan.maps.as_ref());
            filter.run(batch, &mut self.search, classes, cx);
        }
        if batch.needs(Pending::TRACE) {
            for packet in batch.packets.iter().filter(|it| !it.is_dropped()) {
                let class = packet.meta.queue.class();
                cx.trace(&packet.meta, || Step::Classified { class });
            }
        }
        if batch.needs(Pending::ROUTED_PORT) {
            routed_port::run(batch, &plan.links);
        }
        if batch.needs(Pending::BRIDGE) {
            tables.bridge(cx.now).run(batch, cx);
        }
        if self.detours.are_in_use() {
            self.review_detours(cx);
        }
        self.route(tables, cx);
    }

    #[inline(never)]
    fn review_detours<H: Host>(&mut self, cx: &Context<H>) {
        if self.ingress.is_empty() {
            self.detours.review(cx.now, |queue| {
                let head = || Nanos(!cx.queue_counters(queue).head_arrived.get());
                (self.handoff).left_before(self.tm.owners[queue.port().index()], head)
            });
        }
    }

    /// The stages from routing on, which the switch's own frames pass too.
    #[inline(never)]
    fn route<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        let (batch, plan) = (&mut self.batch, tables.plan);
        if batch.needs(Pending::ROUTE) {
            self.router
                .forward(batch, (&plan.links, &mut self.detours), cx);
        }
        if batch.needs(Pending::VLAN) {
            tables.bridge(cx.now).look_up_routed(batch);
        }
        if !batch.punts.is_empty() {
            self.router.punt(batch, &plan.links, cx.now);
        }
        if batch.needs(Pending::WAIT) {
            lossless::charge_unresolved(
                batch,
                |it| self.router.lossless_source(it),
                &mut self.tm,
                cx,
            );
            self.router.park(batch, cx);
        }
        self.router.finish(batch);
        let may_grow = batch.needs(Pending::FLOOD | Pending::FRAGMENT);
        if may_grow || !self.ingress.is_empty() {
            return self.deliver_in_parts(plan, cx);
        }
        self.prepare(plan, cx);
        if self.detours.are_in_use() {
            // They count on a frame's queue having it by the time of the next review.
            self.enqueue_ready(cx);
        }
    }

    /// Takes the switch's own frames, or those that have waited, as far as their queues.
    pub(super) fn route_and_enqueue<H: Host<Frame = F>>(
        &mut self,
        tables: Tables,
        cx: &mut Context<H>,
    ) {
        self.route(tables, cx);
        self.enqueue_ready(cx);
    }

    /// Delivers a burst at a time, which bounds what floods and fragments can grow to. A lossless
    /// frame that may have to wait goes alone.
    #[inline(never)]
    fn deliver_in_parts<H: Host<Frame = F>>(&mut self, plan: &Plan, cx: &mut Context<H>) {
        self.enqueue_ready(cx);
        self.rest.extend(self.batch.packets.drain(..).rev());
        self.batch.pending = Pending::empty();
        while let Some(packet) = self.rest.pop() {
            let is_alone = self.ingress.concern(&packet, &self.tm);
            if is_alone {
                self.deliver(plan, cx);
                (self.ingress).offer(packet, &mut self.batch, (&plan.links, &mut self.tm), cx);
            } else {
                self.batch.push(packet);
            }
            if is_alone || self.batch.packets.len() == BURST || self.rest.is_empty() {
                self.deliver(plan, cx);
            }
        }
    }

    pub(super) fn deliver<H: Host<Frame = F>>(&mut self, plan: &Plan, cx: &mut Context<H>) {
        self.prepare(plan, cx);
        self.enqueue_ready(cx);
    }

    /// Makes frames whose links are chosen ready for their queues.
    #[inline(never)]
    fn prepare<H: Host<Frame = F>>(&mut self, plan: &Plan, cx: &mut Context<H>) {
        let (batch, links) = (&mut self.batch, &*plan.links);
        if batch.needs(Pending::FRAGMENT) {
            // A LAG hashes a flow's ports, and the edges need all of a UDP field: those go first.
            let is_due = |meta: &Meta| !links.has_lags && !meta.flags.contains(Flags::FIELD);
            fragment::run(batch, is_due, cx);
        }
        if batch.needs(Pending::FLOOD) {
            flood::run(batch, links, cx);
        }
        let ibcs = (plan.traffic.ibcs.as_ref()).filter(|_| batch.needs(Pending::SIGNAL));
        if let Some(ibcs) = ibcs {
            signal::scrub(batch, links, ibcs, cx);
        }
        if batch.needs(Pending::PATH) {
            let (ports, detours) = (&self.router.snapshot.ports, &mut self.detours);
            let adaptive = &mut self.router.adaptive;
            path::run(
                batch,
                links,
                Members {
                    ports,
                    detours,
                    adaptive,
                },
                cx,
            );
        }
        if let Some(ibcs) = ibcs {
            signal::strip(batch, links, ibcs, cx);
        }
        if links.vlan_aware {
            retag::run(batch, links);
        }
        if batch.needs(Pending::FRAGMENT) {
            fragment::run(batch, |_| true, cx);
        }
        if let Some(maps) = plan.maps.as_ref().filter(|it| it.changes_queues) {
            classify::to_queues(batch, maps);
        }
        if self.detours.are_in_use() {
            path::note_detours(batch, &mut self.detours, cx.now);
        }
        if batch.needs(Pending::CHARGE) || (cx.has_other_workers() && plan.traffic.has_pfc) {
            lossless::charge(
                batch,
                |owner| self.handoff.lossless_source(owner),
                &mut self.tm,
                cx,
            );
        }
        if batch.needs(Pending::DISCARD) {
            discard::run(batch, plan.traffic.has_pfc, cx);
        }
        batch.pending = Pending::empty();
        match self.ready.is_empty() {
            true => std::mem::swap(&mut self.ready, &mut batch.packets),
            false => self.ready.append(&mut batch.packets),
        }
    }

    /// Gives the ready frames to their queues, or to the workers that own those.
    #[inline(never)]
    fn enqueue_ready<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        if self.ready.is_empty() {
            return;
        }
        if cx.has_other_workers() {
            let own = self.handoff.send(&mut self.ready, &self.tm.owners, cx);
            self.enqueue.run(own, &mut self.tm, cx);
        } else {
            self.enqueue.run(&mut self.ready, &mut self.tm, cx);
        }
    }

    /// Sends mirrored and returned headers on their way. Those cause no frames themselves, but one
    /// may evict a frame that is then mirrored; the mirror's rate limit ends that.
    #[inline]
    pub(super) fn send_headers<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        loop {
            let mirrored = &mut cx.drops.mirror.frames;
            if !mirrored.is_empty() {
                let (port, count) = (mirrored[0].meta.ingress, mirrored.len() as u64);
                self.batch.packets.append(mirrored);
                cx.totals().generated.add(count);
                cx.port_counters(port).mirrored.add(count);
            } else if !self.enqueue.returned.is_empty() {
                (self.enqueue.returned.drain(..)).for_each(|header| self.batch.push(header));
            } else {
                return;
            }
            self.route_and_enqueue(tables, cx);
        }
    }
}

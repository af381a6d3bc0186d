//! Calls the stages in order, and gives each its part of the plan. Every frame takes this one path.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::manager::TrafficManager;
use crate::packet::{
    BATCH, BURST, Batch, DropReason, Flags, Frame, Meta, Packet, Pending, QueueId,
};
use crate::plan::Plan;
use crate::stages::bridge::Bridge;
use crate::stages::enqueue::Enqueue;
use crate::stages::handoff::Handoff;
use crate::stages::lossless::{self, IngressQueues};
use crate::stages::path::Members;
use crate::stages::route::Router;
use crate::stages::{
    classify, dequeue, discard, flood, fragment, link, path, retag, routed_port, signal, timers,
    transmit,
};
use crate::tables::acl::Search;
use crate::tables::detours::Detours;
use crate::tables::fdb::Fdb;
use switch_config::{Nanos, Policy, PortId};

/// As much as can come for a port between two polls, so that a port which is fast enough for its
/// traffic is never held back by the loop that serves it.
const BURSTS_A_SERVICE: usize = 2 * BATCH / BURST;
/// How soon to try again when there was no frame to read a queued one into.
const MEMORY_RETRY: Nanos = Nanos(10_000);

/// The most frames that go to the queues at once: a burst that is flooded, or jumbo frames cut to
/// 1,280 bytes.
pub fn batch_capacity(ports: usize) -> usize {
    BURST * (ports + 8)
}

/// The state that the stages keep on one worker.
pub struct Pipeline<F> {
    pub batch: Batch<F>,
    /// The rest of a batch that is being finished a burst at a time.
    rest: Vec<Packet<F>>,
    /// Frames that have passed every stage before the queues.
    ready: Vec<Packet<F>>,
    search: Search,
    pub router: Router<F>,
    detours: Detours,
    ingress: IngressQueues<F>,
    pub handoff: Handoff<F>,
    enqueue: Enqueue<F>,
    pub tm: TrafficManager<F>,
}

/// What the stages read.
#[derive(Clone, Copy)]
pub struct Tables<'a> {
    pub plan: &'a Plan,
    pub fdb: &'a Fdb,
}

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
    /// So many `lossless` frames can wait in the ingress queues.
    pub fn new(
        router: Router<F>,
        handoff: Handoff<F>,
        tm: TrafficManager<F>,
        lossless: usize,
    ) -> Self {
        Self {
            batch: Batch::new(batch_capacity(tm.ports.len())),
            rest: Vec::with_capacity(BATCH),
            ready: Vec::with_capacity(batch_capacity(tm.ports.len())),
            search: Search::new(),
            detours: Detours::new(tm.queues.len()),
            ingress: IngressQueues::new(tm.queues.len(), lossless),
            enqueue: Enqueue::new(tm.ports.len(), batch_capacity(tm.ports.len())),
            router,
            handoff,
            tm,
        }
    }

    /// When frames that have not reached their queues next need a poll.
    #[inline]
    pub fn deadline_before_queues(&self) -> Nanos {
        self.router.deadline().min(self.ingress.deadline)
    }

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
    fn route_and_enqueue<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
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

    fn deliver<H: Host<Frame = F>>(&mut self, plan: &Plan, cx: &mut Context<H>) {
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
    fn send_headers<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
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

    /// Takes other workers' frames and the slow path's, runs timers and transmits. Returns whether
    /// there was anything to do.
    #[inline]
    pub fn poll<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) -> bool {
        let mut worked = false;
        self.handoff.is_behind = false;
        for ring in 0..self.handoff.rings() {
            if (self.handoff).receive(ring, cx, |packets, cx| {
                self.enqueue.run(packets, &mut self.tm, cx)
            }) {
                worked = true;
                if self.tm.new_frames >= BURST {
                    self.serve_ports(cx);
                }
                self.send_headers(tables, cx);
            }
        }
        if self.handoff.is_waiting {
            self.handoff.flush(cx);
        }
        if self.router.deadline() <= cx.now {
            worked = true;
            self.serve_router(tables, cx);
        }
        worked |= self.serve_ports(cx);
        while !self.ingress.is_empty()
            && (self.ingress).release(&mut self.batch, (&tables.plan.links, &mut self.tm), cx)
        {
            self.detours.delay(cx.now);
            self.deliver(tables.plan, cx);
        }
        self.send_headers(tables, cx);
        worked
    }

    /// Takes what the slow path has sent, and ends waits that have run out.
    #[inline(never)]
    fn serve_router<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        if self.router.refresh() {
            self.retry_waiting(tables, cx);
        }
        while self.router.expire(&mut self.batch, cx) {
            self.route_and_enqueue(tables, cx);
        }
        let plan = tables.plan;
        (self.router).originate(
            &mut self.batch,
            (&plan.links, &mut self.detours, &plan.classes),
            cx,
        );
        self.route_and_enqueue(tables, cx);
    }

    /// Follows a new snapshot, and routes the packets that wait for neighbours again, in order, before
    /// a newer one can pass.
    fn retry_waiting<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        let (snapshot, waiting) = (&self.router.snapshot, self.router.waiting());
        self.detours
            .follow(snapshot.version.serial, snapshot.last_return);
        for later in (0..waiting).step_by(BURST).rev() {
            (self.router).retry(BURST.min(waiting - later), &mut self.batch, cx);
            self.route_and_enqueue(tables, cx);
        }
    }

    /// Serves every port that is due, and returns whether any frame left.
    #[inline]
    fn serve_ports<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        if cx.has_other_workers() {
            self.follow_other_workers(cx);
        }
        let (tm, mut sent, mut start) = (&mut self.tm, false, 0);
        while let Some(port) = tm.deadlines.take_due(start, cx.now) {
            sent |= serve(port, tm, cx);
            start = port.index() + 1;
        }
        if start != 0 {
            tm.release_departed(cx);
            tm.publish_use(cx);
        }
        tm.new_frames = 0;
        if cx.now >= tm.review_due {
            timers::review(tm, cx);
        }
        sent
    }

    /// Reacts to what other workers have taken from the buffer.
    fn follow_other_workers<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        let tm = &mut self.tm;
        tm.pool.settle();
        if tm.settings.buffer.policy == Policy::Preemptive && self.enqueue.preempt(tm, cx) {
            tm.publish_use(cx);
        }
        if tm.settings.has_pfc {
            (0..tm.owned.len()).for_each(|index| tm.control_flow(tm.owned[index], cx));
        }
    }

    /// Takes up a new plan, and has every port and waiting packet looked at afresh.
    pub fn adopt<H: Host<Frame = F>>(&mut self, tables: Tables, cx: &mut Context<H>) {
        let tm = &mut self.tm;
        tm.configure(tables.plan.traffic.clone(), false, cx.now);
        for index in 0..tm.owned.len() {
            tm.set_timer(tm.owned[index], cx.now);
            for id in QueueId::all_of(tm.owned[index]) {
                let depth = tm.queues[id.index()].depth;
                tm.abm.observe(id, depth, tm.pool.free(), &tm.settings);
                tm.victims.observe(id, &tm.queues, &tm.settings);
            }
        }
        self.enqueue.preempt(tm, cx);
        tm.publish_use(cx);
        self.router.adaptive.configure(&tables.plan.config);
        self.router.adopt(&tables.plan.routes);
        self.retry_waiting(tables, cx);
    }
}

/// Does all that is due on a port, and sets its next deadline. Returns whether a frame left.
#[inline(never)]
fn serve<H: Host>(id: PortId, tm: &mut TrafficManager<H::Frame>, cx: &mut Context<H>) -> bool {
    if tm.ports[id.index()].pause_receiver.has_news {
        timers::run_pauses(id, tm, cx);
    }
    let port = &mut tm.ports[id.index()];
    if cx.now >= port.timer {
        if !port.state.is_up() {
            let count = port.tx.frames.len();
            transmit::discard(count, id, &mut port.tx, DropReason::LinkDown, cx);
            link::cut(id, port, cx);
        }
        timers::run(id, tm, cx);
    }
    dequeue::refill(id, tm, cx.now);
    let (mut sent, mut has_memory) = (false, true);
    for _ in 0..BURSTS_A_SERVICE {
        let is_left_over = !tm.ports[id.index()].tx.frames.is_empty();
        let mut more = is_left_over;
        if !is_left_over {
            (has_memory, more) = match tm.ports[id.index()].has_cable {
                false => (dequeue::run(id, tm, cx), false),
                true => send_over_link(id, tm, cx),
            };
        }
        let port = &mut tm.ports[id.index()];
        more |= port.tx.frames.len() == BURST && !port.backlog.is_empty();
        sent |= transmit::run(id, &mut port.tx, cx);
        if !more || !port.tx.frames.is_empty() {
            break;
        }
    }
    if tm.settings.has_detours {
        tm.publish_heads(id, cx);
    }
    let mut start = dequeue::next_start(id, tm, cx.now);
    let port = &tm.ports[id.index()];
    if port.has_cable {
        start = port.cable.next_service(start);
    }
    let next = match port.tx.frames.is_empty() {
        true if has_memory => start,
        true => cx.now + MEMORY_RETRY,
        false => transmit::retry_at(&port.tx, cx.now),
    };
    tm.deadlines.wake(id, next.min(port.timer));
    sent
}

/// Moves a burst from the queues onto the port's cable, and one from its far end to the transmit
/// buffer. Returns whether there were frames to copy into, and whether either burst was full.
#[inline(never)]
fn send_over_link<H: Host>(
    id: PortId,
    tm: &mut TrafficManager<H::Frame>,
    cx: &mut Context<H>,
) -> (bool, bool) {
    let cable = &mut tm.ports[id.index()].cable;
    cable.exchange_memory(cx.now);
    let mut has_memory = !cable.has_room() || dequeue::run(id, tm, cx);
    let port = &mut tm.ports[id.index()];
    let dequeued = port.tx.frames.len();
    has_memory &= link::run(id, port, cx);
    (has_memory, dequeued.max(port.tx.frames.len()) == BURST)
}

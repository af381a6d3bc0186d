//! Calls the stages in order, and gives each its part of the plan. Every frame takes this one path:
//! through `ingress` to its queue, and through `egress` to the device.

mod egress;
mod ingress;

use crate::context::Context;
use crate::host::Host;
use crate::manager::TrafficManager;
use crate::packet::{BATCH, BURST, Batch, Frame, Packet, QueueId};
use crate::plan::Plan;
use crate::stages::enqueue::Enqueue;
use crate::stages::handoff::Handoff;
use crate::stages::lossless::IngressQueues;
use crate::stages::route::Router;
use crate::tables::acl::Search;
use crate::tables::detours::Detours;
use crate::tables::fdb::Fdb;
use switch_config::Nanos;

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

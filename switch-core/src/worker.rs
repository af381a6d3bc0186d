//! One worker: runs each burst to completion, and owns some ports' queues.

use crate::buffer::Account;
use crate::context::{Context, Offshoots};
use crate::egress::Egress;
use crate::handoff::{Handoff, INTAKE};
use crate::packet::Packet;
use crate::plan::Plan;
use crate::route::{FRAGMENT_ROOM, Router};
use crate::shared::Shared;
use crate::slowpath::Line;
use crate::{BURST, DropReason, Frame, Host, ingress};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use switch_config::{Nanos, PortId};

/// The most frames that one pass can have between ingress and egress: a burst, all flooded,
/// and fragments.
pub(crate) fn most_staged(ports: usize) -> usize {
    (BURST * ports + FRAGMENT_ROOM)
        .max(INTAKE)
        .max(2 * Offshoots::<()>::CAPACITY)
}

/// The part of a switch that one thread drives. The time given to it must never step back.
pub struct Worker<F> {
    id: usize,
    plan: Arc<Plan>,
    shared: Arc<Shared>,
    offshoots: Offshoots<F>,
    router: Router<F>,
    stages: Stages<F>,
}

/// The stages, and the frames between ingress and egress.
struct Stages<F> {
    ingress: ingress::Ingress<F>,
    staged: Vec<Packet<F>>,
    handoff: Handoff<F>,
    egress: Egress<F>,
}

impl<F: Frame> Worker<F> {
    pub(crate) fn new(
        id: usize,
        plan: Arc<Plan>,
        shared: Arc<Shared>,
        handoff: Handoff<F>,
        line: Line,
        account: Account,
    ) -> Self {
        let staged = Vec::with_capacity(most_staged(plan.config.ports.len()));
        let egress = Egress::new(id, &plan, &shared, account);
        Self {
            id,
            router: Router::new(&plan, line),
            plan,
            shared,
            offshoots: Offshoots::new(),
            stages: Stages {
                ingress: ingress::Ingress::new(),
                staged,
                handoff,
                egress,
            },
        }
    }

    #[inline]
    fn enter<'a, H: Host<Frame = F>>(
        &'a mut self,
        now: Nanos,
        host: &'a mut H,
    ) -> (&'a mut Router<F>, &'a mut Stages<F>, Context<'a, H>) {
        let Self {
            id,
            plan,
            shared,
            offshoots,
            router,
            stages,
        } = self;
        (
            router,
            stages,
            Context {
                host,
                now,
                plan,
                shared,
                worker: *id,
                offshoots,
            },
        )
    }

    /// Takes up to [`BURST`] frames that arrived on `port` as far as their queues.
    pub fn receive<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        now: Nanos,
        host: &mut H,
    ) {
        let (router, stages, mut cx) = self.enter(now, host);
        (stages.ingress).receive(port, frames, router, &mut stages.staged, &mut cx);
        stages.dispatch(&mut cx);
        stages.follow_offshoots(router, &mut cx);
    }

    /// Takes changes and other workers' frames, runs timers and transmits.
    /// Returns whether there was anything to do.
    pub fn poll<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) -> bool {
        let mut worked = !self.shared.mailboxes[self.id].is_empty();
        if worked {
            self.adopt(now, host);
        }
        let (router, stages, mut cx) = self.enter(now, host);
        worked |= stages.take_handoffs(router, &mut cx);
        if cx.plan.routing.is_on() && router.deadline() <= now {
            stages.serve_router(router, &mut cx);
            worked = true;
        }
        worked |= stages.egress.poll(&mut cx);
        stages.follow_offshoots(router, &mut cx);
        worked
    }

    /// Whether a whole burst waits for some port. Until then, more frames can be received before
    /// the next [`Worker::poll`], which makes for longer bursts on each port.
    #[inline]
    pub fn is_ripe(&self) -> bool {
        self.stages.egress.ripe
    }

    /// Whether the last poll may have left frames that other workers have handed over. They have cost work
    /// already, so they are better finished before more are received.
    #[inline]
    pub fn is_behind(&self) -> bool {
        self.stages.handoff.is_behind
    }

    /// When [`Worker::poll`] next has something to do, unless frames or changes come first.
    #[inline]
    pub fn next_deadline(&self) -> Option<Nanos> {
        let waiting = self
            .stages
            .handoff
            .incoming
            .iter()
            .any(|ring| !ring.is_empty());
        let deadline = if waiting {
            Nanos::ZERO
        } else if self.plan.routing.is_on() {
            self.stages.egress.deadline().min(self.router.deadline())
        } else {
            self.stages.egress.deadline()
        };
        (deadline != Nanos::MAX).then_some(deadline)
    }

    /// Counts frames that a driver lost, as received and as dropped.
    pub fn count_lost(&mut self, port: PortId, reason: DropReason, packets: u64) {
        let counters = &self.shared.counters.ports[self.id][port.index()];
        counters.rx_packets.add(packets);
        counters.drops[reason].add(packets);
    }

    /// Whether time alone would take any frame out of this worker.
    pub(crate) fn is_draining(&self) -> bool {
        self.stages.egress.is_draining(&self.plan)
            || (self.plan.routing.is_on() && self.router.deadline() != Nanos::MAX)
    }

    /// Whether the slow path has been sent a request since this was last called.
    #[inline]
    pub(crate) fn take_asked(&mut self) -> bool {
        self.router.take_asked()
    }

    /// Swaps in the newest plan. The switch keeps the old one alive, so that it is not freed here.
    #[cold]
    fn adopt<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) {
        let Some(plan) = self.shared.mailboxes[self.id].pop() else {
            return;
        };
        let clear = plan.clears != self.plan.clears;
        self.plan = plan;
        let (router, stages, mut cx) = self.enter(now, host);
        if clear {
            let totals = cx.totals();
            let queued = stages.egress.clear_counters(&cx);
            cx.plan
                .port_ids()
                .for_each(|port| cx.port_counters(port).clear());
            totals
                .carried
                .set(totals.in_transit.get().wrapping_add(queued));
            totals.copied.set(0);
            totals.generated.set(0);
            cx.plan.acl.clear(cx.worker);
        }
        stages.egress.adopt(&mut cx);
        router.adopt(cx.plan);
        stages.retry_waiting(router, &mut cx);
        cx.totals().generation.store(cx.plan.generation, Release);
    }
}

impl<F: Frame> Stages<F> {
    /// Takes every staged frame to its queue, or to the worker that owns it.
    #[inline]
    fn dispatch<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        self.handoff.send(&mut self.staged, cx);
        self.egress.enqueue(&mut self.staged, cx);
    }

    /// Takes what the slow path has sent, and ends waits that have run out.
    #[inline(never)]
    fn serve_router<H: Host<Frame = F>>(&mut self, router: &mut Router<F>, cx: &mut Context<H>) {
        if router.refresh() {
            self.retry_waiting(router, cx);
        }
        router.expire(cx);
        router.originate(&mut self.staged, cx);
        self.dispatch(cx);
    }

    /// Routes the packets that wait for neighbours again, in order, before a newer one can pass.
    fn retry_waiting<H: Host<Frame = F>>(&mut self, router: &mut Router<F>, cx: &mut Context<H>) {
        for left in (0..router.waiting()).rev() {
            router.retry_oldest(&mut self.staged, cx);
            if left % BURST == 0 {
                self.dispatch(cx);
            }
        }
    }

    fn take_handoffs<H: Host<Frame = F>>(
        &mut self,
        router: &mut Router<F>,
        cx: &mut Context<H>,
    ) -> bool {
        let mut worked = false;
        self.handoff.is_behind = false;
        for ring in 0..self.handoff.incoming.len() {
            let taken = self.handoff.incoming[ring].pop(&mut self.staged, INTAKE);
            if taken != 0 {
                worked = true;
                self.handoff.is_behind |= taken == INTAKE;
                cx.totals().in_transit.sub(taken as u64);
                self.staged
                    .iter()
                    .for_each(|packet| packet.frame.prefetch());
                self.egress.enqueue(&mut self.staged, cx);
                if self.egress.ripe {
                    self.egress.poll(cx);
                }
                self.follow_offshoots(router, cx);
            }
        }
        worked
    }

    /// Sends returned and mirrored headers on their way. Those cause no frames themselves, but
    /// one may evict a frame that is then mirrored; the mirror's rate limit ends that.
    #[inline]
    fn follow_offshoots<H: Host<Frame = F>>(
        &mut self,
        router: &mut Router<F>,
        cx: &mut Context<H>,
    ) {
        while !cx.offshoots.is_empty() {
            self.staged.append(&mut cx.offshoots.mirrored);
            let mut returned = std::mem::take(&mut cx.offshoots.returned);
            for packet in returned.drain(..) {
                ingress::send_back(packet, router, &mut self.staged, cx);
            }
            cx.offshoots.returned = returned;
            self.dispatch(cx);
        }
    }
}

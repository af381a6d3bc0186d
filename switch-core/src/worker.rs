//! One worker: runs each burst to completion, and owns some ports' queues.

use crate::buffer::Account;
use crate::context::{Context, Offshoots};
use crate::egress::Egress;
use crate::handoff::{Handoff, INTAKE};
use crate::packet::Packet;
use crate::plan::Plan;
use crate::shared::Shared;
use crate::{BURST, DropReason, Frame, Host, ingress};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use switch_config::{Nanos, PortId};

/// The most frames that one pass can have between ingress and egress: a burst, all flooded.
pub(crate) fn most_staged(ports: usize) -> usize {
    (BURST * ports)
        .max(INTAKE)
        .max(2 * Offshoots::<()>::CAPACITY)
}

/// The part of a switch that one thread drives. The time given to it must never step back.
pub struct Worker<F> {
    id: usize,
    plan: Arc<Plan>,
    shared: Arc<Shared>,
    offshoots: Offshoots<F>,
    stages: Stages<F>,
}

/// The stages that follow ingress, and the frames on their way to them.
struct Stages<F> {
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
        account: Account,
    ) -> Self {
        let staged = Vec::with_capacity(most_staged(plan.config.ports.len()));
        let egress = Egress::new(id, &plan, &shared, account);
        Self {
            id,
            plan,
            shared,
            offshoots: Offshoots::new(),
            stages: Stages {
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
    ) -> (&'a mut Stages<F>, Context<'a, H>) {
        let Self {
            id,
            plan,
            shared,
            offshoots,
            stages,
        } = self;
        (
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
        let (stages, mut cx) = self.enter(now, host);
        ingress::receive(port, frames, &mut stages.staged, &mut cx);
        stages.dispatch(&mut cx);
        stages.follow_offshoots(&mut cx);
    }

    /// Takes changes and other workers' frames, runs timers and transmits.
    /// Returns whether there was anything to do.
    pub fn poll<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) -> bool {
        let mut worked = !self.shared.mailboxes[self.id].is_empty();
        if worked {
            self.adopt(now, host);
        }
        let (stages, mut cx) = self.enter(now, host);
        worked |= stages.take_handoffs(&mut cx);
        worked |= stages.egress.poll(&mut cx);
        stages.follow_offshoots(&mut cx);
        worked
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
    }

    /// Swaps in the newest plan. The switch keeps the old one alive, so that it is not freed here.
    #[cold]
    fn adopt<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) {
        let Some(plan) = self.shared.mailboxes[self.id].pop() else {
            return;
        };
        let clear = plan.clears != self.plan.clears;
        self.plan = plan;
        let (stages, mut cx) = self.enter(now, host);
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
        }
        stages.egress.adopt(&mut cx);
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

    fn take_handoffs<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) -> bool {
        let mut worked = false;
        for ring in 0..self.handoff.incoming.len() {
            let taken = self.handoff.incoming[ring].pop(&mut self.staged, INTAKE);
            if taken != 0 {
                worked = true;
                cx.totals().in_transit.sub(taken as u64);
                self.staged
                    .iter()
                    .for_each(|packet| packet.frame.prefetch());
                self.egress.enqueue(&mut self.staged, cx);
                self.follow_offshoots(cx);
            }
        }
        worked
    }

    /// Sends returned and mirrored headers on their way. Those cause no frames themselves, but
    /// one may evict a frame that is then mirrored; the mirror's rate limit ends that.
    #[inline]
    fn follow_offshoots<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        while !cx.offshoots.is_empty() {
            self.staged.append(&mut cx.offshoots.mirrored);
            let mut returned = std::mem::take(&mut cx.offshoots.returned);
            for packet in returned.drain(..) {
                ingress::send_back(packet, &mut self.staged, cx);
            }
            cx.offshoots.returned = returned;
            self.dispatch(cx);
        }
    }
}

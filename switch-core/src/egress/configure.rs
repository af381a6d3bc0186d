//! Sets the traffic manager up for a plan: at the start, and again whenever the plan changes.
//! Queued frames stay where they are.

use super::{Agenda, Egress, Port, Queue, Tournament, abm, outbox, pfc, preempt, shaper, trim};
use crate::buffer::{Account, Store};
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::Plan;
use crate::shared::Shared;
use crate::signal::{QueueMeter, WireMeter};
use crate::{Frame, Host};
use switch_config::{Bytes, CLASSES, Nanos, Policy};

impl<F: Frame> Egress<F> {
    pub fn new(worker: usize, plan: &Plan, shared: &Shared, account: Account) -> Self {
        let ports = plan.config.ports.len();
        let mut store = Store::new(&plan.config.buffer, ports * CLASSES);
        let queue_ids = plan.port_ids().flat_map(QueueId::all_of);
        let idle_port = |_| Port {
            backlog: Default::default(),
            fresh: 0,
            scheduler: Default::default(),
            shaper: shaper::Shaper::default(),
            timer: Nanos::MAX,
            outbox: outbox::Outbox::new(),
            meter: WireMeter::new(Nanos::ZERO, None),
            pfc: pfc::PortPfc::default(),
            abm: abm::DrainShares::default(),
        };
        let mut egress = Self {
            owned: plan
                .port_ids()
                .filter(|&port| shared.owner(port) == worker)
                .collect(),
            ports: plan.port_ids().map(idle_port).collect(),
            queues: queue_ids
                .map(|id| Queue::new(store.open_fifo(), plan.config.seed, id))
                .collect(),
            store,
            account,
            used: Bytes::ZERO,
            measured_at: (Bytes::ZERO, Bytes::ZERO),
            agenda: Agenda(Tournament::new(ports)),
            ripe: false,
            reviewed: (Nanos::ZERO, Bytes::ZERO),
            review_due: Nanos::MAX,
            review_interval: super::review_interval(plan.clock),
            victims: preempt::Victims::new(ports * CLASSES),
            notifier: trim::Notifier::new(ports),
            window: None,
        };
        egress.configure(plan, shared, Nanos::ZERO);
        shared.counters.workers[worker]
            .spent_bytes
            .set(egress.account.spent().0);
        egress
    }

    /// Takes up the plan in `cx`, and has every port looked at afresh.
    pub fn adopt<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        self.configure(cx.plan, cx.shared, cx.now);
        for index in 0..self.owned.len() {
            let port = self.owned[index];
            self.set_timer(port, cx.now);
            for id in QueueId::all_of(port) {
                self.note_congestion(id, cx);
                self.note_victim(id, cx.plan);
            }
        }
        if cx.plan.policy == Policy::Preemptive {
            self.preempt(cx);
        }
        self.publish_use(cx);
    }

    fn configure(&mut self, plan: &Plan, shared: &Shared, now: Nanos) {
        let window = plan.config.ibcs.as_ref().map(|ibcs| ibcs.window);
        if std::mem::replace(&mut self.window, window) != window {
            self.queues
                .iter_mut()
                .for_each(|queue| queue.meter = QueueMeter::new(now, window));
            for (id, port) in plan.port_ids().zip(&mut self.ports) {
                port.meter = WireMeter::new(now, window);
                if let Some(pace) = &plan.port(id).pace {
                    port.shaper.refill(pace, now);
                }
            }
        }
        for index in 0..self.owned.len() {
            self.share_out(self.owned[index], plan, shared);
        }
        self.account.reset(self.owed(plan));
    }

    /// What this worker's queues hold of the pool or set aside under `plan`.
    fn owed(&self, plan: &Plan) -> Bytes {
        let queues = self.owned.iter().flat_map(|&port| QueueId::all_of(port));
        let held = queues.map(|id| {
            let queue = plan.queue(id);
            let headroom = if queue.lossless {
                plan.port(id.port()).headroom
            } else {
                Bytes::ZERO
            };
            self.queues[id.index()].depth.max(queue.reserved).0 + headroom.0
        });
        let in_headroom = self.ports.iter().map(|port| port.pfc.in_headroom().0);
        Bytes(held.sum::<u64>() - in_headroom.sum::<u64>())
    }

    /// Resets the counters of this worker's queues, and returns how many frames they hold.
    pub fn clear_counters<H: Host<Frame = F>>(&mut self, cx: &Context<H>) -> u64 {
        let mut queued = 0;
        for id in self.owned.iter().flat_map(|&port| QueueId::all_of(port)) {
            let (queue, counters) = (&self.queues[id.index()], cx.queue_counters(id));
            cx.shared.counters.delays[id.index()].clear(Nanos(counters.delay_max.get()));
            counters.clear();
            counters.peak_bytes.set(queue.depth.0);
            queued += queue.fifo.len() as u64;
        }
        cx.totals().peak_bytes.set(0);
        self.measured_at = (Bytes::ZERO, Bytes::ZERO);
        self.note_peak(cx);
        queued
    }
}

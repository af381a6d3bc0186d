//! One worker: runs each batch to completion, and owns some ports' queues.

use crate::context::{Context, Drops};
use crate::host::{Host, Peer};
use crate::packet::{BATCH, BURST, DropReason, Frame};
use crate::pipeline::{Pipeline, Tables};
use crate::plan::{Plan, Shared};
use crate::stages::parse::{self, Parser};
use crate::traffic::cable::MemoryExchange;
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use switch_config::{Nanos, PortId};

/// The part of a switch that one thread drives. The time given to it must never step back.
pub struct Worker<F> {
    id: usize,
    plan: Arc<Plan>,
    shared: Arc<Shared>,
    drops: Drops<F>,
    pipeline: Pipeline<F>,
    /// The frames that have come since [`Worker::forward`], dropped ones included.
    gathered: usize,
    /// Whether the slow path has been woken since [`Worker::take_woke_slow_path`].
    woke_slow_path: bool,
}

impl<F: Frame> Worker<F> {
    pub(crate) fn new(
        id: usize,
        plan: Arc<Plan>,
        shared: Arc<Shared>,
        pipeline: Pipeline<F>,
    ) -> Self {
        let mut worker = Self {
            id,
            plan,
            shared,
            drops: Drops::new(),
            pipeline,
            gathered: 0,
            woke_slow_path: false,
        };
        worker.configure_mirror();
        worker
    }

    /// Runs some stages, and then frees what they dropped and wakes whom they need.
    #[inline(always)]
    fn run<H: Host<Frame = F>, R>(
        &mut self,
        now: Nanos,
        host: &mut H,
        stages: impl FnOnce(&mut Pipeline<F>, Tables, &mut Context<H>) -> R,
    ) -> R {
        let tables = Tables {
            plan: &self.plan,
            fdb: &self.shared.fdb,
        };
        let mut cx = Context {
            host,
            now,
            worker: self.id,
            counters: &self.shared.counters,
            drops: &mut self.drops,
        };
        let result = stages(&mut self.pipeline, tables, &mut cx);
        self.drops.free();
        if std::mem::take(&mut self.pipeline.router.channel.has_sent) {
            self.woke_slow_path = true;
            host.wake(Peer::SlowPath);
        }
        result
    }

    /// Adds up to [`BURST`] frames that arrived on `port` to the batch. Returns whether the batch
    /// has room for another burst; if not, it is time for [`Worker::forward`].
    #[inline]
    pub fn gather<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        now: Nanos,
        host: &mut H,
    ) -> bool {
        if self.gathered + frames.len() > BATCH {
            self.gather_in_parts(port, frames, now, host);
        }
        self.gathered += frames.len();
        self.run(now, host, |pipeline, tables @ Tables { plan, .. }, cx| {
            let parser = Parser {
                id: port,
                port: plan.links.port(port),
                classes: &plan.classes,
                ibcs: plan.traffic.ibcs.as_ref(),
            };
            parse::run(&mut pipeline.batch, frames, &parser, cx);
            if pipeline.batch.packets.len() >= BURST {
                pipeline.choose_queues(tables, cx);
            }
        });
        self.gathered + BURST <= BATCH
    }

    /// Makes room for a caller that brings more than it should.
    #[cold]
    fn gather_in_parts<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        now: Nanos,
        host: &mut H,
    ) {
        self.forward(now, host);
        while frames.len() > BATCH {
            self.receive(port, &mut frames.drain(..BATCH).collect(), now, host);
        }
    }

    /// Takes the gathered frames as far as their queues. Their delays count from `now`.
    #[inline]
    pub fn forward<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) {
        if std::mem::take(&mut self.gathered) != 0 {
            self.run(now, host, Pipeline::forward);
        }
    }

    /// Takes up to [`BURST`] frames that arrived on `port` as far as their queues.
    #[inline]
    pub fn receive<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        now: Nanos,
        host: &mut H,
    ) {
        self.gather(port, frames, now, host);
        self.forward(now, host);
    }

    /// Forwards what has been gathered, takes changes and other workers' frames, runs timers and
    /// transmits. Returns whether there was anything to do.
    pub fn poll<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) -> bool {
        self.forward(now, host);
        let changes = !self.shared.mailboxes[self.id].is_empty();
        if changes {
            self.adopt(now, host);
        }
        self.run(now, host, Pipeline::poll) || changes
    }

    /// Whether a whole burst has been queued since the last [`Worker::poll`], so that another is due.
    #[inline]
    pub fn is_ripe(&self) -> bool {
        self.pipeline.tm.new_frames >= BURST
    }

    /// Whether the last poll may have left frames that other workers have handed over. They have cost work
    /// already, so they are better finished before more are received.
    #[inline]
    pub fn is_behind(&self) -> bool {
        self.pipeline.handoff.is_behind
    }

    /// When [`Worker::poll`] next has something to do, unless frames or changes come first.
    #[inline]
    pub fn next_deadline(&self) -> Option<Nanos> {
        let pipeline = &self.pipeline;
        let deadline = match pipeline.handoff.has_frames() || self.gathered != 0 {
            true => Nanos::ZERO,
            false => pipeline
                .tm
                .deadline()
                .min(pipeline.deadline_before_queues()),
        };
        (deadline != Nanos::MAX).then_some(deadline)
    }

    /// Counts frames that a driver lost, as received and as dropped.
    pub fn count_lost(&mut self, port: PortId, reason: DropReason, packets: u64) {
        let counters = &self.shared.counters.ports[self.id][port.index()];
        counters.rx_packets.add(packets);
        counters.drops[reason].add(packets);
    }

    pub(crate) fn link_memory(&self, port: PortId) -> Arc<MemoryExchange> {
        self.pipeline.tm.ports[port.index()].cable.exchange.clone()
    }

    /// Whether time alone would take any frame out of this worker.
    pub(crate) fn is_draining(&self) -> bool {
        self.pipeline.tm.is_draining() || self.pipeline.deadline_before_queues() != Nanos::MAX
    }

    #[inline]
    pub(crate) fn take_woke_slow_path(&mut self) -> bool {
        std::mem::take(&mut self.woke_slow_path)
    }

    /// Swaps in the newest plan. The switch keeps the old one alive for as long as this holds it, so
    /// that nothing is freed here.
    #[cold]
    fn adopt<H: Host<Frame = F>>(&mut self, now: Nanos, host: &mut H) {
        let Some(plan) = self.shared.mailboxes[self.id].pop() else {
            return;
        };
        let old = std::mem::replace(&mut self.plan, plan);
        self.configure_mirror();
        self.run(now, host, |pipeline, tables, cx| {
            let (plan, totals) = (tables.plan, cx.totals());
            if plan.clears != old.clears {
                let queued = pipeline.tm.clear_counters(cx);
                (plan.config.port_ids()).for_each(|port| cx.port_counters(port).clear());
                (totals.carried).set(totals.in_transit.get().wrapping_add(queued));
                totals.copied.set(0);
                totals.generated.set(0);
                plan.filter
                    .iter()
                    .for_each(|filter| filter.clear(cx.worker));
            }
            pipeline.adopt(tables, cx);
            totals.generation.store(plan.generation(), Release);
        });
    }

    fn configure_mirror(&mut self) {
        let settings = self.plan.config.mirror.and_then(|mirror| {
            let port = self.plan.links.port(mirror.port);
            port.up.then_some((mirror, port.mtu))
        });
        (self.drops.mirror).configure(settings, self.shared.mailboxes.len());
    }
}

//! One worker's traffic manager: the ports and queues that it owns, its part of the buffer, and the
//! bookkeeping that follows a change of depth. The stages from `enqueue` on drive it.

mod charges;

use crate::context::{Context, Place};
use crate::host::{EventKind, Host};
use crate::packet::{DropReason, Frame, Meta, QueueId};
use crate::sizing::LimitRule;
use crate::stats::counters::{Counters, net};
use crate::stats::{AgingMode, PortState};
use crate::traffic::Clock;
use crate::traffic::abm::{Abm, Factors};
use crate::traffic::deadlines::Deadlines;
use crate::traffic::ecn::{BusyQueues, Load};
use crate::traffic::groups::{GroupBytes, PriorityGroups};
use crate::traffic::pool::Account;
use crate::traffic::port::Port;
use crate::traffic::preempt::Victims;
use crate::traffic::queue::Queue;
use crate::traffic::settings::Settings;
use crate::traffic::signal::{QueueMeter, WireMeter};
use crate::traffic::store::{Slot, Store};
use std::sync::Arc;
use switch_config::{Bytes, Nanos, Policy, PortId, Trimming};

/// Ports and queues are indexed by their ids; those of other workers stay empty.
pub struct TrafficManager<F> {
    pub settings: Arc<Settings>,
    /// For each port, the worker that owns it.
    pub owners: Box<[usize]>,
    pub owned: Box<[PortId]>,
    pub ports: Box<[Port<F>]>,
    pub queues: Box<[Queue]>,
    pub store: Store<F>,
    /// The buffer itself.
    pub pool: Account,
    /// The named pools. A frame that takes from them takes from the buffer too.
    pub pools: Box<[Account]>,
    /// The depth of all queues.
    pub used: Bytes,
    pub busy: BusyQueues,
    pub deadlines: Deadlines,
    /// The frames that have come since the ports were last served.
    pub new_frames: usize,
    /// When the queues were last compared with their limits, and the free count then.
    pub reviewed: (Nanos, Bytes),
    /// When that is next due.
    pub review_due: Nanos,
    pub abm: Abm,
    pub victims: Victims,
    pub groups: PriorityGroups,
    /// With named pools, what has been sent and not yet given back to its groups.
    pub departed: GroupBytes,
    /// The most that `used` has been, and the lease, when the whole buffer was last measured.
    measured_at: (Bytes, Bytes),
}

impl<F: Frame> TrafficManager<F> {
    pub fn new(
        (worker, owners): (usize, &[usize]),
        (settings, seed): (Arc<Settings>, u64),
        (pool, pools): (Account, Box<[Account]>),
        counters: &Arc<Counters>,
        factors: Arc<Factors>,
    ) -> Self {
        let (ports, queues) = (settings.ports.len(), settings.queues.len());
        let mut store = Store::new(&settings.buffer, queues);
        let queue = |(id, it)| Queue::new(QueueId::from_index(id), store.open_fifo(), it, seed);
        let mut manager = Self {
            ports: settings.ports.iter().map(Port::new).collect(),
            queues: settings.queues.iter().enumerate().map(queue).collect(),
            used: Bytes::ZERO,
            busy: BusyQueues::default(),
            deadlines: Deadlines::new(ports),
            new_frames: 0,
            reviewed: (Nanos::ZERO, Bytes::ZERO),
            review_due: Nanos::MAX,
            abm: Abm::new(factors, ports),
            victims: Victims::new(queues),
            groups: PriorityGroups::new(counters.clone(), worker),
            measured_at: (Bytes::ZERO, Bytes::ZERO),
            settings: settings.clone(),
            owned: ((0..=u8::MAX).map(PortId).zip(owners))
                .filter_map(|(port, &owner)| (owner == worker).then_some(port))
                .collect(),
            owners: owners.into(),
            store,
            pool,
            pools,
            departed: GroupBytes::new(),
        };
        manager.configure(settings, true, Nanos::ZERO);
        (counters.workers[worker].spent_bytes).set(manager.pool.spent().0);
        manager
    }

    fn owned_queues(&self) -> impl Iterator<Item = QueueId> {
        self.owned.iter().flat_map(|&port| QueueId::all_of(port))
    }

    /// Takes up new settings. Queued frames stay where they are.
    pub fn configure(&mut self, settings: Arc<Settings>, is_first: bool, now: Nanos) {
        let window = |settings: &Settings| settings.ibcs.as_ref().map(|ibcs| ibcs.window);
        let restarts_meters = is_first || window(&settings) != window(&self.settings);
        for (port, new) in self.ports.iter_mut().zip(&settings.ports) {
            port.configure(new);
            if restarts_meters || port.meter.by_frames() != new.outlasts_window {
                port.meter = WireMeter::new(now, window(&settings), new.outlasts_window);
                port.shaper.refill(now);
            }
        }
        for (queue, new) in self.queues.iter_mut().zip(&settings.queues) {
            queue.configure(new);
            queue.recount(queue.depth, &mut self.busy);
            if restarts_meters {
                queue.meter = QueueMeter::new(now, window(&settings), queue.depth);
            }
        }
        (self.owned.iter()).for_each(|&port| self.abm.share_out(port, &settings));
        self.settings = settings;
        self.reset_accounts();
    }

    /// Resets the counters of this worker's queues, and returns how many frames they hold.
    pub fn clear_counters<H: Host>(&mut self, cx: &Context<H>) -> u64 {
        let mut queued = 0;
        for id in self.owned_queues() {
            let (queue, counters) = (&self.queues[id.index()], cx.queue_counters(id));
            cx.counters
                .delays
                .of(id)
                .clear(Nanos(counters.delay_max.get()));
            counters.clear();
            counters.peak_bytes.set(queue.depth.0);
            queued += queue.fifo.len() as u64;
        }
        cx.totals().peak_bytes.set(0);
        self.measured_at = (Bytes::ZERO, Bytes::ZERO);
        self.note_peak(cx);
        self.clear_watermarks(cx);
        queued
    }

    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.deadlines.earliest().min(self.review_due)
    }

    /// Whether time alone would take any frame out.
    pub fn is_draining(&self) -> bool {
        self.owned.iter().any(|&id| {
            let port = &self.ports[id.index()];
            let ages = |class| {
                self.queues[QueueId::new(id, class).index()]
                    .aging
                    .rule
                    .is_on()
            };
            port.pause_sender.has_frame()
                || !port.tx.frames.is_empty()
                || port.cable.frames != 0
                || (port.state == PortState::Up && !port.backlog.is_empty())
                || port.backlog.into_iter().any(ages)
        })
    }

    /// Has the port's timers run no later than `time`.
    #[inline]
    pub fn set_timer(&mut self, port: PortId, time: Nanos) {
        let timer = &mut self.ports[port.index()].timer;
        *timer = time.min(*timer);
        self.deadlines.wake(port, time);
    }

    /// A queue's limit at this moment.
    #[inline(always)]
    pub fn limit(&self, id: QueueId) -> Bytes {
        self.limit_at(id, self.free(self.queues[id.index()].admission.pool))
    }

    #[inline(always)]
    fn limit_at(&self, id: QueueId, free: Bytes) -> Bytes {
        self.limit_by(id, &self.queues[id.index()].admission.limit, free)
    }

    /// A queue's level once frames that take `leaving` of it have left.
    #[inline]
    pub fn load(&self, id: QueueId, leaving: Bytes) -> Load {
        let queue = &self.queues[id.index()];
        let depth = queue.depth - leaving;
        let free = self.free(queue.admission.pool) + queue.admission.unreserved(depth, queue.depth);
        Load {
            depth,
            limit: self.limit_at(id, free),
            free,
        }
    }

    /// Whether a queue will be at dynamic ECN's threshold once `leaving` of it has left.
    #[inline]
    pub fn is_at_threshold(&self, id: QueueId, leaving: Bytes) -> bool {
        let queue = &self.queues[id.index()];
        queue
            .ecn
            .is_reached(self.load(id, leaving), queue.with_others(self.busy))
    }

    /// Dynamic ECN's threshold at this moment.
    pub fn ecn_threshold(&self, id: QueueId) -> Option<Bytes> {
        let queue = &self.queues[id.index()];
        let (ecn, busy) = (&queue.ecn.settings, queue.with_others(self.busy));
        ecn.is_on
            .then(|| ecn.levels(self.load(id, Bytes::ZERO), busy).1)
    }

    /// Tells the other workers how many of this one's queues are busy, and reads their counts.
    #[inline]
    pub fn share_busy_count<H: Host>(&mut self, cx: &Context<H>) {
        if self.settings.counts_busy_queues {
            cx.totals().busy_queues.set(self.busy.own.into());
            let all = net(cx.counters.workers.iter().map(|it| &it.busy_queues));
            self.busy.others = all as u32 - self.busy.own;
        }
    }

    /// The limit that an arriving frame meets.
    #[inline(always)]
    pub fn limit_for(&self, meta: &Meta) -> Bytes {
        let (id, trimming) = (meta.queue, self.settings.trimming.as_ref());
        let is_resent =
            |it: &Trimming| meta.ip().is_some() && it.retransmit_dscp == Some(meta.dscp());
        match self.queues[id.index()].admission.trim && trimming.is_some_and(is_resent) {
            true => self.limit_by(
                id,
                &self.settings.queues[id.index()].retransmit_limit,
                self.free(self.queues[id.index()].admission.pool),
            ),
            false => self.limit(id),
        }
    }

    #[inline(always)]
    fn limit_by(&self, id: QueueId, rule: &LimitRule, free: Bytes) -> Bytes {
        if self.settings.buffer.policy == Policy::Abm && !self.queues[id.index()].admission.lossless
        {
            return (self.abm.factors.scale(id, *rule)).limit(free);
        }
        rule.limit(free)
    }

    /// Follows the arrival of some frames.
    #[inline(always)]
    pub fn grown<H: Host>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let (queue, counters) = (&mut self.queues[id.index()], cx.queue_counters(id));
        let port = &mut self.ports[id.port().index()];
        queue.meter.advance(cx.now);
        queue.meter.depth = queue.depth;
        counters.depth_packets.set(queue.fifo.len() as u64);
        counters.depth_bytes.set(queue.depth.0);
        counters.peak_bytes.raise(queue.depth.0);
        if !port.backlog.contains(id.class())
            && let Some(arrived) = self.store.head_arrived(&queue.fifo)
        {
            port.backlog.set(id.class(), true);
            if self.settings.has_detours && !port.published.contains(id.class()) {
                port.published.set(id.class(), true);
                counters.head_arrived.set(!arrived.0);
            }
            port.timer = port.timer.min(queue.aging.expiry(arrived).0);
            if port.pause_receiver.paused.contains(id.class()) {
                // The watchdog has a frame to watch now.
                port.timer = cx.now;
            }
            self.deadlines.wake(id.port(), cx.now);
        }
        self.observe_aging(id, cx);
    }

    /// Follows the removal of frames that took `freed` of a queue, which had been advanced.
    #[inline(always)]
    pub fn shrunk<H: Host>(&mut self, id: QueueId, freed: Bytes, cx: &mut Context<H>) {
        let before = self.queues[id.index()].depth;
        self.give_back(id, Bytes(before.0 - freed.0), before);
        let (queue, counters) = (&mut self.queues[id.index()], cx.queue_counters(id));
        queue.depth.0 -= freed.0;
        queue.meter.depth = queue.depth;
        self.used.0 -= freed.0;

        counters.depth_packets.set(queue.fifo.len() as u64);
        counters.depth_bytes.set(queue.depth.0);
        if queue.fifo.is_empty() {
            let port = &mut self.ports[id.port().index()];
            port.backlog.set(id.class(), false);
            port.scheduler.emptied(id.class());
            queue.fifo.rewind();
        }
        if self.settings.buffer.policy == Policy::Abm {
            (self.abm).observe(id, queue.depth, self.pool.free(), &self.settings);
        }
        if queue.is_busy {
            queue.recount(queue.depth, &mut self.busy);
        }
        // A queue that shrinks cannot become congested by it.
        if !queue.aging.is_uncongested() {
            self.observe_aging(id, cx);
        }
    }

    /// Drops the head of a queue that is not empty.
    pub fn drop_head<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        reason: DropReason,
        cx: &mut Context<H>,
    ) {
        let Slot { frame, meta, .. } = self.take_head(id, cx.wants_dropped_bytes(), cx);
        match frame {
            Some(frame) => cx.drop(frame, &meta, Place::Queue(id), reason),
            None => cx.note_drop(None, &meta, Place::Queue(id), reason),
        }
    }

    /// Removes the head of a queue that is not empty. Bytes in cell memory are read only if `wanted`.
    pub fn take_head<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        wanted: bool,
        cx: &mut Context<H>,
    ) -> Slot<F> {
        let queue = &mut self.queues[id.index()];
        queue.advance(cx.now);
        let alloc = |stored, len| wanted.then(|| cx.host.alloc(stored, len))?;
        let head = self.store.pop(&mut queue.fifo, alloc);
        let freed = self.settings.cell.charge(head.meta.len);
        let rule = &queue.admission;
        if rule.is_paid_by_groups() || (rule.pool.is_some() && head.meta.is_as_received()) {
            self.release_group(head.meta.priority_group(), freed, cx);
        }
        self.shrunk(id, freed, cx);
        head
    }

    /// Compares a queue's depth with its ageing thresholds.
    #[inline(always)]
    pub fn observe_aging<H: Host>(&mut self, id: QueueId, cx: &mut Context<H>) {
        let (queue, limit) = (&self.queues[id.index()], self.limit(id));
        if !queue.aging.is_uncongested() || queue.aging.is_congested(queue.depth, limit) {
            self.adapt_lifetime(id, limit, cx);
        }
    }

    #[inline(never)]
    fn adapt_lifetime<H: Host>(&mut self, id: QueueId, limit: Bytes, cx: &mut Context<H>) {
        let Queue { aging, depth, .. } = &mut self.queues[id.index()];
        if !aging.observe(*depth, limit, cx.now) {
            let due = aging.change_due;
            return self.set_timer(id.port(), due);
        }
        let counters = cx.queue_counters(id);
        counters.aging_transitions.add(1);
        (counters.reduced).set((aging.mode == AgingMode::Reduced).into());
        cx.event(id, *depth, EventKind::Aging(aging.mode));
        self.set_timer(id.port(), cx.now);
    }

    /// Tells every worker how far a port's queues have got, once the device has all that has left them.
    pub fn publish_heads<H: Host>(&mut self, id: PortId, cx: &Context<H>) {
        let port = &mut self.ports[id.index()];
        if port.tx.frames.is_empty() {
            for class in std::mem::replace(&mut port.published, port.backlog).or(port.backlog) {
                let queue = QueueId::new(id, class);
                let head = self.store.head_arrived(&self.queues[queue.index()].fifo);
                (cx.queue_counters(queue).head_arrived).set(!head.unwrap_or(Nanos::MAX).0);
            }
        }
    }

    /// Keeps the buffer's watermark. The other workers' use is read only when this one has grown.
    #[inline]
    pub fn note_peak<H: Host>(&mut self, cx: &Context<H>) {
        let (highest, leased) = self.measured_at;
        if self.used > highest || self.pool.leased() != leased {
            self.measured_at = (self.used.max(highest), self.pool.leased());
            cx.totals().used_bytes.set(self.used.0);
            let used = net(cx.counters.workers.iter().map(|it| &it.used_bytes));
            (cx.totals().peak_bytes).raise(used.min(self.settings.buffer.size.0));
        }
    }

    /// Ends a pass that may have changed the buffer's use.
    #[inline]
    pub fn publish_use<H: Host>(&mut self, cx: &Context<H>) {
        let totals = cx.totals();
        totals.used_bytes.set(self.used.0);
        totals.spent_bytes.set(self.pool.spent().0);
        self.pool.settle();
        if self.settings.has_pools() {
            self.publish_pools(cx);
        }
        self.share_busy_count(cx);
        // With several workers the free count can move at any time, unseen.
        let moved = self.pool.free() != self.reviewed.1 || cx.has_other_workers();
        let interval = match self.settings.clock {
            Clock::Real => Nanos(100_000),
            Clock::Virtual => Nanos(10_000),
        };
        self.review_due = match moved && self.settings.watches_limits && self.used != Bytes::ZERO {
            true => cx.now.max(self.reviewed.0 + interval),
            false => Nanos::MAX,
        };
    }
}

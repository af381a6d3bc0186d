//! What a frame is charged to: the buffer, its queue's pool and its priority group.

use super::TrafficManager;
use crate::context::Context;
use crate::host::{Host, Peer};
use crate::packet::{DropReason, Flags, Frame, Meta, QueueId};
use crate::sizing::GroupRule;
use crate::stats::counters::net;
use crate::traffic::groups::{PriorityGroups, Source};
use crate::traffic::pool::Account;
use switch_config::{Bytes, MAX_POOLS, PoolId, PortId};

impl<F: Frame> TrafficManager<F> {
    /// The free bytes of a named pool, or else of the buffer.
    #[inline(always)]
    pub fn free(&self, pool: Option<PoolId>) -> Bytes {
        pool.map_or(&self.pool, |it| &self.pools[it.index()]).free()
    }

    /// A group's rule and pool, if it has a limit.
    #[inline(always)]
    pub fn group(
        &mut self,
        id: QueueId,
    ) -> (&mut PriorityGroups, Option<(&GroupRule, &mut Account)>) {
        let limited = self.settings.groups[id.index()]
            .as_ref()
            .map(|rule| match rule.pool {
                Some(pool) => (rule, &mut self.pools[pool.index()]),
                None => (rule, &mut self.pool),
            });
        (&mut self.groups, limited)
    }

    /// Works out afresh what this worker has taken of the buffer and of each pool.
    pub(super) fn reset_accounts(&mut self) {
        let (mut of_buffer, mut of_pools) = (0, [0; MAX_POOLS]);
        for id in self.owned_queues() {
            let (depth, rule) = (
                self.queues[id.index()].depth,
                &self.queues[id.index()].admission,
            );
            let taken = match (rule.pool, &self.settings.groups[id.index()]) {
                (Some(pool), _) => {
                    of_pools[pool.index()] += (depth - rule.reserved).0 as i64;
                    depth
                }
                (None, Some(group)) => group.headroom,
                (None, None) => depth.max(rule.reserved),
            };
            of_buffer += taken.0 as i64;
        }
        for (index, rule) in self.settings.groups.iter().enumerate() {
            if let Some(rule) = rule {
                let total = rule
                    .pool
                    .map_or(&mut of_buffer, |it| &mut of_pools[it.index()]);
                *total += self.groups.drawn(QueueId::from_index(index), 0, rule);
            }
        }
        self.pool.reset(of_buffer);
        for ((account, parts), spent) in self
            .pools
            .iter_mut()
            .zip(&self.settings.pools)
            .zip(of_pools)
        {
            if self.groups.worker == 0 {
                account.resize_pool(parts.shared);
            }
            account.reset(spent);
        }
    }

    /// Charges an arriving frame of `size` wherever it counts, if its queue is below `limit`.
    #[inline(always)]
    pub fn charge<H: Host>(
        &mut self,
        meta: &Meta,
        size: Bytes,
        limit: Bytes,
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let queue = &self.queues[meta.queue.index()];
        let (rule, is_below) = (&queue.admission, queue.depth < limit);
        let cost = rule.unreserved(queue.depth, queue.depth + size);
        let Some(pool) = rule.pool else {
            return match rule.lossless {
                true => self.charge_arrival(meta, size, cx),
                false => (is_below && self.pool.take(cost))
                    .then_some(())
                    .ok_or(DropReason::BufferLimit),
            };
        };
        let mut result = Err(DropReason::BufferLimit);
        if is_below && (cost == Bytes::ZERO || self.pools[pool.index()].take(cost)) {
            if self.pool.take(size) {
                result = match meta.is_as_received() {
                    true => self.charge_arrival(meta, size, cx),
                    false => Ok(()),
                };
                if result.is_ok() {
                    return result;
                }
                self.pool.give(size);
            }
            self.pools[pool.index()].give(cost);
        }
        if meta.flags.contains(Flags::CHARGED) {
            self.release_group(meta.priority_group(), size, cx);
        }
        result
    }

    /// Undoes [`TrafficManager::charge`] for a frame that its lossy queue does not take after all.
    pub fn refund<H: Host>(&mut self, meta: &Meta, size: Bytes, cx: &mut Context<H>) {
        let depth = self.queues[meta.queue.index()].depth;
        self.give_back(meta.queue, depth, depth + size);
        if self.settings.has_pools() && meta.is_as_received() {
            self.release_group(meta.priority_group(), size, cx);
        }
    }

    /// Gives back what a queue took to grow from `shallow` to `deep`.
    #[inline(always)]
    pub(super) fn give_back(&mut self, id: QueueId, shallow: Bytes, deep: Bytes) {
        let rule = &self.queues[id.index()].admission;
        match rule.pool {
            None if rule.lossless => {}
            None => self.pool.give(rule.unreserved(shallow, deep)),
            Some(pool) => {
                self.pools[pool.index()].give(rule.unreserved(shallow, deep));
                self.pool.give(deep - shallow);
            }
        }
    }

    fn charge_arrival<H: Host>(
        &mut self,
        meta: &Meta,
        size: Bytes,
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let group = meta.priority_group();
        if meta.flags.contains(Flags::CHARGED) || self.charge_group(group, size, Source::ByXoff, cx)
        {
            return Ok(());
        }
        cx.group_counters(group).drops.add(1);
        Err(match self.settings.is_lossless(meta) {
            true => DropReason::PfcHeadroom,
            false => DropReason::IngressLimit,
        })
    }

    /// Charges `size` to a priority group, and returns whether there was room.
    #[inline(never)]
    pub fn charge_group<H: Host>(
        &mut self,
        id: QueueId,
        size: Bytes,
        source: Source,
        cx: &mut Context<H>,
    ) -> bool {
        let (groups, limited) = self.group(id);
        let Some((rule, pool)) = limited else {
            groups.count(id, size);
            return true;
        };
        let has_room = groups.charge(id, (size, source), rule, pool);
        if has_room && rule.lossless {
            self.control_flow(id.port(), cx);
        }
        has_room
    }

    #[inline(never)]
    pub fn release_group<H: Host>(&mut self, id: QueueId, size: Bytes, cx: &mut Context<H>) {
        let (groups, limited) = self.group(id);
        groups.release(id, size, limited);
        if !(self.ports[id.port().index()].pause_sender.paused).is_empty() {
            self.control_flow(id.port(), cx);
        }
    }

    /// Gives the groups back what has been sent since the last call.
    #[inline]
    pub fn release_departed<H: Host>(&mut self, cx: &mut Context<H>) {
        while let Some((group, size)) = self.departed.pop() {
            self.release_group(group, size, cx);
        }
    }

    /// Decides which priorities a port's peer should pause, or has the port's owner do that.
    pub fn control_flow<H: Host>(&mut self, id: PortId, cx: &mut Context<H>) {
        if self.owners[id.index()] != cx.worker {
            return cx.host.wake(Peer::Worker(self.owners[id.index()]));
        }
        for group in QueueId::all_of(id).filter(|_| self.settings.port(id).state.is_up()) {
            if let Some(rule) = self.settings.groups[group.index()]
                .as_ref()
                .filter(|it| it.lossless)
            {
                let free = self.free(rule.pool);
                let sender = &mut self.ports[id.index()].pause_sender;
                let is_paused = sender.paused.contains(group.class());
                let pause =
                    (self.groups).should_pause(group, is_paused, free, (rule, self.settings.cell));
                if sender.set(group.class(), pause) {
                    self.deadlines.wake(id, cx.now);
                }
            }
        }
    }

    /// Publishes this worker's use of each named pool, keeps the watermarks, and reads what the
    /// other workers have left.
    #[inline(never)]
    pub(super) fn publish_pools<H: Host>(&mut self, cx: &Context<H>) {
        for (place, (account, own)) in self.pools.iter_mut().zip(&cx.totals().pools).enumerate() {
            let (before, spent) = (own.used_bytes.get(), account.spent().0);
            own.used_bytes.set(spent);
            if spent as i64 > before as i64 {
                let workers = cx.counters.workers.iter();
                (own.peak_bytes).raise(net(workers.map(|it| &it.pools[place].used_bytes)));
            }
            account.settle();
        }
    }

    /// Starts the watermarks of pools and groups again from what they hold.
    pub(super) fn clear_watermarks<H: Host>(&self, cx: &Context<H>) {
        let counters = cx.counters;
        for (place, own) in cx.totals().pools.iter().enumerate() {
            let pool = PoolId(place as u8);
            own.peak_bytes.set(counters.pool_used(pool).0);
            own.headroom_peak_bytes
                .set(counters.pool_headroom_used(pool).0);
        }
        for group in (0..self.queues.len()).map(QueueId::from_index) {
            let own = cx.group_counters(group);
            own.peak_bytes.set(counters.group_bytes(group).0);
            own.headroom_peak_bytes.set(counters.headroom_used(group).0);
            own.drops.set(0);
        }
    }
}

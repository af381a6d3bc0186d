//! Ingress priority groups. A group is the port that a frame arrived on and a number from 0 to 7,
//! so a `QueueId` names one.
//!
//! A group spends its reservation, and then its pool up to its limit. From there on a lossy group
//! drops. A lossless one has its peer paused, and what is still in flight takes headroom, which is
//! given back first. Without named pools only the lossless classes have groups, in the buffer itself.

use super::cells::CellSize;
use super::pool::Account;
use crate::packet::{QUEUES, QueueId};
use crate::sizing::GroupRule;
use crate::stats::counters::{Counters, GroupCounters};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use switch_config::Bytes;

/// Where a frame's cells come from, if there are any. Failing that a lossless one takes headroom.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// Shared cells below the limit, which for a lossless group is XOFF.
    ByXoff,
    /// Shared cells, since headroom is for the frames that the peer sends, and not for their copies.
    Shared,
    /// Headroom, which pauses the peer at once.
    Headroom,
}

/// One worker's part in the accounts of all priority groups.
pub struct PriorityGroups {
    counters: Arc<Counters>,
    pub worker: usize,
    /// For each group, what this worker has charged to it outside its headroom, less what it has
    /// given back. Only with one worker is that what the group holds.
    charged: Box<[i64]>,
}

impl PriorityGroups {
    pub fn new(counters: Arc<Counters>, worker: usize) -> Self {
        Self {
            charged: vec![0; counters.queues.len()].into(),
            counters,
            worker,
        }
    }

    fn own(&self, group: QueueId) -> &GroupCounters {
        &self.counters.ports[self.worker][group.port().index()].groups[group.class().index()]
    }

    /// The part of a group's reservation that spares its pool. Several workers cannot agree on which
    /// frames those are, so there every frame counts against the pool, and limits err low.
    #[inline]
    pub fn covered(&self, rule: &GroupRule) -> Bytes {
        match self.counters.workers.len() {
            1 => rule.reserved,
            _ => Bytes::ZERO,
        }
    }

    /// What this worker has drawn from the group's pool, once it has charged `more`.
    #[inline]
    pub fn drawn(&self, group: QueueId, more: i64, rule: &GroupRule) -> i64 {
        let charged = self.charged[group.index()] + more;
        charged - charged.min(self.covered(rule).0 as i64).max(0)
    }

    #[inline]
    fn cost(&self, group: QueueId, more: i64, rule: &GroupRule) -> Bytes {
        Bytes(
            self.drawn(group, more, rule)
                .abs_diff(self.drawn(group, 0, rule)),
        )
    }

    /// Finds room for `size` bytes, and returns whether there was any.
    pub fn charge(
        &mut self,
        group: QueueId,
        (size, source): (Bytes, Source),
        rule: &GroupRule,
        pool: &mut Account,
    ) -> bool {
        let held = self.counters.group_bytes(group);
        let may_share = match source {
            Source::ByXoff => held < rule.limit.limit(pool.free()),
            _ => source == Source::Shared,
        };
        let cost = self.cost(group, size.0 as i64, rule);
        if may_share && held + size <= rule.reserved {
            pool.overdraw(cost);
        } else if !(may_share && pool.take(cost)) {
            return rule.lossless && self.take_headroom(group, size, rule);
        }
        self.count(group, size);
        true
    }

    /// Counts bytes that have been paid for, or whose group has no pool.
    #[inline]
    pub fn count(&mut self, group: QueueId, size: Bytes) {
        self.charged[group.index()] += size.0 as i64;
        self.grow(group, size);
    }

    /// Charges bytes that [`PriorityGroups::room`] has room for.
    #[inline]
    pub fn charge_within_room(
        &mut self,
        group: QueueId,
        size: Bytes,
        rule: &GroupRule,
        pool: &mut Account,
    ) {
        pool.overdraw(self.cost(group, size.0 as i64, rule));
        self.count(group, size);
    }

    #[inline]
    fn grow(&self, group: QueueId, size: Bytes) {
        let own = self.own(group);
        own.bytes.add(size.0);
        own.peak_bytes.raise(self.counters.group_bytes(group).0);
    }

    /// How much the group can take and stay below its limit, while all groups together take up to
    /// `budget` from its pool.
    #[inline]
    pub fn room(
        &self,
        group: QueueId,
        budget: Bytes,
        rule: &GroupRule,
        pool: &mut Account,
    ) -> Bytes {
        if self.counters.headroom_used(group) != Bytes::ZERO || !pool.take(budget) {
            return Bytes::ZERO;
        }
        let lowest_limit = rule.limit.limit(pool.free());
        pool.give(budget);
        lowest_limit - self.counters.group_bytes(group) - Bytes(1)
    }

    fn take_headroom(&mut self, group: QueueId, size: Bytes, rule: &GroupRule) -> bool {
        let take = |used: &AtomicU64, most: Bytes| {
            let fit = |used: u64| Some(used + size.0).filter(|&used| used <= most.0);
            Some(used.fetch_update(Relaxed, Relaxed, fit).ok()? + size.0)
        };
        // The pool's count goes up first and down last, so that it covers those of its groups.
        let of_pool = rule
            .pool
            .map(|pool| &self.counters.pool_headroom_used[pool.index()]);
        let Some(in_pool) = of_pool.map_or(Some(0), |used| take(used, rule.pool_headroom)) else {
            return false;
        };
        let Some(in_group) = take(&self.counters.headroom_used[group.index()], rule.headroom)
        else {
            of_pool.map(|used| used.fetch_sub(size.0, Relaxed));
            return false;
        };
        if let Some(pool) = rule.pool {
            (self.counters.workers[self.worker].pools[pool.index()].headroom_peak_bytes)
                .raise(in_pool);
        }
        self.own(group).headroom_peak_bytes.raise(in_group);
        self.grow(group, size);
        true
    }

    /// Takes back `size` bytes. A group with no limit has no `rule` and no pool.
    #[inline]
    pub fn release(
        &mut self,
        group: QueueId,
        size: Bytes,
        rule: Option<(&GroupRule, &mut Account)>,
    ) {
        let less = |used: u64| (used != 0).then(|| used.saturating_sub(size.0));
        let used = self.counters.headroom_used[group.index()].fetch_update(Relaxed, Relaxed, less);
        let headroom = used.unwrap_or(0).min(size.0);
        let rest = (size.0 - headroom) as i64;
        if let Some((rule, pool)) = rule {
            pool.give(self.cost(group, -rest, rule));
            if let Some(pool) = rule.pool.filter(|_| headroom != 0) {
                self.counters.pool_headroom_used[pool.index()].fetch_sub(headroom, Relaxed);
            }
        }
        self.charged[group.index()] -= rest;
        self.own(group).bytes.sub(size.0);
    }

    /// Whether a lossless group's peer should be paused while `free` bytes of its pool are.
    pub fn should_pause(
        &self,
        group: QueueId,
        is_paused: bool,
        free: Bytes,
        (rule, cell): (&GroupRule, CellSize),
    ) -> bool {
        let held = self.counters.group_bytes(group);
        let is_full = is_paused || held >= rule.limit.limit(free);
        let is_above = is_full && !rule.resumes(held, free, (self.covered(rule), cell.size()));
        held != Bytes::ZERO && (is_above || self.counters.headroom_used(group) != Bytes::ZERO)
    }
}

/// Bytes by group, gathered frame by frame so that each group's account is touched once a batch.
pub struct GroupBytes {
    bytes: Box<[u64; QUEUES]>,
    /// The groups that have any, and how many those are.
    groups: Box<[QueueId; 2 * QUEUES]>,
    count: usize,
}

impl GroupBytes {
    pub fn new() -> Self {
        Self {
            bytes: bytemuck::zeroed_box(),
            groups: Box::new([QueueId::default(); 2 * QUEUES]),
            count: 0,
        }
    }

    #[inline(always)]
    pub fn of(&self, group: QueueId) -> Bytes {
        Bytes(self.bytes[group.index() % QUEUES])
    }

    /// Each size must be above zero. It takes no branch, since neighbouring frames' groups are
    /// unpredictable.
    #[inline(always)]
    pub fn add(&mut self, sizes: impl Iterator<Item = (QueueId, Bytes)>) {
        let (bytes, groups, mut count) = (&mut *self.bytes, &mut *self.groups, self.count);
        for (group, size) in sizes {
            let bytes = &mut bytes[group.index() % QUEUES];
            groups[count % groups.len()] = group;
            count += usize::from(*bytes == 0);
            *bytes += size.0;
        }
        self.count = count;
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<(QueueId, Bytes)> {
        self.count = self.count.checked_sub(1)?;
        let group = self.groups[self.count % self.groups.len()];
        Some((
            group,
            Bytes(std::mem::take(&mut self.bytes[group.index() % QUEUES])),
        ))
    }
}

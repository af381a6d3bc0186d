//! Reads the counters of pools and priority groups.

use super::Reader;
use crate::packet::QueueId;
use crate::stats::counters::{Counter, GroupCounters, PoolCounters};
use crate::stats::{GroupStats, PoolStats};
use switch_config::{Bytes, PoolId, PortId};

impl Reader<'_> {
    /// The free bytes of a named pool, or else of the buffer.
    pub(super) fn free(&self, pool: Option<PoolId>) -> Bytes {
        match pool {
            Some(pool) => {
                self.plan.traffic.pools[pool.index()].shared - self.shared.counters.pool_used(pool)
            }
            None => self.plan.config.buffer.size - Bytes(self.sum(|worker| &worker.spent_bytes)),
        }
    }

    pub(super) fn pools(&self) -> Vec<PoolStats> {
        let counters = &self.shared.counters;
        let pools = (0..).map(PoolId).zip(&self.plan.config.qos.pools);
        let stats = pools
            .zip(&self.plan.traffic.pools)
            .map(|((id, pool), parts)| {
                let highest = |now: Bytes, peak: fn(&PoolCounters) -> &Counter| {
                    let peaks = counters
                        .workers
                        .iter()
                        .map(|it| peak(&it.pools[id.index()]).get());
                    peaks.fold(now.0, u64::max)
                };
                let (used, headroom) = (counters.pool_used(id), counters.pool_headroom_used(id));
                PoolStats {
                    name: pool.name.clone(),
                    side: pool.side.to_string(),
                    shared_bytes: parts.shared.0,
                    used_bytes: used.0,
                    peak_bytes: highest(used, |it| &it.peak_bytes),
                    reserved_bytes: parts.reserved.0,
                    headroom_bytes: parts.headroom.0,
                    headroom_used_bytes: headroom.0,
                    headroom_peak_bytes: highest(headroom, |it| &it.headroom_peak_bytes),
                }
            });
        stats.collect()
    }

    /// With pools all eight, and otherwise those of the lossless classes.
    pub(super) fn groups(&self, port: PortId) -> Vec<GroupStats> {
        let settings = &self.plan.traffic;
        let exists = |id: &QueueId| settings.has_pools() || settings.groups[id.index()].is_some();
        QueueId::all_of(port)
            .filter(exists)
            .map(|id| self.group(id))
            .collect()
    }

    fn group(&self, id: QueueId) -> GroupStats {
        let (counters, rule) = (&self.shared.counters, self.plan.traffic.groups[id.index()]);
        let highest = |now: Bytes, peak: fn(&GroupCounters) -> &Counter| {
            counters
                .of_group(id)
                .map(|it| peak(it).get())
                .fold(now.0, u64::max)
        };
        let (used, headroom) = (counters.group_bytes(id), counters.headroom_used(id));
        let pool = rule.and_then(|it| it.pool);
        GroupStats {
            group: id.class().id(),
            pool: pool.map(|it| self.plan.config.qos.pools[it.index()].name.clone()),
            lossless: rule.is_some_and(|it| it.lossless),
            used_bytes: used.0,
            peak_bytes: highest(used, |it| &it.peak_bytes),
            limit_bytes: rule.map(|it| it.limit.limit(self.free(pool)).0),
            headroom_bytes: rule.map_or(0, |it| it.headroom.0),
            headroom_used_bytes: headroom.0,
            headroom_peak_bytes: highest(headroom, |it| &it.headroom_peak_bytes),
            drops: counters.of_group(id).map(|it| it.drops.get()).sum(),
        }
    }
}

//! What an empty switch with named pools does when one port sends packets of one cell to a queue
//! that is held. Switch vendors give their figures for this test, and `check` prints ours.

use crate::packet::DropReason;
use crate::sizing::{GroupRule, LimitRule};
use switch_config::{Bytes, Class, Committed, Config, PortId};

/// Counts of packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Burst {
    /// Those before the one that sets off a pause, and the most that are left when it ends.
    pub pause: Option<(u64, u64)>,
    /// Those before the first that is refused, and why it is.
    pub drop: (u64, DropReason),
}

/// The least count, up to `most`, for which `holds` does not. It must not hold for any after that.
fn first_without(most: u64, holds: impl Fn(u64) -> bool) -> u64 {
    let (mut low, mut high) = (0, most);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) {
            (middle + 1, high)
        } else {
            (low, middle)
        };
    }
    low
}

/// A queue or a group that is alone in its pool.
struct Alone {
    limit: LimitRule,
    reserved: Bytes,
    shared: Bytes,
    cell: Bytes,
}

impl Alone {
    fn held(&self, packets: u64) -> Bytes {
        Bytes(packets * self.cell.0)
    }

    fn free(&self, packets: u64) -> Bytes {
        self.shared - (self.held(packets) - self.reserved)
    }

    fn is_below_limit(&self, packets: u64) -> bool {
        self.held(packets) < self.limit.limit(self.free(packets))
    }

    fn capacity(&self) -> u64 {
        first_without((self.reserved + self.shared).0 / self.cell.0, |it| {
            self.is_below_limit(it)
        })
    }
}

impl Burst {
    /// Each pair is a port and a number: the priority group, and the egress queue.
    pub fn new(
        config: &Config,
        committed: &Committed,
        group: (PortId, Class),
        queue: (PortId, Class),
    ) -> Self {
        let (buffer, profile) = (config.buffer, config.profile(queue.0, queue.1));
        let alone = |limit, reserved, pool: Option<switch_config::PoolId>| Alone {
            limit,
            reserved,
            shared: pool.map_or(buffer.size, |it| committed.shared[it.index()]),
            cell: buffer.cell,
        };
        let limit = LimitRule::new(buffer.size, &profile, buffer.policy);
        let in_queue = alone(limit, profile.reserved, profile.pool).capacity();
        let in_queue = in_queue.min(buffer.size.0 / buffer.cell.0);
        let mut burst = Self {
            pause: None,
            drop: (in_queue, DropReason::BufferLimit),
        };
        let Some(rule) = GroupRule::new(config, group.0, group.1) else {
            return burst;
        };
        let group = alone(rule.limit, rule.reserved, rule.pool);
        let (full, headroom) = (
            group.capacity(),
            rule.headroom.min(rule.pool_headroom).0 / buffer.cell.0,
        );
        let drop = match rule.lossless {
            true => (full + headroom, DropReason::PfcHeadroom),
            false => (full, DropReason::IngressLimit),
        };
        if drop.0 < in_queue {
            burst.drop = drop;
        }
        let resumes = |it| {
            it == 0 || rule.resumes(group.held(it), group.free(it), (rule.reserved, buffer.cell))
        };
        // If the packet that fills the group does not pause it, the first in its headroom does.
        let before = full - u64::from(!group.is_below_limit(full) && !resumes(full));
        if rule.lossless && before < burst.drop.0 {
            burst.pause = Some((before, first_without(full + 1, resumes) - 1));
        }
        burst
    }
}

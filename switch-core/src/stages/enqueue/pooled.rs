//! Admission with named pools, for frames that are far from every limit. Each group's account is
//! touched twice a batch: to learn how much it can surely take, and to charge what it has taken.

use super::{Enqueue, reach};
use crate::manager::TrafficManager;
use crate::packet::{Arrival, Flags, Frame, QUEUES, QueueId};
use crate::traffic::groups::GroupBytes;
use std::vec::Drain;
use switch_config::{Bytes, Nanos};

/// The most that is admitted before the groups are charged. Their limits are worked out as if all
/// of it had gone to their own pool already.
const BUDGET: Bytes = Bytes(64 << 10);

/// What the groups can take without a look at their accounts.
pub struct Allowances {
    granted: GroupBytes,
    left: Box<[u32; QUEUES]>,
}

impl Allowances {
    pub fn new() -> Self {
        Self {
            granted: GroupBytes::new(),
            left: bytemuck::zeroed_box(),
        }
    }

    /// Grants a group its room, unless it has had that, and returns whether `size` fits in it.
    #[inline(never)]
    fn grant<F: Frame>(
        &mut self,
        id: QueueId,
        (size, budget): (Bytes, Bytes),
        tm: &mut TrafficManager<F>,
    ) -> bool {
        let (groups, limited) = tm.group(id);
        let room = limited.map_or(budget, |(rule, pool)| {
            groups.room(id, budget, rule, pool).min(budget)
        });
        let fits = size <= room && self.granted.of(id) == Bytes::ZERO;
        if fits {
            self.granted.add([(id, room)].into_iter());
            self.left[id.index()] = room.0 as u32;
        }
        fits
    }

    #[inline]
    fn charge<F: Frame>(&mut self, tm: &mut TrafficManager<F>) {
        while let Some((id, granted)) = self.granted.pop() {
            let taken = granted - Bytes(std::mem::take(&mut self.left[id.index()]).into());
            match tm.group(id) {
                (groups, Some((rule, pool))) => groups.charge_within_room(id, taken, rule, pool),
                (groups, None) => groups.count(id, taken),
            }
        }
    }
}

impl<F: Frame> Enqueue<F> {
    /// Admits frames for as long as they are known to be neither refused nor marked, and to pause
    /// nobody. It stops before the first of which that is not known.
    #[inline(never)]
    pub(super) fn admit_in_pools(
        &mut self,
        packets: &mut Drain<impl Arrival<F>>,
        tm: &mut TrafficManager<F>,
        now: Nanos,
    ) {
        let budget = tm
            .pool
            .lease()
            .map_or(Bytes::ZERO, |it| it.credit())
            .min(BUDGET);
        let mut left = budget;
        while let Some((group, size)) = self.admit_within_allowances(packets, &mut left, tm, now)
            && self.allowances.grant(group, (size, budget), tm)
        {}
        self.allowances.charge(tm);
        tm.pool.overdraw(budget - left);
        tm.used = tm.used + (budget - left);
    }

    /// The loop, which calls nothing. If it stops at a frame that lacks only room in its group, it
    /// returns that group and the frame's size.
    #[inline(always)]
    fn admit_within_allowances(
        &mut self,
        packets: &mut Drain<impl Arrival<F>>,
        budget: &mut Bytes,
        tm: &mut TrafficManager<F>,
        now: Nanos,
    ) -> Option<(QueueId, Bytes)> {
        let (queues, pools, store) = (&mut *tm.queues, &mut *tm.pools, &mut tm.store);
        let (reached, allowances, cell) = (
            &mut *self.reached,
            &mut *self.allowances.left,
            tm.settings.cell,
        );
        loop {
            let meta = packets.as_slice().first()?.meta();
            let (id, size) = (meta.queue, cell.charge(meta.len));
            if meta
                .flags
                .intersects(Flags::PAUSE | Flags::TRACED | Flags::RETURNED)
                || size > *budget
            {
                return None;
            }
            let queue = &mut queues[id.index()];
            let (pool, depth) = (
                &mut pools[queue.admission.pool?.index()],
                Bytes(queue.depth.0 + size.0),
            );
            let left = pool
                .lease()?
                .less(queue.admission.unreserved(queue.depth, depth))?;
            queue.is_clear(depth, left.free()).then_some(())?;
            if !meta.flags.contains(Flags::CHARGED) {
                let group = meta.priority_group();
                let room = &mut allowances[group.index() % QUEUES];
                match room.checked_sub(size.0 as u32) {
                    Some(rest) => *room = rest,
                    None => return Some((group, size)),
                }
            }
            pool.keep(left);
            (queue.depth, budget.0) = (depth, budget.0 - size.0);
            reach(reached, &mut self.reached_count, id, queue);
            store.push_frame(&mut queue.fifo, packets.next()?.into_descriptor(now));
        }
    }
}

//! The two factors that the `abm` policy scales alpha by: a queue's share of its port's drain
//! rate, and the number of congested queues of its class.

use super::Egress;
use super::schedule::{Classes, Volume};
use crate::context::Context;
use crate::packet::QueueId;
use crate::plan::Plan;
use crate::shared::Shared;
use crate::sizing::Factor;
use crate::{Frame, Host};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use switch_config::{CLASSES, Class, Policy, PortId};

/// A queue deeper than this many full frames has a standing backlog.
const STANDING_FRAMES: u64 = 2;
/// Drain rates are measured over this many rounds of the scheduler.
const ROUNDS: u64 = 8;
/// Even a starved queue keeps this much.
const LEAST_SHARE: f64 = 1.0 / 64.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Load {
    Light,
    Standing,
    /// At 90% of the limit that it would have if every standing queue of its class counted. Judged
    /// so, queues that fill together are counted before they overshoot their common limit.
    Congested,
}

/// What each class of a port has sent lately.
#[derive(Default)]
pub struct DrainShares {
    standing: Classes,
    /// The classes that have stood since the measurement began. The rest got all that they asked.
    stood_throughout: Classes,
    sent: [u64; CLASSES],
    /// The result of the last measurement, for a class that has stood ever since it began.
    measured: [Option<f64>; CLASSES],
}

fn count(counter: &AtomicU32, before: bool, after: bool) {
    if before != after {
        counter.fetch_add(u32::from(after).wrapping_sub(before.into()), Relaxed);
    }
}

impl<F: Frame> Egress<F> {
    /// Keeps the counts of loaded queues true after a queue's depth or the policy has changed.
    #[inline(never)]
    pub(super) fn note_congestion<H: Host<Frame = F>>(&mut self, id: QueueId, cx: &Context<H>) {
        let (queue, plan) = (&mut self.queues[id.index()], cx.plan.queue(id));
        let (class, before) = (id.class(), queue.load);
        let loads = &cx.shared.loads[class.index()];
        let full_frame = cx.plan.cell.charge(cx.plan.port(id.port()).largest_frame());
        let stands =
            cx.plan.policy == Policy::Abm && queue.depth.0 > STANDING_FRAMES * full_frame.0;
        count(&loads.standing, before >= Load::Standing, stands);
        let limit = plan
            .limit
            .scaled(queue.share, loads.standing.load(Relaxed))
            .limit(self.account.free());
        queue.load = match stands {
            false => Load::Light,
            true if queue.depth.0 < limit.0 - limit.0 / 10 => Load::Standing,
            true => Load::Congested,
        };
        count(
            &loads.congested,
            before == Load::Congested,
            queue.load == Load::Congested,
        );
        let shares = &mut self.ports[id.port().index()].abm;
        if stands == shares.standing.contains(class) {
            return;
        }
        if stands {
            shares.standing.insert(class);
        } else {
            shares.standing.remove(class);
            shares.stood_throughout.remove(class);
            shares.measured[class.index()] = None;
        }
        self.share_out(id.port(), cx.plan, cx.shared);
    }

    #[inline(never)]
    pub(super) fn note_drained<H: Host<Frame = F>>(
        &mut self,
        id: QueueId,
        sent: Volume,
        cx: &Context<H>,
    ) {
        let shares = &mut self.ports[id.port().index()].abm;
        shares.sent[id.class().index()] += sent.bytes;
        let total: u64 = shares.sent.iter().sum();
        let round: i32 = cx.plan.port(id.port()).discipline.quanta.iter().sum();
        if total < ROUNDS * round as u64 {
            return;
        }
        for class in shares.stood_throughout {
            shares.measured[class.index()] = Some(shares.sent[class.index()] as f64 / total as f64);
        }
        (shares.sent, shares.stood_throughout) = ([0; CLASSES], shares.standing);
        self.share_out(id.port(), cx.plan, cx.shared);
    }

    /// Sets each queue's share of a port: the least of what it was measured to get, what its
    /// weight gets it among the standing queues, and what its `rate` allows.
    pub(super) fn share_out(&mut self, port: PortId, plan: &Plan, shared: &Shared) {
        let (shares, port_plan) = (&self.ports[port.index()].abm, plan.port(port));
        let quantum = |class: Class| f64::from(port_plan.discipline.quanta[class.index()]);
        for id in QueueId::all_of(port) {
            let class = id.class();
            let mut rivals = shares.standing;
            rivals.insert(class);
            let rivals = port_plan.discipline.in_round_robin(rivals);
            let by_weight = rivals
                .contains(class)
                .then(|| quantum(class) / rivals.into_iter().map(quantum).sum::<f64>());
            let paces = plan.queue(id).pace.zip(port_plan.pace);
            let by_rate = paces.map(|(class, port)| class.rate.0 as f64 / port.rate.0 as f64);
            let bounds = [shares.measured[class.index()], by_weight, by_rate];
            let share = Factor::new(
                bounds
                    .into_iter()
                    .flatten()
                    .fold(1.0, f64::min)
                    .max(LEAST_SHARE),
            );
            self.queues[id.index()].share = share;
            shared.counters.queues[id.index()]
                .share
                .set(share.get().to_bits());
        }
    }
}

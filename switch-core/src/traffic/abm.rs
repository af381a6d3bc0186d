//! The two factors that the `abm` policy scales alpha by: a queue's share of its port's drain
//! rate, and the number of congested queues of its class.

use super::classes::Classes;
use super::settings::Settings;
use crate::packet::QueueId;
use crate::sizing::{Factor, LimitRule};
use crossbeam::utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use switch_config::{Bytes, CLASSES, Class, Policy, PortId};

/// A queue deeper than this many full frames is backlogged.
const BACKLOG_FRAMES: u64 = 2;
/// Drain rates are measured over this many rounds of the scheduler.
const ROUNDS: u64 = 8;
/// Even a starved queue keeps this much.
const LEAST_SHARE: f64 = 1.0 / 64.0;

/// The factors, as all workers see them. They are written only when they change.
pub struct Factors {
    /// By class: the queues that are backlogged, and those of them that are congested.
    loaded: CachePadded<[[AtomicU32; 2]; CLASSES]>,
    /// By queue: the bits of a [`Factor`].
    shares: Box<[AtomicU64]>,
}

impl Factors {
    pub fn new(ports: usize) -> Self {
        Self {
            loaded: CachePadded::default(),
            shares: bytemuck::zeroed_slice_box(ports * CLASSES),
        }
    }

    /// The rule by which a lossy queue's limit follows from the free bytes.
    pub fn scale(&self, id: QueueId, rule: LimitRule) -> LimitRule {
        rule.scaled(
            self.share(id),
            self.loaded[id.class().index()][1].load(Relaxed),
        )
    }

    fn share(&self, id: QueueId) -> Factor {
        Factor(self.shares[id.index()].load(Relaxed))
    }
}

/// What each class of a port holds and has sent lately.
#[derive(Clone, Default)]
struct Port {
    backlogged: Classes,
    /// At 90% of the limit that they would have if every backlogged queue of their class counted.
    /// Judged so, queues that fill together are counted before they overshoot their common limit.
    congested: Classes,
    /// The classes that have been backlogged since the measurement began. The rest got all that they asked.
    backlogged_throughout: Classes,
    sent: [u64; CLASSES],
    /// The result of the last measurement, for a class that has been backlogged ever since it began.
    measured: [Option<f64>; CLASSES],
}

/// Keeps the factors of one worker's queues.
pub struct Abm {
    pub factors: Arc<Factors>,
    ports: Box<[Port]>,
}

/// Puts `class` in or out of a set whose members `total` counts. Returns whether that is a change.
fn recount(set: &mut Classes, class: Class, member: bool, total: &AtomicU32) -> bool {
    let changes = set.contains(class) != member;
    if changes {
        set.set(class, member);
        total.fetch_add(if member { 1 } else { u32::MAX }, Relaxed);
    }
    changes
}

impl Abm {
    pub fn new(factors: Arc<Factors>, ports: usize) -> Self {
        let ports = vec![Port::default(); ports].into();
        Self { factors, ports }
    }

    /// Keeps the counts true after a queue's depth or the policy has changed.
    #[inline(never)]
    pub fn observe(&mut self, id: QueueId, depth: Bytes, free: Bytes, settings: &Settings) {
        let (port, class) = (&mut self.ports[id.port().index()], id.class());
        let [backlogged, congested] = &self.factors.loaded[class.index()];
        let is_backlogged = settings.buffer.policy == Policy::Abm
            && depth.0 > BACKLOG_FRAMES * settings.port(id.port()).full_frame.0;
        let changed = recount(&mut port.backlogged, class, is_backlogged, backlogged);
        let rule = settings.queues[id.index()].admission.limit;
        let limit = (rule.scaled(self.factors.share(id), backlogged.load(Relaxed))).limit(free);
        let is_congested = is_backlogged && depth.0 >= limit.0 - limit.0 / 10;
        recount(&mut port.congested, class, is_congested, congested);
        if changed {
            if !is_backlogged {
                port.backlogged_throughout.set(class, false);
                port.measured[class.index()] = None;
            }
            self.share_out(id.port(), settings);
        }
    }

    #[inline(never)]
    pub fn count_sent(&mut self, id: QueueId, bytes: u64, settings: &Settings) {
        let port = &mut self.ports[id.port().index()];
        port.sent[id.class().index()] += bytes;
        let total: u64 = port.sent.iter().sum();
        let round: i32 = settings.port(id.port()).discipline.quanta.iter().sum();
        if total < ROUNDS * round as u64 {
            return;
        }
        for class in port.backlogged_throughout {
            port.measured[class.index()] = Some(port.sent[class.index()] as f64 / total as f64);
        }
        (port.sent, port.backlogged_throughout) = ([0; CLASSES], port.backlogged);
        self.share_out(id.port(), settings);
    }

    /// Sets each queue's share of a port: the least of what it was measured to get, what its
    /// weight gets it among the backlogged queues, and what its `rate` allows.
    pub fn share_out(&self, id: PortId, settings: &Settings) {
        let (port, discipline) = (&self.ports[id.index()], &settings.port(id).discipline);
        let quantum = |class: Class| f64::from(discipline.quanta[class.index()]);
        for queue in QueueId::all_of(id) {
            let (class, mut competing) = (queue.class(), port.backlogged);
            competing.set(class, true);
            let competing = discipline.in_round_robin(competing);
            let by_weight = (competing.contains(class))
                .then(|| quantum(class) / competing.into_iter().map(quantum).sum::<f64>());
            let rates = (settings.queues[queue.index()].rate).zip(settings.port(id).speed);
            let by_rate = rates.map(|(class, port)| class.rate.0 as f64 / port.rate.0 as f64);
            let bounds = [port.measured[class.index()], by_weight, by_rate];
            let share = bounds.into_iter().flatten().fold(1.0, f64::min);
            let share = Factor::new(share.max(LEAST_SHARE));
            self.factors.shares[queue.index()].store(share.0, Relaxed);
        }
    }
}

//! Reads the counters into the statistics document, without stopping their writers.

mod pools;

use crate::packet::{DropReason, QueueId};
use crate::plan::{Plan, Shared};
use crate::sizing::ecn_region;
use crate::stats::counters::{Counter, DropCounters, PortCounters, WorkerCounters, net};
use crate::stats::*;
use crate::tables::adjacency::Snapshot;
use crate::tables::fib::{Target, interface_routes};
use crate::traffic::ecn::Load;
use switch_config::{Bytes, Config, Nanos, NextHop, Policy, PortId};

/// How full a queue is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueLevel {
    pub depth: Bytes,
    pub limit: Bytes,
    /// Dynamic ECN's threshold.
    pub threshold: Option<Bytes>,
}

/// The few sums that a plot over time needs, which cost far less to read than all statistics.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Activity {
    /// For each port.
    pub tx_bytes: Vec<u64>,
    pub dropped: u64,
    pub marked: u64,
    /// With the headers that were returned to their senders.
    pub trimmed: u64,
}

/// The reasons that are listed even at zero.
const QUEUE_REASONS: &[DropReason] = &[
    DropReason::BufferLimit,
    DropReason::Wred,
    DropReason::AgedBase,
    DropReason::AgedReduced,
    DropReason::Preempted,
];
const PORT_REASONS: &[DropReason] = &[DropReason::Oversize];

/// A reader of one switch's counters.
pub struct Reader<'a> {
    pub plan: &'a Plan,
    pub shared: &'a Shared,
}

impl Reader<'_> {
    pub fn stats(&self) -> Stats {
        let buffer = self.plan.config.buffer;
        let ports: Vec<_> = self
            .plan
            .config
            .port_ids()
            .map(|port| self.port(port))
            .collect();
        let queues = || ports.iter().flat_map(|port| &port.queues);
        let drops = ports
            .iter()
            .map(|port| &port.drops)
            .chain(queues().map(|queue| &queue.drops));
        let totals = Totals {
            carried: self.sum(|worker| &worker.carried),
            received: ports.iter().map(|port| port.rx_packets).sum(),
            copied: self.sum(|worker| &worker.copied),
            generated: self.sum(|worker| &worker.generated),
            transmitted: ports.iter().map(|port| port.tx_packets).sum(),
            consumed: ports.iter().map(|port| port.consumed).sum(),
            dropped: drops.flat_map(|drops| drops.values()).sum(),
            queued: queues().map(|queue| queue.depth_packets).sum(),
            in_transit: self.sum(|worker| &worker.in_transit),
        };
        let used_bytes = self.used().0;
        let peaks = self
            .shared
            .counters
            .workers
            .iter()
            .map(|worker| worker.peak_bytes.get());
        let buffer = BufferStats {
            size_bytes: buffer.size.0,
            cell_bytes: buffer.cell.0,
            used_bytes,
            peak_bytes: peaks.fold(used_bytes, u64::max),
            free_bytes: self.free(None).0,
        };
        Stats {
            version: STATS_VERSION,
            buffer,
            pools: self.pools(),
            totals,
            ports,
            acls: (self.plan.filter.as_ref())
                .map_or_else(Vec::new, |it| it.stats(&self.plan.config.acls)),
        }
    }

    pub fn activity(&self) -> Activity {
        let counters = &self.shared.counters;
        let mut activity = Activity {
            tx_bytes: vec![0; self.plan.config.ports.len()],
            ..Activity::default()
        };
        for (port, seen) in counters.ports.iter().flat_map(|it| it.iter().enumerate()) {
            activity.tx_bytes[port] += seen.tx_bytes.get();
            activity.dropped += seen.drops.total();
        }
        for queue in &counters.queues {
            activity.dropped += queue.drops.total();
            activity.marked +=
                queue.marked_dynamic.get() + queue.marked_wred.get() + queue.marked_dualq.get();
            activity.trimmed += queue.trimmed.get() + queue.returned.get();
        }
        activity
    }

    fn sum(&self, counter: impl Fn(&WorkerCounters) -> &Counter) -> u64 {
        net(self.shared.counters.workers.iter().map(counter))
    }

    pub fn used(&self) -> Bytes {
        Bytes(self.sum(|worker| &worker.used_bytes)).min(self.plan.config.buffer.size)
    }

    pub fn level(&self, id: QueueId) -> QueueLevel {
        let (admission, counters) = (
            &self.plan.traffic.queues[id.index()].admission,
            &self.shared.counters.queues[id.index()],
        );
        let mut rule = admission.limit;
        if self.plan.config.buffer.policy == Policy::Abm && !admission.lossless {
            rule = self.shared.abm.scale(id, rule);
        }
        let (depth, free) = (Bytes(counters.depth_bytes.get()), self.free(admission.pool));
        let (ecn, limit) = (&self.plan.traffic.queues[id.index()].ecn, rule.limit(free));
        let busy = self.sum(|worker| &worker.busy_queues) as u32 + u32::from(depth < ecn.busy_from);
        let (reachable, threshold) = ecn.levels(Load { depth, limit, free }, busy.max(1));
        QueueLevel {
            depth,
            // Such a queue's limit is its port's XOFF.
            limit: if admission.is_paid_by_groups() {
                limit
            } else {
                reachable
            },
            threshold: ecn.is_on.then_some(threshold),
        }
    }

    fn port(&self, port: PortId) -> PortStats {
        let seen = || {
            self.shared
                .counters
                .ports
                .iter()
                .map(|ports| &ports[port.index()])
        };
        let sum = |counter: fn(&PortCounters) -> &Counter| seen().map(|c| counter(c).get()).sum();
        let config = &self.plan.config.ports[port.index()];
        PortStats {
            name: config.name.clone(),
            state: self.plan.traffic.port(port).state,
            speed_bps: config.speed.map(|speed| speed.0),
            rx_packets: sum(|c| &c.rx_packets),
            rx_bytes: sum(|c| &c.rx_bytes),
            tx_packets: sum(|c| &c.tx_packets),
            tx_bytes: sum(|c| &c.tx_bytes),
            consumed: sum(|c| &c.consumed),
            flooded: sum(|c| &c.flooded),
            not_learned: sum(|c| &c.not_learned),
            mirrored: sum(|c| &c.mirrored),
            signals: SignalStats {
                scrubbed: sum(|c| &c.scrubbed),
                updated: sum(|c| &c.updated),
                removed: sum(|c| &c.removed),
                unknown: sum(|c| &c.unknown),
            },
            link: config.link.map(|cable| LinkStats {
                delay_ns: cable.delay.0,
                jitter_ns: cable.jitter.0,
                loss: cable.loss,
                in_flight_packets: sum(|c| &c.link_packets),
                in_flight_bytes: sum(|c| &c.link_bytes),
                memory_bytes: self.plan.config.link_memory(port).0,
            }),
            drops: drops(seen().map(|counters| &counters.drops), PORT_REASONS),
            queues: QueueId::all_of(port).map(|id| self.queue(id)).collect(),
            groups: self.groups(port),
        }
    }

    fn queue(&self, id: QueueId) -> QueueStats {
        let (admission, counters) = (
            &self.plan.traffic.queues[id.index()].admission,
            &self.shared.counters.queues[id.index()],
        );
        let QueueLevel {
            depth,
            limit,
            threshold,
        } = self.level(id);
        let settings = &self.plan.traffic.queues[id.index()].ecn.rule.settings;
        let ecn = threshold.map(|it| (it, ecn_region(it, limit, settings)));
        let (threshold, ecn_region) = ecn.unwrap_or_default();
        let tx_packets = counters.tx_packets.get();
        let max = counters.delay_max.get();
        let histogram = self.shared.counters.delays.of(id);
        let [p50, p99, p999] = histogram.percentiles(Nanos(max), [500, 990, 999]);
        let mean = f64::from_bits(counters.delay_sum.get()) / tx_packets.max(1) as f64;
        let group = self.plan.traffic.groups[id.index()].filter(|it| it.lossless);
        let reduced = counters.reduced.get() != 0;
        QueueStats {
            class: id.class().id(),
            tx_packets,
            tx_bytes: counters.tx_bytes.get(),
            depth_packets: counters.depth_packets.get(),
            depth_bytes: depth.0,
            peak_bytes: counters.peak_bytes.get().max(depth.0),
            limit_bytes: limit.0,
            ecn_threshold_bytes: threshold.0,
            ecn_region,
            marked: Marked {
                dynamic: counters.marked_dynamic.get(),
                wred: counters.marked_wred.get(),
                dualq: counters.marked_dualq.get(),
            },
            trimmed: counters.trimmed.get(),
            returned: counters.returned.get(),
            notified: counters.notified.get(),
            drops: drops(std::iter::once(&counters.drops), QUEUE_REASONS),
            aging_mode: if reduced {
                AgingMode::Reduced
            } else {
                AgingMode::Base
            },
            aging_transitions: counters.aging_transitions.get(),
            delay_ns: Delay {
                p50,
                p99,
                p999,
                max,
                mean: (mean as u64).min(max),
            },
            pfc: (admission.lossless || group.is_some()).then(|| PfcStats {
                ingress_bytes: self.shared.counters.group_bytes(id).0,
                headroom_bytes: group.map_or(0, |it| it.headroom.0),
                headroom_used_bytes: self.shared.counters.headroom_used(id).0,
                pauses_sent: counters.pauses_sent.get(),
                resumes_sent: counters.resumes_sent.get(),
                pauses_received: counters.pauses_received.get(),
                paused: counters.paused.get() != 0,
                watchdog_fired: counters.watchdog_fired.get(),
            }),
        }
    }
}

fn drops<'a>(
    writers: impl Iterator<Item = &'a DropCounters> + Clone,
    always: &[DropReason],
) -> Drops {
    let count = |reason| {
        writers
            .clone()
            .map(|drops| drops[reason].get())
            .sum::<u64>()
    };
    let counts = DropReason::ALL
        .iter()
        .map(|&reason| (reason, count(reason)));
    let listed = counts.filter(|(reason, count)| *count != 0 || always.contains(reason));
    listed
        .map(|(reason, count)| (reason.name().to_owned(), count))
        .collect()
}

/// Every route of the configuration that `snapshot` is of, in the order of the prefixes.
pub fn routes(config: &Config, snapshot: &Snapshot) -> Vec<RouteEntry> {
    let next_hop = |interface, via, up| NextHopEntry {
        via,
        interface: snapshot.fib.interface(interface).name.clone(),
        up,
    };
    let gateway = |&hop: &NextHop| {
        let up = snapshot.find(hop).is_some_and(|adjacency| adjacency.live);
        next_hop(hop.interface, Some(hop.address), up)
    };
    let configured = config
        .routes
        .iter()
        .map(|route| match route.via.is_empty() {
            true => (route.prefix, RouteKind::Blackhole, Vec::new()),
            false => (
                route.prefix,
                RouteKind::Static,
                route.via.iter().map(gateway).collect(),
            ),
        });
    let implied = interface_routes(&snapshot.fib.interfaces).into_iter();
    let implied = implied.filter_map(|(prefix, target)| {
        let (kind, interface) = match target {
            Target::Local(interface) => (RouteKind::Local, interface),
            Target::Connected(interface) => (RouteKind::Connected, interface),
            _ => return None,
        };
        Some((
            prefix,
            kind,
            vec![next_hop(interface, None, snapshot.is_up(interface))],
        ))
    });
    let mut routes: Vec<_> = configured.chain(implied).rev().collect();
    routes.sort_by_key(|(prefix, ..)| (prefix.addr(), prefix.prefix_len()));
    let row = |(prefix, kind, next_hops): (ipnet::IpNet, _, _)| RouteEntry {
        prefix: prefix.to_string(),
        kind,
        next_hops,
    };
    routes.into_iter().map(row).collect()
}

//! Puts the counters of many switches together.

use super::summary::{marked, pauses, trimmed};
use super::{Fabric, LinkResult, Run, SwitchResult};
use crate::setup::{Network, Peer, SwitchPort};
use switch_config::Nanos;
use switch_core::stats::{QueueStats, Stats};

/// The FCS, preamble and gap that go with each frame.
const WIRE_OVERHEAD: u64 = 24;

/// One document for all the switches, and for a fabric its links. Traffic was `active` for this
/// long, and `lost` says how many frames were lost on the way from a port or a host.
pub fn combine(
    network: &Network,
    mut stats: Vec<Stats>,
    active: Nanos,
    lost: impl Fn(Peer) -> u64,
) -> (Stats, Option<Fabric>) {
    if !network.is_fabric {
        return (stats.remove(0), None);
    }
    let name = |end: Peer| match end {
        Peer::Host(host) => network.host(host).name.clone(),
        Peer::Switch(at) => network.switches[at.switch].name.clone(),
    };
    let port = |end: Peer| match end {
        Peer::Switch(at) => Some(&stats[at.switch].ports[at.port.index()]),
        Peer::Host(_) => None,
    };
    let sum = |end, counter: fn(&QueueStats) -> u64| {
        port(end).map_or(0, |it| it.queues.iter().map(counter).sum())
    };
    let direction = |at: SwitchPort, from, to| {
        let sent = port(from).map(|it| (it.tx_packets, it.tx_bytes));
        let (packets, bytes) =
            (sent.or(port(to).map(|it| (it.rx_packets, it.rx_bytes)))).unwrap_or_default();
        let speed = network.link(at).speed;
        let busy = (bytes + WIRE_OVERHEAD * packets) as f64 * 8e9 / speed.0 as f64;
        LinkResult {
            from: name(from),
            to: name(to),
            speed_bps: speed.0,
            locator: match from {
                Peer::Switch(at) => Some(network.port(at).locator),
                Peer::Host(_) => None,
            },
            packets,
            load: (busy / active.0.max(1) as f64).min(1.0),
            marked: sum(from, marked),
            trimmed: sum(from, trimmed),
            dropped: sum(from, |queue| queue.drops.values().sum()),
            lost: lost(from),
            pauses: sum(to, pauses),
        }
    };
    let mut fabric = Fabric::default();
    for at in network.ports() {
        let (here, there) = (Peer::Switch(at), network.link(at).peer);
        if there < here {
            (fabric.links).extend([direction(at, there, here), direction(at, here, there)]);
        }
    }
    fabric.hosts = network
        .host_ids()
        .map(|host| name(Peer::Host(host)))
        .collect();

    let mut all = Stats::default();
    for (switch, mut own) in network.switches.iter().zip(stats) {
        fabric.switches.push(SwitchResult {
            name: switch.name.clone(),
            peak_buffer_bytes: own.buffer.peak_bytes,
            dropped: own.totals.dropped,
        });
        let names = own.ports.iter_mut().map(|port| &mut port.name);
        for name in names.chain(own.acls.iter_mut().map(|rule| &mut rule.name)) {
            *name = format!("{}:{name}", switch.name);
        }
        if all.ports.is_empty() || own.buffer.peak_bytes > all.buffer.peak_bytes {
            (all.version, all.buffer) = (own.version, own.buffer);
        }
        all.ports.append(&mut own.ports);
        all.acls.append(&mut own.acls);
        macro_rules! add {
            ($($field:ident)*) => { $(all.totals.$field += own.totals.$field;)* };
        }
        add!(carried received copied generated transmitted consumed dropped queued in_transit);
    }
    (all, Some(fabric))
}

impl Run {
    /// What links have lost counts as dropped.
    pub(crate) fn add_fabric(&mut self, fabric: Option<Fabric>) {
        let links = fabric.iter().flat_map(|fabric| &fabric.links);
        self.summary.dropped += links.map(|link| link.lost).sum::<u64>();
        self.fabric = fabric;
    }
}

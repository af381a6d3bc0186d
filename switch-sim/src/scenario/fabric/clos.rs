//! Leaf-spine fabrics and fat trees, wired as htsim wires them.

use super::topology::{End, Link, Switch, Topology, check_size};
use switch_config::{Bytes, Nanos, Rate};

/// A level of switches, with the links below it.
#[derive(Clone, Copy, Default)]
pub struct Tier {
    /// Each switch's links, downwards and upwards.
    pub down: usize,
    pub up: usize,
    /// How many links join it to each switch below.
    pub bundle: usize,
    pub speed: Option<Rate>,
    pub delay: Option<Nanos>,
    pub latency: Nanos,
    pub queue_down: Option<Bytes>,
    pub queue_up: Option<Bytes>,
}

impl Tier {
    pub fn new(down: usize, up: usize, bundle: usize) -> Self {
        Self {
            down,
            up,
            bundle,
            ..Self::default()
        }
    }
}

/// Two or three tiers, whose sizes agree. With two, a pod holds all the hosts.
pub fn build<'a>(hosts: usize, pod_size: usize, tiers: &[Tier]) -> Result<Topology<'a>, String> {
    let (leaves, pods) = (hosts / tiers[0].down, hosts / pod_size);
    let in_pod = tiers[0].up / tiers[1].bundle;
    let cores = tiers
        .get(2)
        .map_or(0, |top| in_pod * tiers[1].up / top.bundle);
    let counts = [leaves, pods * in_pod, cores];
    let ports = tiers
        .iter()
        .zip(counts)
        .map(|(it, count)| count * (it.down + it.up));
    check_size(hosts, counts.iter().sum(), ports.sum())?;

    let mut topology = Topology::default();
    let names: &[_] = if cores == 0 {
        &["leaf", "spine"]
    } else {
        &["leaf", "agg", "core"]
    };
    for ((&name, tier), count) in names.iter().zip(tiers).zip(counts) {
        topology.switches.extend((0..count).map(|number| Switch {
            name: format!("{name}{number}"),
            tier: name,
            latency: tier.latency,
        }));
    }
    topology.number_hosts(0..hosts);
    let mut join = |lower, upper, level: usize| {
        let (tier, mut link) = (tiers[level], Link::new(lower, upper));
        link.speed = tier.speed;
        link.delay = tier.delay.unwrap_or(link.delay);
        link.queues = [
            level.checked_sub(1).and_then(|it| tiers[it].queue_up),
            tier.queue_down,
        ];
        topology
            .links
            .extend(std::iter::repeat_n(link, tier.bundle));
    };
    (0..hosts).for_each(|host| join(End::Host(host), host / tiers[0].down, 0));
    for leaf in 0..leaves {
        let first = leaves + leaf / (leaves / pods) * in_pod;
        (first..first + in_pod).for_each(|upper| join(End::Switch(leaf), upper, 1));
    }
    for middle in 0..counts[1] {
        for core in (middle % in_pod..cores).step_by(in_pod) {
            join(End::Switch(leaves + middle), leaves + counts[1] + core, 2);
        }
    }
    Ok(topology)
}

//! Gives each switch of a topology its configuration: `[switch]`, its own changes, and a port for
//! each link.

use super::super::documents::Documents;
use super::super::hosts::{LONGEST_DELAY, check_udp_fields};
use super::super::variants::leaves;
use super::super::{Warnings, keys, named_tables};
use super::topology::{self, End, MOST_SWITCHES, Topology};
use crate::setup::{Host, HostId, Link, Network, Peer, Switch, SwitchPort};
use std::sync::Arc;
use switch_config::{
    Bytes, Class, Config, Error, IbcsRole, Nanos, Node, PortId, Table, did_you_mean,
};

/// The tables of `[switch]` that a fabric works out itself, or has no port for.
const WORKED_OUT: [&str; 7] = [
    "ports",
    "lags",
    "interfaces",
    "routes",
    "routes_file",
    "neighbors",
    "mirror",
];

/// A port, before it has a configuration.
struct Port<'t, 'a> {
    name: String,
    link: &'t topology::Link<'a>,
    queue: Option<Bytes>,
    /// The entry of `[[ports]]` that it starts from.
    text: String,
}

impl<'a> Port<'_, 'a> {
    fn key(&self, key: &str) -> Option<Node<'a>> {
        self.link
            .tables
            .iter()
            .rev()
            .find_map(|table| table.node(key))
    }
}

/// Also returns a port of each of the topology's links.
pub fn build(
    topology: &Topology<'_>,
    fabric: Table<'_>,
    documents: &Documents<'_>,
    seed: u64,
    warnings: &mut Warnings,
) -> Result<(Network, Vec<SwitchPort>), Error> {
    if let Some(node) = WORKED_OUT
        .iter()
        .find_map(|key| documents.switch.root().child(key))
    {
        return Err(node.error(
            "in a fabric, the ports, addresses and routes follow from the links; remove this",
        ));
    }
    let own_tables = own_tables(fabric, topology)?;
    let mut ports: Vec<Vec<Port>> = topology.switches.iter().map(|_| Vec::new()).collect();
    let mut links: Vec<Vec<Link>> = vec![Vec::new(); ports.len()];
    let mut ends = vec![SwitchPort::default(); topology.links.len()];
    let mut network = Network {
        is_fabric: true,
        ..Network::default()
    };
    // Hosts come first and in their order, so that the links of each are in a row.
    let mut order: Vec<_> = topology.links.iter().enumerate().collect();
    order.sort_by_key(|(_, link)| link.ends.0.min(End::Switch(0)));
    for (place, link) in order {
        let (lower, upper) = link.ends;
        let Some(speed) = link.speed else {
            let (a, b) = (topology.name(lower), topology.name(End::Switch(upper)));
            let message = format!(
                "the link between `{a}` and `{b}` has no speed; add such as speed = \"100Gbps\""
            );
            return Err(fabric.error("speed", message));
        };
        let next = |switch: usize| SwitchPort {
            switch,
            port: PortId(links[switch].len() as u8),
        };
        let at = next(upper);
        let (peer, other) = match lower {
            End::Switch(switch) => (Peer::Switch(next(switch)), Some(switch)),
            End::Host(host) => {
                let (id, topology::Host { name, number }) =
                    (network.hosts.len(), topology.hosts[host].clone());
                network.hosts.push(Host {
                    name,
                    number,
                    links: 0,
                    at,
                    speed,
                    mtu: 0,
                    jitter: link.jitter,
                });
                let own = network
                    .hosts
                    .iter()
                    .rev()
                    .take_while(|it| it.number == number)
                    .count();
                network.hosts[id + 1 - own].links += 1;
                (Peer::Host(HostId(id as u16)), None)
            }
        };
        ends[place] = at;
        let sides =
            other.map(|switch| (switch, End::Switch(upper), Peer::Switch(at), link.queues[0]));
        for (switch, to, peer, queue) in
            sides
                .into_iter()
                .chain([(upper, lower, peer, link.queues[1])])
        {
            let twins = ports[switch]
                .iter()
                .filter(|it| it.link.joins([End::Switch(switch), to]))
                .count();
            let name = match twins {
                0 => topology.name(to).to_owned(),
                _ => format!("{}#{}", topology.name(to), twins + 1),
            };
            let text = format!("{{ name = '{name}', speed = '{}bps' }}", speed.0);
            ports[switch].push(Port {
                name,
                link,
                queue,
                text,
            });
            links[switch].push(Link {
                peer,
                speed,
                delay: link.delay,
                loss: link.loss,
            });
        }
    }

    let tables_of = |switch: &topology::Switch| -> Vec<_> {
        let named = |name: &str| own_tables.iter().find(|it| it.0 == name).map(|it| it.1);
        [switch.tier, &switch.name]
            .into_iter()
            .filter_map(named)
            .collect()
    };
    let latency = |switch: &topology::Switch| match tables_of(switch)
        .iter()
        .rev()
        .find_map(|it| it.child("latency"))
    {
        Some(node) => node.within(Nanos::ZERO..=LONGEST_DELAY),
        None => Ok(switch.latency),
    };
    let latencies: Vec<_> = topology
        .switches
        .iter()
        .map(latency)
        .collect::<Result<_, _>>()?;
    // Links between switches carry whatever any host sends.
    let of_hosts = ports.iter().flatten().filter(|port| port.link.has_host());
    let mtus = of_hosts.map(|port| {
        Ok((
            port.key("mtu").map_or(Ok(1500), Node::read::<u16>)?,
            port.key("mtu"),
        ))
    });
    let largest_mtu = mtus
        .collect::<Result<Vec<_>, Error>>()?
        .into_iter()
        .max_by_key(|it| it.0)
        .and_then(|it| it.1);
    let (mut seeds, mut locator) = (None, 0);
    for (place, (switch, links)) in topology.switches.iter().zip(links).enumerate() {
        let pause_delay = |link: &Link| {
            let beyond = match link.peer {
                Peer::Switch(at) => latencies[at.switch],
                Peer::Host(host) => network.host(host).jitter,
            };
            format!(
                "'{}ns'",
                (link.delay + link.delay + latencies[place] + beyond).0
            )
        };
        let pause_delays: Vec<_> = links.iter().map(pause_delay).collect();
        let read = || {
            let mut document = documents.switch.root().detach();
            for table in tables_of(switch) {
                for (key, value) in leaves(table)?.into_iter().filter(|it| it.0 != "latency") {
                    document.assign(&key, value)?;
                }
            }
            let has_pause_delay = document
                .root()
                .child("pfc")
                .is_some_and(|it| it.child("delay").is_some());
            for (port, pause_delay) in ports[place].iter().zip(&pause_delays) {
                let path = |key| format!("ports.\"{}\".{key}", port.name);
                document.set("ports.+", &port.text)?;
                if !has_pause_delay {
                    document.set(&path("pfc_delay"), pause_delay)?;
                }
                for &key in keys::PORT.iter().filter(|key| **key != "speed") {
                    let is_trunk_mtu = key == "mtu" && !port.link.has_host();
                    if let Some(value) = if is_trunk_mtu {
                        largest_mtu
                    } else {
                        port.key(key)
                    } {
                        document.assign(&path(key), value)?;
                    }
                }
            }
            let loaded = documents.read_switch(&document)?;
            check_udp_fields(&loaded.config, &document).map(|()| loaded)
        };
        let loaded = read().map_err(|error| Error {
            message: format!("{} (on `{}`)", error.message, switch.name),
            ..error
        })?;
        loaded
            .warnings
            .into_iter()
            .for_each(|warning| warnings.add_first_of_its_key(warning));
        let mut config = loaded.config;
        // With one seed, the switches of each tier would all choose alike.
        let first = if loaded.seed_is_written {
            config.seed
        } else {
            seed
        };
        config.seed = seeds
            .get_or_insert_with(|| fastrand::Rng::with_seed(first))
            .u64(..)
            >> 1;
        config.bridge.capacity = 1;
        for (id, port) in config.port_ids().zip(&ports[place]) {
            locator += 1;
            let has_signals = config.ibcs.is_some();
            let settings = &mut config.ports[id.index()];
            if has_signals && port.key("locator").is_none() {
                settings.locator = locator;
            }
            if has_signals && !port.link.has_host() {
                settings.ibcs = IbcsRole::Transit;
            }
            if let Peer::Host(host) = links[id.index()].peer {
                network.hosts[host.index()].mtu = settings.mtu;
            }
            port.queue
                .inspect(|&most| limit_queues(&mut config, id, most));
        }
        let (name, config, latency) = (switch.name.clone(), Arc::new(config), latencies[place]);
        network.switches.push(Switch {
            name,
            config,
            latency,
            links,
        });
    }
    Ok((network, ends))
}

/// `[fabric.switches.NAME]`, each for a switch or a tier.
fn own_tables<'a>(
    fabric: Table<'a>,
    topology: &Topology<'_>,
) -> Result<Vec<(&'a str, Node<'a>)>, Error> {
    let Some(node) = fabric.node("switches") else {
        return Ok(Vec::new());
    };
    if !node.is_table() && topology.switches[0].tier.is_empty() {
        return Ok(Vec::new());
    }
    let tables = named_tables(node, "fabric.switches", MOST_SWITCHES)?;
    let names = || topology.switches.iter().flat_map(|it| [it.tier, &it.name]);
    for &(name, table) in &tables {
        if !names().any(|known| known == name) {
            let fix = did_you_mean(name, crate::distinct(names()));
            return Err(table.error(format!("there is no switch or tier `{name}`; {fix}")));
        }
        table.table(keys::OWN_SWITCH)?;
    }
    Ok(tables)
}

/// Gives a `max` to each of a port's lossy queues that has none.
fn limit_queues(config: &mut Config, port: PortId, most: Bytes) {
    for class in Class::all() {
        let mut profile = config.profile(port, class);
        if profile.max.is_none() && !config.classes[class.index()].lossless {
            profile.max = Some(most);
            config.set_own_profile(port, class, profile);
        }
    }
}

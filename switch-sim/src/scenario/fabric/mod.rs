//! `[fabric]`: many switches, from sizes, from a list or from another simulator's file.

mod clos;
mod failures;
mod hpcc;
mod htsim;
mod switches;
mod topology;

use super::documents::Documents;
use super::hosts::{Groups, LONGEST_DELAY};
use super::words::{self, Words};
use super::{Warnings, keys, named_tables};
use crate::setup::{HostId, Network, UNREACHABLE};
use clos::Tier;
use std::collections::HashSet;
use std::path::Path;
use switch_config::{Error, MAX_PORTS, Nanos, Node, Table, did_you_mean, limits};
use topology::{End, Host, Link, MOST_HOSTS, MOST_PORTS, MOST_SWITCHES, Switch, Topology};

const DEFAULT_CONVERGENCE: Nanos = Nanos(100_000);
/// Hosts send with a TTL of 64.
const MOST_HOPS: u16 = 60;
const SHAPES: [&str; 3] = ["topology", "leaf_spine", "fat_tree"];

/// The network has no routes yet, since a file of flows may add to its failures.
pub fn read(
    top: Table<'_>,
    documents: &Documents<'_>,
    (folder, seed): (&Path, u64),
    warnings: &mut Warnings,
) -> Result<(Network, Groups), Error> {
    let fabric = top.table("fabric", keys::FABRIC)?;
    let shape = SHAPES.iter().position(|key| fabric.node(key).is_some());
    let mut topology = match shape {
        Some(place) => {
            let reason = format!("`{}` is set too; keep one of them", SHAPES[place]);
            fabric.refuse(&SHAPES[place + 1..], &reason)?;
            shaped(fabric, SHAPES[place], folder)?
        }
        None => listed_switches(fabric)?,
    };
    for link in &mut topology.links {
        take_defaults(link, fabric)?;
    }
    let tables = top
        .node("hosts")
        .map(|node| named_tables(node, "hosts", MOST_HOSTS));
    for (name, node) in tables.transpose()?.unwrap_or_default() {
        let table = node.table(&[keys::HOSTS, keys::FABRIC_HOSTS, keys::PORT].concat())?;
        table.refuse(&["vlan"], "a fabric routes between its hosts; remove this")?;
        match shape {
            Some(_) => change_hosts(&mut topology, name, table)?,
            None => add_hosts(&mut topology, name, table, fabric)?,
        }
    }
    for node in fabric.at_most("links", MOST_PORTS)? {
        let table = node.table(keys::LINK)?;
        let ends = between(table, &topology)?;
        if shape.is_none() {
            table.refuse(&["number"], "each entry here is one link; remove this")?;
            let [End::Switch(lower), End::Switch(upper)] = ends else {
                return Err(table.error(
                    "between",
                    "a host names its own `switch`; join two switches here",
                ));
            };
            let mut link = Link::new(End::Switch(lower), upper);
            take_defaults(&mut link, fabric)?;
            link.change(table)?;
            topology.links.push(link);
        } else {
            for place in links_between(table, &topology)? {
                topology.links[place].change(table)?;
            }
        }
    }
    let whole = |message| top.error("fabric", message);
    topology.check().map_err(whole)?;
    let mut names = HashSet::new();
    if let Some(name) = topology
        .ends()
        .map(|end| topology.name(end))
        .find(|name| !names.insert(*name))
    {
        return Err(whole(format!(
            "two hosts or switches are named `{name}`; rename one"
        )));
    }

    let (mut network, ports) = switches::build(&topology, fabric, documents, seed, warnings)?;
    network.failures = failures::read(fabric, &topology, &ports)?;
    let convergence = fabric.within("convergence", Nanos::ZERO..=LONGEST_DELAY)?;
    network.convergence = convergence.unwrap_or(DEFAULT_CONVERGENCE);
    network.add_addresses();
    check_paths(&network).map_err(whole)?;
    let groups = groups(&topology, &network);
    Ok((network, groups))
}

fn shaped<'a>(fabric: Table<'_>, key: &str, folder: &Path) -> Result<Topology<'a>, Error> {
    let at = fabric.need(key, "")?;
    let built = match key {
        "topology" => {
            let file = words::open(folder, at)?;
            return match Words::of(&file).is_at_number() {
                true => hpcc::parse(&file),
                false => htsim::parse(&file),
            };
        }
        "leaf_spine" => {
            let sizes = at.table(keys::LEAF_SPINE)?;
            let [leaves, spines, hosts] = ["leaves", "spines", "hosts_per_leaf"]
                .map(|key| sizes.need(key, "4")?.within(1..=MAX_PORTS));
            let (leaves, spines, hosts) = (leaves?, spines?, hosts?);
            let bundle = sizes.within("bundle", 1..=MAX_PORTS)?.unwrap_or(1);
            let tiers = [
                Tier::new(hosts, spines * bundle, 1),
                Tier::new(leaves * bundle, 0, bundle),
            ];
            clos::build(leaves * hosts, leaves * hosts, &tiers)
        }
        _ => {
            let sizes = at.table(keys::FAT_TREE)?;
            let ports = sizes.need("k", "8")?.within(2..=MAX_PORTS)?;
            if ports % 2 == 1 {
                return Err(sizes.error(
                    "k",
                    "half of a switch's ports lead up; write an even number",
                ));
            }
            let half = ports / 2;
            let hosts = sizes
                .within("hosts_per_leaf", 1..=MAX_PORTS)?
                .unwrap_or(half);
            let tiers = [
                Tier::new(hosts, half, 1),
                Tier::new(half, half, 1),
                Tier::new(ports, 0, 1),
            ];
            clos::build(ports * half * hosts, half * hosts, &tiers)
        }
    };
    built.map_err(|message| at.error(message))
}

fn listed_switches<'a>(fabric: Table<'_>) -> Result<Topology<'a>, Error> {
    let Some(node) = fabric.node("switches") else {
        let message =
            "the fabric has no shape; add `leaf_spine`, `fat_tree`, `topology` or `switches`";
        return Err(fabric.error("switches", message));
    };
    let names: Vec<_> = match node.is_table() {
        true => named_tables(node, "fabric.switches", MOST_SWITCHES)?
            .into_iter()
            .map(|(name, at)| (name.to_owned(), at))
            .collect(),
        false => (fabric.at_most("switches", MOST_SWITCHES)?.into_iter())
            .map(|at| Ok((at.read()?, at)))
            .collect::<Result<_, Error>>()?,
    };
    let mut topology = Topology::default();
    for (name, at) in names {
        check_name(&name, at)?;
        topology.switches.push(Switch {
            name,
            tier: "",
            latency: Nanos::ZERO,
        });
    }
    Ok(topology)
}

/// These names also name ports, and in a lab namespaces and sockets.
fn check_name(name: &str, at: Node<'_>) -> Result<(), Error> {
    let is_plain = name
        .chars()
        .all(|it| it.is_alphanumeric() || "_-".contains(it));
    if !is_plain || !(1..=40).contains(&name.len()) {
        return Err(at.error(
            "a name in a fabric has up to 40 letters, digits, `_` and `-`; choose another",
        ));
    }
    Ok(())
}

fn take_defaults<'a>(link: &mut Link<'a>, fabric: Table<'a>) -> Result<(), Error> {
    link.change(fabric)?;
    if !link.has_host() {
        link.speed = fabric.within("uplink_speed", limits::SPEED)?.or(link.speed);
    }
    Ok(())
}

fn add_hosts<'a>(
    topology: &mut Topology<'a>,
    name: &str,
    table: Table<'a>,
    fabric: Table<'a>,
) -> Result<(), Error> {
    let at = table.need("switch", "\"leaf1\"")?;
    check_name(name, at)?;
    let mut links = Vec::new();
    for node in at.items().take(MAX_PORTS) {
        let End::Switch(switch) = find(node, topology)? else {
            return Err(node.error("this is a host; name a switch"));
        };
        let mut link = Link::new(End::Host(0), switch);
        take_defaults(&mut link, fabric)?;
        link.change(table)?;
        links.push(link);
    }
    let (first, count) = (topology.hosts.len(), table.within("count", 1..=MAX_PORTS)?);
    topology::check_size(
        topology.links.len() + links.len() * count.unwrap_or(1),
        0,
        0,
    )
    .map_err(|message| table.error("count", message))?;
    for (place, nth) in (first..).zip(1..=count.unwrap_or(1)) {
        let name = count.map_or(name.to_owned(), |_| format!("{name}{nth}"));
        topology.hosts.push(Host {
            name,
            number: place as u32,
        });
        let own = |link: &Link<'a>| Link {
            ends: (End::Host(place), link.ends.1),
            ..link.clone()
        };
        topology.links.extend(links.iter().map(own));
    }
    (topology.groups).push((name.to_owned(), (first..topology.hosts.len()).collect()));
    Ok(())
}

/// In a fabric that has its hosts already, a table changes the links of one of them, or of all.
fn change_hosts<'a>(
    topology: &mut Topology<'a>,
    name: &str,
    table: Table<'a>,
) -> Result<(), Error> {
    let reason = "the fabric's shape gives the hosts; remove this, or list the `switches` instead";
    table.refuse(&["count", "switch"], reason)?;
    let host = topology.hosts.iter().position(|host| host.name == name);
    if host.is_none() && name != "h" {
        let fix = did_you_mean(
            name,
            topology.hosts.iter().map(|host| &*host.name).chain(["h"]),
        );
        return Err(table.error("count", format!("the fabric has no host `{name}`; {fix}")));
    }
    let is_meant =
        |link: &&mut Link| host.map_or(link.has_host(), |it| link.ends.0 == End::Host(it));
    topology
        .links
        .iter_mut()
        .filter(is_meant)
        .try_for_each(|link| link.change(table))
}

fn find(node: Node<'_>, topology: &Topology<'_>) -> Result<End, Error> {
    let name: String = node.read()?;
    topology
        .ends()
        .find(|&end| topology.name(end) == name)
        .ok_or_else(|| {
            let fix = did_you_mean(&name, topology.ends().map(|end| topology.name(end)));
            node.error(format!("there is no switch or host `{name}`; {fix}"))
        })
}

fn between(table: Table<'_>, topology: &Topology<'_>) -> Result<[End; 2], Error> {
    let at = table.need("between", "[\"leaf0\", \"spine0\"]")?;
    let ends: Vec<_> = at
        .items()
        .take(3)
        .map(|node| find(node, topology))
        .collect::<Result<_, _>>()?;
    match ends[..] {
        [a, b] if a != b => Ok([a, b]),
        _ => Err(at.error("a link has two ends; name two different ones")),
    }
}

/// The places of the links that a table's `between` means: all of them, or the one of its `number`.
fn links_between(table: Table<'_>, topology: &Topology<'_>) -> Result<Vec<usize>, Error> {
    let ends = between(table, topology)?;
    let places: Vec<_> = (0..topology.links.len())
        .filter(|&it| topology.links[it].joins(ends))
        .collect();
    if places.is_empty() {
        let [a, b] = ends.map(|end| topology.name(end));
        return Err(table.error(
            "between",
            format!("no link joins `{a}` and `{b}`; name two that one does"),
        ));
    }
    Ok(match table.within("number", 1..=places.len())? {
        Some(number) => vec![places[number - 1]],
        None => places,
    })
}

/// All hosts must reach each other. Those with several links may be in planes that are not joined.
fn check_paths(network: &Network) -> Result<(), String> {
    let stranded = |from: HostId| {
        let is_reached = |to| {
            network
                .links_of(to)
                .any(|to| network.distance(from, to) != UNREACHABLE)
        };
        network.host_ids().find(|&to| !is_reached(to))
    };
    let planes: Option<Vec<_>> = network.links_of(HostId(0)).map(stranded).collect();
    if let Some(hosts) = planes {
        let (from, to) = (&network.hosts[0].name, &network.host(hosts[0]).name);
        return Err(format!(
            "no path leads from `{from}` to `{to}`; add a link between their switches"
        ));
    }
    match network.diameter() {
        ..=MOST_HOPS => Ok(()),
        hops => Err(format!(
            "a path has {hops} links between switches, and the limit is {MOST_HOPS}; add links"
        )),
    }
}

/// The groups of the topology, and each switch's name for the hosts on it.
fn groups(topology: &Topology<'_>, network: &Network) -> Groups {
    let ids: Vec<_> = network.host_ids().collect();
    let own = topology.groups.iter();
    let mut groups: Vec<_> = own
        .map(|(name, hosts)| (name.clone(), hosts.iter().map(|&it| ids[it]).collect()))
        .collect();
    let mut on_switches = vec![Vec::new(); network.switches.len()];
    for &host in &ids {
        for link in network.links_of(host) {
            on_switches[network.host(link).at.switch].push(host);
        }
    }
    for (switch, mut hosts) in network.switches.iter().zip(on_switches) {
        hosts.dedup();
        groups.extend((!hosts.is_empty()).then(|| (switch.name.clone(), hosts)));
    }
    Groups(groups)
}

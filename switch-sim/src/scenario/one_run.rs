//! The document of one run.

use super::documents::Documents;
use super::hosts::{self, Groups};
use super::variants::Plan;
use super::{LONGEST, Warnings, fabric, keys, named_tables, sizes, traffic};
use crate::run::Footprint;
use crate::setup::{Network, Pattern, Setup, SwitchPort, Traffic};

use switch_config::{Class, Error, Nanos, Table, did_you_mean};

const MOST_TRAFFIC: usize = 64;
const MOST_WATCHED: usize = 16;
/// How many queues are watched when the scenario names none.
const WATCHED_BY_DEFAULT: usize = 4;

/// Each `repeat` of a run has the next seed.
pub fn read(
    (plan, repeat): (&Plan<'_>, u64),
    documents: &Documents<'_>,
    files: &mut sizes::Files,
    warnings: &mut Warnings,
) -> Result<Setup, Error> {
    let top = documents.run.root().table(keys::RUN)?;
    top.refuse(&["switch"], "change the keys below `switch` one by one")?;
    let seed = top.get("seed")?.unwrap_or(1u64).wrapping_add(repeat);
    let duration = top
        .need("duration", "\"10ms\"")?
        .within(Nanos(1000)..=LONGEST)?;
    let (network, groups) = match top.node("fabric") {
        Some(_) => fabric::read(top, documents, (&files.folder, seed), warnings)?,
        None => hosts::read(top, documents, seed, warnings)?,
    };
    let mut setup = Setup {
        name: plan.name.clone(),
        variant: plan.variant.clone(),
        swept: plan.swept.clone(),
        seed,
        duration,
        warmup: instant(top, "warmup", Nanos::ZERO, duration)?,
        samples: top.within("samples", 10..=10_000)?.unwrap_or(400),
        switch: network.typical_config(),
        keeps_flows: network.is_fabric,
        network,
        traffic: Vec::new(),
        watch: Vec::new(),
        repeats: Vec::new(),
    };
    let tables = top
        .node("traffic")
        .map(|node| named_tables(node, "traffic", MOST_TRAFFIC));
    for (name, node) in tables.transpose()?.unwrap_or_default() {
        let traffic = traffic::read(name, node, &mut setup, (&groups, files), warnings)?;
        setup.keeps_flows |= matches!(traffic.pattern, Pattern::Listed(_));
        if let Some(message) = across_vlans(&traffic, &setup) {
            warnings.add(node.error(message).to_string());
        }
        setup.traffic.push(traffic);
    }
    if setup.traffic.is_empty() {
        let message = "there is no traffic; add a [traffic.NAME] table with `from` and `to`";
        return Err(top.error("traffic", message));
    }
    if setup.network.is_fabric {
        setup.network.add_routes();
    }
    setup.watch = watched(top, &setup, &groups)?;
    Footprint::of(&setup)
        .check()
        .map_err(|message| top.error("duration", message))?;
    Ok(setup)
}

/// The warning for traffic whose hosts cannot all reach each other.
fn across_vlans(traffic: &Traffic, setup: &Setup) -> Option<String> {
    let mut ports = (traffic.from.iter().chain(&traffic.to))
        .map(|&host| setup.network.port(setup.host(host).at));
    let first = ports.next()?;
    let other = ports.find(|port| port.vlans.untagged != first.vlans.untagged)?;
    Some(format!(
        "`{}` and `{}` are in different VLANs, and modelled hosts use no router, so nothing passes \
         between them; keep each traffic within one VLAN",
        first.name, other.name
    ))
}

/// An instant from `first`, which is the default, to just before `end`.
pub fn instant(table: Table<'_>, key: &str, first: Nanos, end: Nanos) -> Result<Nanos, Error> {
    match table.get(key)?.unwrap_or(first) {
        time if (first..end).contains(&time) => Ok(time),
        time => Err(table.error(
            key,
            format!(
                "{time} is out of range; write a time from {first} and before the end at {end}"
            ),
        )),
    }
}

/// The queues to plot: hosts or a fabric's ports, each with `/CLASS` if it is not class 0.
fn watched(
    top: Table<'_>,
    setup: &Setup,
    groups: &Groups,
) -> Result<Vec<(SwitchPort, Class)>, Error> {
    let mut queues = Vec::new();
    for node in top.items("watch") {
        let text: String = node.read()?;
        let split = text
            .rsplit_once('/')
            .filter(|_| setup.network.hosts.iter().all(|host| host.name != text));
        let (hosts, class) = split.unwrap_or((&text, "0"));
        let class = Class::all().find(|known| known.id().to_string() == class);
        let class = class
            .ok_or_else(|| node.expected("a host and a class from 0 to 7, such as \"h1/3\""))?;
        let ports = ports(hosts, &setup.network, groups).map_err(|message| node.error(message))?;
        queues.extend(ports.into_iter().map(|port| (port, class)));
        if queues.len() > MOST_WATCHED {
            return Err(node.error(format!(
                "at most {MOST_WATCHED} queues can be watched; name fewer"
            )));
        }
    }
    let most = if queues.is_empty() {
        WATCHED_BY_DEFAULT
    } else {
        MOST_WATCHED
    };
    if queues.is_empty() {
        let traffic = setup.traffic.iter();
        queues.extend(traffic.map(|it| setup.network.last_queue(it.from[0], it.to[0], it.dscp)));
    }
    Ok(crate::distinct(queues).into_iter().take(most).collect())
}

/// The ports that lead to some hosts, or in a fabric the one that is named such as `leaf0:spine1`.
fn ports(text: &str, network: &Network, groups: &Groups) -> Result<Vec<SwitchPort>, String> {
    if !network.is_fabric || !text.contains(':') {
        let hosts = groups.named(text, network)?;
        return Ok(hosts.iter().map(|&host| network.host(host).at).collect());
    }
    let names: Vec<_> = network.ports().map(|at| network.port_name(at)).collect();
    match network.ports().zip(&names).find(|(_, name)| *name == text) {
        Some((at, _)) => Ok(vec![at]),
        None => Err(format!(
            "there is no port `{text}`; {}",
            did_you_mean(text, names.iter().map(String::as_str))
        )),
    }
}

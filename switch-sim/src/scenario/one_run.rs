//! The document of one run.

use super::documents::Documents;
use super::hosts::{self, Groups};
use super::variants::Plan;
use super::{LONGEST, keys, named_tables, sizes, traffic};
use crate::run::Footprint;
use crate::setup::{Setup, Traffic};
use std::sync::Arc;
use switch_config::{Class, Error, Nanos, PortId, Table};

const MOST_TRAFFIC: usize = 64;
const MOST_WATCHED: usize = 16;
/// How many queues are watched when the scenario names none.
const WATCHED_BY_DEFAULT: usize = 4;

pub fn read(
    plan: &Plan<'_>,
    documents: &Documents<'_>,
    files: &mut sizes::Files,
    warnings: &mut Vec<String>,
) -> Result<Setup, Error> {
    let top = documents.run.root().table(keys::RUN)?;
    top.refuse(&["switch"], "change the keys below `switch` one by one")?;
    let seed = top.get("seed")?.unwrap_or(1);
    let duration = top
        .need("duration", "\"10ms\"")?
        .within(Nanos(1000)..=LONGEST)?;
    let (mut loaded, hosts, groups) = hosts::read(top, documents)?;
    if !loaded.seed_is_written {
        loaded.config.seed = seed;
    }
    let mut warn = |warning| {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    };
    loaded.warnings.into_iter().for_each(&mut warn);
    let mut setup = Setup {
        name: plan.name.clone(),
        variant: plan.variant.clone(),
        swept: plan.swept.clone(),
        seed,
        duration,
        warmup: instant(top, "warmup", Nanos::ZERO, duration)?,
        samples: top.within("samples", 10..=10_000)?.unwrap_or(400),
        switch: Arc::new(loaded.config),
        hosts,
        traffic: Vec::new(),
        watch: Vec::new(),
    };
    let tables = top
        .node("traffic")
        .map(|node| named_tables(node, "traffic", MOST_TRAFFIC));
    for (name, node) in tables.transpose()?.unwrap_or_default() {
        let traffic = traffic::read(name, node, &setup, &groups, files)?;
        if let Some(message) = across_vlans(&traffic, &setup) {
            warn(node.error(message).to_string());
        }
        setup.traffic.push(traffic);
    }
    if setup.traffic.is_empty() {
        let message = "there is no traffic; add a [traffic.NAME] table with `from` and `to`";
        return Err(top.error("traffic", message));
    }
    setup.watch = watched(top, &setup, &groups)?;
    Footprint::of(&setup)
        .check()
        .map_err(|message| top.error("duration", message))?;
    Ok(setup)
}

/// The warning for traffic whose hosts cannot all reach each other.
fn across_vlans(traffic: &Traffic, setup: &Setup) -> Option<String> {
    let mut ports =
        (traffic.from.iter().chain(&traffic.to)).map(|port| &setup.switch.ports[port.index()]);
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

/// The queues to plot: hosts, each with `/CLASS` if it is not class 0.
fn watched(top: Table<'_>, setup: &Setup, groups: &Groups) -> Result<Vec<(PortId, Class)>, Error> {
    let mut queues = Vec::new();
    for node in top.items("watch") {
        let text: String = node.read()?;
        let split = text
            .rsplit_once('/')
            .filter(|_| setup.switch.port_named(&text).is_none());
        let (hosts, class) = split.unwrap_or((&text, "0"));
        let class = Class::all().find(|known| known.id().to_string() == class);
        let class = class
            .ok_or_else(|| node.expected("a host and a class from 0 to 7, such as \"h1/3\""))?;
        let ports = groups
            .named(hosts, &setup.switch)
            .map_err(|message| node.error(message))?;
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
        queues.extend(traffic.map(|traffic| (traffic.to[0], setup.class_of(traffic.dscp))));
    }
    Ok(crate::distinct(queues).into_iter().take(most).collect())
}

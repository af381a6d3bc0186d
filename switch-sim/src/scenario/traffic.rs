//! `[traffic.NAME]`: who sends to whom, and when.

use super::flows::{self, patterns};
use super::hosts::{Groups, check_usable};
use super::one_run::instant;
use super::{LARGEST_FLOW, LONGEST, Warnings, keys, senders, sizes};
use crate::path::Path;
use crate::setup::{FlowList, HostId, ListedFlow, Pattern, Setup, Target, Traffic};
use crate::transport::MAX_FLOWS;
use std::collections::BTreeSet;
use std::sync::Arc;
use switch_config::{Bytes, Dscp, Error, Fraction, Nanos, Node, Rate, Table};

/// A common setting in data centres. Linux's own is 200 ms.
const DEFAULT_MIN_RTO: Nanos = Nanos(5_000_000);
const MOST_TARGETS: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Long,
    Incast,
    Poisson,
    Permutation,
    AllToAll,
    RingAllReduce,
}

/// Each pattern, with those of the patterns' keys that it has.
const PATTERNS: [(&str, Kind, &[&str]); 6] = [
    ("long", Kind::Long, &["fan_in", "spread", "stagger"]),
    (
        "incast",
        Kind::Incast,
        &["fan_in", "spread", "stagger", "size", "every"],
    ),
    ("poisson", Kind::Poisson, &["size", "load", "sizes"]),
    ("permutation", Kind::Permutation, &["size"]),
    ("all_to_all", Kind::AllToAll, &["size", "parallel"]),
    ("ring_all_reduce", Kind::RingAllReduce, &["size"]),
];

/// When a traffic's flows may start.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: Nanos,
    pub stop: Nanos,
}

/// A file of flows may add failures to the set-up's network.
pub fn read(
    name: &str,
    node: Node<'_>,
    setup: &mut Setup,
    (groups, files): (&Groups, &mut sizes::Files),
    warnings: &mut Warnings,
) -> Result<Traffic, Error> {
    let table = node.table(keys::TRAFFIC)?;
    let start = instant(table, "start", Nanos::ZERO, setup.duration)?;
    let stop = table.within("stop", start + Nanos(1)..=LONGEST)?;
    let stop = stop.unwrap_or(setup.duration).min(setup.duration);
    let (from, to, pattern) = if table.node("flows").is_some() {
        let reason = "the file of `flows` says who sends what, and when; remove this";
        table.refuse(&["from", "to", "pattern"], reason)?;
        PATTERNS
            .iter()
            .try_for_each(|(.., keys)| table.refuse(keys, reason))?;
        let (list, failures) = flows::read(
            table,
            (&setup.network, &files.folder),
            Span { start, stop },
            warnings,
        )?;
        setup.network.failures.extend(failures);
        let (from, to) = (
            hosts_of(&list, |it| it.source),
            hosts_of(&list, |it| it.destination),
        );
        let mut hosts = from.iter().chain(&to);
        (hosts.try_for_each(|&host| check_usable(host, &setup.network)))
            .map_err(|message| table.error("flows", message))?;
        (from, to, Pattern::Listed(Arc::new(list)))
    } else {
        table.refuse(
            &["start_unit"],
            "this applies to htsim's files; set `flows`, or remove this",
        )?;
        let kind = kind(table)?;
        let (from, to) = ends(table, kind, setup, groups)?;
        let pattern = pattern(table, kind, (&from, &to), files, setup.random_for(name))?;
        (from, to, pattern)
    };
    let dscp = table.get("dscp")?.unwrap_or_default();
    let time = |key| {
        table
            .within(key, Nanos::ZERO..=LONGEST)
            .map(Option::unwrap_or_default)
    };
    let traffic = Traffic {
        name: name.to_owned(),
        pattern,
        sender: senders::read(table, setup)?,
        from,
        to,
        start,
        stop,
        dscp,
        ack_dscp: table.get("ack_dscp")?.unwrap_or(dscp),
        ecn: table.get("ecn")?.unwrap_or(true),
        frame: table.get("frame")?,
        min_rto: table
            .within("min_rto", Nanos(1000)..=LONGEST)?
            .unwrap_or(DEFAULT_MIN_RTO),
        reorder_window: time("reorder_window")?,
        stagger: time("stagger")?,
        targets: targets(table, start, stop)?,
    };
    if let Pattern::Incast { every: Some(_), .. } = traffic.pattern {
        table.refuse(
            &["stagger"],
            "rounds would overlap without bound; use `spread` with `every`",
        )?;
    }
    check_frame(table, setup, &traffic)?;
    check_dscp(table, setup, dscp)?;
    Ok(traffic)
}

fn hosts_of(list: &FlowList, end: fn(&ListedFlow) -> HostId) -> Vec<HostId> {
    let hosts: BTreeSet<_> = list.flows.iter().map(end).collect();
    hosts.into_iter().collect()
}

/// Also refuses the keys of other patterns.
fn kind(table: Table<'_>) -> Result<Kind, Error> {
    let written = table
        .node("pattern")
        .map(|node| node.keyword(&PATTERNS.map(|it| (it.0, it))));
    let (_, kind, own) = written.transpose()?.unwrap_or(PATTERNS[0]);
    for (name, _, keys) in PATTERNS.iter().cycle().skip(1).take(PATTERNS.len()) {
        let others: Vec<_> = keys
            .iter()
            .copied()
            .filter(|key| !own.contains(key))
            .collect();
        table.refuse(
            &others,
            &format!("this applies to \"{name}\"; set `pattern`, or remove this"),
        )?;
    }
    Ok(kind)
}

fn ends(
    table: Table<'_>,
    kind: Kind,
    setup: &Setup,
    groups: &Groups,
) -> Result<(Vec<HostId>, Vec<HostId>), Error> {
    let from = groups.select(table.need("from", "\"s1..s8\"")?, &setup.network)?;
    let is_collective = !matches!(kind, Kind::Long | Kind::Incast | Kind::Poisson);
    let to = match table.node("to") {
        None if is_collective => from.clone(),
        _ => groups.select(table.need("to", "\"r1\"")?, &setup.network)?,
    };
    let message = match kind {
        _ if from.len() == 1 && to.contains(&from[0]) => {
            "the only sender would send to itself; name other receivers"
        }
        Kind::RingAllReduce if to != from => "the hosts of `from` make the ring; remove this",
        Kind::Permutation if to.len() < from.len() => {
            "each sender needs a receiver of its own; name as many"
        }
        _ => return Ok((from, to)),
    };
    Err(table.error("to", message))
}

fn pattern(
    table: Table<'_>,
    kind: Kind,
    (from, to): (&[HostId], &[HostId]),
    files: &mut sizes::Files,
    random: fastrand::Rng,
) -> Result<Pattern, Error> {
    let others = from.iter().filter(|host| to != [**host]).count();
    let fan_in = table.within("fan_in", 1..=MAX_FLOWS as u32)?;
    let fan_in = fan_in.unwrap_or(others.div_ceil(to.len()) as u32);
    let every = table.within("every", Nanos(1)..=LONGEST)?;
    let spread = table
        .within("spread", Nanos::ZERO..=every.unwrap_or(LONGEST))?
        .unwrap_or_default();
    let sizes = Bytes(1)..=LARGEST_FLOW;
    let size = || table.need("size", "\"64KB\"")?.within(sizes.clone());
    let list = match kind {
        Kind::Long => return Ok(Pattern::Long { fan_in, spread }),
        Kind::Incast => {
            return Ok(Pattern::Incast {
                fan_in,
                spread,
                size: size()?,
                every,
            });
        }
        Kind::Poisson => {
            let load = above_zero(table.need("load", "\"60%\"")?)?;
            return Ok(Pattern::Poisson {
                load,
                sizes: files.read(table)?,
            });
        }
        Kind::Permutation => Ok(patterns::permutation(
            from,
            to,
            table.within("size", sizes)?,
            random,
        )),
        Kind::AllToAll => {
            let parallel = table.within("parallel", 1..=MAX_FLOWS)?;
            patterns::all_to_all(from, to, size()?, parallel.unwrap_or(MAX_FLOWS))
        }
        Kind::RingAllReduce => patterns::ring_all_reduce(from, size()?),
    };
    let list = list.map_err(|message| table.error("from", message))?;
    Ok(Pattern::Listed(Arc::new(list)))
}

/// A share above 0, and at most 1.
pub fn above_zero(node: Node<'_>) -> Result<f64, Error> {
    match node.read()? {
        Fraction(0.0) => Err(node.error("a share of nothing has no effect; raise it above 0")),
        Fraction(share) => Ok(share),
    }
}

fn targets(table: Table<'_>, start: Nanos, stop: Nanos) -> Result<Vec<Target>, Error> {
    let mut targets: Vec<Target> = Vec::new();
    for node in table.at_most("converge", MOST_TARGETS)? {
        let entry = node.table(keys::CONVERGE)?;
        let earliest = targets.last().map_or(start, |before| before.at + Nanos(1));
        let within = entry.node("within").map(above_zero).transpose()?;
        targets.push(Target {
            at: instant(entry, "at", earliest, stop)?,
            goodput: entry
                .need("goodput", "\"47Gbps\"")?
                .within(Rate(1)..=Rate::MAX)?,
            within: within.unwrap_or(0.1),
        });
    }
    Ok(targets)
}

/// A full frame must hold some payload, and fit the links of all the hosts.
fn check_frame(table: Table<'_>, setup: &Setup, traffic: &Traffic) -> Result<(), Error> {
    let hosts = traffic.from.iter().chain(&traffic.to);
    let mtu = hosts
        .map(|&host| setup.host(host).mtu)
        .min()
        .unwrap_or_default();
    table
        .within("frame", Path::frame_lengths(&traffic.sender, mtu))
        .map(drop)
}

/// Hosts know a header from a whole packet by its DSCP.
fn check_dscp(table: Table<'_>, setup: &Setup, dscp: Dscp) -> Result<(), Error> {
    let Some(trimming) = setup.switch.trimming else {
        return Ok(());
    };
    let last_hops = (setup.network.ports()).filter_map(|at| setup.network.port(at).last_hop_dscp);
    let notify = trimming.notify.map(|notify| notify.dscp);
    let mut of_headers = [trimming.dscp, trimming.return_dscp]
        .into_iter()
        .chain(notify)
        .chain(last_hops);
    if of_headers.any(|other| other == dscp) {
        let message = format!(
            "the switch gives DSCP {} to trimmed headers; send with another",
            dscp.value()
        );
        return Err(table.error("dscp", message));
    }
    Ok(())
}

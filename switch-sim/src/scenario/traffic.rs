//! `[traffic.NAME]`: who sends to whom, and when.

use super::hosts::Groups;
use super::one_run::instant;
use super::{LARGEST_FLOW, LONGEST, keys, senders, sizes};
use crate::path::Path;
use crate::setup::{Pattern, Setup, Target, Traffic};
use crate::transport::MAX_FLOWS;
use switch_config::{Bytes, Dscp, Error, Fraction, Nanos, Node, PortId, Rate, Table};

/// A common setting in data centres. Linux's own is 200 ms.
const DEFAULT_MIN_RTO: Nanos = Nanos(5_000_000);
const MOST_TARGETS: usize = 64;

#[derive(Clone, Copy)]
enum Kind {
    Long,
    Incast,
    Poisson,
}

pub fn read(
    name: &str,
    node: Node<'_>,
    setup: &Setup,
    groups: &Groups,
    files: &mut sizes::Files,
) -> Result<Traffic, Error> {
    let table = node.table(keys::TRAFFIC)?;
    let from = groups.select(table.need("from", "\"s1..s8\"")?, &setup.switch)?;
    let to = groups.select(table.need("to", "\"r1\"")?, &setup.switch)?;
    if from.len() == 1 && to.contains(&from[0]) {
        return Err(table.error(
            "to",
            "the only sender would send to itself; name other receivers",
        ));
    }
    let start = instant(table, "start", Nanos::ZERO, setup.duration)?;
    let stop = table.within("stop", start + Nanos(1)..=LONGEST)?;
    let stop = stop.unwrap_or(setup.duration).min(setup.duration);
    let dscp = table.get("dscp")?.unwrap_or_default();
    let traffic = Traffic {
        name: name.to_owned(),
        pattern: pattern(table, &from, &to, files)?,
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
        targets: targets(table, start, stop)?,
    };
    check_frame(table, setup, &traffic)?;
    check_dscp(table, setup, dscp)?;
    Ok(traffic)
}

fn pattern(
    table: Table<'_>,
    from: &[PortId],
    to: &[PortId],
    files: &mut sizes::Files,
) -> Result<Pattern, Error> {
    let kinds = [
        ("long", Kind::Long),
        ("incast", Kind::Incast),
        ("poisson", Kind::Poisson),
    ];
    let kind = table
        .node("pattern")
        .map(|node| node.keyword(&kinds))
        .transpose()?;
    let others = from.iter().filter(|host| to != [**host]).count();
    let fan_in = table.within("fan_in", 1..=MAX_FLOWS as u32)?;
    let fan_in = fan_in.unwrap_or(others.div_ceil(to.len()) as u32);
    let every = table.within("every", Nanos(1)..=LONGEST)?;
    let spread = table
        .within("spread", Nanos::ZERO..=every.unwrap_or(LONGEST))?
        .unwrap_or_default();
    let only_for = |keys, patterns| {
        table.refuse(
            keys,
            &format!("this applies to {patterns}; set `pattern`, or remove this"),
        )
    };
    match kind.unwrap_or(Kind::Long) {
        Kind::Long => {
            only_for(&["size", "every"], "\"incast\"")?;
            only_for(&["load", "sizes"], "\"poisson\"")?;
            Ok(Pattern::Long { fan_in, spread })
        }
        Kind::Incast => {
            only_for(&["load", "sizes"], "\"poisson\"")?;
            let size = table
                .need("size", "\"64KB\"")?
                .within(Bytes(1)..=LARGEST_FLOW)?;
            Ok(Pattern::Incast {
                fan_in,
                spread,
                size,
                every,
            })
        }
        Kind::Poisson => {
            only_for(&["fan_in", "spread", "every"], "\"incast\"")?;
            let at = table.need("load", "\"60%\"")?;
            Ok(Pattern::Poisson {
                load: above_zero(at)?,
                sizes: files.read(table)?,
            })
        }
    }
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
        .map(|&port| setup.host(port).mtu)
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
    let last_hops = setup
        .switch
        .ports
        .iter()
        .filter_map(|port| port.last_hop_dscp);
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

//! Settings that are valid, but will not do what their author expects.

use super::Subject;
use crate::read::Warnings;
use crate::{
    Aging, Bytes, Class, Committed, DeviceKind, Dialect, Nanos, Port, PortId, Profile, Rate,
    Threshold,
};
use std::collections::HashSet;

/// The keys within a profile that a warning is about, and its text.
type Finding = (&'static [&'static str], String);

pub fn give(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    let committed = config.committed();
    // The slowest queue comes first, since it is the one that ageing hits hardest.
    let mut queues: Vec<_> = config.queues().collect();
    queues.sort_by_key(|&(port, class)| config.drain_rate(port, class).unwrap_or(Rate::MAX));
    let mut said = HashSet::new();
    for (port, class) in queues {
        let name = config.profile_name(port, class);
        let Some(profile) = config.profiles.get(name) else {
            continue;
        };
        for (keys, message) in about_queue(subject, profile, (port, class), committed) {
            if said.insert((name, keys)) {
                warnings.add(subject.profile_key(name, keys), message);
            }
        }
    }
    about_ports(subject, warnings);
}

fn about_queue(
    subject: Subject<'_>,
    profile: &Profile,
    (port, class): (PortId, Class),
    committed: Committed,
) -> Vec<Finding> {
    let config = subject.config;
    if config.classes[class.index()].lossless {
        return about_lossless(profile, class);
    }
    let deepest = config.settled_limit(profile, 1, committed);
    let mut findings = out_of_reach(profile, deepest);
    findings.extend(below_a_cell(profile, config.buffer.cell));
    if let Some((aging, rate)) = profile.aging.zip(config.drain_rate(port, class))
        && let Some(marking) = profile.marking_depth(deepest)
        && let (key, lifetime) = lifetime_below(aging, marking, deepest)
        && lifetime < rate.time_for(marking)
    {
        let message = format!(
            "ageing drops before ECN can mark: on port `{}` at {rate}, packets expire after {lifetime}, \
             but marking starts at a depth of {}, which is {}; lengthen it, or mark sooner with `wred` or a lower `max`",
            config.ports[port.index()].name,
            marking.rounded(),
            rate.time_for(marking).rounded()
        );
        findings.push((key, message));
    }
    findings
}

fn about_lossless(profile: &Profile, class: Class) -> Vec<Finding> {
    let settings: [(&[&str], bool, &str); 4] = [
        (
            &["reserved"],
            profile.reserved > Bytes::ZERO,
            "has headroom instead, so this has no effect there",
        ),
        (
            &["trim"],
            profile.trim,
            "is never trimmed, so this has no effect there",
        ),
        (
            &["wred", "ecn"],
            profile.wred.is_some_and(|wred| !wred.ecn),
            "is never dropped by WRED, so this has no effect there",
        ),
        (
            &["aging"],
            profile.aging.is_some(),
            "still loses the packets that expire",
        ),
    ];
    let finding = |(keys, _, effect)| {
        (
            keys,
            format!(
                "lossless class {} {effect}; give the class a profile without it",
                class.id()
            ),
        )
    };
    settings
        .into_iter()
        .filter(|(_, is_set, _)| *is_set)
        .map(finding)
        .collect()
}

fn congestion_depth(profile: &Profile) -> Option<Bytes> {
    match profile.aging?.adaptive?.congestion {
        Threshold::Bytes(bytes) => Some(bytes),
        Threshold::OfLimit(_) => None,
    }
}

/// The depths in `profile` that one frame exceeds, which were hardly meant as bytes.
fn below_a_cell(profile: &Profile, cell: Bytes) -> impl Iterator<Item = Finding> {
    let depths: [(&[&str], _); 3] = [
        (&["max"], profile.max),
        (&["wred", "max"], profile.wred.map(|wred| wred.ramps[0].max)),
        (&["aging", "congestion"], congestion_depth(profile)),
    ];
    depths.into_iter().filter_map(move |(keys, depth)| {
        let count = depth
            .filter(|&depth| Bytes::ZERO < depth && depth < cell)?
            .0;
        let cure = match keys[0] {
            "aging" => format!("for a share of the limit write \"{count}%\""),
            _ => format!("{count} full frames are \"{}\"", Bytes(count * 1500)),
        };
        Some((
            keys,
            format!("this is {count} bytes, which one frame exceeds; {cure}"),
        ))
    })
}

/// The depths in `profile` that its queue never reaches.
fn out_of_reach(profile: &Profile, deepest: Bytes) -> Vec<Finding> {
    let ecn = profile.dynamic_ecn;
    let depths: [(&[&str], _, &str); 4] = [
        (
            &["dynamic_ecn", "offset"],
            ecn.map(|ecn| ecn.offset),
            "marking always starts at `floor`",
        ),
        (
            &["dynamic_ecn", "floor"],
            ecn.map(|ecn| ecn.floor),
            "marking starts only as drops do",
        ),
        (
            &["wred", "min"],
            profile.wred.map(|wred| wred.ramps[0].min),
            "WRED never acts",
        ),
        (
            &["aging", "congestion"],
            congestion_depth(profile),
            "`reduced` never applies",
        ),
    ];
    let finding = |(keys, depth, effect): (_, Option<Bytes>, _)| {
        let depth = depth.filter(|depth| *depth > deepest)?;
        let most = deepest.rounded();
        Some((
            keys,
            format!(
                "{depth} is beyond the {most} that a queue can hold, so {effect}; lower it, or raise alpha, max or buffer.size"
            ),
        ))
    };
    depths.into_iter().filter_map(finding).collect()
}

/// The lifetime in force as a queue grows to `depth`, and its key.
fn lifetime_below(aging: Aging, depth: Bytes, deepest: Bytes) -> (&'static [&'static str], Nanos) {
    let reduced = aging.adaptive.filter(|adaptive| match adaptive.congestion {
        Threshold::Bytes(bytes) => bytes < depth,
        Threshold::OfLimit(share) => share * (deepest.0 as f64) < depth.0 as f64,
    });
    match reduced {
        Some(adaptive) => (&["aging", "reduced"], adaptive.reduced),
        None => (&["aging", "base"], aging.base),
    }
}

fn about_ports(subject: Subject<'_>, warnings: &mut Warnings) {
    let config = subject.config;
    let mut first = |key: &str, applies: &dyn Fn(&Port) -> bool, message: &str| {
        if let Some(place) = config.ports.iter().position(applies) {
            warnings.add(subject.entry_key("ports", place, key), message);
        }
    };
    first(
        "mtu",
        &|port| config.buffer.size < Bytes(port.mtu.into()),
        "the whole buffer cannot hold one packet of this port's MTU; raise buffer.size",
    );
    first(
        "last_hop_dscp",
        &|port| port.last_hop_dscp.is_some() && config.trimming.is_none(),
        "nothing trims, so this has no effect; set `trim` in a profile",
    );
    if let Some(ibcs) = &config.ibcs {
        let last = if ibcs.csig.dialect == Dialect::Uec {
            63
        } else {
            127
        };
        let message = format!(
            "a compact CSIG tag holds locators up to {last}; only wide tags carry this one whole"
        );
        first("locator", &|port| port.locator > last, &message);
    }
    if config.classes.iter().any(|class| class.lossless) {
        let answers_late = |port: &Port| {
            let is_software = port
                .device
                .as_ref()
                .is_some_and(|it| !matches!(it.kind, DeviceKind::Pci(_)));
            let delay = port.pfc_delay.unwrap_or(config.pfc.delay);
            is_software && port.pfc_headroom.is_none() && delay < Nanos(1_000_000)
        };
        let message = "a software peer may take milliseconds to obey a pause, which is more than the \
                       headroom allows for; set pfc.delay to 1ms or more, or write pfc_headroom";
        first("device", &answers_late, message);
    }
}

//! Settings that are each valid, but cannot hold together.

use super::Subject;
use crate::{Bytes, Committed, Error, Node, Rate, limits};
use std::collections::HashMap;

pub fn refuse(subject: Subject<'_>) -> Result<(), Error> {
    floors_hold_a_packet(subject)?;
    if !subject.config.has_pools() {
        commitments_fit_the_buffer(subject)?;
    }
    header_classes_are_ordinary(subject)?;
    trimming_code_points_agree(subject)?;
    links_fit_their_memory(subject)?;
    static_addresses_are_distinct(subject)
}

fn floors_hold_a_packet(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    for (id, class) in subject.queues_by_falling_mtu() {
        let port = &config.ports[id.index()];
        if let Some(ecn) = config.profile(id, class).dynamic_ecn
            && ecn.floor < Bytes(port.mtu.into())
        {
            let at = subject.profile_key(config.profile_name(id, class), &["dynamic_ecn", "floor"]);
            return Err(at.error(format!(
                "{} is below the MTU of port `{}`, so a lone packet would be marked; raise it to at least {}B",
                ecn.floor, port.name, config.lowest_useful_floor(id).0
            )));
        }
    }
    Ok(())
}

fn commitments_fit_the_buffer(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    let Committed {
        reserved, headroom, ..
    } = config.committed();
    let size = config.buffer.size;
    if reserved > size {
        let reservation = |&(port, class): &(_, _)| config.profile(port, class).reserved;
        let queues = config
            .queues()
            .filter(|queue| reservation(queue) > Bytes::ZERO)
            .count();
        let (port, class) = config.queues().max_by_key(reservation).unwrap_or_default();
        return Err(subject
            .profile_key(config.profile_name(port, class), &["reserved"])
            .error(format!(
                "{queues} queues reserve {reserved} in all, more than the buffer's {size}; \
             reserve less, give the profile to fewer classes, or raise buffer.size"
            )));
    }
    if reserved + headroom > size {
        let is_lossless = |node: &Node<'_>| node.read() == Ok(true);
        let classes = subject.root.near(&["classes"]).items();
        let at = classes
            .filter_map(|class| class.child("lossless"))
            .find(is_lossless);
        return Err(at.unwrap_or(subject.root).error(format!(
            "PFC headroom of {headroom} and reservations of {reserved} are more than the buffer's \
             {size}; lower pfc.delay or the ports' pfc_headroom or link.delay, or raise buffer.size"
        )));
    }
    Ok(())
}

/// The classes that carry trimmed and mirrored headers must be free to drop them.
fn header_classes_are_ordinary(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    let classes = [
        ("trimming", config.trimming.map(|trimming| trimming.class)),
        ("mirror", config.mirror.map(|mirror| mirror.class)),
    ];
    for (table, class) in classes {
        if let Some(class) =
            class.filter(|&it| config.port_ids().any(|port| config.is_lossless(port, it)))
        {
            return Err(subject.root.near(&[table, "class"]).error(format!(
                "class {} is lossless, but no pause can hold back the headers that the switch \
                 itself makes; choose another {table}.class",
                class.id()
            )));
        }
    }
    if let Some(class) = config.trimming.map(|trimming| trimming.class)
        && let Some(port) = config
            .port_ids()
            .find(|port| config.profile(*port, class).trim)
    {
        let (profile, id) = (config.profile_name(port, class), class.id());
        return Err(subject.profile_key(profile, &["trim"]).error(format!(
            "the trimming class {id} has this profile, so it would itself trim; \
             give class {id} a profile without `trim` in [[classes]], or change trimming.class"
        )));
    }
    Ok(())
}

fn trimming_code_points_agree(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    let Some(trimming) = config.trimming else {
        return Ok(());
    };
    let mut profiles = config.profiles.iter();
    match (
        profiles.find(|(_, it)| it.retransmit_max.is_some()),
        trimming.retransmit_dscp,
    ) {
        (Some((name, _)), None) => Err(subject.profile_key(name, &["retransmit_max"]).error(
            "nothing tells a retransmission from other packets; set trimming.retransmit_dscp",
        )),
        (None, Some(_)) => Err(subject.root.near(&["trimming", "retransmit_dscp"]).error(
            "no queue treats retransmissions differently; give a profile a `retransmit_max`",
        )),
        _ => Ok(()),
    }?;
    let headers = config.header_dscps();
    for key in ["trimmable_dscp", "retransmit_dscp"] {
        let written = subject.root.child("trimming").and_then(|it| it.child(key));
        let mut items = written.into_iter().flat_map(Node::items);
        if let Some(item) = items.find(|it| it.read().is_ok_and(|dscp| headers.contains(&dscp))) {
            return Err(item.error(
                "this code point marks a header, which is never trimmed again; choose another",
            ));
        }
    }
    Ok(())
}

fn links_fit_their_memory(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    let total = config.all_link_memory();
    let largest = config.port_ids().max_by_key(|&id| config.link_memory(id));
    let Some(id) = largest.filter(|_| total > limits::LINK_MEMORY) else {
        return Ok(());
    };
    let port = &config.ports[id.index()];
    let (speed, fix) = match port.speed {
        Some(speed) => (speed.to_string(), "lower the port's speed"),
        None => (
            format!("{}, as the port has no speed", Rate::ASSUMED),
            "give the port a lower speed",
        ),
    };
    Err(subject.entry_key("ports", id.index(), "link").error(format!(
        "the frames in flight need {} of memory ({} at {speed}), and those of all links {}, but the \
         limit is {}; shorten the delay, or {fix}",
        config.link_memory(id).rounded(),
        port.link.unwrap_or_default().longest(),
        total.rounded(),
        limits::LINK_MEMORY
    )))
}

fn static_addresses_are_distinct(subject: Subject<'_>) -> Result<(), Error> {
    let config = subject.config;
    let ports = config
        .ports
        .iter()
        .map(|port| (&port.name, &port.macs, &port.vlans));
    let lags = config
        .lags
        .iter()
        .map(|lag| (&lag.name, &lag.macs, &lag.vlans));
    let links = (ports.enumerate().map(|link| ("ports", link)))
        .chain(lags.enumerate().map(|link| ("lags", link)));
    let capacity = config.bridge.capacity;
    let mut owners = HashMap::new();
    let mut entries = 0;
    for (list, (place, (name, macs, vlans))) in links {
        let error = |message| subject.entry_key(list, place, "macs").error(message);
        let mut domains: Vec<_> = vlans
            .untagged
            .iter()
            .chain(&vlans.tagged)
            .map(Some)
            .collect();
        if domains.is_empty() {
            domains.push(None);
        }
        entries += macs.len() * domains.len();
        if entries > capacity {
            return Err(error(format!(
                "static addresses, counted once in each VLAN, exceed the table's {capacity} entries; \
                 raise bridge.capacity"
            )));
        }
        for entry in macs
            .iter()
            .flat_map(|mac| domains.iter().map(move |vlan| (mac, *vlan)))
        {
            if let Some(other) = owners.insert(entry, name).filter(|other| *other != name) {
                let mac = entry.0;
                return Err(error(format!(
                    "{mac} is already static on `{other}`; keep it on one port"
                )));
            }
        }
    }
    Ok(())
}

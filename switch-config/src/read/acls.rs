//! `[[acls]]`.

use super::{Warnings, lags, name, ports, routes};
use crate::{AclAction, AclRule, Config, Error, Link, Node, PortId, Table, keys, limits};
use ipnet::IpNet;
use std::collections::{BTreeSet, HashSet};

/// The IP protocols that have names in an access rule.
pub const IP_PROTOCOLS: [(&str, u8); 8] = [
    ("icmp", 1),
    ("tcp", 6),
    ("udp", 17),
    ("gre", 47),
    ("esp", 50),
    ("ah", 51),
    ("icmpv6", 58),
    ("sctp", 132),
];
/// TCP, UDP and SCTP.
const PROTOCOLS_WITH_PORTS: [u8; 3] = [6, 17, 132];

pub fn read(
    top: Table<'_>,
    config: &Config,
    warnings: &mut Warnings,
) -> Result<Vec<AclRule>, Error> {
    let mut names = HashSet::new();
    let mut rules = Vec::new();
    for (number, entry) in (1..).zip(top.at_most("acls", limits::ACLS)?) {
        let table = entry.table(keys::ACL)?;
        let rule = rule(table, number, config)?;
        if !names.insert(rule.name.clone()) {
            return Err(table.error(
                "name",
                format!("two rules are named `{}`; rename one", rule.name),
            ));
        }
        warn_of_icmp_version(&rule, table, warnings);
        rules.push(rule);
    }
    Ok(rules)
}

fn rule(table: Table<'_>, number: usize, config: &Config) -> Result<AclRule, Error> {
    let ingress = matches(table, "ports", |node| members(node, config))?;
    let rule = AclRule {
        name: table
            .node("name")
            .map(name)
            .transpose()?
            .unwrap_or_else(|| format!("acl{number}")),
        ports: BTreeSet::from_iter(ingress.concat()).into_iter().collect(),
        src: matches(table, "src", routes::prefix)?,
        dst: matches(table, "dst", routes::prefix)?,
        protocol: table.node("protocol").map(protocol).transpose()?,
        src_ports: matches(table, "src_ports", Node::read)?,
        dst_ports: matches(table, "dst_ports", Node::read)?,
        dscp: matches(table, "dscp", Node::read)?,
        action: action(table)?,
    };
    if rule
        .protocol
        .is_some_and(|protocol| !PROTOCOLS_WITH_PORTS.contains(&protocol))
    {
        let reason = "only TCP, UDP and SCTP have ports; remove this, or change `protocol`";
        table.refuse(&["src_ports", "dst_ports"], reason)?;
    }
    let allows =
        |nets: &[IpNet], v4| nets.is_empty() || nets.iter().any(|net| net.addr().is_ipv4() == v4);
    if ![true, false]
        .into_iter()
        .any(|v4| allows(&rule.src, v4) && allows(&rule.dst, v4))
    {
        let message =
            "`src` and `dst` are of different IP versions, so nothing matches; use one version";
        return Err(table.error("dst", message));
    }
    Ok(rule)
}

/// ICMP and ICMPv6 are two protocols, and each is of one IP version.
fn warn_of_icmp_version(rule: &AclRule, table: Table<'_>, warnings: &mut Warnings) {
    let (is_v4, written, other_version, other) = match rule.protocol {
        Some(1) => (true, "icmp", "IPv6", "icmpv6"),
        Some(58) => (false, "icmpv6", "IPv4", "icmp"),
        _ => return,
    };
    let stray = rule
        .src
        .iter()
        .chain(&rule.dst)
        .find(|net| net.addr().is_ipv4() != is_v4);
    if let Some((net, node)) = stray.zip(table.node("protocol")) {
        let message = format!(
            "`{written}` does not match the ICMP of {other_version}, and {net} is an {other_version} \
             prefix; give it a rule with protocol = \"{other}\""
        );
        warnings.add(node, message);
    }
}

/// What `key` matches. An empty list is refused, since it could mean everything or nothing.
fn matches<'a, T>(
    table: Table<'a>,
    key: &str,
    read: impl Fn(Node<'a>) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let nodes = table.at_most(key, limits::ACL_LIST)?;
    if nodes.is_empty() {
        table.refuse(
            &[key],
            "the list is empty; fill it, or remove the key to match anything",
        )?;
    }
    nodes.into_iter().map(read).collect()
}

fn members(node: Node<'_>, config: &Config) -> Result<Vec<PortId>, Error> {
    if let Some(range) = ports::port_range(node, config) {
        return range;
    }
    Ok(match lags::link_named(node, config)? {
        Link::Port(port) => vec![port],
        Link::Lag(place) => config.lags[usize::from(place)].members.clone(),
    })
}

fn protocol(node: Node<'_>) -> Result<u8, Error> {
    match node.scalar() {
        Some(word) if word.starts_with(char::is_alphabetic) => node.keyword(&IP_PROTOCOLS),
        _ => node.read(),
    }
}

fn action(table: Table<'_>) -> Result<AclAction, Error> {
    let denies = table
        .node("action")
        .map(|node| node.keyword(&[("permit", false), ("deny", true)]));
    if denies.transpose()? == Some(true) {
        let reason = "a denied packet is dropped, so this cannot apply; remove it, or permit";
        table.refuse(&["set_class", "set_dscp", "no_trim"], reason)?;
        return Ok(AclAction::Deny);
    }
    Ok(AclAction::Permit {
        set_class: table.get("set_class")?,
        set_dscp: table.get("set_dscp")?,
        no_trim: table.get("no_trim")?.unwrap_or(false),
    })
}

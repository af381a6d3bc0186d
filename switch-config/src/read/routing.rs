//! `[[routes]]` and `[[neighbors]]`.

use super::interfaces::{self, Connected};
use super::{Warnings, ports};
use crate::{Config, Error, Neighbor, NextHop, Node, Route, Table, keys, limits};
use ipnet::IpNet;
use std::collections::HashSet;

/// Adds the interfaces, routes and neighbours to `config`.
pub fn read(top: Table<'_>, config: &mut Config, warnings: &mut Warnings) -> Result<(), Error> {
    let connected = interfaces::read(top, config, warnings)?;
    let mut prefixes = HashSet::new();
    for entry in top.at_most("routes", limits::ROUTES)? {
        let table = entry.table(keys::ROUTE)?;
        let route = route(table, &connected)?;
        let prefix = route.prefix;
        if connected.subnets.contains(prefix) {
            return Err(table.error(
                "prefix",
                format!("{prefix} is an interface's own subnet; remove the route"),
            ));
        }
        if !prefixes.insert(prefix) {
            let message =
                format!("{prefix} already has a route; put all its next hops in one `via`");
            return Err(table.error("prefix", message));
        }
        config.routes.push(route);
    }
    let mut known = HashSet::new();
    for entry in top.at_most("neighbors", limits::NEIGHBORS)? {
        let table = entry.table(keys::NEIGHBOR)?;
        let at = connected.next_hop(table.need("address", "\"198.18.0.2\"")?, table)?;
        if !known.insert(at) {
            return Err(table.error(
                "address",
                format!("{} is listed twice; keep one", at.address),
            ));
        }
        let mac = ports::station(table.need("mac", "\"02:00:00:00:00:02\"")?)?;
        config.neighbors.push(Neighbor { at, mac });
    }
    Ok(())
}

fn route(table: Table<'_>, connected: &Connected) -> Result<Route, Error> {
    let written = table.need("prefix", "\"198.19.0.0/16\"")?;
    if written.scalar().is_some_and(|text| text == "default") {
        return Err(written.expected("\"0.0.0.0/0\" for IPv4 or \"::/0\" for IPv6"));
    }
    let prefix = prefix(written)?;
    if table.get("blackhole")?.unwrap_or(false) {
        table.refuse(
            &["via", "interface"],
            "a blackhole has no next hop; remove this, or `blackhole`",
        )?;
        return Ok(Route {
            prefix,
            via: Vec::new(),
        });
    }
    let mut via: Vec<NextHop> = Vec::new();
    for node in table.at_most("via", limits::NEXT_HOPS)? {
        let hop = connected.next_hop(node, table)?;
        let address = hop.address;
        if address.is_ipv4() != prefix.addr().is_ipv4() {
            return Err(node.error(format!(
                "{address} and {prefix} are of different IP versions; write a next hop of the prefix's"
            )));
        }
        if via.contains(&hop) {
            return Err(node.error(format!(
                "{address} is listed twice; list each next hop once"
            )));
        }
        via.push(hop);
    }
    if via.is_empty() {
        return Err(table.error(
            "via",
            "the route has no next hop; add one to `via`, or write blackhole = true",
        ));
    }
    Ok(Route { prefix, via })
}

/// A prefix with no bits set beyond its length.
pub fn prefix(node: Node<'_>) -> Result<IpNet, Error> {
    let prefix: IpNet = node.read()?;
    if prefix.addr().is_unspecified() && !node.scalar().is_some_and(|text| text.contains('/')) {
        let (address, host) = (prefix.addr(), prefix.max_prefix_len());
        return Err(node.error(format!(
            "{address} needs a length; write \"{address}/0\" for every address, or \"{address}/{host}\" for that one"
        )));
    }
    let (network, host) = (prefix.trunc(), IpNet::from(prefix.addr()));
    if prefix != network {
        return Err(node.error(format!(
            "{prefix} has bits set beyond its length; write \"{network}\" for the network or \"{host}\" for the host"
        )));
    }
    Ok(prefix)
}

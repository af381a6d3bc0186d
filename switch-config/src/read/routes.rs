//! `[[routes]]`, and the rules that hold for a route wherever it comes from.

use super::interfaces::Connected;
use super::routes_file::{self, RoutesFile};
use crate::document::Batched;
use crate::subnets::Subnets;
use crate::warnings::{Place, Warnings};
use crate::{Config, Error, NextHop, Node, Route, Table, keys, limits};
use ipnet::IpNet;
use std::collections::HashSet;
use std::net::IpAddr;
use std::ops::Range;

/// The routes that a document does not hold itself.
#[derive(Clone, Copy)]
pub enum MoreRoutes<'a> {
    None,
    /// The rest of a long list, and then those of the `routes_file`.
    Written(&'a Batched<'a>, RoutesFile<'a>),
    Kept(&'a Kept<'a>),
}

/// The routes of a running switch, of which the document stands for those at `edited`.
pub struct Kept<'a> {
    pub running: &'a Config,
    pub edited: Range<usize>,
}

pub fn read(
    top: Table<'_>,
    more: MoreRoutes<'_>,
    connected: &Connected,
    warnings: &mut Warnings,
) -> Result<Vec<Route>, Error> {
    let entries = top.at_most("routes", limits::ROUTES)?;
    let total = match more {
        MoreRoutes::None => entries.len(),
        MoreRoutes::Written(text, _) => entries.len().max(text.entries()),
        MoreRoutes::Kept(kept) => entries.len() + kept.running.routes.len() - kept.edited.len(),
    };
    let capacity = total.min(limits::ROUTES);
    let mut routes = Routes {
        connected,
        warnings,
        list: Vec::with_capacity(capacity),
        prefixes: HashSet::with_capacity(capacity),
        warned: HashSet::new(),
        hops: Vec::new(),
    };
    if let MoreRoutes::Kept(Kept { running, edited }) = more {
        routes.keep(running, 0..edited.start)?;
    }
    for entry in entries {
        routes.add_entry(entry, total)?;
    }
    let mut source = RoutesFile::Absent;
    match more {
        MoreRoutes::None => {}
        MoreRoutes::Written(text, file) => {
            text.for_each(|entry| routes.add_entry(entry, total))?;
            source = file;
        }
        MoreRoutes::Kept(Kept { running, edited }) => {
            routes.keep(running, edited.end..running.routes.len())?
        }
    }
    if let Some(node) = top.node("routes_file") {
        routes_file::read(&*source.open(node)?, &mut routes)?;
    }
    routes.list.shrink_to_fit();
    Ok(routes.list)
}

/// The routes that have been read so far.
pub struct Routes<'a> {
    pub connected: &'a Connected,
    pub warnings: &'a mut Warnings,
    list: Vec<Route>,
    prefixes: HashSet<IpNet>,
    /// The next hops that have been warned of.
    warned: HashSet<IpAddr>,
    /// The next hops of the route that is being read.
    hops: Vec<NextHop>,
}

impl Routes<'_> {
    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// Adds a next hop to the route that [`Routes::finish`] will end.
    pub fn add_hop(&mut self, prefix: IpNet, hop: NextHop, at: impl Place) -> Result<(), Error> {
        let address = hop.address;
        if address.is_ipv4() != prefix.addr().is_ipv4() {
            return Err(at.error(format!(
                "{address} and {prefix} are of different IP versions; write a next hop of the prefix's"
            )));
        }
        if self.hops.contains(&hop) {
            return Err(at.error(format!(
                "{address} is listed twice; list each next hop once"
            )));
        }
        if let Some((role, subnet)) = self.connected.subnets.reserving(address)
            && self.warned.insert(address)
        {
            let message = format!(
                "{address} is the {role} address of {subnet}, so no neighbour will answer ARP for \
                 it; write the next router's own address"
            );
            self.warnings.add(at, message);
        }
        self.hops.push(hop);
        Ok(())
    }

    /// Adds a route with the next hops since the last one. With none, it is a blackhole.
    pub fn finish(&mut self, prefix: IpNet, at: impl Place) -> Result<(), Error> {
        if self.connected.subnets.contains(prefix) {
            return Err(at.error(format!(
                "{prefix} is an interface's own subnet; remove the route"
            )));
        }
        if !self.prefixes.insert(prefix) {
            return Err(at.error(format!(
                "{prefix} already has a route; put all its next hops in one `via`"
            )));
        }
        // A copy takes no more memory than it needs.
        let via = self.hops.clone();
        self.hops.clear();
        self.list.push(Route { prefix, via });
        Ok(())
    }

    /// Reads one of `total` entries of `[[routes]]`.
    fn add_entry(&mut self, entry: Node<'_>, total: usize) -> Result<(), Error> {
        if self.count() == limits::ROUTES {
            return Err(entry.error(format!(
                "{total} entries in `routes` are more than the limit of {}; remove some",
                limits::ROUTES
            )));
        }
        let table = entry.table(keys::ROUTE)?;
        let written = table.need("prefix", "\"198.19.0.0/16\"")?;
        if written.scalar().is_some_and(|text| text == "default") {
            return Err(written.expected("\"0.0.0.0/0\" for IPv4 or \"::/0\" for IPv6"));
        }
        let prefix = prefix(written)?;
        if table.get("blackhole")?.unwrap_or(false) {
            let reason = "a blackhole has no next hop; remove this, or `blackhole`";
            table.refuse(&["via", "interface"], reason)?;
            return self.finish(prefix, written);
        }
        for node in table.at_most("via", limits::NEXT_HOPS)? {
            self.add_hop(prefix, self.connected.next_hop(node, table)?, node)?;
        }
        if self.hops.is_empty() {
            let message = "the route has no next hop; add one to `via`, or write blackhole = true";
            return Err(table.error("via", message));
        }
        self.finish(prefix, written)
    }

    /// Takes over routes of `running`, as if they had been written out and read again.
    fn keep(&mut self, running: &Config, places: Range<usize>) -> Result<(), Error> {
        let subnets = Subnets::of(&running.interfaces);
        for Route { prefix, via } in &running.routes[places] {
            let at = RouteKey(*prefix, "via");
            for hop in via {
                let name = subnets.interface_to_name(*hop, running);
                let named = name
                    .map(|name| self.connected.named(&name, at))
                    .transpose()?;
                self.add_hop(*prefix, self.connected.resolve(hop.address, named, at)?, at)?;
            }
            self.finish(*prefix, RouteKey(*prefix, "prefix"))?;
        }
        Ok(())
    }
}

/// A key of a running switch's route, which is on no line.
#[derive(Clone, Copy)]
struct RouteKey(IpNet, &'static str);

impl Place for RouteKey {
    fn error(self, message: String) -> Error {
        Error {
            key: Some(format!("routes.{}.{}", self.0, self.1)),
            message,
            ..Error::default()
        }
    }
}

/// A prefix with no bits set beyond its length.
pub fn prefix(node: Node<'_>) -> Result<IpNet, Error> {
    check_prefix(node.read()?, &node.scalar().unwrap_or_default(), node)
}

/// `prefix`, which was read from `text`, unless it was hardly meant as it reads.
pub fn check_prefix(prefix: IpNet, text: &str, at: impl Place) -> Result<IpNet, Error> {
    if prefix.addr().is_unspecified() && !text.contains('/') {
        let (address, host) = (prefix.addr(), prefix.max_prefix_len());
        return Err(at.error(format!(
            "{address} needs a length; write \"{address}/0\" for every address, or \"{address}/{host}\" for that one"
        )));
    }
    let (network, host) = (prefix.trunc(), IpNet::from(prefix.addr()));
    if prefix != network {
        return Err(at.error(format!(
            "{prefix} has bits set beyond its length; write \"{network}\" for the network or \"{host}\" for the host"
        )));
    }
    Ok(prefix)
}

//! The tables of a router, in the order in which they refer to each other.

use super::routes::{self, MoreRoutes};
use super::{Warnings, interfaces, ports};
use crate::{Config, Error, Neighbor, Table, keys, limits};
use std::collections::HashSet;

/// Adds the interfaces, routes and neighbours to `config`.
pub fn read(
    top: Table<'_>,
    more: MoreRoutes<'_>,
    config: &mut Config,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let connected = interfaces::read(top, config, warnings)?;
    config.routes = routes::read(top, more, &connected, warnings)?;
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

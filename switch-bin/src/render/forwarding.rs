//! The forwarding tables.

use super::table::{Table, or_dash};
use super::units::nanos;
use switch_core::stats::{FdbEntry, NeighborEntry, RouteEntry};

pub fn fdb(entries: &[FdbEntry]) -> String {
    let mut table = Table::new(&["ADDRESS", ">VLAN", "PORT", "KIND", ">AGE"]);
    for entry in entries {
        let kind = if entry.is_static { "static" } else { "learned" };
        let age = or_dash(entry.age_ns.map(nanos));
        table.row(&[&entry.mac, &or_dash(entry.vlan), &entry.port, &kind, &age]);
    }
    table.to_string()
}

/// Each next hop has a row of its own.
pub fn routes(routes: &[RouteEntry]) -> String {
    let mut table = Table::new(&["PREFIX", "KIND", "VIA", "INTERFACE", "STATE"]);
    for route in routes {
        let kind = lower_case(route.kind);
        if route.next_hops.is_empty() {
            table.row(&[&route.prefix, &kind, &"-", &"-", &"-"]);
        }
        for hop in &route.next_hops {
            let state = if hop.up { "up" } else { "down" };
            table.row(&[
                &route.prefix,
                &kind,
                &or_dash(hop.via),
                &hop.interface,
                &state,
            ]);
        }
    }
    table.to_string()
}

pub fn neighbors(neighbors: &[NeighborEntry]) -> String {
    let mut table = Table::new(&["ADDRESS", "MAC", "INTERFACE", "STATE", ">AGE"]);
    for neighbor in neighbors {
        table.row(&[
            &neighbor.address,
            &or_dash(neighbor.mac.as_ref()),
            &neighbor.interface,
            &lower_case(neighbor.state),
            &or_dash(neighbor.age_ns.map(nanos)),
        ]);
    }
    table.to_string()
}

fn lower_case(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

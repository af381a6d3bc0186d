//! The routing table as users see it.

use super::Snapshot;
use super::fib::{Route, Target};
use crate::plan::Plan;
use crate::stats::{NextHopEntry, RouteEntry, RouteKind};

/// Every route, in the order of the prefixes.
pub fn route_rows(snapshot: &Snapshot, plan: &Plan) -> Vec<RouteEntry> {
    let fib = &snapshot.fib;
    let direct = |interface| {
        vec![NextHopEntry {
            via: None,
            interface: fib.interface(interface).name.clone(),
            up: plan.routing.is_up(interface),
        }]
    };
    let gateway = |&place: &u32| {
        let adjacency = snapshot.adjacency(place);
        NextHopEntry {
            via: Some(adjacency.hop.address),
            interface: fib.interface(adjacency.hop.interface).name.clone(),
            up: plan.is_live(adjacency),
        }
    };
    let row = |route: &Route| {
        let (kind, next_hops) = match route.target {
            Target::Broadcast => return None,
            Target::Local(interface) => (RouteKind::Local, direct(interface)),
            Target::Connected(interface) => (RouteKind::Connected, direct(interface)),
            Target::Blackhole => (RouteKind::Blackhole, Vec::new()),
            Target::Via(group) => (
                RouteKind::Static,
                fib.members_of(group).iter().map(gateway).collect(),
            ),
        };
        Some(RouteEntry {
            prefix: route.prefix.to_string(),
            kind,
            next_hops,
        })
    };
    let mut routes: Vec<_> = fib.routes.iter().rev().collect();
    routes.sort_by_key(|route| (route.prefix.addr(), route.prefix.prefix_len()));
    routes.into_iter().filter_map(row).collect()
}

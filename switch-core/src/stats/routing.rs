//! The rows of `show routes` and `show neighbors`.

use serde::{Deserialize, Serialize};
use std::net::IpAddr;

/// One row of `show routes`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RouteEntry {
    pub prefix: String,
    pub kind: RouteKind,
    /// Empty for a blackhole.
    pub next_hops: Vec<NextHopEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RouteKind {
    /// One of the switch's own addresses.
    Local,
    /// The subnet of an interface.
    Connected,
    Static,
    Blackhole,
}

/// One way out of a route.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NextHopEntry {
    /// The gateway; absent for a local or connected route.
    pub via: Option<IpAddr>,
    /// The name of the port or LAG, or `vlan10`.
    pub interface: String,
    /// False while the link is down or the gateway does not answer.
    pub up: bool,
}

/// One row of `show neighbors`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighborEntry {
    pub address: IpAddr,
    /// Absent while the neighbour has not answered.
    pub mac: Option<String>,
    /// The name of the port or LAG, or `vlan10`.
    pub interface: String,
    pub state: NeighborState,
    /// The time since the neighbour was last heard; absent if it is static or has not answered.
    pub age_ns: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NeighborState {
    /// From the configuration.
    Static,
    /// A request has been sent, with no reply yet.
    Incomplete,
    /// It sent a request for the switch's address, and nothing has been routed to it yet.
    Heard,
    Reachable,
    /// Not heard for a while. The next packet to it starts a probe.
    Stale,
    /// Still in use, and being probed.
    Probing,
    /// A gateway that did not answer. Routes avoid it until it does.
    Failed,
}

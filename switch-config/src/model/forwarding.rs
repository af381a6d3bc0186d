//! The settings of bridging, routing and access control.

use crate::{Class, Dscp, Link, MacAddr, Nanos, PortId, VlanId};
use ipnet::IpNet;
use std::net::IpAddr;
use std::ops::RangeInclusive;

/// `[bridge]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bridge {
    pub learning: bool,
    pub aging: Nanos,
    /// The most addresses in the table, static ones included.
    pub capacity: usize,
}

/// `[balancing]`: the choice among a LAG's members and a route's next hops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Balancing {
    pub mode: BalancingMode,
    /// The gap that ends a flowlet.
    pub idle: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BalancingMode {
    Hash,
    Flowlet,
    Packet,
}

/// A link's `vlan` and `trunk`. With neither, tags pass through unchanged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vlans {
    pub untagged: Option<VlanId>,
    pub tagged: Vec<VlanId>,
}

/// One `[[lags]]` entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lag {
    pub name: String,
    pub members: Vec<PortId>,
    pub macs: Vec<MacAddr>,
    pub vlans: Vlans,
}

/// One `[[interfaces]]` entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    pub on: Attachment,
    pub mac: MacAddr,
    /// Each is the interface's own address with its prefix length.
    pub addresses: Vec<IpNet>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attachment {
    Link(Link),
    Vlan(VlanId),
}

/// One `[[routes]]` entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub prefix: IpNet,
    /// Empty for a blackhole.
    pub via: Vec<NextHop>,
}

/// An address on one of the interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    pub address: IpAddr,
    /// A place in [`crate::Config::interfaces`].
    pub interface: u16,
}

/// One `[[neighbors]]` entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbor {
    pub at: NextHop,
    pub mac: MacAddr,
}

/// One `[[acls]]` entry. The first rule that matches applies; an empty list matches anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AclRule {
    pub name: String,
    /// Ingress ports; a LAG stands for its members.
    pub ports: Vec<PortId>,
    pub src: Vec<IpNet>,
    pub dst: Vec<IpNet>,
    pub protocol: Option<u8>,
    pub src_ports: Vec<RangeInclusive<u16>>,
    pub dst_ports: Vec<RangeInclusive<u16>>,
    pub dscp: Vec<Dscp>,
    pub action: AclAction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AclAction {
    Deny,
    Permit {
        set_class: Option<Class>,
        set_dscp: Option<Dscp>,
        no_trim: bool,
    },
}

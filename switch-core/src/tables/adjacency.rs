//! What workers know of the neighbours and of which paths are up: an immutable snapshot that the
//! slow path replaces.

use super::detours::{UpSince, Usable};
use super::fib::{Fib, Target};
use super::interface::{Egress, Interface};
use super::links::Links;
use super::multipath::Ranking;
use crate::packet::{DropReason, Punt};
use crate::random::absorb;
use std::net::IpAddr;
use std::sync::Arc;
use switch_config::{MacAddr, NextHop, PortId};

const VACANT: u32 = u32::MAX;

pub struct Snapshot {
    pub fib: Arc<Fib>,
    pub version: Version,
    /// One for each of the FIB's gateways, in their order; then the other neighbours.
    adjacencies: Vec<Adjacency>,
    /// Places in `adjacencies`, open-addressed and at most half full.
    index: Box<[u32]>,
    pub ports: UpSince,
    /// An interface is up if any of its ports is.
    interfaces: UpSince,
    gateways: UpSince,
    /// For each gateway, the ports that are up and may lead to it; none unless it is live.
    gateway_ports: Box<[Box<[PortId]>]>,
    /// The serial number of the last snapshot in which any of those came up.
    pub last_return: u64,
    /// Whether the slow path wants to hear of the use of any gateway.
    reports_gateways: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Version {
    /// Counts the snapshots.
    pub serial: u64,
    /// The serial of the one that came with the newest plan. A worker takes no later one before it.
    pub plan: u64,
    /// Counts changes of the FIB. An interface's place means nothing in another epoch.
    pub epoch: u64,
}

/// One neighbour.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Adjacency {
    pub rewrite: Rewrite,
    pub hop: NextHop,
    reach: Reach,
    heard_on: Option<PortId>,
    /// Whether it is live and known, and nobody wants to hear of its use.
    is_ready: bool,
    /// Whether routes may use it as a gateway.
    pub live: bool,
    report_use: bool,
}

/// All that it takes to send a packet to one neighbour.
#[derive(Clone, Copy)]
pub struct Rewrite {
    /// The destination and source of the Ethernet header.
    pub macs: [u8; 12],
    pub mtu: u16,
    pub interface: u16,
    pub egress: Egress,
    /// The interface's port, if it is a routed link with only one.
    pub port: Option<PortId>,
}

impl Rewrite {
    /// Out of the interface at `place`, to `neighbor`.
    pub fn new(place: u16, interface: &Interface, neighbor: MacAddr) -> Self {
        let mut macs = [0; 12];
        macs.copy_from_slice([neighbor.0, interface.mac.0].as_flattened());
        Self {
            macs,
            mtu: interface.mtu,
            interface: place,
            egress: interface.egress,
            port: match (interface.egress, &interface.ports[..]) {
                (Egress::Link(_), &[port]) => Some(port),
                _ => None,
            },
        }
    }
}

/// The slow path's verdict on a neighbour.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    pub reach: Reach,
    /// Whether the slow path wants to hear that traffic needs this neighbour. A packet that
    /// waits for an unknown one says so anyway.
    pub report_use: bool,
    /// The port on which it was last heard.
    pub heard_on: Option<PortId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reach {
    #[default]
    Unknown,
    At(MacAddr),
    Failed,
}

impl Snapshot {
    /// Gateways that are not among the `neighbors` are unknown.
    pub fn new(
        fib: Arc<Fib>,
        (version, before): (Version, Option<&Self>),
        links: &Links,
        neighbors: impl Iterator<Item = (NextHop, Status)>,
    ) -> Self {
        let is_up = |it: &Interface| it.ports.iter().any(|&port| links.port(port).up);
        let up: Box<[_]> = fib.interfaces.iter().map(is_up).collect();
        let adjacency = |hop: NextHop, status: Status| {
            let mac = match status.reach {
                Reach::At(mac) => mac,
                _ => MacAddr::default(),
            };
            let up = up[usize::from(hop.interface)];
            // A gateway in a VLAN is down with the link on which it was last heard.
            let link_up = status.heard_on.is_none_or(|port| links.link_of(port).up);
            let live = up && link_up && status.reach != Reach::Failed;
            Adjacency {
                is_ready: live && !status.report_use && status.reach != Reach::Unknown,
                rewrite: Rewrite::new(hop.interface, fib.interface(hop.interface), mac),
                hop,
                reach: status.reach,
                heard_on: status.heard_on,
                live,
                report_use: up && status.report_use,
            }
        };
        let unknown = |&hop| adjacency(hop, Status::default());
        let mut adjacencies: Vec<_> = fib.gateways.iter().map(unknown).collect();
        for (hop, status) in neighbors {
            match fib.gateways.binary_search(&hop) {
                Ok(place) => adjacencies[place] = adjacency(hop, status),
                Err(_) => adjacencies.push(adjacency(hop, status)),
            }
        }
        let mut index = vec![VACANT; (2 * adjacencies.len()).next_power_of_two()];
        for (place, adjacency) in (0..).zip(&adjacencies) {
            if let Some(slot) = slots(adjacency.hop, index.len()).find(|&it| index[it] == VACANT) {
                index[slot] = place;
            }
        }
        let serial = version.serial;
        let ports = UpSince::new(links.ports_up(), before.map(|it| &it.ports), serial);
        let before = before.filter(|before| before.version.epoch == version.epoch);
        let interfaces = UpSince::new(up.iter().copied(), before.map(|it| &it.interfaces), serial);
        let live = adjacencies[..fib.gateways.len()].iter().map(|it| it.live);
        let gateways = UpSince::new(live, before.map(|it| &it.gateways), serial);
        let ports_to = |it: &Adjacency| {
            let own = it.heard_on.map(|port| &*links.link_of(port).members);
            let ports = own
                .unwrap_or(&fib.interface(it.hop.interface).ports)
                .iter()
                .copied();
            ports
                .filter(|&port| it.live && links.port(port).up)
                .collect()
        };
        Self {
            gateway_ports: adjacencies[..fib.gateways.len()]
                .iter()
                .map(ports_to)
                .collect(),
            last_return: ports
                .latest()
                .max(interfaces.latest())
                .max(gateways.latest()),
            reports_gateways: (adjacencies[..fib.gateways.len()].iter()).any(|it| it.report_use),
            index: index.into(),
            fib,
            version,
            adjacencies,
            ports,
            interfaces,
            gateways,
        }
    }

    #[inline]
    pub fn is_up(&self, interface: u16) -> bool {
        self.interfaces.is_up(interface.into())
    }

    #[inline(always)]
    pub fn ports_to(&self, gateway: u32) -> &[PortId] {
        &self.gateway_ports[gateway as usize]
    }

    #[inline(always)]
    pub fn find(&self, hop: NextHop) -> Option<&Adjacency> {
        slots(hop, self.index.len())
            .map_while(|slot| self.adjacencies.get(self.index[slot] as usize))
            .find(|adjacency| adjacency.hop == hop)
    }

    /// What [`Snapshot::resolve`] gives, if the first choice of the longest prefix is ready.
    #[inline(always)]
    pub fn first_choice(
        &self,
        entry: u32,
        destination: impl Fn() -> IpAddr,
        rank: impl FnOnce(&[u32]) -> Ranking,
    ) -> Option<&Rewrite> {
        let adjacency = match self
            .fib
            .only_gateway
            .get(entry as usize)
            .and_then(|&it| self.adjacencies.get(it as usize))
        {
            Some(gateway) => gateway,
            None => match self.fib.entry(entry).target {
                Target::Via(group) if !self.reports_gateways => {
                    let members = self.fib.members_of(group);
                    let member = rank(members).first(members.len());
                    self.adjacencies.get(*members.get(member)? as usize)?
                }
                Target::Connected(interface) => self.find(NextHop {
                    address: destination(),
                    interface,
                })?,
                _ => return None,
            },
        };
        adjacency.is_ready.then_some(&adjacency.rewrite)
    }

    /// The way to a destination whose longest prefix has the FIB's `entry`: by the longest prefix
    /// that has a `usable` path. `rank` orders a route's gateways. `report` is told of the neighbours that the slow path wants to hear of.
    pub fn resolve(
        &self,
        mut entry: u32,
        destination: impl Fn() -> IpAddr,
        (mut rank, usable): (impl FnMut(&[u32]) -> Ranking, &Usable),
        mut report: impl FnMut(NextHop),
    ) -> Result<&Rewrite, Punt> {
        let mut visit = |adjacency: &Adjacency| {
            if adjacency.report_use {
                report(adjacency.hop);
            }
        };
        let mut reason = DropReason::NoRoute;
        let adjacency = loop {
            let route = self.fib.entry(entry);
            match route.target {
                Target::Via(group) => {
                    let members = self.fib.members_of(group);
                    let gateway = |member: usize| &self.adjacencies[members[member] as usize];
                    if self.reports_gateways {
                        (0..members.len()).map(gateway).for_each(&mut visit);
                    }
                    let is_live =
                        |member: usize| usable.has(&self.gateways, members[member] as usize);
                    let member = match members.len() {
                        1 => is_live(0).then_some(0),
                        count => rank(members).pick(count, is_live),
                    };
                    if let Some(member) = member {
                        break gateway(member);
                    }
                }
                Target::Connected(interface) if usable.has(&self.interfaces, interface.into()) => {
                    let address = destination();
                    let hop = NextHop { address, interface };
                    let neighbor = self.find(hop).ok_or(Punt::Unresolved(hop))?;
                    visit(neighbor);
                    break neighbor;
                }
                Target::Connected(_) => {}
                Target::Local(_) => return Err(Punt::Local),
                Target::Broadcast => return Err(Punt::Refused(DropReason::Martian)),
                Target::Blackhole => return Err(Punt::Refused(DropReason::Blackhole)),
                Target::NoRoute => return Err(Punt::Refused(reason)),
            }
            (entry, reason) = (route.fallback, DropReason::NextHopDown);
        };
        match adjacency.reach {
            Reach::At(_) => Ok(&adjacency.rewrite),
            Reach::Unknown => Err(Punt::Unresolved(adjacency.hop)),
            Reach::Failed => Err(Punt::Refused(DropReason::NextHopDown)),
        }
    }
}

/// The slots in which to look for `hop`, among a power of two of them.
#[inline]
fn slots(hop: NextHop, count: usize) -> impl Iterator<Item = usize> {
    let home = match hop.address {
        IpAddr::V4(address) => absorb(hop.interface.into(), u64::from(address.to_bits()) << 16),
        IpAddr::V6(address) => {
            let bits = address.to_bits();
            absorb(
                absorb(hop.interface.into(), (bits >> 64) as u64),
                bits as u64,
            )
        }
    };
    (0..count).map(move |step| ((home >> 16) as usize).wrapping_add(step) & (count - 1))
}

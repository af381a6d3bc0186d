//! The forwarding table. It is built from a configuration and never changes.

use super::lpm::Lpm;
use super::{Interface, Scope};
use ipnet::IpNet;
use std::collections::HashMap;
use std::net::IpAddr;
use switch_config::{Config, NextHop};

#[derive(Debug)]
pub struct Fib {
    pub interfaces: Vec<Interface>,
    pub routes: Vec<Route>,
    /// Every next hop that a route names, once each, sorted.
    pub gateways: Vec<NextHop>,
    /// The members of every [`Group`], as places in `gateways`.
    pub members: Vec<u32>,
    v4: Lpm,
    v6: Lpm,
}

#[derive(Debug)]
pub struct Route {
    pub prefix: IpNet,
    pub target: Target,
    /// The next best route for this one's addresses.
    outer: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// An address of the interface at this place.
    Local(u16),
    /// The subnet of the interface at this place.
    Connected(u16),
    /// The broadcast address of a connected subnet, which is not forwarded to (RFC 2644).
    Broadcast,
    Blackhole,
    Via(Group),
}

/// A run of [`Fib::members`]: the equal-cost gateways of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group {
    pub first: u32,
    pub len: u8,
}

impl Fib {
    pub fn new(config: &Config) -> Self {
        let interfaces = Interface::all(config);
        let (mut routes, members) = static_routes(config);
        routes.extend(interface_routes(&interfaces));

        let mut gateways = members.clone();
        gateways.sort_unstable();
        gateways.dedup();
        let place = |hop| gateways.partition_point(|other| other < hop) as u32;
        let members = members.iter().map(place).collect();

        let mut outer = vec![None; routes.len()];
        let [v4, v6] = [true, false].map(|v4| {
            let prefixes = (0..).zip(routes.iter().map(|&(prefix, _)| prefix));
            Lpm::new(
                prefixes.filter(|(_, prefix)| prefix.addr().is_ipv4() == v4),
                |inner, next| outer[inner as usize] = Some(next),
            )
        });
        let routes = routes.into_iter().zip(outer);
        let routes = routes.map(|((prefix, target), outer)| Route {
            prefix,
            target,
            outer,
        });
        Self {
            routes: routes.collect(),
            interfaces,
            gateways,
            members,
            v4,
            v6,
        }
    }

    /// What the routes that hold `address` say, longest prefix first.
    #[inline]
    pub fn matches(&self, address: IpAddr) -> impl Iterator<Item = Target> {
        let table = if address.is_ipv4() {
            &self.v4
        } else {
            &self.v6
        };
        let route = |place: u32| &self.routes[place as usize];
        let best = table.lookup(address).map(route);
        std::iter::successors(best, move |inner| inner.outer.map(route)).map(|route| route.target)
    }

    /// Whether `address` can be one host other than the switch.
    pub fn is_other_host(&self, address: IpAddr) -> bool {
        let best = self.matches(address).next();
        Scope::of(address) != Scope::Martian
            && !matches!(best, Some(Target::Local(_) | Target::Broadcast))
    }

    pub fn is_gateway(&self, hop: NextHop) -> bool {
        self.gateways.binary_search(&hop).is_ok()
    }

    /// Whether `hop` is a gateway, or another host in one of its interface's subnets.
    pub fn is_neighbor(&self, hop: NextHop) -> bool {
        let own = self.interface(hop.interface).address_beside(hop.address);
        self.is_gateway(hop)
            || (own.is_some_and(|own| own != hop.address) && self.is_other_host(hop.address))
    }

    /// A group's members, as places in `gateways`.
    #[inline]
    pub fn members_of(&self, group: Group) -> &[u32] {
        &self.members[group.first as usize..][..group.len.into()]
    }

    #[inline]
    pub fn interface(&self, place: u16) -> &Interface {
        &self.interfaces[usize::from(place)]
    }
}

/// The configured routes and the members of their groups. Routes with equal lists share a group.
fn static_routes(config: &Config) -> (Vec<(IpNet, Target)>, Vec<NextHop>) {
    let mut members = Vec::new();
    let mut groups = HashMap::from([(&[][..], Target::Blackhole)]);
    let routes = config.routes.iter().map(|route| {
        let target = groups.entry(&route.via).or_insert_with(|| {
            let first = members.len() as u32;
            members.extend(&route.via);
            let len = route.via.len() as u8;
            Target::Via(Group { first, len })
        });
        (route.prefix, *target)
    });
    (routes.collect(), members)
}

/// The routes that addresses imply. Among equal prefixes the later wins, so local ones come last.
fn interface_routes(interfaces: &[Interface]) -> Vec<(IpNet, Target)> {
    let (mut subnets, mut locals) = (Vec::new(), Vec::new());
    for (place, interface) in (0..=u16::MAX).zip(interfaces) {
        for net in &interface.addresses {
            if Scope::of(net.addr()) != Scope::Global {
                continue;
            }
            locals.push((net.addr().into(), Target::Local(place)));
            if net.prefix_len() < net.max_prefix_len() {
                subnets.push((net.trunc(), Target::Connected(place)));
            }
            // A /31 has no broadcast address (RFC 3021).
            if net.addr().is_ipv4() && net.prefix_len() < 31 {
                subnets.push((net.broadcast().into(), Target::Broadcast));
            }
        }
    }
    subnets.extend(locals);
    subnets
}

//! The forwarding table. It is built from a configuration and never changes.

use super::interface::Interface;
use super::lpm::Lpm;
use super::scope::Scope;
use ipnet::IpNet;
use std::collections::HashMap;
use std::net::IpAddr;
use switch_config::{Config, NextHop};

#[derive(Debug)]
pub struct Fib {
    pub interfaces: Vec<Interface>,
    /// Every next hop that a route names, once each, sorted.
    pub gateways: Vec<NextHop>,
    /// The members of every [`Group`], as places in `gateways`.
    members: Vec<u32>,
    /// What the tries give. Routes that lead the same way share an entry, so there are few.
    entries: Vec<Entry>,
    /// For each entry, the place in `gateways` of its one next hop; `u32::MAX` if it has not just one.
    pub only_gateway: Vec<u32>,
    pub v4: Lpm<u32>,
    pub v6: Lpm<u128>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Entry {
    pub target: Target,
    /// The entry of the next best route, for when this one's links are down.
    pub fallback: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    NoRoute,
    /// An address of the interface at this place.
    Local(u16),
    /// The subnet of the interface at this place.
    Connected(u16),
    /// The broadcast address of a connected subnet, which is not forwarded to (RFC 2644).
    Broadcast,
    Blackhole,
    Via(Group),
}

/// The equal-cost gateways of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Group {
    first: u32,
    len: u8,
}

impl Fib {
    pub fn new(config: &Config) -> Self {
        let interfaces = Interface::all(config);
        let mut members: Vec<&NextHop> = Vec::new();
        let mut groups = HashMap::from([(&[][..], Target::Blackhole)]);
        let configured = config.routes.iter().map(|route| {
            let target = groups.entry(&route.via).or_insert_with(|| {
                let (first, len) = (members.len() as u32, route.via.len() as u8);
                members.extend(&route.via);
                Target::Via(Group { first, len })
            });
            (route.prefix, *target)
        });
        let (mut v4, mut v6) = (Vec::new(), Vec::new());
        for (prefix, target) in configured.chain(interface_routes(&interfaces)) {
            match prefix.network() {
                IpAddr::V4(first) => v4.push((first.to_bits(), prefix.prefix_len(), target)),
                IpAddr::V6(first) => v6.push((first.to_bits(), prefix.prefix_len(), target)),
            }
        }
        let (target, fallback) = (Target::NoRoute, 0);
        let (mut entries, mut places) = (vec![Entry { target, fallback }], HashMap::new());
        let mut place = |target, fallback| {
            *places.entry((target, fallback)).or_insert_with(|| {
                entries.push(Entry { target, fallback });
                entries.len() as u32 - 1
            })
        };
        let mut gateways: Vec<_> = members.iter().map(|&&hop| hop).collect();
        gateways.sort_unstable();
        gateways.dedup();
        let gateway = |hop: &&NextHop| gateways.partition_point(|other| other < hop) as u32;
        let (v4, v6) = (
            Lpm::of_prefixes(v4, &mut place),
            Lpm::of_prefixes(v6, &mut place),
        );
        let only = |entry: &Entry| match entry.target {
            Target::Via(Group { first, len: 1 }) => gateway(&members[first as usize]),
            _ => u32::MAX,
        };
        Self {
            v4,
            v6,
            only_gateway: entries.iter().map(only).collect(),
            members: members.iter().map(gateway).collect(),
            entries,
            interfaces,
            gateways,
        }
    }

    /// The entry of the longest prefix that holds `address`.
    pub fn lookup(&self, address: IpAddr) -> u32 {
        match address {
            IpAddr::V4(address) => self.v4.lookup(address.to_bits()),
            IpAddr::V6(address) => self.v6.lookup(address.to_bits()),
        }
    }

    #[inline(always)]
    pub fn entry(&self, place: u32) -> &Entry {
        &self.entries[place as usize]
    }

    /// Whether `address` can be one host other than the switch.
    pub fn is_other_host(&self, address: IpAddr) -> bool {
        let best = self.entry(self.lookup(address)).target;
        Scope::of(address) != Scope::Martian
            && !matches!(best, Target::Local(_) | Target::Broadcast)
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
    #[inline(always)]
    pub fn members_of(&self, group: Group) -> &[u32] {
        &self.members[group.first as usize..group.first as usize + usize::from(group.len)]
    }

    #[inline]
    pub fn interface(&self, place: u16) -> &Interface {
        &self.interfaces[usize::from(place)]
    }
}

/// The routes that addresses imply. Among equal prefixes the later wins, so local ones come last.
pub fn interface_routes(interfaces: &[Interface]) -> Vec<(IpNet, Target)> {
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

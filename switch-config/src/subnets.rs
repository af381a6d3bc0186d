//! Which interface's subnet holds an address.

use crate::{Config, Interface, NextHop};
use ipnet::IpNet;
use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;

/// The connected subnets, each with its place in [`crate::Config::interfaces`].
#[derive(Default)]
pub struct Subnets {
    interfaces: HashMap<IpNet, u16>,
    lengths: BTreeSet<u8>,
}

/// Whether `address` is one of IPv6's that mean something only with their interface.
pub fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
}

impl Subnets {
    pub fn of(interfaces: &[Interface]) -> Self {
        let mut subnets = Self::default();
        for (place, interface) in (0..).zip(interfaces) {
            for address in &interface.addresses {
                subnets.insert(*address, place);
            }
        }
        subnets
    }

    /// Adds the subnet of `address`, and returns the interface that had it before.
    pub fn insert(&mut self, address: IpNet, interface: u16) -> Option<u16> {
        if is_link_local(address.addr()) {
            return None;
        }
        self.lengths.insert(address.prefix_len());
        self.interfaces.insert(address.trunc(), interface)
    }

    pub fn contains(&self, prefix: IpNet) -> bool {
        self.interfaces.contains_key(&prefix)
    }

    /// The interface with the longest prefix that holds `address`.
    pub fn leading_to(&self, address: IpAddr) -> Option<u16> {
        self.holding(address).map(|(_, interface)| interface)
    }

    fn holding(&self, address: IpAddr) -> Option<(IpNet, u16)> {
        let subnet = |length: &u8| IpNet::new(address, *length).ok().map(|net| net.trunc());
        let mut subnets = self.lengths.iter().rev().filter_map(subnet);
        subnets.find_map(|subnet| Some((subnet, *self.interfaces.get(&subnet)?)))
    }

    /// The name of the interface of `hop` in `config`, unless its address alone leads there.
    pub fn interface_to_name(&self, hop: NextHop, config: &Config) -> Option<String> {
        let on = config.interfaces[usize::from(hop.interface)].on;
        (self.leading_to(hop.address) != Some(hop.interface)).then(|| config.interface_name(on))
    }

    /// The IPv4 subnet that has `address` as its "network" or "broadcast" address.
    pub fn reserving(&self, address: IpAddr) -> Option<(&'static str, IpNet)> {
        let has_both = |(subnet, _): &(IpNet, u16)| address.is_ipv4() && subnet.prefix_len() < 31;
        let (subnet, _) = self.holding(address).filter(has_both)?;
        let roles = [
            ("network", subnet.network()),
            ("broadcast", subnet.broadcast()),
        ];
        let (role, _) = roles
            .into_iter()
            .find(|(_, reserved)| *reserved == address)?;
        Some((role, subnet))
    }
}

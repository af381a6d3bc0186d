//! A routed interface: a port, LAG or VLAN with addresses.

use super::links::link_id;
use super::scope::Scope;
use super::vlan::Membership;
use crate::packet::LinkId;
use ipnet::{IpNet, Ipv6Net};
use std::net::{IpAddr, Ipv6Addr};
use switch_config::{Attachment, Config, Link, MacAddr, Port, PortId, VlanId};

/// Where an interface's frames go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Egress {
    Link(LinkId),
    Vlan(u16),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    pub name: String,
    pub egress: Egress,
    pub ports: Vec<PortId>,
    pub mac: MacAddr,
    /// The smallest of its ports' MTUs.
    pub mtu: u16,
    /// The configured addresses, then the derived IPv6 link-local one.
    pub addresses: Vec<IpNet>,
}

impl Interface {
    pub fn all(config: &Config) -> Vec<Self> {
        let carriers = bridged_ports(config);
        let build = |interface: &switch_config::Interface| {
            let (egress, ports) = describe(config, interface.on, &carriers);
            let mtus = ports.iter().map(|port| config.ports[port.index()].mtu);
            let mut addresses = interface.addresses.clone();
            addresses.push(link_local(interface.mac));
            Self {
                name: config.interface_name(interface.on),
                egress,
                mac: interface.mac,
                mtu: mtus.min().unwrap_or(u16::MAX),
                ports,
                addresses,
            }
        };
        config.interfaces.iter().map(build).collect()
    }

    pub fn owns(&self, address: IpAddr) -> bool {
        self.addresses.iter().any(|net| net.addr() == address)
    }

    /// Our address in the subnet that holds `peer`, if `peer` is on this link.
    pub fn address_beside(&self, peer: IpAddr) -> Option<IpAddr> {
        let subnet = self.addresses.iter().find(|net| net.contains(&peer));
        subnet.map(IpNet::addr)
    }

    /// Our address of `peer`'s family and scope, in its subnet if there is one.
    pub fn address_for(&self, peer: IpAddr) -> Option<IpAddr> {
        let alike =
            |own: &IpAddr| own.is_ipv4() == peer.is_ipv4() && Scope::of(*own) == Scope::of(peer);
        self.address_beside(peer)
            .or_else(|| self.addresses.iter().map(IpNet::addr).find(alike))
    }
}

fn describe(
    config: &Config,
    on: Attachment,
    carriers: &[(PortId, Membership)],
) -> (Egress, Vec<PortId>) {
    match on {
        Attachment::Link(link) => {
            let ports = match link {
                Link::Port(port) => vec![port],
                Link::Lag(lag) => config.lags[usize::from(lag)].members.clone(),
            };
            (Egress::Link(link_id(config, link)), ports)
        }
        Attachment::Vlan(VlanId(vlan)) => {
            let carriers = carriers.iter().filter(|(_, vlans)| vlans.carries(vlan));
            let ports = carriers.map(|&(port, _)| port).collect();
            (Egress::Vlan(vlan), ports)
        }
    }
}

/// The ports that are not routed, with the VLANs that they or their LAGs carry.
fn bridged_ports(config: &Config) -> Vec<(PortId, Membership)> {
    let bridged = |(port, settings): (PortId, &Port)| {
        let mut lags = (0..=u8::MAX).zip(&config.lags);
        let (link, vlans) = match lags.find(|(_, lag)| lag.members.contains(&port)) {
            Some((place, lag)) => (Link::Lag(place), &lag.vlans),
            None => (Link::Port(port), &settings.vlans),
        };
        let routed = config
            .interfaces
            .iter()
            .any(|it| it.on == Attachment::Link(link));
        (!routed).then(|| (port, Membership::new(vlans)))
    };
    (0..=u8::MAX)
        .map(PortId)
        .zip(&config.ports)
        .filter_map(bridged)
        .collect()
}

/// The modified EUI-64 address of RFC 4291, appendix A.
fn link_local(MacAddr([a, b, c, d, e, f]): MacAddr) -> IpNet {
    let id = u64::from_be_bytes([a ^ 2, b, c, 0xff, 0xfe, d, e, f]);
    let address = Ipv6Addr::from_bits(0xfe80 << 112 | u128::from(id));
    Ipv6Net::new_assert(address, 64).into()
}

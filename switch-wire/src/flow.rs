//! An IP packet's addresses, protocol and ports as plain values, to show or to filter by.

use super::array;
use super::ethernet::{TYPE_IPV4, TYPE_IPV6};
use super::ip::{self, Tos, Version};
use super::transport::Transport;
use std::net::IpAddr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    /// The source, then the destination.
    pub addresses: [IpAddr; 2],
    pub tos: Tos,
    /// That behind IPv6's extension headers, if they are all there.
    pub protocol: Option<u8>,
    /// In the same order, if the protocol has ports and this packet holds them.
    pub ports: Option<[u16; 2]>,
}

impl Flow {
    /// `None` unless `packet` starts with a fixed IP header of the version that `ethertype` gives.
    pub fn read(ethertype: u16, packet: &[u8]) -> Option<Self> {
        let (version, addresses) = match ethertype {
            TYPE_IPV4 => (Version::V4, addresses::<4>(Version::V4, packet)?),
            TYPE_IPV6 => (Version::V6, addresses::<16>(Version::V6, packet)?),
            _ => return None,
        };
        let transport = Transport::find(version, packet);
        let ports = transport.and_then(|transport| transport.ports(packet));
        Some(Self {
            addresses,
            tos: ip::summary(version, packet)?.tos,
            protocol: transport.map(|transport| transport.protocol),
            ports: ports.map(Into::into),
        })
    }
}

fn addresses<const N: usize>(version: Version, packet: &[u8]) -> Option<[IpAddr; 2]>
where
    IpAddr: From<[u8; N]>,
{
    let at = version.addresses().start;
    Some([*array(packet, at)?, *array(packet, at + N)?].map(IpAddr::from))
}

//! The messages of ARP (RFC 826) and IPv6 neighbour discovery (RFC 4861), which do one job.

use super::neighbors::{Effect, Solicitation};
use crate::tables::interface::Interface;
use etherparse::icmpv6::{NdpOptionSlice, NdpOptionsIterator, NeighborAdvertisementHeader};
use etherparse::{
    ArpEthIpv4Packet, ArpOperation, ArpPacket, Icmpv6Slice, Icmpv6Type, IpNumber, Ipv6Slice,
    PacketBuilder,
};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use switch_config::MacAddr;

/// Proves that no router forwarded a neighbour discovery message.
const ON_LINK_HOP_LIMIT: u8 = 255;
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
const SOLICITED_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 1, 0xff00, 0);
const SOURCE_MAC_OPTION: u8 = 1;
const TARGET_MAC_OPTION: u8 = 2;

/// A valid message of either protocol.
#[derive(Clone, Copy, Debug)]
pub struct Discovery {
    /// The address that the sender claims; unspecified while it checks for a duplicate.
    pub sender: IpAddr,
    pub mac: MacAddr,
    /// The target address, if it is an ARP request or a neighbour solicitation.
    pub wanted: Option<IpAddr>,
    pub effect: Effect,
}

impl Discovery {
    /// Reads what follows the EtherType of an ARP frame that arrived on `interface`.
    pub fn from_arp(packet: &[u8], interface: &Interface) -> Option<Self> {
        let arp = ArpPacket::from_slice(packet).ok()?.try_eth_ipv4().ok()?;
        let asks = arp.operation == ArpOperation::REQUEST;
        let target = IpAddr::from(arp.target_ipv4);
        let for_us = interface.owns(target);
        let message = Self {
            sender: arp.sender_ipv4.into(),
            mac: MacAddr(arp.sender_mac),
            wanted: asks.then_some(target),
            effect: Effect {
                confirms: for_us && !asks,
                overrides: true,
                creates: for_us,
            },
        };
        message
            .with_unicast_mac()
            .filter(|_| asks || arp.operation == ArpOperation::REPLY)
    }

    /// Reads an IPv6 packet that arrived on `interface` in a frame from `from`.
    pub fn from_ipv6(packet: &[u8], from: MacAddr, interface: &Interface) -> Option<Self> {
        let ip = Ipv6Slice::from_slice(packet).ok()?;
        let (header, payload) = (ip.header(), ip.payload());
        let icmp = Icmpv6Slice::from_slice(payload.payload).ok()?;
        if payload.ip_number != IpNumber::IPV6_ICMP
            || payload.fragmented
            || header.hop_limit() != ON_LINK_HOP_LIMIT
            || !icmp.is_checksum_valid(header.source(), header.destination())
        {
            return None;
        }
        let (target, options) = icmp.payload().split_first_chunk::<16>()?;
        let target = IpAddr::from(*target);
        let mut mac = from;
        for option in NdpOptionsIterator::from_slice(options) {
            mac = match option.ok()? {
                NdpOptionSlice::SourceLinkLayerAddress(it) => mac_in(it.link_layer_address())?,
                NdpOptionSlice::TargetLinkLayerAddress(it) => mac_in(it.link_layer_address())?,
                _ => mac,
            };
        }
        let (sender, wanted, confirms, overrides) = match icmp.icmp_type() {
            Icmpv6Type::NeighborSolicitation => (header.source().into(), Some(target), false, true),
            Icmpv6Type::NeighborAdvertisement(flags) => {
                (target, None, flags.solicited, flags.r#override)
            }
            _ => return None,
        };
        let effect = Effect {
            confirms,
            overrides,
            creates: wanted.is_some_and(|wanted| interface.owns(wanted)),
        };
        let message = Self {
            sender,
            mac,
            wanted,
            effect,
        };
        message.with_unicast_mac()
    }

    fn with_unicast_mac(self) -> Option<Self> {
        (!self.mac.is_group() && self.mac != MacAddr::default() && !self.sender.is_multicast())
            .then_some(self)
    }

    /// Whether it is a request for another host's address, which says nothing that we need.
    pub fn is_between_others(&self) -> bool {
        let announces = self.wanted.is_none_or(|wanted| wanted == self.sender);
        !announces && !self.effect.creates
    }

    /// The frame that answers it, if it asks for an address of `interface`.
    pub fn answer(&self, interface: &Interface) -> Option<Vec<u8>> {
        match (self.wanted.filter(|&it| interface.owns(it))?, self.sender) {
            (IpAddr::V4(own), IpAddr::V4(peer)) => {
                arp(ArpOperation::REPLY, (interface.mac, own), (self.mac, peer))
            }
            (IpAddr::V6(own), IpAddr::V6(peer)) => {
                let solicited = !peer.is_unspecified();
                let kind = Icmpv6Type::NeighborAdvertisement(NeighborAdvertisementHeader {
                    router: true,
                    solicited,
                    r#override: true,
                });
                let to = if solicited {
                    (self.mac, peer)
                } else {
                    multicast(ALL_NODES)
                };
                nd(kind, (interface.mac, own), to, own)
            }
            _ => None,
        }
    }
}

impl Solicitation {
    /// The ARP request or neighbour solicitation, as a frame.
    pub fn frame(&self, interface: &Interface) -> Option<Vec<u8>> {
        match (interface.address_for(self.hop.address)?, self.hop.address) {
            (IpAddr::V4(own), IpAddr::V4(peer)) => {
                let to = self.to.unwrap_or(MacAddr([0xff; 6]));
                arp(ArpOperation::REQUEST, (interface.mac, own), (to, peer))
            }
            (IpAddr::V6(own), IpAddr::V6(peer)) => {
                let group = SOLICITED_NODES | Ipv6Addr::from_bits(peer.to_bits() & 0xff_ffff);
                let to = self.to.map_or(multicast(group), |mac| (mac, peer));
                let kind = Icmpv6Type::NeighborSolicitation;
                nd(kind, (interface.mac, own), to, peer)
            }
            _ => None,
        }
    }
}

fn mac_in(option: &[u8]) -> Option<MacAddr> {
    option.try_into().ok().map(MacAddr)
}

/// A group with its Ethernet address (RFC 2464).
fn multicast(group: Ipv6Addr) -> (MacAddr, Ipv6Addr) {
    let [.., a, b, c, d] = group.octets();
    (MacAddr([0x33, 0x33, a, b, c, d]), group)
}

fn arp(
    operation: ArpOperation,
    from: (MacAddr, Ipv4Addr),
    to: (MacAddr, Ipv4Addr),
) -> Option<Vec<u8>> {
    let asks = operation == ArpOperation::REQUEST;
    let packet = ArpEthIpv4Packet {
        operation,
        sender_mac: from.0.0,
        sender_ipv4: from.1.octets(),
        target_mac: if asks { [0; 6] } else { to.0.0 },
        target_ipv4: to.1.octets(),
    };
    let mut frame = Vec::new();
    let builder = PacketBuilder::ethernet2(from.0.0, to.0.0).arp(packet.to_arp_packet());
    builder.write_to_vec(&mut frame).ok()?;
    Some(frame)
}

fn nd(
    kind: Icmpv6Type,
    from: (MacAddr, Ipv6Addr),
    to: (MacAddr, Ipv6Addr),
    target: Ipv6Addr,
) -> Option<Vec<u8>> {
    let option = match kind {
        Icmpv6Type::NeighborSolicitation => SOURCE_MAC_OPTION,
        _ => TARGET_MAC_OPTION,
    };
    let body = [&target.octets()[..], &[option, 1], &from.0.0].concat();
    let mut frame = Vec::new();
    PacketBuilder::ethernet2(from.0.0, to.0.0)
        .ipv6(from.1.octets(), to.1.octets(), ON_LINK_HOP_LIMIT)
        .icmpv6(kind)
        .write_to_vec(&mut frame, &body)
        .ok()?;
    Some(frame)
}

//! Which port each host of a capture is on, and Ethernet headers for packets that have none.

use super::capture::{Content, Record};
use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use switch_config::{Attachment, Config, Link, MacAddr, PortId};
use switch_core::HeapFrame;

/// The hosts that are remembered. Later ones are placed by their address alone.
const MOST_HOSTS: usize = 100_000;
/// The destination of a made-up header whose host has not been seen on another port.
const NOBODY: MacAddr = MacAddr([0x02, 0xce, 0x11, 0xff, 0xff, 0xff]);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Host {
    Mac(MacAddr),
    /// The TCP or UDP port tells the two ends apart where their address is the same, as on loopback.
    Ip(IpAddr, Option<[u8; 2]>),
}

pub struct Hosts {
    ports: HashMap<Host, PortId>,
    /// The ports that hosts are dealt to; never empty.
    seats: Vec<PortId>,
    dealt: usize,
    /// For each routed port, its interface's address.
    gateways: HashMap<PortId, MacAddr>,
}

impl Hosts {
    pub fn new(config: &Config) -> Self {
        let members = |link| match link {
            Link::Port(port) => vec![port],
            Link::Lag(lag) => config.lags[usize::from(lag)].members.clone(),
        };
        let mut gateways = HashMap::new();
        for interface in &config.interfaces {
            if let Attachment::Link(link) = interface.on {
                gateways.extend(members(link).into_iter().map(|port| (port, interface.mac)));
            }
        }
        let of_ports = config
            .port_ids()
            .map(|port| (port, &config.ports[port.index()].macs));
        let of_lags = config.lags.iter().map(|lag| (lag.members[0], &lag.macs));
        let statics = of_ports.chain(of_lags);
        let ports =
            statics.flat_map(|(port, macs)| macs.iter().map(move |mac| (Host::Mac(*mac), port)));
        let is_seat = |port: &PortId| {
            !gateways.contains_key(port)
                && config.mirror.is_none_or(|mirror| mirror.port != *port)
                && !config
                    .lags
                    .iter()
                    .any(|lag| lag.members[1..].contains(port))
        };
        let mut seats: Vec<_> = config.port_ids().filter(is_seat).collect();
        if seats.is_empty() {
            seats.extend(config.port_ids());
        }
        Self {
            ports: ports.collect(),
            seats,
            dealt: 0,
            gateways,
        }
    }

    /// The record as a frame, and its port: the one `named`, or else its sender's.
    pub fn admit(&mut self, record: Record, named: Option<PortId>) -> (PortId, HeapFrame) {
        let Record {
            content,
            mut bytes,
            mut wire_len,
            ..
        } = record;
        let ends = match content {
            Content::Ethernet => ethernet_ends(&bytes),
            Content::Payload { ethertype } => ip_ends(ethertype, &bytes),
        };
        let port = named
            .or_else(|| ends.map(|ends| self.deal(ends)))
            .unwrap_or(self.seats[0]);
        if let Content::Payload { ethertype } = content {
            let peer = ends.and_then(|[source, destination]| {
                self.remember(source, port);
                self.ports
                    .get(&destination)
                    .copied()
                    .filter(|peer| *peer != port)
            });
            let destination = self.gateways.get(&port).copied().or(peer.map(made_up_mac));
            let header = [
                &destination.unwrap_or(NOBODY).0[..],
                &made_up_mac(port).0,
                &ethertype.to_be_bytes(),
            ];
            let header = header.concat();
            wire_len += header.len();
            bytes.splice(..0, header);
        }
        (port, HeapFrame::snapped(bytes, wire_len))
    }

    /// A new sender takes the next port in turn, other than that of the host that it talks to.
    fn deal(&mut self, [source, destination]: [Host; 2]) -> PortId {
        if let Some(port) = self.ports.get(&source) {
            return *port;
        }
        if self.ports.len() >= MOST_HOSTS {
            return self.seats[source.spread() % self.seats.len()];
        }
        let mut port = self.next_seat();
        if self.ports.get(&destination) == Some(&port) {
            port = self.next_seat();
        }
        self.remember(source, port);
        port
    }

    fn next_seat(&mut self) -> PortId {
        self.dealt += 1;
        self.seats[(self.dealt - 1) % self.seats.len()]
    }

    fn remember(&mut self, host: Host, port: PortId) {
        if self.ports.len() < MOST_HOSTS {
            self.ports.insert(host, port);
        }
    }
}

impl Host {
    /// The low bits of the address.
    fn spread(self) -> usize {
        match self {
            Self::Mac(MacAddr([.., high, low])) => u16::from_be_bytes([high, low]).into(),
            Self::Ip(IpAddr::V4(address), _) => address.to_bits() as usize,
            Self::Ip(IpAddr::V6(address), _) => address.to_bits() as usize,
        }
    }
}

/// The source of every made-up header on `port`.
fn made_up_mac(port: PortId) -> MacAddr {
    MacAddr([0x02, 0xce, 0x11, 0, 0, port.0])
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// A frame's source and destination.
fn ethernet_ends(frame: &[u8]) -> Option<[Host; 2]> {
    Some([field(frame, 6)?, field(frame, 0)?].map(|mac| Host::Mac(MacAddr(mac))))
}

/// An IP packet's source and destination.
fn ip_ends(ethertype: u16, packet: &[u8]) -> Option<[Host; 2]> {
    let v4 = |at| field(packet, at).map(|octets: [u8; 4]| IpAddr::from(Ipv4Addr::from(octets)));
    let v6 = |at| field(packet, at).map(|octets: [u8; 16]| IpAddr::from(Ipv6Addr::from(octets)));
    let (source, destination, protocol, transport) = match ethertype {
        0x0800 => (
            v4(12)?,
            v4(16)?,
            packet[9],
            usize::from(packet[0] & 0xf) * 4,
        ),
        0x86dd => (v6(8)?, v6(24)?, packet[6], 40),
        _ => return None,
    };
    let by_port = source == destination && [6, 17].contains(&protocol);
    let host = |address, at| Host::Ip(address, field(packet, at).filter(|_| by_port));
    Some([host(source, transport), host(destination, transport + 2)])
}

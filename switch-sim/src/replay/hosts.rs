//! Which port each host of a capture is on, and Ethernet headers for packets that have none.

use super::capture::{Content, Record};
use foldhash::{HashMap, HashMapExt};
use std::net::IpAddr;
use switch_config::{Attachment, Config, Link, MacAddr, PortId};
use switch_core::HeapFrame;
use switch_wire::ethernet::{self, Mac};
use switch_wire::ip::{self, Version};
use switch_wire::transport::{TCP, Transport, UDP};

/// The hosts that are remembered. Later ones are placed by their address alone.
const MOST_HOSTS: usize = 100_000;
/// The destination of a made-up header whose host has not been seen on another port.
const NOBODY: MacAddr = MacAddr([0x02, 0xce, 0x11, 0xff, 0xff, 0xff]);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Host {
    Mac(MacAddr),
    /// The TCP or UDP port tells the two ends apart where their address is the same, as on loopback.
    Ip(IpAddr, Option<u16>),
}

pub struct Hosts {
    ports: HashMap<Host, PortId>,
    /// The ports that hosts are assigned to; never empty.
    host_ports: Vec<PortId>,
    assigned: usize,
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
        let takes_hosts = |port: &PortId| {
            !gateways.contains_key(port)
                && config.mirror.is_none_or(|mirror| mirror.port != *port)
                && !config
                    .lags
                    .iter()
                    .any(|lag| lag.members[1..].contains(port))
        };
        let mut host_ports: Vec<_> = config.port_ids().filter(takes_hosts).collect();
        if host_ports.is_empty() {
            host_ports.extend(config.port_ids());
        }
        Self {
            ports: ports.collect(),
            host_ports,
            assigned: 0,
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
        let Content::Payload { ethertype } = content else {
            let port = named
                .unwrap_or_else(|| self.port_of(addresses(&bytes).map(|ends| ends.map(Host::Mac))));
            return (port, HeapFrame::snapped(bytes, wire_len));
        };
        bytes.splice(..0, ethernet::header([0; 6], [0; 6], ethertype));
        wire_len += ethernet::HEADER;
        let ends = ip_ends(&bytes);
        let port = named.unwrap_or_else(|| self.port_of(ends));
        let peer = ends.and_then(|[source, destination]| {
            self.remember(source, port);
            self.ports
                .get(&destination)
                .copied()
                .filter(|peer| *peer != port)
        });
        let destination = self.gateways.get(&port).copied().or(peer.map(made_up_mac));
        let header = ethernet::header(
            destination.unwrap_or(NOBODY).0,
            made_up_mac(port).0,
            ethertype,
        );
        bytes[..ethernet::HEADER].copy_from_slice(&header);
        (port, HeapFrame::snapped(bytes, wire_len))
    }

    /// Places the sender of a frame, and tells whether the host that it is for is on the same port.
    pub fn would_share_a_port(&mut self, ends: [MacAddr; 2]) -> bool {
        let ends = ends.map(Host::Mac);
        let port = self.assign(ends);
        self.ports.len() >= MOST_HOSTS || self.ports.get(&ends[1]) == Some(&port)
    }

    /// The ports that hosts without a static address are placed on.
    pub fn host_ports(&self) -> &[PortId] {
        &self.host_ports
    }

    /// How many hosts have a port, static ones included.
    pub fn count(&self) -> usize {
        self.ports.len()
    }

    fn port_of(&mut self, ends: Option<[Host; 2]>) -> PortId {
        ends.map(|ends| self.assign(ends))
            .unwrap_or(self.host_ports[0])
    }

    /// A new sender takes the next port in turn, other than that of the host that it talks to.
    fn assign(&mut self, [source, destination]: [Host; 2]) -> PortId {
        if let Some(port) = self.ports.get(&source) {
            return *port;
        }
        if self.ports.len() >= MOST_HOSTS {
            return self.host_ports[source.spread() % self.host_ports.len()];
        }
        let mut port = self.next_port();
        if self.ports.get(&destination) == Some(&port) {
            port = self.next_port();
        }
        self.remember(source, port);
        port
    }

    fn next_port(&mut self) -> PortId {
        self.assigned += 1;
        self.host_ports[(self.assigned - 1) % self.host_ports.len()]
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

/// A frame's source and destination.
pub fn addresses(frame: &[u8]) -> Option<[MacAddr; 2]> {
    let header = frame.first_chunk()?;
    Some([Mac::source(header), Mac::destination(header)].map(|mac| MacAddr(mac.into())))
}

/// The source and destination of the IP packet in a frame.
fn ip_ends(frame: &[u8]) -> Option<[Host; 2]> {
    let (ethertype, at) = ethernet::payload(frame)?;
    let (version, packet) = (Version::of_ethertype(ethertype)?, &frame[at..]);
    let [source, destination] = ip::addresses(version, packet)?;
    let by_port = |it: &Transport| source == destination && [TCP, UDP].contains(&it.protocol);
    let transport = Transport::find(version, packet).filter(by_port);
    let (from, to) = transport.and_then(|it| it.ports(packet)).unzip();
    Some([Host::Ip(source, from), Host::Ip(destination, to)])
}

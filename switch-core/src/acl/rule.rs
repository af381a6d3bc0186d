//! Whether one access rule matches one packet.

use ipnet::IpNet;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use switch_config::{AclAction, AclRule, Dscp, PortId};

/// What rules look at.
#[derive(Clone, Copy, Debug)]
pub struct Fields {
    pub port: PortId,
    pub src: Address,
    pub dst: Address,
    pub dscp: Dscp,
    /// `None` if the extension headers run past the end of the packet.
    pub protocol: Option<u8>,
    pub ports: Ports,
}

#[derive(Clone, Copy, Debug)]
pub enum Ports {
    /// The source and the destination.
    Are(u16, u16),
    /// The protocol has none.
    Absent,
    /// They are in the datagram's first fragment, and this is a later one.
    Earlier,
    /// They should be in this packet, but it ends before them.
    Hidden,
}

#[derive(Debug, PartialEq)]
pub struct Rule {
    ingress: Set<PortId>,
    src: Set<Address>,
    dst: Set<Address>,
    dscp: Set<Dscp>,
    protocol: Option<u8>,
    src_ports: Set<u16>,
    dst_ports: Set<u16>,
    pub action: AclAction,
}

impl Rule {
    pub fn new(rule: &AclRule) -> Self {
        let span = |net: &IpNet| address(net.network())..=address(net.broadcast());
        Self {
            ingress: Set::new(rule.ports.iter().map(|&port| port..=port)),
            src: Set::new(rule.src.iter().map(span)),
            dst: Set::new(rule.dst.iter().map(span)),
            dscp: Set::new(rule.dscp.iter().map(|&dscp| dscp..=dscp)),
            protocol: rule.protocol,
            src_ports: Set::new(rule.src_ports.iter().cloned()),
            dst_ports: Set::new(rule.dst_ports.iter().cloned()),
            action: rule.action,
        }
    }

    pub fn watches(&self, port: PortId) -> bool {
        self.ingress.holds(port)
    }

    /// What a packet hides counts against it. A later fragment gets the benefit of the doubt,
    /// since it is useless without the first, which was judged in full.
    #[inline]
    pub fn matches(&self, packet: &Fields) -> bool {
        let denies = self.action == AclAction::Deny;
        let protocol = |wanted| packet.protocol.map_or(denies, |found| found == wanted);
        let ports = || match packet.ports {
            Ports::Are(src, dst) => self.src_ports.holds(src) && self.dst_ports.holds(dst),
            _ if self.src_ports.is_any() && self.dst_ports.is_any() => true,
            Ports::Absent => false,
            Ports::Earlier => !denies,
            Ports::Hidden => denies,
        };
        self.protocol.is_none_or(protocol)
            && self.ingress.holds(packet.port)
            && self.dst.holds(packet.dst)
            && self.src.holds(packet.src)
            && self.dscp.holds(packet.dscp)
            && ports()
    }
}

/// Whether it is IPv6, and its bits: cheaper to compare than an [`IpAddr`].
type Address = (bool, u128);

fn address(address: IpAddr) -> Address {
    match address {
        IpAddr::V4(address) => (false, address.to_bits().into()),
        IpAddr::V6(address) => (true, address.to_bits()),
    }
}

/// Sorted inclusive ranges that do not overlap. With none, it holds everything.
#[derive(Debug, PartialEq)]
struct Set<T>(Box<[(T, T)]>);

impl<T: Copy + Ord> Set<T> {
    fn new(ranges: impl Iterator<Item = RangeInclusive<T>>) -> Self {
        let mut ranges: Vec<_> = ranges.map(RangeInclusive::into_inner).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.0 <= kept.1;
            if overlaps {
                kept.1 = kept.1.max(next.1);
            }
            overlaps
        });
        Self(ranges.into())
    }

    #[inline]
    fn is_any(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    fn holds(&self, value: T) -> bool {
        let reaching = || self.0.get(self.0.partition_point(|range| range.1 < value));
        self.is_any() || reaching().is_some_and(|range| range.0 <= value)
    }
}

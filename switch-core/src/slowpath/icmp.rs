//! Echo replies and error messages (RFC 792, RFC 1812 section 4.3, RFC 4443).

use crate::tables::fib::Fib;
use crate::tables::interface::Interface;
use etherparse::{
    Icmpv4Slice, Icmpv4Type, Icmpv6Slice, Icmpv6Type, IpDscp, IpHeaders, IpNumber, Ipv4Header,
    Ipv6Header, LaxIpSlice, PacketBuilder, icmpv4, icmpv6,
};
use std::net::IpAddr;
use switch_config::MacAddr;

const HOP_LIMIT: u8 = 64;
/// The most of a packet that an error quotes, so that it fits the 576 bytes that every host takes.
const QUOTE_V4: usize = 576 - 20 - 8;
/// The same for IPv6's 1,280 bytes.
pub const QUOTE_V6: usize = 1280 - 40 - 8;

/// Why a packet went no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    TimeExceeded,
    NoRoute,
    HostUnreachable,
    /// It was TCP or UDP for the switch itself.
    PortUnreachable,
    /// Its source is link-local and its destination is not.
    BeyondScope,
    TooBig {
        mtu: u16,
    },
}

impl Problem {
    fn v4(self) -> Option<Icmpv4Type> {
        use icmpv4::DestUnreachableHeader as Code;
        let code = match self {
            Self::TimeExceeded => {
                let code = icmpv4::TimeExceededCode::TtlExceededInTransit;
                return Some(Icmpv4Type::TimeExceeded(code));
            }
            Self::NoRoute => Code::Network,
            Self::HostUnreachable => Code::Host,
            Self::PortUnreachable => Code::Port,
            Self::BeyondScope => return None,
            Self::TooBig { mtu } => Code::FragmentationNeeded { next_hop_mtu: mtu },
        };
        Some(Icmpv4Type::DestinationUnreachable(code))
    }

    fn v6(self) -> Icmpv6Type {
        use icmpv6::DestUnreachableCode as Code;
        let code = match self {
            Self::TimeExceeded => {
                return Icmpv6Type::TimeExceeded(icmpv6::TimeExceededCode::HopLimitExceeded);
            }
            Self::TooBig { mtu } => return Icmpv6Type::PacketTooBig { mtu: mtu.into() },
            Self::NoRoute => Code::NoRoute,
            Self::HostUnreachable => Code::Address,
            Self::PortUnreachable => Code::Port,
            Self::BeyondScope => Code::BeyondScope,
        };
        Icmpv6Type::DestinationUnreachable(code)
    }
}

/// A received IP packet, or the start of one, that may get an answer.
pub struct Received<'a> {
    fib: &'a Fib,
    interface: &'a Interface,
    /// The source of its frame.
    from: MacAddr,
    bytes: &'a [u8],
    ip: LaxIpSlice<'a>,
}

enum Message {
    V4(Icmpv4Type),
    V6(Icmpv6Type),
}

impl<'a> Received<'a> {
    /// `None` if the packet must not be answered, because its source is no single other host.
    pub fn new(fib: &'a Fib, interface: u16, from: MacAddr, bytes: &'a [u8]) -> Option<Self> {
        let (ip, _) = LaxIpSlice::from_slice(bytes).ok()?;
        fib.is_other_host(ip.source_addr()).then(|| Self {
            fib,
            interface: fib.interface(interface),
            from,
            bytes,
            ip,
        })
    }

    /// The reply, if this is a whole and valid echo request.
    pub fn echo_reply(&self) -> Option<Vec<u8>> {
        let own = self.ip.destination_addr();
        let payload = self.ip.payload();
        if payload.incomplete {
            return None;
        }
        match &self.ip {
            LaxIpSlice::Ipv4(ip) => {
                let icmp = Icmpv4Slice::from_slice(payload.payload).ok()?;
                let kind = icmp.icmp_type();
                let valid = kind.calc_checksum(icmp.payload()) == icmp.checksum();
                let (Icmpv4Type::EchoRequest(echo), true) = (kind, valid) else {
                    return None;
                };
                let reply = Message::V4(Icmpv4Type::EchoReply(echo));
                self.answer(own, ip.header().dcp(), reply, icmp.payload())
            }
            LaxIpSlice::Ipv6(ip) => {
                let (header, icmp) = (ip.header(), Icmpv6Slice::from_slice(payload.payload).ok()?);
                let valid = icmp.is_checksum_valid(header.source(), header.destination());
                let (Icmpv6Type::EchoRequest(echo), true) = (icmp.icmp_type(), valid) else {
                    return None;
                };
                let reply = Message::V6(Icmpv6Type::EchoReply(echo));
                self.answer(own, header.dscp(), reply, icmp.payload())
            }
        }
    }

    /// The error that reports `problem`, unless this packet must not cause one.
    pub fn error(&self, problem: Problem) -> Option<Vec<u8>> {
        if self.is_exempt_from_errors() {
            return None;
        }
        let peer = self.ip.source_addr();
        let own = if problem == Problem::PortUnreachable {
            self.ip.destination_addr()
        } else {
            let mut interfaces = [self.interface].into_iter().chain(&self.fib.interfaces);
            interfaces.find_map(|interface| interface.address_for(peer))?
        };
        let (message, most) = match peer {
            IpAddr::V4(_) => (Message::V4(problem.v4()?), QUOTE_V4),
            IpAddr::V6(_) => (Message::V6(problem.v6()), QUOTE_V6),
        };
        let quote = &self.bytes[..self.bytes.len().min(most)];
        self.answer(own, IpDscp::ZERO, message, quote)
    }

    /// Whether it is an ICMP error or redirect itself, or a later IPv4 fragment.
    fn is_exempt_from_errors(&self) -> bool {
        let payload = self.ip.payload();
        let icmp_type = payload.payload.first().copied();
        match &self.ip {
            LaxIpSlice::Ipv4(ip) => {
                let is_query = matches!(icmp_type, Some(0 | 8..=10 | 13..=18));
                ip.header().fragments_offset().value() != 0
                    || (payload.ip_number == IpNumber::ICMP && !is_query)
            }
            LaxIpSlice::Ipv6(_) => {
                payload.ip_number == IpNumber::IPV6_ICMP
                    && matches!(
                        icmp_type,
                        None | Some(..128 | icmpv6::TYPE_REDIRECT_MESSAGE)
                    )
            }
        }
    }

    /// A frame from `own` to the packet's source, addressed to where the packet came from.
    fn answer(&self, own: IpAddr, dscp: IpDscp, message: Message, body: &[u8]) -> Option<Vec<u8>> {
        let link = PacketBuilder::ethernet2(self.interface.mac.0, self.from.0);
        let mut frame = Vec::new();
        let written = match (own, self.ip.source_addr(), message) {
            (IpAddr::V4(own), IpAddr::V4(peer), Message::V4(kind)) => {
                let header = Ipv4Header {
                    dscp,
                    time_to_live: HOP_LIMIT,
                    source: own.octets(),
                    destination: peer.octets(),
                    ..Ipv4Header::default()
                };
                let ip = link.ip(IpHeaders::Ipv4(header, Default::default()));
                ip.icmpv4(kind).write_to_vec(&mut frame, body)
            }
            (IpAddr::V6(own), IpAddr::V6(peer), Message::V6(kind)) => {
                let mut header = Ipv6Header {
                    hop_limit: HOP_LIMIT,
                    source: own.octets(),
                    destination: peer.octets(),
                    ..Ipv6Header::default()
                };
                header.set_dscp(dscp);
                let ip = link.ip(IpHeaders::Ipv6(header, Default::default()));
                ip.icmpv6(kind).write_to_vec(&mut frame, body)
            }
            _ => return None,
        };
        written.ok().map(|()| frame)
    }
}

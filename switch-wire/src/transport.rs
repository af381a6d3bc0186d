//! Finds the transport header behind IPv4's options and IPv6's extension headers.

use super::array;
use super::ip::{self, V4_HEADER, V6_HEADER, Version};
use super::options::{Cursor, HOP_BY_HOP};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const UDP_HEADER: usize = 8;
pub const UDP_LENGTH_AT: usize = 4;
pub const UDP_CHECKSUM_AT: usize = 6;
pub const SCTP_CHECKSUM_AT: usize = 8;

const DCCP: u8 = 33;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;
const SCTP: u8 = 132;
const UDP_LITE: u8 = 136;

/// The header of a datagram of `len` bytes, header included, that has no checksum.
#[inline]
pub fn udp_header(source: u16, destination: u16, len: u16) -> [u8; UDP_HEADER] {
    (u64::from(source) << 48 | u64::from(destination) << 32 | u64::from(len) << 16).to_be_bytes()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Whole,
    FirstFragment,
    /// A fragment that holds no transport header.
    LaterFragment,
}

/// What an IP packet carries. An Authentication Header counts as the transport: nothing behind
/// it may be changed.
#[derive(Clone, Copy, Debug)]
pub struct Transport {
    pub protocol: u8,
    /// Counted from the IP header.
    pub offset: usize,
    pub part: Part,
}

impl Transport {
    /// `None` if the headers before the transport's are not all there.
    #[inline]
    pub fn find(version: Version, packet: &[u8]) -> Option<Self> {
        match version {
            Version::V4 => {
                let header = packet.first_chunk::<V4_HEADER>()?;
                let part = match u16::from_be_bytes([header[6], header[7]]) & 0x3fff {
                    0 => Part::Whole,
                    0x2000 => Part::FirstFragment,
                    _ => Part::LaterFragment,
                };
                Some(Self {
                    protocol: header[9],
                    offset: ip::header_len(version, packet),
                    part,
                })
            }
            Version::V6 => Self::walk(packet),
        }
    }

    /// Each step advances by at least eight bytes, so the packet's length bounds the walk.
    fn walk(packet: &[u8]) -> Option<Self> {
        let mut found = Self {
            protocol: *packet.get(6)?,
            offset: V6_HEADER,
            part: Part::Whole,
        };
        while found.part != Part::LaterFragment
            && matches!(
                found.protocol,
                HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS
            )
        {
            let &[next, length, high, low] = array(packet, found.offset)?;
            if found.protocol == FRAGMENT {
                found.offset += 8;
                found.part = match u16::from_be_bytes([high, low]) & 0xfff9 {
                    0 => found.part,
                    1 => Part::FirstFragment,
                    _ => Part::LaterFragment,
                };
            } else {
                found.offset += 8 + 8 * usize::from(length);
            }
            found.protocol = next;
        }
        Some(found)
    }

    #[inline]
    pub fn has_ports(&self) -> bool {
        matches!(self.protocol, TCP | UDP | DCCP | SCTP | UDP_LITE)
    }

    /// The source and destination ports, if the protocol has them and this part holds them.
    #[inline]
    pub fn ports(&self, packet: &[u8]) -> Option<(u16, u16)> {
        if self.part == Part::LaterFragment || !self.has_ports() {
            return None;
        }
        let &[a, b, c, d] = array(packet, self.offset)?;
        Some((u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])))
    }

    pub fn swap_ports(&self, packet: &mut [u8]) {
        if self.ports(packet).is_some() {
            packet[self.offset..self.offset + 4].rotate_left(2);
        }
    }
}

/// The destination that a transport's checksum covers: the last of a source route.
pub enum Destination<'a> {
    InHeader,
    Routed(&'a [u8]),
    /// It is in a routing header whose type we cannot read.
    Unknown,
}

/// `headers` runs from the IP header to the transport's.
#[inline]
pub fn final_destination(version: Version, headers: &[u8]) -> Destination<'_> {
    let routed = match version {
        Version::V4 => last_of_source_route(headers),
        Version::V6 => last_of_routing_header(headers),
    };
    routed.unwrap_or(Destination::InHeader)
}

/// RFC 791, section 3.1.
fn last_of_source_route(header: &[u8]) -> Option<Destination<'_>> {
    const SOURCE_ROUTES: [u8; 2] = [131, 137];
    let mut options = Cursor::new(Version::V4, header);
    loop {
        let (kind, data) = options.next(header)?;
        // The pointer counts from the option's type, and passes its end when the route is used up.
        if let [pointer, route @ ..] = &header[data]
            && SOURCE_ROUTES.contains(&kind)
            && usize::from(*pointer) <= route.len() + 3
        {
            return Some(Destination::Routed(route.last_chunk::<4>()?));
        }
    }
}

/// Types 0 and 2 list the final address last (RFC 6275), and segment routing first (RFC 8754).
fn last_of_routing_header(headers: &[u8]) -> Option<Destination<'_>> {
    let (mut protocol, mut rest) = (*headers.get(6)?, headers.get(V6_HEADER..)?);
    loop {
        let &[next, length, kind, segments_left] = rest.first_chunk()?;
        let header;
        (header, rest) = rest.split_at_checked(8 + 8 * usize::from(length))?;
        if protocol == ROUTING && segments_left != 0 {
            let last = match kind {
                0 | 2 => header[8..].last_chunk::<16>(),
                4 => header[8..].first_chunk(),
                _ => None,
            };
            return Some(last.map_or(Destination::Unknown, |last| Destination::Routed(last)));
        }
        protocol = next;
    }
}

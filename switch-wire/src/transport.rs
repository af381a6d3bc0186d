//! Finds the transport header behind IPv4's options and IPv6's extension headers.

use super::array;
use super::ip::{self, V4_HEADER, V6_HEADER, Version};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const UDP_HEADER: usize = 8;

const HOP_BY_HOP: u8 = 0;
const DCCP: u8 = 33;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;
const SCTP: u8 = 132;
const UDP_LITE: u8 = 136;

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

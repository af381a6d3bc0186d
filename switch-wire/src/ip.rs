//! The fixed headers of IPv4 and IPv6. Functions take the bytes from the IP header on.

use super::ethernet::{TYPE_IPV4, TYPE_IPV6};
use super::{array, be16, checksum, set_be16};
use std::net::IpAddr;
use std::ops::Range;

pub const V4_HEADER: usize = 20;
pub const V6_HEADER: usize = 40;
pub const V4_ID_AT: usize = 4;
pub const V4_CHECKSUM_AT: usize = 10;
pub const V6_NEXT_HEADER_AT: usize = 6;
/// A hop-by-hop header that holds only a jumbogram's length (RFC 2675).
pub const JUMBO_HEADER: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V4,
    V6,
}

impl Version {
    #[inline]
    pub fn of_ethertype(ethertype: u16) -> Option<Self> {
        match ethertype {
            TYPE_IPV4 => Some(Self::V4),
            TYPE_IPV6 => Some(Self::V6),
            _ => None,
        }
    }

    /// The version that a packet's first byte gives.
    pub fn of_packet(packet: &[u8]) -> Option<Self> {
        match packet.first()? >> 4 {
            4 => Some(Self::V4),
            6 => Some(Self::V6),
            _ => None,
        }
    }

    pub fn ethertype(self) -> u16 {
        match self {
            Self::V4 => TYPE_IPV4,
            Self::V6 => TYPE_IPV6,
        }
    }

    /// Where the source and destination addresses lie, one after the other.
    #[inline]
    pub fn addresses(self) -> Range<usize> {
        match self {
            Self::V4 => 12..V4_HEADER,
            Self::V6 => 8..V6_HEADER,
        }
    }
}

/// The DSCP and ECN bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tos(pub u8);

impl Tos {
    #[inline]
    pub fn dscp(self) -> u8 {
        self.0 >> 2
    }

    #[inline]
    pub fn ecn(self) -> u8 {
        self.0 & 3
    }

    #[inline]
    pub fn with_dscp(self, dscp: u8) -> Self {
        Self(dscp << 2 | self.0 & 3)
    }

    /// Whether the transport understands ECN: ECT(0), ECT(1) or CE.
    #[inline]
    pub fn is_ecn_capable(self) -> bool {
        self.0 & 3 != 0
    }

    /// Whether marking would change the packet: ECT(0) or ECT(1).
    #[inline]
    pub fn is_markable(self) -> bool {
        matches!(self.0 & 3, 1 | 2)
    }

    #[inline]
    pub fn marked(self) -> Self {
        Self(self.0 | 3)
    }
}

/// What every stage needs of an IP header.
#[derive(Clone, Copy)]
pub struct Summary {
    pub tos: Tos,
    /// The length of the packet, header included, as the header gives it.
    pub len: usize,
}

/// Reads a fixed header. `None` if it is not all there or is not of this version.
#[inline]
pub fn summary(version: Version, packet: &[u8]) -> Option<Summary> {
    match version {
        Version::V4 => {
            let header = packet.first_chunk::<V4_HEADER>()?;
            let len = usize::from(u16::from_be_bytes([header[2], header[3]]));
            (0x45..=0x4f).contains(&header[0]).then_some(Summary {
                tos: Tos(header[1]),
                len,
            })
        }
        Version::V6 => {
            let header = packet.first_chunk::<V6_HEADER>()?;
            let tos = Tos(header[0] << 4 | header[1] >> 4);
            let len = V6_HEADER + usize::from(u16::from_be_bytes([header[4], header[5]]));
            (header[0] >> 4 == 6).then_some(Summary { tos, len })
        }
    }
}

/// What a router or an access rule reads of an IP header. Addresses are numbers here, since an
/// [`IpAddr`] is unaligned and does not stay in registers.
#[derive(Clone, Copy)]
pub struct Header {
    pub version: Version,
    /// Of the packet, header included.
    pub len: usize,
    pub hop_limit: u8,
    pub source: u128,
    pub destination: u128,
}

impl Header {
    /// Reads the fixed header that `packet` starts with.
    #[inline(always)]
    pub fn read(version: Version, packet: &[u8]) -> Option<Self> {
        let header = packet.get(..version.addresses().end)?;
        Some(match version {
            Version::V4 => Self {
                version,
                len: be16(header, 2)?.into(),
                hop_limit: header[8],
                source: u32::from_be_bytes(*array(header, 12)?).into(),
                destination: u32::from_be_bytes(*array(header, 16)?).into(),
            },
            Version::V6 => Self {
                version,
                len: V6_HEADER + usize::from(be16(header, 4)?),
                hop_limit: header[7],
                source: u128::from_be_bytes(*array(header, 8)?),
                destination: u128::from_be_bytes(*array(header, 24)?),
            },
        })
    }

    #[inline]
    pub fn destination_address(&self) -> IpAddr {
        match self.version {
            Version::V4 => (self.destination as u32).to_be_bytes().into(),
            Version::V6 => self.destination.to_be_bytes().into(),
        }
    }
}

/// Whether an IPv4 header is whole, fits its packet and has the right checksum (RFC 1812, 5.2.2).
#[inline(always)]
pub fn is_valid_v4(packet: &[u8]) -> bool {
    let is_valid = |header: &[u8]| {
        be16(header, 2).is_some_and(|len| usize::from(len) >= header.len())
            && checksum::holds(header.as_chunks().0)
    };
    match header_len(Version::V4, packet) {
        // With its usual length as a constant, the sum needs no loop.
        V4_HEADER => packet.get(..V4_HEADER).is_some_and(is_valid),
        len => packet.get(..len).is_some_and(is_valid),
    }
}

/// Takes one off the TTL or hop limit.
#[inline(always)]
pub fn spend_hop(version: Version, packet: &mut [u8]) {
    match (version, packet.first_chunk_mut::<V4_HEADER>()) {
        (Version::V4, Some(header)) => {
            // The TTL's word falls by 0x100, so the checksum rises by that, with its carry.
            let sum = u32::from(u16::from_be_bytes([header[10], header[11]])) + 0x100;
            header[8] = header[8].wrapping_sub(1);
            set_be16(
                header,
                V4_CHECKSUM_AT,
                (sum + u32::from(sum >= 0xffff)) as u16,
            );
        }
        (Version::V6, Some(header)) => header[7] = header[7].wrapping_sub(1),
        (_, None) => {}
    }
}

/// The length of the header, with IPv4's options but without IPv6's extensions.
#[inline]
pub fn header_len(version: Version, packet: &[u8]) -> usize {
    match version {
        Version::V4 => packet
            .first()
            .map_or(V4_HEADER, |first| usize::from(first & 15) * 4),
        Version::V6 => V6_HEADER,
    }
}

/// Whether an IPv6 packet has its length in a [`JUMBO_HEADER`], as Linux's BIG TCP writes it.
#[inline]
pub fn is_jumbogram(packet: &[u8]) -> bool {
    matches!(array(packet, 4), Some([0, 0, 0]))
        && matches!(array(packet, V6_HEADER), Some([_, 0, 0xc2, 4]))
}

/// Changes the 16-bit word at `at` of an IPv4 header, and the checksum with it.
#[inline]
fn set_v4_word(header: &mut [u8; V4_HEADER], at: usize, new: [u8; 2]) {
    // A one's-complement sum is the same in either byte order (RFC 1071, section 2).
    let old = u16::from_ne_bytes([header[at], header[at + 1]]);
    let sum = u16::from_ne_bytes([header[10], header[11]]);
    let sum = checksum::updated(sum, old, u16::from_ne_bytes(new));
    header[at..at + 2].copy_from_slice(&new);
    header[10..12].copy_from_slice(&sum.to_ne_bytes());
}

#[inline]
pub fn set_tos(version: Version, packet: &mut [u8], Tos(tos): Tos) {
    let Some(header) = packet.first_chunk_mut::<V4_HEADER>() else {
        return;
    };
    match version {
        Version::V4 => set_v4_word(header, 0, [header[0], tos]),
        Version::V6 => {
            header[0] = header[0] & 0xf0 | tos >> 4;
            header[1] = header[1] & 0x0f | tos << 4;
        }
    }
}

/// Sets the length of the packet, header included.
pub fn set_len(version: Version, packet: &mut [u8], len: usize) {
    let Some(header) = packet.first_chunk_mut::<V4_HEADER>() else {
        return;
    };
    match version {
        Version::V4 => set_v4_word(header, 2, (len as u16).to_be_bytes()),
        Version::V6 => {
            header[4..6].copy_from_slice(&(len.saturating_sub(V6_HEADER) as u16).to_be_bytes());
        }
    }
}

/// The source and the destination.
pub fn addresses(version: Version, packet: &[u8]) -> Option<[IpAddr; 2]> {
    let at = version.addresses().start;
    let v4 = |at| super::array::<4>(packet, at).copied().map(IpAddr::from);
    let v6 = |at| super::array::<16>(packet, at).copied().map(IpAddr::from);
    Some(match version {
        Version::V4 => [v4(at)?, v4(at + 4)?],
        Version::V6 => [v6(at)?, v6(at + 16)?],
    })
}

/// An IPv4 header to be written: no options, an id of 0, and "don't fragment".
#[derive(Clone, Copy)]
pub struct V4Header {
    pub tos: Tos,
    /// The length of the packet, header included.
    pub len: u16,
    pub ttl: u8,
    pub protocol: u8,
    pub source: [u8; 4],
    pub destination: [u8; 4],
}

impl V4Header {
    /// Writes the header with its checksum, if `packet` has room for it.
    #[inline]
    pub fn write(self, packet: &mut [u8]) {
        let mut words = [
            0x45 << 24 | u32::from(self.tos.0) << 16 | u32::from(self.len),
            0x4000,
            u32::from_be_bytes([self.ttl, self.protocol, 0, 0]),
            u32::from_be_bytes(self.source),
            u32::from_be_bytes(self.destination),
        ];
        // Summing the words saves reading back what has just been stored.
        let sum: u64 = words.iter().map(|&word| u64::from(word)).sum();
        words[2] |= ((0xffff - sum % 0xffff) % 0xffff) as u32;
        if let Some(header) = packet.first_chunk_mut::<V4_HEADER>() {
            for (place, word) in header.chunks_exact_mut(4).zip(words) {
                place.copy_from_slice(&word.to_be_bytes());
            }
        }
    }
}

/// Whether both addresses name one host each, so that a reply goes to one host and comes from one.
pub fn is_between_hosts(version: Version, packet: &[u8]) -> bool {
    let Some(addresses) = packet.get(version.addresses()) else {
        return false;
    };
    addresses
        .chunks(addresses.len() / 2)
        .all(|address| match version {
            Version::V4 => !matches!(address[0], 0 | 127 | 224..),
            Version::V6 => address[0] != 0xff && address[..15] != [0; 15],
        })
}

/// Exchanges source and destination, which changes no checksum.
pub fn swap_addresses(version: Version, packet: &mut [u8]) {
    if let Some(addresses) = packet.get_mut(version.addresses()) {
        addresses.rotate_left(addresses.len() / 2);
    }
}

//! What a router reads and changes in an IP header.

use super::Scope;
use crate::packet::Meta;
use std::net::IpAddr;
use switch_wire::ip::{self, V4_HEADER, V6_HEADER, Version};
use switch_wire::{array, be16, checksum};

/// Addresses are numbers here, since an [`IpAddr`] is unaligned and does not stay in registers.
#[derive(Clone, Copy)]
pub struct Header {
    pub version: Version,
    pub source: u128,
    pub destination: u128,
    pub hop_limit: u8,
}

impl Header {
    /// Reads the fixed header that `packet` starts with.
    #[inline(always)]
    pub fn read(version: Version, packet: &[u8]) -> Option<Self> {
        Some(match version {
            Version::V4 => Self {
                version,
                destination: u32::from_be_bytes(*array(packet, 16)?).into(),
                source: u32::from_be_bytes(*array(packet, 12)?).into(),
                hop_limit: packet[8],
            },
            Version::V6 => Self {
                version,
                destination: u128::from_be_bytes(*array(packet, 24)?),
                source: u128::from_be_bytes(*array(packet, 8)?),
                hop_limit: packet[7],
            },
        })
    }

    #[inline(always)]
    pub fn source_scope(&self) -> Scope {
        Scope::of_bits(self.version, self.source)
    }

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
    packet
        .get(..ip::header_len(Version::V4, packet))
        .is_some_and(holds_together)
}

/// The same for exactly a header. A sum is all ones in ones' complement when 0xFFFF divides it.
#[inline(always)]
pub fn holds_together(header: &[u8]) -> bool {
    be16(header, 2).is_some_and(|len| usize::from(len) >= header.len())
        && sum(header).is_multiple_of(0xffff)
}

/// Computes the checksum of a whole IPv4 header afresh.
pub fn seal_v4(header: &mut [u8]) {
    header[10..12].fill(0);
    let sum = sum(header);
    let checksum = !checksum::fold((sum >> 16) as u32 + u32::from(sum as u16));
    header[10..12].copy_from_slice(&checksum.to_ne_bytes());
}

/// The sum of the words, in the machine's byte order and not yet folded (RFC 1071, section 2).
#[inline(always)]
fn sum(header: &[u8]) -> u64 {
    header
        .as_chunks::<4>()
        .0
        .iter()
        .map(|word| u64::from(u32::from_ne_bytes(*word)))
        .sum()
}

#[inline(always)]
pub fn spend_hop(version: Version, packet: &mut [u8]) {
    match (version, packet.first_chunk_mut::<V4_HEADER>()) {
        (Version::V4, Some(header)) => {
            // The TTL's word falls by 0x100, so the checksum rises by that, with its carry.
            let sum = u32::from(u16::from_be_bytes([header[10], header[11]])) + 0x100;
            header[8] = header[8].wrapping_sub(1);
            header[10..12]
                .copy_from_slice(&((sum + u32::from(sum >= 0xffff)) as u16).to_be_bytes());
        }
        (Version::V6, Some(header)) => header[7] = header[7].wrapping_sub(1),
        (_, None) => {}
    }
}

/// The length of the IP packet in a frame, without the frame's padding.
pub fn packet_len(frame: &[u8], meta: &Meta) -> usize {
    let summary = meta
        .ip()
        .and_then(|version| ip::summary(version, &frame[meta.l3()..]));
    summary.map_or(V6_HEADER, |summary| summary.len)
}

/// As much of the IP packet in a frame as is at hand.
pub fn packet<'a>(frame: &'a [u8], meta: &Meta) -> &'a [u8] {
    &frame[meta.l3()..frame.len().min(meta.l3() + packet_len(frame, meta))]
}

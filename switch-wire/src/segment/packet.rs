//! Finds the IP packets in a frame that is to be cut, and rewrites their headers for a segment.

use crate::checksum::{fold, sum};
use crate::ethernet;
use crate::ip::{self, V4_HEADER, V6_HEADER, Version};
use crate::transport::{self, Destination, Part, Transport, UDP, UDP_HEADER};
use crate::{be16, set_be16};

/// The places in a frame of an IP header and of the transport header that it leads to.
#[derive(Clone, Copy)]
pub struct Packet {
    pub version: Version,
    pub ip: usize,
    pub protocol: u8,
    pub transport: usize,
}

impl Packet {
    /// The packet that follows the Ethernet header and any VLAN tags.
    #[inline]
    pub fn outermost(frame: &[u8]) -> Option<Self> {
        let (ethertype, ip) = ethernet::payload(frame)?;
        Self::parse(frame, Version::of_ethertype(ethertype)?, ip)
    }

    /// Reads the IP header at `ip`, which must say that the packet ends where the frame does.
    #[inline]
    fn parse(frame: &[u8], version: Version, ip: usize) -> Option<Self> {
        let packet = frame.get(ip..)?;
        let stated = ip::summary(version, packet)?.len;
        // Linux writes 0 for a length that the field cannot hold.
        let uncounted = if version == Version::V6 { V6_HEADER } else { 0 };
        let is_too_long = stated == uncounted && packet.len() - uncounted > u16::MAX.into();
        let found = Transport::find(version, packet)?;
        let is_whole = found.part == Part::Whole && found.offset <= packet.len();
        (is_whole && (stated == packet.len() || is_too_long)).then_some(Self {
            version,
            ip,
            protocol: found.protocol,
            transport: ip + found.offset,
        })
    }

    /// Finds the packet in this UDP tunnel whose transport header is at `transport`.
    pub fn inner(self, frame: &[u8], transport: usize) -> Option<Self> {
        if self.protocol != UDP {
            return None;
        }
        let places = self.transport + UDP_HEADER..=transport.checked_sub(V4_HEADER)?;
        let mut packets = places.rev().step_by(4).filter_map(|ip| {
            Self::parse(frame, Version::V4, ip).or_else(|| Self::parse(frame, Version::V6, ip))
        });
        packets.find(|packet| packet.transport == transport)
    }

    /// The sum of the pseudo-header without its length. `None` if a routing header of an unknown
    /// type hides the final destination.
    #[inline]
    pub fn pseudo_header(self, frame: &[u8]) -> Option<u16> {
        let headers = &frame[self.ip..self.transport];
        let addresses = &headers[self.version.addresses()];
        let addresses = match transport::final_destination(self.version, headers) {
            Destination::InHeader => sum(addresses).into(),
            Destination::Routed(last) => {
                u32::from(sum(&addresses[..last.len()])) + u32::from(sum(last))
            }
            Destination::Unknown => return None,
        };
        Some(fold(addresses + u32::from(self.protocol)))
    }

    /// Gives the header the length of `segment`, and the id of the segment at `index`.
    #[inline]
    pub fn rewrite(self, segment: &mut [u8], index: usize) {
        let packet = &mut segment[self.ip..];
        ip::set_len(self.version, packet, packet.len());
        if self.version == Version::V4 {
            let header = &mut packet[..self.transport - self.ip];
            let id = be16(header, ip::V4_ID_AT).unwrap_or(0);
            set_be16(header, ip::V4_ID_AT, id.wrapping_add(index as u16));
            set_be16(header, ip::V4_CHECKSUM_AT, 0);
            set_be16(header, ip::V4_CHECKSUM_AT, !sum(header));
        }
    }
}

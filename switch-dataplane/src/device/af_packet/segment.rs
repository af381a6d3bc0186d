//! Cuts a TCP or UDP frame that the kernel left whole into the frames that a NIC would have sent.
//!
//! The frame may be inside one UDP tunnel, such as VXLAN or Geneve. The offload header does not say
//! so: it shows in a checksum that starts beyond the outer packet's own transport header.

use super::checksum::{fold, sum};
use super::offload::{Offload, Transport};

const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const UDP_HEADER: usize = 8;
const TCP_HEADER: usize = 20;
const TCP_FLAGS_AT: usize = 13;
const FIN_AND_PSH: u8 = 0x09;
const CWR: u8 = 0x80;

/// How to cut one frame.
pub struct Segments {
    tunnel: Option<Packet>,
    inner: Packet,
    transport: Transport,
    /// The sum of the transport's pseudo-header, without the length.
    pseudo_header: u16,
    headers_len: usize,
    payload_len: usize,
    segment_size: usize,
    cwr_once: bool,
}

/// The places of an IP header and of the transport header that it leads to.
#[derive(Clone, Copy)]
struct Packet {
    ip: usize,
    is_v6: bool,
    protocol: u8,
    transport: usize,
}

impl Segments {
    /// `None` if the frame is not one that we can cut.
    pub fn plan(frame: &[u8], offload: &Offload) -> Option<Self> {
        let transport = offload.transport()?;
        let outer = Packet::parse(frame, after_tags(frame)?)?;
        let (tunnel, inner) = match offload.unfinished_from() {
            Some(start) if start != outer.transport => {
                (Some(outer), Packet::inside(outer, frame, start)?)
            }
            _ => (None, outer),
        };
        let header = frame.get(inner.transport..)?;
        let header_len = match transport {
            Transport::Udp => UDP_HEADER,
            Transport::Tcp => {
                Some(usize::from(header.get(12)? >> 4) * 4).filter(|&len| len >= TCP_HEADER)?
            }
        };
        let payload_len = header.len().checked_sub(header_len)?;
        if inner.protocol != transport.protocol() || offload.segment_size == 0 {
            return None;
        }
        // The sender's own sum knows the final destination of a source-routed packet.
        let pseudo_header = match offload.unfinished_from() {
            Some(_) => {
                let with_length = u64::from(word(header, transport.checksum_at())?);
                fold(with_length + u64::from(!fold(header.len() as u64)))
            }
            None => inner.pseudo_header(frame),
        };
        Some(Self {
            tunnel,
            inner,
            transport,
            pseudo_header,
            headers_len: inner.transport + header_len,
            payload_len,
            segment_size: offload.segment_size,
            cwr_once: offload.sends_cwr_once(),
        })
    }

    pub fn count(&self) -> usize {
        self.payload_len.div_ceil(self.segment_size).max(1)
    }

    /// The length of the frame that is segment `index`.
    #[inline]
    pub fn len(&self, index: usize) -> usize {
        self.headers_len + (self.payload_len - index * self.segment_size).min(self.segment_size)
    }

    /// Writes segment `index` of `frame` to `out`, which has its length.
    pub fn write(&self, index: usize, frame: &[u8], out: &mut [u8]) {
        let skipped = index * self.segment_size;
        let (headers, payload) = out.split_at_mut(self.headers_len);
        headers.copy_from_slice(&frame[..self.headers_len]);
        payload.copy_from_slice(&frame[self.headers_len + skipped..][..payload.len()]);

        self.inner.fix_ip_header(out, index);
        let segment = &mut out[self.inner.transport..];
        match self.transport {
            Transport::Tcp => self.fix_tcp_header(segment, index),
            Transport::Udp => set_udp_length(segment),
        }
        set_checksum(self.transport, segment, self.pseudo_header);

        if let Some(tunnel) = self.tunnel {
            tunnel.fix_ip_header(out, index);
            let datagram = &mut out[tunnel.transport..];
            set_udp_length(datagram);
            if word(datagram, Transport::Udp.checksum_at()) != Some(0) {
                set_checksum(Transport::Udp, datagram, tunnel.pseudo_header(frame));
            }
        }
    }

    fn fix_tcp_header(&self, tcp: &mut [u8], index: usize) {
        let sequence = u32::from_be_bytes([tcp[4], tcp[5], tcp[6], tcp[7]]);
        let sequence = sequence.wrapping_add((index * self.segment_size) as u32);
        tcp[4..8].copy_from_slice(&sequence.to_be_bytes());
        if index + 1 < self.count() {
            tcp[TCP_FLAGS_AT] &= !FIN_AND_PSH;
        }
        if index > 0 && self.cwr_once {
            tcp[TCP_FLAGS_AT] &= !CWR;
        }
    }
}

impl Packet {
    /// Reads the IP header at `ip`, which must say that the packet ends where the frame does.
    fn parse(frame: &[u8], ip: usize) -> Option<Self> {
        let packet = frame.get(ip..)?;
        // Linux writes 0 for a length that the field cannot hold.
        let has_length = |at, len: usize| word(packet, at) == Some(len.try_into().unwrap_or(0));
        let (is_v6, protocol, header_len) = match packet.first()? {
            first @ 0x45..=0x4f if has_length(2, packet.len()) => {
                (false, *packet.get(9)?, usize::from(first & 15) * 4)
            }
            0x60..=0x6f if has_length(4, packet.len().checked_sub(IPV6_HEADER)?) => {
                let (protocol, header_len) = after_extension_headers(packet)?;
                (true, protocol, header_len)
            }
            _ => return None,
        };
        (header_len <= packet.len()).then_some(Self {
            ip,
            is_v6,
            protocol,
            transport: ip + header_len,
        })
    }

    /// Finds the packet in the tunnel `outer` whose transport header is at `transport`.
    fn inside(outer: Self, frame: &[u8], transport: usize) -> Option<Self> {
        if outer.protocol != Transport::Udp.protocol() {
            return None;
        }
        let places = outer.transport + UDP_HEADER..=transport.checked_sub(IPV4_HEADER)?;
        let mut packets = places
            .rev()
            .step_by(4)
            .filter_map(|ip| Self::parse(frame, ip));
        packets.find(|packet| packet.transport == transport)
    }

    /// The sum of the addresses and the protocol.
    fn pseudo_header(self, frame: &[u8]) -> u16 {
        let addresses = if self.is_v6 {
            8..IPV6_HEADER
        } else {
            12..IPV4_HEADER
        };
        fold(u64::from(sum(&frame[self.ip..][addresses])) + u64::from(self.protocol))
    }

    fn fix_ip_header(self, frame: &mut [u8], index: usize) {
        let len = frame.len() - self.ip;
        let header = &mut frame[self.ip..self.transport];
        if self.is_v6 {
            return set_word(header, 4, (len - IPV6_HEADER) as u16);
        }
        let id = u16::from_be_bytes([header[4], header[5]]).wrapping_add(index as u16);
        set_word(header, 2, len as u16);
        set_word(header, 4, id);
        set_word(header, 10, 0);
        set_word(header, 10, !sum(header));
    }
}

/// The place of the IP header, after any VLAN tags that the kernel left in.
fn after_tags(frame: &[u8]) -> Option<usize> {
    let mut at = 12;
    loop {
        match word(frame, at)? {
            0x8100 | 0x88a8 => at += 4,
            0x0800 | 0x86dd => return Some(at + 2),
            _ => return None,
        }
    }
}

/// An IPv6 packet's last protocol and the place of its header.
fn after_extension_headers(packet: &[u8]) -> Option<(u8, usize)> {
    const HOP_BY_HOP: u8 = 0;
    const ROUTING: u8 = 43;
    const DESTINATION: u8 = 60;
    let (mut protocol, mut at) = (packet[6], IPV6_HEADER);
    // A jumbogram's length option would be wrong in each of its segments.
    if protocol == HOP_BY_HOP && word(packet, 4) == Some(0) {
        return None;
    }
    while matches!(protocol, HOP_BY_HOP | ROUTING | DESTINATION) {
        let &[next, len] = packet.get(at..)?.first_chunk()?;
        (protocol, at) = (next, at + (usize::from(len) + 1) * 8);
    }
    Some((protocol, at))
}

fn set_checksum(transport: Transport, segment: &mut [u8], pseudo_header: u16) {
    let with_length = fold(u64::from(pseudo_header) + segment.len() as u64);
    transport.set_checksum(segment, with_length);
}

fn set_udp_length(datagram: &mut [u8]) {
    set_word(datagram, 4, datagram.len() as u16);
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    bytes
        .get(at..)?
        .first_chunk()
        .copied()
        .map(u16::from_be_bytes)
}

fn set_word(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}

#[cfg(test)]
mod tests;

//! Finishes what a sender left to its NIC: a checksum, or the cutting of one long TCP or UDP frame
//! into the frames that a wire carries.
//!
//! ```
//! # use switch_wire::segment::{Request, Segments};
//! fn on_the_wire(frame: &[u8], mtu: usize) -> Option<Vec<Vec<u8>>> {
//!     let segments = Segments::plan(frame, Request::to_fit(frame, mtu)?)?;
//!     Some(segments.cut(frame).collect())
//! }
//! ```

pub(crate) mod packet;
#[cfg(test)]
mod tests;

use crate::checksum::{crc32c, fold, sum};
use crate::ip::{self, JUMBO_HEADER, V6_HEADER, V6_NEXT_HEADER_AT, Version};
use crate::transport::{SCTP_CHECKSUM_AT, TCP, UDP, UDP_CHECKSUM_AT, UDP_HEADER, UDP_LENGTH_AT};
use crate::{array_mut, be16, set_be16, tcp};
use packet::Packet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Tcp,
    /// Each segment is a datagram of its own, not a fragment.
    Udp,
}

/// How a frame is to be cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub protocol: Protocol,
    /// The payload of each segment but the last.
    pub segment_size: usize,
    /// Where the sender says that the TCP or UDP header starts. A place beyond the packet's own
    /// transport header means that the packet is a UDP tunnel, such as VXLAN or Geneve.
    pub checksum_start: Option<usize>,
    /// Whether CWR belongs to the first segment alone. Under accurate ECN it is on all or none.
    pub cwr_once: bool,
}

/// The segments of one frame.
pub struct Segments {
    /// The packets are placed as they lie in a segment. Each has the sum of its pseudo-header.
    tunnel: Option<(Packet, u16)>,
    inner: (Packet, u16),
    request: Request,
    /// Whether the frame has a jumbogram's hop-by-hop header, which no segment has.
    is_jumbogram: bool,
    headers_len: usize,
    payload_len: usize,
}

impl Protocol {
    const fn number(self) -> u8 {
        match self {
            Self::Tcp => TCP,
            Self::Udp => UDP,
        }
    }

    const fn checksum_at(self) -> usize {
        match self {
            Self::Tcp => tcp::CHECKSUM_AT,
            Self::Udp => UDP_CHECKSUM_AT,
        }
    }

    /// Sets the checksum of a header and its payload, given the pseudo-header without its length.
    #[inline]
    fn set_checksum(self, segment: &mut [u8], pseudo_header: u16) {
        let with_length = fold(u32::from(pseudo_header) + segment.len() as u32);
        set_be16(segment, self.checksum_at(), with_length);
        finish_checksum(segment, self.checksum_at());
    }
}

impl Request {
    /// Asks for the longest segments whose IP packets fit `mtu`, for a frame that comes with no
    /// word from its sender. `None` unless it is TCP or UDP whose headers leave room for a payload.
    pub fn to_fit(frame: &[u8], mtu: usize) -> Option<Self> {
        let packet = Packet::outermost(frame)?;
        let known = [Protocol::Tcp, Protocol::Udp];
        let mut request = Self {
            protocol: known
                .into_iter()
                .find(|it| it.number() == packet.protocol)?,
            segment_size: 1,
            checksum_start: None,
            cwr_once: true,
        };
        let headers = Segments::plan(frame, request)?.headers_len - packet.ip;
        request.segment_size = mtu.checked_sub(headers).filter(|&size| size > 0)?;
        Some(request)
    }
}

impl Segments {
    /// `None` if the frame is not all there, or is not what the request says.
    pub fn plan(frame: &[u8], request: Request) -> Option<Self> {
        let outer = Packet::outermost(frame)?;
        let (tunnel, mut inner) = match request.checksum_start {
            Some(start) if start != outer.transport => (Some(outer), outer.inner(frame, start)?),
            _ => (None, outer),
        };
        let whole = &frame[inner.transport..];
        let header_len = match request.protocol {
            Protocol::Tcp => tcp::header_len(whole)?,
            Protocol::Udp => UDP_HEADER,
        };
        let payload_len = whole.len().checked_sub(header_len)?;
        if inner.protocol != request.protocol.number() || request.segment_size == 0 {
            return None;
        }
        // The sum in the checksum field is a last resort, since the length in it is that of the
        // whole frame after TSO, but that of the first segment after GRO into a list.
        let pseudo_header = inner.pseudo_header(frame).or_else(|| {
            request.checksum_start?;
            let with_length = be16(whole, request.protocol.checksum_at())?;
            Some(fold(
                u32::from(with_length) + u32::from(!fold(whole.len() as u32)),
            ))
        })?;
        let has_jumbo_header =
            |it: Packet| it.version == Version::V6 && ip::is_jumbogram(&frame[it.ip..]);
        let is_jumbogram = has_jumbo_header(inner);
        let tunnel = match tunnel {
            Some(tunnel) if is_jumbogram || has_jumbo_header(tunnel) => return None,
            Some(tunnel) => Some((tunnel, tunnel.pseudo_header(frame)?)),
            None => None,
        };
        inner.transport -= usize::from(is_jumbogram) * JUMBO_HEADER;
        let segments = Self {
            tunnel,
            inner: (inner, pseudo_header),
            request,
            is_jumbogram,
            headers_len: inner.transport + header_len,
            payload_len,
        };
        (segments.len(0) - outer.ip <= u16::MAX.into()).then_some(segments)
    }

    pub fn count(&self) -> usize {
        self.payload_len.div_ceil(self.request.segment_size).max(1)
    }

    /// The length of the frame that is segment `index`.
    #[inline]
    pub fn len(&self, index: usize) -> usize {
        let size = self.request.segment_size;
        self.headers_len + (self.payload_len - index * size).min(size)
    }

    /// Every segment of `frame`, which is the one that was planned for.
    pub fn cut(&self, frame: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        (0..self.count()).map(move |index| {
            let mut segment = vec![0; self.len(index)];
            self.write(index, frame, &mut segment);
            segment
        })
    }

    /// Writes segment `index` of `frame` to `out`, which has its length.
    pub fn write(&self, index: usize, frame: &[u8], out: &mut [u8]) {
        let (inner, pseudo_header) = self.inner;
        let skipped = index * self.request.segment_size;
        let (headers, payload) = out.split_at_mut(self.headers_len);
        let payload_at = frame.len() - self.payload_len;
        payload.copy_from_slice(&frame[payload_at + skipped..][..payload.len()]);
        headers.copy_from_slice(&frame[..self.headers_len]);
        if self.is_jumbogram {
            let jumbo = inner.ip + V6_HEADER;
            headers[inner.ip + V6_NEXT_HEADER_AT] = frame[jumbo];
            headers[jumbo..].copy_from_slice(&frame[jumbo + JUMBO_HEADER..payload_at]);
        }

        inner.rewrite(out, index);
        let segment = &mut out[inner.transport..];
        match self.request.protocol {
            Protocol::Tcp => self.rewrite_tcp_header(segment, index),
            Protocol::Udp => set_be16(segment, UDP_LENGTH_AT, segment.len() as u16),
        }
        self.request.protocol.set_checksum(segment, pseudo_header);

        if let Some((tunnel, pseudo_header)) = self.tunnel {
            tunnel.rewrite(out, index);
            let datagram = &mut out[tunnel.transport..];
            set_be16(datagram, UDP_LENGTH_AT, datagram.len() as u16);
            if be16(datagram, UDP_CHECKSUM_AT) != Some(0) {
                Protocol::Udp.set_checksum(datagram, pseudo_header);
            }
        }
    }

    fn rewrite_tcp_header(&self, segment: &mut [u8], index: usize) {
        let size = self.request.segment_size;
        tcp::advance_sequence(segment, (index * size) as u32);
        if (index + 1) * size < self.payload_len {
            segment[tcp::FLAGS_AT] &= !(tcp::FIN | tcp::PSH);
        }
        if index > 0 && self.request.cwr_once {
            segment[tcp::FLAGS_AT] &= !tcp::CWR;
        }
    }
}

/// Completes the checksum of `covered`, whose field at `at` holds the sum of the pseudo-header.
/// The field's place tells the protocol: SCTP gets its CRC, and UDP never gets a zero, which would
/// mean no checksum. `None` if the field is not all there.
#[inline]
pub fn finish_checksum(covered: &mut [u8], at: usize) -> Option<()> {
    if at == SCTP_CHECKSUM_AT {
        *array_mut(covered, at)? = [0; 4];
        *array_mut(covered, at)? = crc32c(covered).to_le_bytes();
    } else {
        let checksum = match !sum(covered) {
            0 if at == UDP_CHECKSUM_AT => 0xffff,
            checksum => checksum,
        };
        *array_mut(covered, at)? = checksum.to_be_bytes();
    }
    Some(())
}

//! Joins consecutive TCP segments of one flow into one frame, as GRO does behind a NIC.
//!
//! Segments are joined only if cutting the result gives exactly them again, so no mark, option or
//! damaged checksum is lost.

use crate::checksum::{fold, sum};
use crate::ethernet::HEADER;
use crate::ip::{self, V4_CHECKSUM_AT, V4_HEADER, V4_ID_AT, V6_HEADER, Version};
use crate::segment::packet::Packet;
use crate::transport::TCP;
use crate::{be16, set_be16, tcp};

/// Ethernet, IPv6, and TCP with all the options that it can have.
pub const LONGEST_HEADERS: usize = HEADER + V6_HEADER + 60;
/// The longest frame that Linux takes without BIG TCP.
const LONGEST_FRAME: usize = u16::MAX as usize;

/// Two or more segments, as one frame: their common headers, and then each one's payload.
pub struct Merged {
    pub segments: usize,
    pub version: Version,
    /// The place of the TCP header.
    pub transport: usize,
    pub headers_len: usize,
    /// The payload of each segment but the last.
    pub segment_size: usize,
    len: usize,
    pseudo_header: u16,
    pushes: bool,
}

impl Merged {
    /// Joins as many of the first of `frames` as belong together, if their packets fit `mtu`.
    #[inline]
    pub fn of<'a>(mut frames: impl Iterator<Item = &'a [u8]>, mtu: usize) -> Option<Self> {
        let first = frames.next()?;
        let mut merged = Self::starting_with(first, mtu)?;
        let common = merged.common_part(first);
        for frame in frames {
            let payload = frame.len().saturating_sub(merged.headers_len);
            let joins = (1..=merged.segment_size).contains(&payload)
                && merged.len + payload <= LONGEST_FRAME
                && merged.follows(first, frame)
                && merged.common_part(frame) == common
                && merged.is_intact(frame);
            if !joins {
                break;
            }
            merged.segments += 1;
            merged.len += payload;
            merged.pushes = frame[merged.transport + tcp::FLAGS_AT] & tcp::PSH != 0;
            if merged.pushes || payload < merged.segment_size {
                break;
            }
        }
        (merged.segments > 1 && merged.is_intact(first)).then_some(merged)
    }

    /// `None` unless `frame` is plain TCP data: no tag, IP option or flag but ACK and ECE.
    #[inline]
    fn starting_with(frame: &[u8], mtu: usize) -> Option<Self> {
        let packet = Packet::outermost(frame).filter(|packet| packet.protocol == TCP)?;
        let fixed_header = if packet.version == Version::V4 {
            V4_HEADER
        } else {
            V6_HEADER
        };
        let segment = &frame[packet.transport..];
        let headers_len = packet.transport + tcp::header_len(segment)?;
        let is_plain = packet.transport == HEADER + fixed_header
            && segment[tcp::FLAGS_AT] & !tcp::ECE == tcp::ACK
            && (headers_len + 1..=HEADER + mtu).contains(&frame.len());
        is_plain.then_some(Self {
            segments: 1,
            version: packet.version,
            transport: packet.transport,
            headers_len,
            segment_size: frame.len() - headers_len,
            len: frame.len(),
            pseudo_header: packet.pseudo_header(frame)?,
            pushes: false,
        })
    }

    /// Whether `frame` has its own length, and the sequence number and IP id that come next.
    #[inline]
    fn follows(&self, first: &[u8], frame: &[u8]) -> bool {
        let sequence = |frame: &[u8]| tcp::sequence(&frame[self.transport..]).unwrap_or(0);
        let id = |frame| be16(frame, HEADER + V4_ID_AT).unwrap_or(0);
        let stated = ip::summary(self.version, &frame[HEADER..]).map(|summary| summary.len);
        sequence(frame).wrapping_sub(sequence(first)) as usize == self.len - self.headers_len
            && (self.version == Version::V6
                || usize::from(id(frame).wrapping_sub(id(first))) == self.segments)
            && stated == Some(frame.len() - HEADER)
    }

    /// The headers, with zero in each field that differs between a flow's consecutive segments.
    #[inline]
    fn common_part(&self, frame: &[u8]) -> [u8; LONGEST_HEADERS] {
        let mut headers = [0; LONGEST_HEADERS];
        headers[..self.headers_len].copy_from_slice(&frame[..self.headers_len]);
        let packet = &mut headers[HEADER..];
        ip::set_len(self.version, packet, 0);
        if self.version == Version::V4 {
            set_be16(packet, V4_ID_AT, 0);
            set_be16(packet, V4_CHECKSUM_AT, 0);
        }
        let segment = &mut headers[self.transport..];
        segment[tcp::SEQUENCE_AT..][..4].fill(0);
        segment[tcp::FLAGS_AT] &= !tcp::PSH;
        set_be16(segment, tcp::CHECKSUM_AT, 0);
        headers
    }

    /// The receiver checks no checksum of a merged frame, so they are checked here.
    #[inline]
    fn is_intact(&self, frame: &[u8]) -> bool {
        let (header, segment) = (&frame[HEADER..self.transport], &frame[self.transport..]);
        let with_length = u32::from(self.pseudo_header) + segment.len() as u32;
        fold(with_length + u32::from(sum(segment))) == 0xffff
            && (self.version == Version::V6 || sum(header) == 0xffff)
    }

    /// Writes the headers to `out`, which has their length. As for TSO, the TCP checksum's field
    /// holds only the sum of the pseudo-header.
    #[inline]
    pub fn write_headers(&self, first: &[u8], out: &mut [u8]) {
        out.copy_from_slice(&first[..self.headers_len]);
        ip::set_len(self.version, &mut out[HEADER..], self.len - HEADER);
        let segment = &mut out[self.transport..];
        segment[tcp::FLAGS_AT] |= if self.pushes { tcp::PSH } else { 0 };
        let with_length = u32::from(self.pseudo_header) + (self.len - self.transport) as u32;
        set_be16(segment, tcp::CHECKSUM_AT, fold(with_length));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::segment::{Request, Segments};

    /// The 1,500-byte segments of `payload` bytes that end with PSH, under either version of IP.
    fn flow(version: Version, payload: usize) -> Vec<Vec<u8>> {
        let ip: &[u8] = match version {
            Version::V4 => &[
                8, 0, 0x45, 2, 0, 0, 0xff, 0xfe, 0x40, 0, 64, 6, 0, 0, 198, 18, 0, 1, 198, 18, 0, 2,
            ],
            Version::V6 => &[
                [0x86, 0xdd, 0x60, 0x20, 0, 1, 0, 0, 6, 64].as_slice(),
                &[0xa1; 32],
            ]
            .concat(),
        };
        let tcp = [
            0, 1, 0, 2, 0xff, 0xff, 0xff, 0, 0, 0, 0, 9, 0x60, 0x18, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1,
        ];
        let data: Vec<u8> = (0..=250).cycle().take(payload).collect();
        let mut whole = [&[2; 12], ip, &tcp, &data].concat();
        let len = whole.len() - HEADER;
        if len <= u16::MAX.into() {
            ip::set_len(version, &mut whole[HEADER..], len);
        }
        cut(&whole)
    }

    fn cut(whole: &[u8]) -> Vec<Vec<u8>> {
        let segments = Segments::plan(whole, Request::to_fit(whole, 1500).unwrap());
        segments.unwrap().cut(whole).collect()
    }

    /// Merges the first of `frames`, checks that cutting undoes that, and returns how many they were.
    fn merge(frames: &[Vec<u8>]) -> usize {
        let Some(merged) = Merged::of(frames.iter().map(Vec::as_slice), 1500) else {
            return 1;
        };
        let (mut whole, joined) = (vec![0; merged.headers_len], &frames[..merged.segments]);
        merged.write_headers(&frames[0], &mut whole);
        whole.extend(joined.iter().flat_map(|frame| &frame[merged.headers_len..]));
        assert!(cut(&whole) == joined);
        merged.segments
    }

    #[test]
    fn a_flows_segments_are_merged_up_to_a_push_or_64_kb() {
        for version in [Version::V4, Version::V6] {
            assert_eq!(
                merge(&[flow(version, 5000), flow(version, 5000)].concat()),
                4
            );
            assert_eq!(
                merge(&flow(version, 100_000)),
                if version == Version::V4 { 44 } else { 45 }
            );
        }
    }

    #[test]
    fn a_segment_in_which_any_bit_differs_is_not_merged() {
        for version in [Version::V4, Version::V6] {
            let sound = flow(version, 3000);
            for (segment, bit) in
                (0..2).flat_map(|segment| (0..100 * 8).map(move |bit| (segment, bit)))
            {
                let mut frames = sound.clone();
                frames[segment][bit / 8] ^= 1 << (bit % 8);
                assert_eq!(merge(&frames), 1, "bit {bit} of segment {segment}");
            }
        }
    }

    #[test]
    fn a_mark_a_gap_or_too_small_an_mtu_ends_the_merging() {
        for version in [Version::V4, Version::V6] {
            let mut frames = flow(version, 9000);
            assert!(Merged::of(frames.iter().map(Vec::as_slice), 1499).is_none());
            frames.remove(5);
            for marked in &mut frames[2..] {
                ip::set_tos(version, &mut marked[HEADER..], ip::Tos(3));
            }
            assert_eq!([merge(&frames), merge(&frames[2..])], [2, 3]);
        }
    }
}

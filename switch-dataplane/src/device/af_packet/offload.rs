//! The virtio-net header, which says what has been left undone in a frame.

use switch_wire::ip::Version;
use switch_wire::merge::Merged;
use switch_wire::segment::{self, Protocol, Request};
use switch_wire::tcp;

pub const HEADER_LEN: usize = 10;

const NEEDS_CHECKSUM: u8 = 1;
const GSO_TCP_V4: u8 = 1;
const GSO_TCP_V6: u8 = 4;
const GSO_UDP: u8 = 5;
const GSO_ECN: u8 = 0x80;

pub struct Offload {
    flags: u8,
    gso: u8,
    segment_size: usize,
    checksum_start: usize,
    checksum_offset: usize,
}

impl Offload {
    #[inline]
    pub fn parse(header: &[u8; HEADER_LEN]) -> Self {
        let word = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]).into();
        Self {
            flags: header[0],
            gso: header[1],
            segment_size: word(4),
            checksum_start: word(6),
            checksum_offset: word(8),
        }
    }

    /// Whether the frame stands for several.
    #[inline]
    pub fn is_unsegmented(&self) -> bool {
        self.gso != 0
    }

    /// How to segment the frame, if its protocol is one that we know.
    pub fn segmentation(&self) -> Option<Request> {
        Some(Request {
            protocol: match self.gso & !GSO_ECN {
                GSO_TCP_V4 | GSO_TCP_V6 => Protocol::Tcp,
                GSO_UDP => Protocol::Udp,
                _ => return None,
            },
            segment_size: self.segment_size,
            checksum_start: self.unfinished_from(),
            cwr_once: self.gso & GSO_ECN != 0,
        })
    }

    /// Where the header starts whose checksum field holds only the sum of its pseudo-header.
    #[inline]
    fn unfinished_from(&self) -> Option<usize> {
        (self.flags & NEEDS_CHECKSUM != 0).then_some(self.checksum_start)
    }

    /// Finishes the frame's checksum, if it needs that. `None` if the field is not in the frame.
    #[inline]
    pub fn finish_checksum(&self, frame: &mut [u8]) -> Option<()> {
        match self.unfinished_from() {
            Some(start) => segment::finish_checksum(frame.get_mut(start..)?, self.checksum_offset),
            None => Some(()),
        }
    }
}

/// The header that has Linux treat `merged` as the segments that it was made of.
#[inline]
pub fn header_of(merged: &Merged) -> [u8; HEADER_LEN] {
    let gso = if merged.version == Version::V4 {
        GSO_TCP_V4
    } else {
        GSO_TCP_V6
    };
    let words = [
        merged.headers_len,
        merged.segment_size,
        merged.transport,
        tcp::CHECKSUM_AT,
    ];
    let [[a, b], [c, d], [e, f], [g, h]] = words.map(|word| (word as u16).to_le_bytes());
    [NEEDS_CHECKSUM, gso, a, b, c, d, e, f, g, h]
}

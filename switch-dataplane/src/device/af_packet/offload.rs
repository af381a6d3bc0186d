//! The virtio-net header, in which the kernel says what it has left undone in a frame.

use super::checksum;

pub const HEADER_LEN: usize = 10;

const NEEDS_CHECKSUM: u8 = 1;
const GSO_TCP_V4: u8 = 1;
const GSO_TCP_V6: u8 = 4;
const GSO_UDP: u8 = 5;
const GSO_ECN: u8 = 0x80;
/// Where SCTP has its checksum. The header has no other way to say that this one is a CRC.
const SCTP_CHECKSUM_AT: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Tcp,
    Udp,
}

pub struct Offload {
    flags: u8,
    gso: u8,
    /// The payload of each segment but the last.
    pub segment_size: usize,
    checksum_start: usize,
    checksum_offset: usize,
}

impl Transport {
    pub const fn protocol(self) -> u8 {
        match self {
            Self::Tcp => 6,
            Self::Udp => 17,
        }
    }

    pub const fn checksum_at(self) -> usize {
        match self {
            Self::Tcp => 16,
            Self::Udp => 6,
        }
    }

    /// Completes the checksum of a header and its payload, given the sum of the pseudo-header.
    #[inline]
    pub fn set_checksum(self, bytes: &mut [u8], pseudo_header: u16) {
        bytes[self.checksum_at()..][..2].copy_from_slice(&pseudo_header.to_be_bytes());
        finish(bytes, self.checksum_at());
    }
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

    /// The protocol to segment, if it is one that we know.
    pub fn transport(&self) -> Option<Transport> {
        match self.gso & !GSO_ECN {
            GSO_TCP_V4 | GSO_TCP_V6 => Some(Transport::Tcp),
            GSO_UDP => Some(Transport::Udp),
            _ => None,
        }
    }

    /// Whether CWR belongs to the first segment alone. Under accurate ECN it is on all or none.
    pub fn sends_cwr_once(&self) -> bool {
        self.gso & GSO_ECN != 0
    }

    /// Where the header starts whose checksum field holds only the sum of its pseudo-header.
    #[inline]
    pub fn unfinished_from(&self) -> Option<usize> {
        (self.flags & NEEDS_CHECKSUM != 0).then_some(self.checksum_start)
    }

    /// Finishes the frame's checksum, if it needs that. `None` if the field is not in the frame.
    #[inline]
    pub fn finish_checksum(&self, frame: &mut [u8]) -> Option<()> {
        let Some(start) = self.unfinished_from() else {
            return Some(());
        };
        let (covered, at) = (frame.get_mut(start..)?, self.checksum_offset);
        if at == SCTP_CHECKSUM_AT {
            covered.get_mut(at..at + 4)?.fill(0);
            let crc = checksum::crc32c(covered);
            covered[at..at + 4].copy_from_slice(&crc.to_le_bytes());
        } else {
            covered.get(at..at + 2)?;
            finish(covered, at);
        }
        Some(())
    }
}

/// Replaces the pseudo-header's sum at `at` with the checksum. In UDP, zero would mean none.
#[inline]
fn finish(covered: &mut [u8], at: usize) {
    let checksum = match !checksum::sum(covered) {
        0 if at == Transport::Udp.checksum_at() => 0xffff,
        checksum => checksum,
    };
    covered[at..at + 2].copy_from_slice(&checksum.to_be_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finished(mut frame: Vec<u8>, start: u8, offset: u8) -> Option<Vec<u8>> {
        let offload = Offload::parse(&[NEEDS_CHECKSUM, 0, 0, 0, 0, 0, start, 0, offset, 0]);
        offload.finish_checksum(&mut frame).map(|()| frame)
    }

    #[test]
    fn a_computed_zero_is_all_ones_in_udp_and_zero_in_tcp() {
        assert_eq!(finished(vec![0xff; 20], 0, 6).unwrap()[6..8], [0xff, 0xff]);
        assert_eq!(finished(vec![0xff; 20], 0, 16).unwrap()[16..18], [0, 0]);
    }

    #[test]
    fn sctp_gets_the_crc_that_rfc_3720_gives_for_32_zero_bytes() {
        assert_eq!(
            finished(vec![0; 34], 2, 8).unwrap()[10..14],
            [0xaa, 0x36, 0x91, 0x8a]
        );
    }

    #[test]
    fn a_checksum_field_outside_the_frame_is_refused() {
        for (start, offset) in [(21, 0), (14, 5), (10, 8)] {
            assert_eq!(finished(vec![0; 20], start, offset), None);
        }
    }
}

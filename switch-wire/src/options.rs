//! The options of an IPv4 header (RFC 791, section 3.1), and those of IPv6's hop-by-hop header
//! (RFC 8200, section 4.2).

use super::array;
use super::ip::{self, V4_HEADER, V6_HEADER, V6_NEXT_HEADER_AT, Version};
use std::ops::Range;

pub(crate) const HOP_BY_HOP: u8 = 0;
const V4_END: u8 = 0;
const V4_NO_OPERATION: u8 = 1;
const V6_PAD1: u8 = 0;
/// An option's type and length.
const HEAD: usize = 2;

/// A place among a packet's options. It borrows nothing, so their data can be changed on the way.
pub struct Cursor {
    version: Version,
    rest: Range<usize>,
}

impl Cursor {
    /// Before the first option of `packet`, which starts with its IP header.
    #[inline]
    pub fn new(version: Version, packet: &[u8]) -> Self {
        let rest = match (version, array(packet, V6_HEADER)) {
            (Version::V4, _) => V4_HEADER..ip::header_len(version, packet),
            (Version::V6, Some(&[_, len])) if packet[V6_NEXT_HEADER_AT] == HOP_BY_HOP => {
                V6_HEADER + 2..V6_HEADER + 8 + 8 * usize::from(len)
            }
            (Version::V6, _) => 0..0,
        };
        Self { version, rest }
    }

    /// The type of the next option that has a length, and where its data lies. An option that is
    /// not all there ends the list.
    #[inline]
    pub fn next(&mut self, packet: &[u8]) -> Option<(u8, Range<usize>)> {
        let options = packet.get(..self.rest.end).unwrap_or(packet);
        loop {
            let at = self.rest.start;
            let kind = *options.get(at)?;
            let len = || options.get(at + 1).copied().map(usize::from);
            let data_len = match (self.version, kind) {
                (Version::V4, V4_END) => return None,
                (Version::V4, V4_NO_OPERATION) | (Version::V6, V6_PAD1) => {
                    self.rest.start += 1;
                    continue;
                }
                (Version::V4, _) => len()?.saturating_sub(HEAD),
                (Version::V6, _) => len()?,
            };
            self.rest.start = at + HEAD + data_len;
            return (self.rest.start <= options.len())
                .then_some((kind, at + HEAD..self.rest.start));
        }
    }
}

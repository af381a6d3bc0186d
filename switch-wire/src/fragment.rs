//! IPv4 fragmentation (RFC 791, section 3.2). Functions take the bytes from the IP header on.

use super::ip::{self, V4_CHECKSUM_AT, V4_HEADER, Version};
use super::{be16, checksum, set_be16};
use std::ops::Range;

const LENGTH_AT: usize = 2;
const FLAGS_AT: usize = 6;
const DONT_FRAGMENT: u16 = 0x4000;
const MORE_FRAGMENTS: u16 = 0x2000;
/// In units of eight bytes.
const OFFSET: u16 = 0x1fff;

const OPTION_END: u8 = 0;
const OPTION_NOP: u8 = 1;
/// Set in the type of an option that every fragment carries.
const OPTION_COPIED: u8 = 0x80;

/// Whether a router may fragment the packet.
pub fn is_allowed(version: Version, packet: &[u8]) -> bool {
    version == Version::V4 && be16(packet, FLAGS_AT).is_some_and(|it| it & DONT_FRAGMENT == 0)
}

/// Where the packet's data ends within its datagram's.
pub fn data_end(packet: &[u8]) -> usize {
    let field = |at| usize::from(be16(packet, at).unwrap_or(0));
    let data = field(LENGTH_AT).saturating_sub(ip::header_len(Version::V4, packet));
    (field(FLAGS_AT) & usize::from(OFFSET)) * 8 + data
}

/// Turns a copy of a packet's whole `header` into that of the fragment which holds `part` of its
/// data, and after which `more` of it may come.
pub fn rewrite(header: &mut [u8], part: Range<usize>, more: bool) {
    let flags = be16(header, FLAGS_AT).unwrap_or(0) | (MORE_FRAGMENTS * u16::from(more));
    set_be16(header, LENGTH_AT, (header.len() + part.len()) as u16);
    set_be16(
        header,
        FLAGS_AT,
        flags.wrapping_add((part.start / 8) as u16),
    );
    if part.start != 0 {
        blank_uncopied_options(header.get_mut(V4_HEADER..).unwrap_or_default());
    }
    set_be16(header, V4_CHECKSUM_AT, 0);
    set_be16(header, V4_CHECKSUM_AT, !checksum::sum(header));
}

fn blank_uncopied_options(mut options: &mut [u8]) {
    loop {
        let len = match *options {
            [] | [OPTION_END, ..] => return,
            [OPTION_NOP, ..] | [_] => 1,
            [_, len, ..] => usize::from(len).clamp(2, options.len()),
        };
        let (option, rest) = options.split_at_mut(len);
        if option[0] & OPTION_COPIED == 0 {
            option.fill(OPTION_NOP);
        }
        options = rest;
    }
}

/// How much data each fragment but the last carries behind a header of `header_len` bytes.
pub fn data_per_fragment(header_len: usize, mtu: usize) -> usize {
    (mtu.saturating_sub(header_len) & !7).max(8)
}

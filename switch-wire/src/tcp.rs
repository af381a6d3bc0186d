//! The TCP header. Functions take the bytes from it on.

use super::{array, array_mut};

/// The header without options.
pub const HEADER: usize = 20;
pub const SEQUENCE_AT: usize = 4;
pub const FLAGS_AT: usize = 13;
pub const CHECKSUM_AT: usize = 16;

pub const FIN: u8 = 0x01;
pub const PSH: u8 = 0x08;
pub const ACK: u8 = 0x10;
pub const ECE: u8 = 0x40;
pub const CWR: u8 = 0x80;

/// The length of the header with its options. `None` unless it is valid and all there.
#[inline]
pub fn header_len(segment: &[u8]) -> Option<usize> {
    let len = usize::from(segment.get(12)? >> 4) * 4;
    (HEADER..=segment.len()).contains(&len).then_some(len)
}

#[inline]
pub fn sequence(segment: &[u8]) -> Option<u32> {
    array(segment, SEQUENCE_AT).copied().map(u32::from_be_bytes)
}

#[inline]
pub fn advance_sequence(segment: &mut [u8], bytes: u32) {
    if let Some(field) = array_mut(segment, SEQUENCE_AT) {
        *field = u32::from_be_bytes(*field).wrapping_add(bytes).to_be_bytes();
    }
}

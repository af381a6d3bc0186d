//! An MPLS label stack (RFC 3032).

use super::ethernet::MIN_FRAME;
use super::ip::{self, Version};

pub const ETHERTYPES: [u16; 2] = [0x8847, 0x8848];
const ENTRY: usize = 4;

pub struct Stack<'a> {
    entries: &'a [[u8; ENTRY]],
    beneath: &'a [u8],
}

impl<'a> Stack<'a> {
    /// `None` if `payload` ends before the bottom of the stack.
    pub fn read(payload: &'a [u8]) -> Option<Self> {
        let (entries, _) = payload.as_chunks::<ENTRY>();
        let depth = 1 + entries.iter().position(|entry| entry[2] & 1 != 0)?;
        Some(Self {
            entries: &entries[..depth],
            beneath: &payload[depth * ENTRY..],
        })
    }

    /// From the top, without their traffic classes and TTLs.
    pub fn labels(&self) -> impl Iterator<Item = u32> {
        (self.entries.iter()).map(|&entry| u32::from_be_bytes(entry) >> 12)
    }

    /// The IP packet beneath, in a payload of `len` bytes on the wire. Nothing says what a stack
    /// carries, and an Ethernet pseudowire can start with a 4 or a 6 too (RFC 4928), so the header's
    /// length must agree with the frame's, and IPv4's checksum must hold.
    pub fn ip(&self, len: usize) -> Option<(Version, &'a [u8])> {
        let version = match self.beneath.first()? >> 4 {
            4 if ip::is_valid_v4(self.beneath) => Version::V4,
            6 => Version::V6,
            _ => return None,
        };
        let room = len.checked_sub(self.entries.len() * ENTRY)?;
        let claimed = ip::summary(version, self.beneath)?.len;
        let is_padded = claimed < room && (room < MIN_FRAME || version == Version::V4);
        (claimed == room || is_padded).then_some((version, self.beneath))
    }
}

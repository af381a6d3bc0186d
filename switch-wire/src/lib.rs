//! Packet headers and checksums, one a file, for the engine, the devices, the simulator and the
//! traces. A view checks its length once and then cannot panic.

#![forbid(unsafe_code)]

pub mod checksum;
pub mod csig;
pub mod ethernet;
pub mod flow;
pub mod fragment;
pub mod ip;
pub mod merge;
pub mod mpls;
pub mod options;
pub mod pause;
pub mod segment;
pub mod tags;
pub mod tcp;
pub mod transport;

/// The `N` bytes at `at`, if they are all there.
#[inline]
pub fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<&[u8; N]> {
    bytes.get(at..)?.first_chunk()
}

#[inline]
pub fn array_mut<const N: usize>(bytes: &mut [u8], at: usize) -> Option<&mut [u8; N]> {
    bytes.get_mut(at..)?.first_chunk_mut()
}

/// The big-endian 16 bits at `at`.
#[inline]
pub fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    array(bytes, at).copied().map(u16::from_be_bytes)
}

/// Writes the big-endian 16 bits at `at`, if they are there.
#[inline]
pub fn set_be16(bytes: &mut [u8], at: usize, value: u16) {
    if let Some(field) = array_mut(bytes, at) {
        *field = value.to_be_bytes();
    }
}

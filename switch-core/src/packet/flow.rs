//! The flow hash.

use super::Meta;
use crate::random::absorb;
use switch_wire::ethernet::ADDRESSES;
use switch_wire::ip::Version;
use switch_wire::transport::{Part, Transport};
use switch_wire::{be16, mpls};

/// Hashes the IP addresses, protocol and ports; for a fragment the addresses alone, and for
/// other frames the MAC addresses and what MPLS adds. Nothing that a switch rewrites on the way is covered.
#[inline(always)]
pub fn hash(seed: u64, frame: &[u8], meta: &Meta) -> u64 {
    let payload = frame.get(meta.l3()..).unwrap_or_default();
    match meta.ip() {
        Some(Version::V4) => hash_ip(seed, Version::V4, payload),
        Some(Version::V6) => hash_ip(seed, Version::V6, payload),
        None => hash_other(seed, frame, meta),
    }
}

#[inline(never)]
fn hash_other(seed: u64, frame: &[u8], meta: &Meta) -> u64 {
    let state = absorb_bytes(seed, frame.get(..ADDRESSES).unwrap_or_default());
    let is_mpls = be16(frame, meta.l3() - 2).is_some_and(|it| mpls::ETHERTYPES.contains(&it));
    let Some(stack) = (frame.get(meta.l3()..).filter(|_| is_mpls)).and_then(mpls::Stack::read)
    else {
        return state;
    };
    let state = (stack.labels()).fold(state, |state, label| absorb(state, label.into()));
    (stack.ip(meta.payload())).map_or(state, |(version, packet)| hash_ip(state, version, packet))
}

#[inline(always)]
pub fn hash_ip(seed: u64, version: Version, packet: &[u8]) -> u64 {
    let Some(addresses) = packet.get(version.addresses()) else {
        return seed;
    };
    let state = absorb_bytes(seed, addresses);
    match Transport::find(version, packet).filter(|transport| transport.part == Part::Whole) {
        None => state,
        Some(transport) => {
            let (source, destination) = transport.ports(packet).unwrap_or_default();
            let ports = u64::from(source) << 16 | u64::from(destination);
            absorb(state, u64::from(transport.protocol) << 32 | ports)
        }
    }
}

#[inline]
fn absorb_bytes(seed: u64, bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks::<8>();
    let state = words
        .iter()
        .fold(seed, |state, word| absorb(state, u64::from_le_bytes(*word)));
    rest.first_chunk().map_or(state, |word| {
        absorb(state, u32::from_le_bytes(*word).into())
    })
}

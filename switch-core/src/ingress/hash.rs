//! The flow hash, and the choice of one path among several.

use crate::packet::Meta;
use crate::random::{absorb, mix};
use switch_wire::ethernet::ADDRESSES;
use switch_wire::transport::{Part, Transport};

/// Keeps the choice of a LAG member apart from other choices made on the same hash.
pub const LAG_SALT: u64 = 1;

/// Hashes the IP addresses, protocol and ports; for a fragment the addresses alone, and for
/// other frames the MAC addresses. Nothing that a switch rewrites on the way is covered.
#[inline]
pub fn flow(seed: u64, frame: &[u8], meta: &Meta) -> u64 {
    let Some(version) = meta.ip() else {
        return absorb_bytes(seed, frame.get(..ADDRESSES).unwrap_or_default());
    };
    let packet = frame.get(meta.l3()..).unwrap_or_default();
    let state = absorb_bytes(seed, packet.get(version.addresses()).unwrap_or_default());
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

/// Chooses one of `count` paths that `is_up`. A flow stays on its first choice for as long as
/// that is up. Otherwise it ranks the paths and takes the best that is up, so the loss of one path
/// moves that path's flows, evenly, and no others.
#[inline]
pub fn pick(flow: u64, salt: u64, count: usize, is_up: impl Fn(usize) -> bool) -> Option<usize> {
    let hash = mix(flow.wrapping_add(salt));
    let first = (((hash >> 32) * count as u64) >> 32) as usize;
    if count != 0 && is_up(first) {
        return Some(first);
    }
    (0..count)
        .filter(|&path| is_up(path))
        .max_by_key(|&path| mix(absorb(hash, path as u64)))
}

//! A worker's memory of what ingress decided for recent headers.
//!
//! Parsing, classifying and bridging an IP frame depend only on its port, MAC addresses, tags,
//! EtherType and first two bytes of IP. A frame that repeats those, and whose lengths are in
//! order, gets the same `Meta` in one lookup. An entry lasts only as long as working the answer
//! out again could neither differ nor refresh the bridge's table, so the memo changes no result.

use crate::packet::{Flags, Meta};
use crate::plan::Plan;
use switch_config::{Nanos, PortId};
use switch_wire::array;
use switch_wire::csig::Format;
use switch_wire::ethernet::{ADDRESSES, TYPE_IPV4, TYPE_IPV6, TYPE_VLAN, VLAN_TAG};
use switch_wire::ip::{V4_HEADER, V6_HEADER, Version};

/// Each key has two places, and takes one that is free.
const ENTRIES: usize = 1 << 15;
/// A key and the IP length lie within this many bytes.
const HEAD: usize = 32;
/// Where the port and the epoch start in a key's last word.
const PORT_SHIFT: u32 = 34;
const EPOCH_SHIFT: u32 = 42;

/// The `Meta` of a frame that the memo does not know.
const UNSEEN: Meta = Meta::blank(Flags::UNSEEN);

#[derive(Clone, Copy, Default)]
pub struct Key([u64; 3]);

impl Key {
    #[inline(always)]
    fn places(&self) -> [usize; 2] {
        let [a, b, c] = self.0;
        let product = u128::from(a ^ 0xa076_1d64_78bd_642f)
            * u128::from(b ^ c.rotate_left(17) ^ 0xe703_7ed1_a0b4_28db);
        let hash = (product >> 64) as u64 ^ product as u64;
        [hash as usize % ENTRIES, (hash >> 32) as usize % ENTRIES]
    }

    #[inline(always)]
    fn is(&self, other: &Self) -> bool {
        (self.0[0] ^ other.0[0]) | (self.0[1] ^ other.0[1]) | (self.0[2] ^ other.0[2]) == 0
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Entry {
    key: Key,
    /// The entry holds before this time.
    until: Nanos,
    meta: Meta,
    /// The frame must hold its whole IP header, and fit the MTUs of both ports.
    shortest: u16,
    longest: u16,
    /// Where the IP length is, and what the frame's length must exceed it by.
    length_at: u8,
    length_bias: u8,
}

/// Makes the keys of one port's frames, during one burst.
#[derive(Clone, Copy)]
pub struct Keys {
    /// The port and the epoch.
    salt: u64,
    /// The TPIDs of the compact and wide CSIG tags, bytes swapped. With signalling off, a value that none has.
    csig: [u32; 2],
}

impl Keys {
    /// The key of a frame with at most one 802.1Q tag and one CSIG tag, and where its payload
    /// would start. Frames with other tags get a wrong place, and so are never remembered.
    #[inline(always)]
    fn of(&self, head: &[u8; HEAD]) -> (Key, usize) {
        let word = |at: usize| array(head, at).map_or(0, |bytes| u64::from_le_bytes(*bytes));
        // In the byte order of `word`, which spares every frame a swap.
        let (second, of) = (word(8), u16::swap_bytes);
        let outer = (second >> 32) as u16;
        if outer == of(TYPE_IPV4) || outer == of(TYPE_IPV6) {
            return (Key([word(0), second, self.salt]), ADDRESSES + 2);
        }
        // What follows the TPID matters only in a VLAN tag.
        let (second, inner, at) = match outer == of(TYPE_VLAN) {
            true => (second, word(16) as u16, ADDRESSES + VLAN_TAG),
            false => (second << 16 >> 16, outer, ADDRESSES),
        };
        let (tag, at) = match u32::from(inner) {
            tpid if tpid == self.csig[1] => (2, at + Format::Wide.len()),
            tpid if tpid == self.csig[0] => (1, at + Format::Compact.len()),
            _ => (0, at),
        };
        let third = word(at) & u64::from(u32::MAX) | tag << 32 | self.salt;
        (Key([word(0), second, third]), at + 2)
    }
}

pub struct Memo {
    entries: Box<[Entry; ENTRIES]>,
    /// Part of every key, so that changing it forgets everything at once. Never zero.
    epoch: u64,
    /// The plan's generation and the bridge's count of changes that the entries rest on.
    basis: (u64, u64),
}

impl Memo {
    pub fn new() -> Self {
        let entries = vec![Entry::default(); ENTRIES].into_boxed_slice();
        let entries = entries
            .try_into()
            .unwrap_or_else(|_| unreachable!("the length is ENTRIES"));
        Self {
            entries,
            epoch: 1,
            basis: (0, 0),
        }
    }

    /// Starts a burst from `port`, forgetting all that a change of the plan or the bridge's table
    /// may have made wrong.
    #[inline]
    pub fn begin(&mut self, port: PortId, plan: &Plan, table_changes: u64) -> Keys {
        let basis = (plan.generation, table_changes);
        if std::mem::replace(&mut self.basis, basis) != basis {
            self.epoch += 1;
            if self.epoch >> (u64::BITS - EPOCH_SHIFT) != 0 {
                self.entries.fill(Entry::default());
                self.epoch = 1;
            }
        }
        let csig = plan
            .config
            .ibcs
            .as_ref()
            .map(|ibcs| [ibcs.csig.compact_tpid, ibcs.csig.wide_tpid]);
        Keys {
            salt: self.epoch << EPOCH_SHIFT | u64::from(port.0) << PORT_SHIFT,
            csig: csig.map_or([u32::MAX; 2], |tpids| {
                tpids.map(|tpid| tpid.swap_bytes().into())
            }),
        }
    }

    /// The `Meta`, but for its length, of a frame of `len` bytes; flagged `UNSEEN` if unknown.
    #[inline(always)]
    pub fn recall(&self, keys: &Keys, frame: &[u8], len: usize, now: Nanos) -> &Meta {
        let Some(head) = frame.first_chunk() else {
            return &UNSEEN;
        };
        let (key, _) = keys.of(head);
        let [first, second] = key.places();
        let mut entry = &self.entries[first];
        if !entry.key.is(&key) {
            entry = &self.entries[second];
            if !entry.key.is(&key) {
                return &UNSEEN;
            }
        }
        let at = usize::from(entry.length_at) & (HEAD - 2);
        let needed = usize::from(u16::from_be_bytes([head[at], head[at + 1]]))
            + usize::from(entry.length_bias);
        let fits =
            frame.len() >= entry.shortest.into() && len <= entry.longest.into() && needed <= len;
        if fits && now < entry.until {
            &entry.meta
        } else {
            &UNSEEN
        }
    }

    /// Notes that frames like this one, with a payload of up to `mtu`, get `meta` before `until`.
    pub fn remember(
        &mut self,
        keys: &Keys,
        frame: &[u8],
        meta: Meta,
        mtu: u16,
        (now, until): (Nanos, Nanos),
    ) {
        let Some(((key, l3), version)) =
            frame.first_chunk().map(|head| keys.of(head)).zip(meta.ip())
        else {
            return;
        };
        if l3 != meta.l3() {
            return;
        }
        let (header, length_at, uncounted) = match version {
            Version::V4 => (V4_HEADER, 2, 0),
            Version::V6 => (V6_HEADER, 4, V6_HEADER),
        };
        let is_own = |place: &usize| self.entries[*place].key.is(&key);
        let is_free = |place: &usize| {
            let entry = &self.entries[*place];
            entry.key.0[2] >> EPOCH_SHIFT != self.epoch || entry.until <= now
        };
        // With both places taken either may give way, so that three keys find a fit in the end.
        let places = key.places();
        let place = places
            .into_iter()
            .find(is_own)
            .or(places.into_iter().find(is_free));
        self.entries[place.unwrap_or(places[(now.0.count_ones() % 2) as usize])] = Entry {
            key,
            until,
            meta,
            shortest: (l3 + header) as u16,
            longest: l3 as u16 + mtu,
            length_at: (l3 + length_at) as u8,
            length_bias: (l3 + uncounted) as u8,
        };
    }
}

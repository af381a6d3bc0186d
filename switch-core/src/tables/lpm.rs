//! Longest-prefix match: a multibit trie with the prefixes pushed to its leaves.
//!
//! The root is an array, indexed by the address's leading bits. Below it each node takes six more
//! bits, and keeps its 64 entries as runs: a bitmap says where a run starts, and counting its bits
//! finds the entry. An IPv6 node first passes over up to 32 bits that all of its prefixes share.

use crate::{cache, cpu};
use std::marker::PhantomData;
use switch_wire::ip::Version;

/// Set in an entry that is the place of a node, and not a value.
const NODE: u32 = 1 << 31;
const STRIDE: u32 = 6;
/// The most queries that go down the trie together.
const GROUP: usize = 128;

/// An IPv4 or IPv6 address as a number.
pub trait Address: Copy + Ord {
    const VERSION: Version;
    /// Whether nodes pass over shared bits. That takes three more words in each.
    const SKIPS: bool = matches!(Self::VERSION, Version::V6);
    const HEADER: usize = if Self::SKIPS { 5 } else { 2 };

    /// With its first bit highest.
    fn wide(self) -> u128;
    fn from_wide(wide: u128) -> Self;
    /// The 64 bits after the first `depth`, padded with zeros.
    fn after(self, depth: u32) -> u64;
}

impl Address for u32 {
    const VERSION: Version = Version::V4;

    fn wide(self) -> u128 {
        u128::from(self) << 96
    }

    fn from_wide(wide: u128) -> Self {
        (wide >> 96) as Self
    }

    #[inline(always)]
    fn after(self, depth: u32) -> u64 {
        u64::from(self) << (32 + depth)
    }
}

impl Address for u128 {
    const VERSION: Version = Version::V6;

    fn wide(self) -> u128 {
        self
    }

    fn from_wide(wide: u128) -> Self {
        wide
    }

    #[inline(always)]
    fn after(self, depth: u32) -> u64 {
        (self << depth >> 64) as u64
    }
}

/// The bits of a wide address that follow a prefix of `len`.
pub fn host_bits(len: u32) -> u128 {
    u128::MAX.checked_shr(len).unwrap_or(0)
}

/// One lookup of a batch.
#[derive(Clone, Copy)]
pub struct Query<A> {
    pub address: A,
    pub found: u32,
    /// The caller's own number for it.
    pub index: u16,
}

/// A batch's IPv4 and IPv6 queries.
pub type Queries = (Vec<Query<u32>>, Vec<Query<u128>>);

impl<A> Query<A> {
    #[inline(always)]
    pub fn new(address: A, index: usize) -> Self {
        let (found, index) = (0, index as u16);
        Self {
            address,
            found,
            index,
        }
    }
}

/// Maps every address to a value below 2^31.
#[derive(Debug)]
pub struct Lpm<A> {
    /// The root, and then the nodes. A node is its bitmap in two words; for IPv6 its depth with
    /// the number of shared bits, those bits, and the value outside them; and then its entries.
    words: Vec<u32>,
    root_bits: u32,
    family: PhantomData<A>,
}

impl<A: Address> Lpm<A> {
    /// Takes `(address, length, T)` for each prefix; of two equal ones the later wins. `value` is
    /// given a prefix's `T` and the value of the next best match. What no prefix holds has 0.
    pub fn of_prefixes<T>(
        mut prefixes: Vec<(A, u8, T)>,
        mut value: impl FnMut(T, u32) -> u32,
    ) -> Self {
        prefixes.sort_by_key(|&(first, len, _)| (first, len));
        let mut ranges = vec![(A::from_wide(0), 0)];
        // The last address and the value of the prefixes around the sweep's position.
        let mut open: Vec<(u128, u32)> = Vec::new();
        let innermost = |open: &[(u128, u32)]| open.last().map_or(0, |&(_, value)| value);
        for prefix in prefixes.into_iter().map(Some).chain([None]) {
            let first = prefix.as_ref().map_or(u128::MAX, |prefix| prefix.0.wide());
            while let Some((last, _)) = open.pop_if(|(last, _)| *last < first) {
                begin_range(&mut ranges, A::from_wide(last + 1), innermost(&open));
            }
            if let Some((start, len, item)) = prefix {
                let value = value(item, innermost(&open));
                open.push((first | host_bits(len.into()), value));
                begin_range(&mut ranges, start, value);
            }
        }
        Self::of_ranges(&ranges)
    }

    /// Takes the first address and the value of each range, ascending from address 0.
    pub fn of_ranges(ranges: &[(A, u32)]) -> Self {
        // Either way a /24 ends with a node.
        let root_bits = if ranges.len() > 512 { 18 } else { 12 };
        let mut lpm = Self {
            words: vec![0; 1 << root_bits],
            root_bits,
            family: PhantomData,
        };
        for (slot, (first, inside)) in slots(ranges, 0, 0, root_bits).enumerate() {
            lpm.words[slot] = lpm.entry(inside, first, root_bits);
        }
        lpm.words.shrink_to_fit();
        lpm
    }

    /// The entry for the prefix `base/depth`, which `ranges` cover.
    fn entry(&mut self, ranges: &[(A, u32)], mut base: u128, depth: u32) -> u32 {
        let (end, outside) = ranges[ranges.len() - 1];
        if ranges.len() == 1 {
            return outside;
        }
        let (mut skip, mut shared) = (0, 0);
        if A::SKIPS {
            let first = match ranges[0].1 == outside {
                true => ranges[1].0.wide(),
                false => base,
            };
            let common = (first ^ (end.wide() - 1)).leading_zeros();
            skip = common.saturating_sub(depth + 1).min(32);
            base = first & !host_bits(depth + skip);
            shared = leading(base.after(depth), skip);
        }
        let (mut bitmap, mut entries, mut count) = (0u64, [0; 1 << STRIDE], 0);
        for (slot, (first, inside)) in slots(ranges, base, depth + skip, STRIDE).enumerate() {
            let entry = self.entry(inside, first, depth + skip + STRIDE);
            if count == 0 || entry != entries[count - 1] {
                (bitmap, entries[count], count) = (bitmap | 1 << slot, entry, count + 1);
            }
        }
        let place = self.words.len() as u32;
        let (low, high) = (bitmap as u32, (bitmap >> 32) as u32);
        self.words
            .extend(&[low, high, depth << 8 | skip, shared, outside][..A::HEADER]);
        self.words.extend(&entries[..count]);
        NODE | place
    }

    pub fn lookup(&self, address: A) -> u32 {
        let (mut entry, mut depth) = (
            self.words[root_slot(address, self.root_bits)],
            self.root_bits,
        );
        while entry & NODE != 0 {
            (entry, depth) = (step(&self.words, entry, address, depth), depth + STRIDE);
        }
        entry
    }

    /// Starts to fetch the first word that a lookup of `address` will read.
    #[inline(always)]
    pub fn prefetch(&self, address: A) {
        cache::prefetch_shared(
            self.words
                .as_ptr()
                .wrapping_add(root_slot(address, self.root_bits)),
        );
    }

    /// Answers many queries, a level of the trie at a time.
    pub fn lookup_all(&self, queries: &mut [Query<A>]) {
        cpu::accelerated(
            #[inline(always)]
            || {
                for group in queries.chunks_mut(GROUP) {
                    walk(&self.words, self.root_bits, group);
                }
            },
        );
    }
}

#[inline(always)]
fn root_slot(address: impl Address, root_bits: u32) -> usize {
    (address.after(0) >> (64 - root_bits)) as usize
}

/// Follows `address` through a node, which for IPv4 lies at `depth`.
#[inline(always)]
fn step<A: Address>(words: &[u32], node: u32, address: A, depth: u32) -> u32 {
    let place = (node & !NODE) as usize;
    let header = &words[place..place + A::HEADER];
    let (depth, skip) = match A::SKIPS {
        true => (header[2] >> 8, header[2] & 0xff),
        false => (depth, 0),
    };
    let bits = address.after(depth);
    let bitmap = u64::from(header[1]) << 32 | u64::from(header[0]);
    let runs = (bitmap << (!bits << skip >> (64 - STRIDE))).count_ones() as usize;
    let is_inside = !A::SKIPS || leading(bits, skip) == header[3];
    words[place + A::HEADER - 1 + runs * usize::from(is_inside)]
}

#[inline(always)]
fn walk<A: Address>(words: &[u32], root_bits: u32, queries: &mut [Query<A>]) {
    let fetch = |place: usize| cache::prefetch_shared(words.as_ptr().wrapping_add(place));
    // A loop this short has many loads under way at once.
    (queries.iter_mut()).for_each(|query| query.found = words[root_slot(query.address, root_bits)]);
    // The list of unfinished queries is kept without a branch, since depths are unpredictable.
    let (mut unfinished, mut count) = ([0u8; GROUP], 0);
    for (index, query) in queries.iter().enumerate() {
        fetch((query.found & !NODE) as usize);
        unfinished[count % GROUP] = index as u8;
        count += usize::from(query.found & NODE != 0);
    }
    let mut depth = root_bits;
    while count != 0 {
        for turn in 0..std::mem::take(&mut count) {
            let index = unfinished[turn % GROUP];
            let query = &mut queries[usize::from(index)];
            query.found = step(words, query.found, query.address, depth);
            fetch((query.found & !NODE) as usize);
            unfinished[count % GROUP] = index;
            count += usize::from(query.found & NODE != 0);
        }
        depth += STRIDE;
    }
}

/// The first `count` of `bits`, up to 32.
#[inline(always)]
fn leading(bits: u64, count: u32) -> u32 {
    (bits >> 32 >> (32 - count)) as u32
}

/// Adds a range that starts no earlier than the last, and keeps neighbours' values different.
pub fn begin_range<A: PartialEq>(ranges: &mut Vec<(A, u32)>, start: A, value: u32) {
    ranges.pop_if(|last| last.0 == start);
    if ranges.last().is_none_or(|last| last.1 != value) {
        ranges.push((start, value));
    }
}

/// Splits `base/depth` by its next `bits`, and gives each part's first address and its ranges.
fn slots<A: Address>(
    mut ranges: &[(A, u32)],
    base: u128,
    depth: u32,
    bits: u32,
) -> impl Iterator<Item = (u128, &[(A, u32)])> {
    (0..1u128 << bits).map(move |slot| {
        let first = base | (slot << (128 - bits) >> depth);
        let reach = |ranges: &[(A, u32)], address| {
            let later = ranges[1..].iter();
            later.take_while(|range| range.0.wide() <= address).count()
        };
        ranges = &ranges[reach(ranges, first)..];
        (
            first,
            &ranges[..=reach(ranges, first | host_bits(depth + bits))],
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::mix;

    /// Addresses are made of few byte values, so that prefixes nest, touch and reach both ends.
    fn agrees_with_a_linear_search<A: Address + std::fmt::Debug>(bits: u64) {
        for seed in 0..60 {
            let mut draws = (seed << 32..).map(mix);
            let mut below = |bound: u64| draws.next().unwrap() % bound;
            let count = [0, 1, 5, 60, 700][seed as usize % 5];
            let mut bytes = [0; 16];
            let prefixes: Vec<_> = (1..=count)
                .map(|place| {
                    bytes[below(bits / 8) as usize] = [0, 1, 0x80, 0xfe, 0xff][below(5) as usize];
                    let len = below(bits + 1) as u32;
                    let first = u128::from_be_bytes(bytes) & !host_bits(len);
                    (A::from_wide(first), len as u8, place)
                })
                .collect();
            let mut outer = vec![0; prefixes.len() + 1];
            let lpm = Lpm::of_prefixes(prefixes.clone(), |place: u32, next| {
                outer[place as usize] = next;
                place
            });
            let edges = prefixes.iter().flat_map(|&(first, len, _)| {
                let (first, last) = (first.wide(), first.wide() | host_bits(len.into()));
                [first.wrapping_sub(1), first, last, last.wrapping_add(1)]
            });
            let queries = edges.chain([0]).map(|it| Query::new(A::from_wide(it), 0));
            for queries in queries.collect::<Vec<_>>().chunks_mut(GROUP) {
                let mut portable = queries.to_vec();
                walk(&lpm.words, lpm.root_bits, &mut portable);
                lpm.lookup_all(queries);
                for (&Query { address, found, .. }, portable) in queries.iter().zip(portable) {
                    let holds = |it: &&(A, u8, u32)| {
                        address.wide() & !host_bits(it.1.into()) == it.0.wide()
                    };
                    let mut expected: Vec<_> = prefixes.iter().filter(holds).collect();
                    expected.sort_by_key(|it| std::cmp::Reverse((it.1, it.2)));
                    let chain = std::iter::successors(Some(found), |&it| Some(outer[it as usize]));
                    let expected = expected.iter().map(|it| it.2);
                    assert!(chain.take_while(|&it| it != 0).eq(expected), "{address:x?}");
                    assert_eq!((lpm.lookup(address), portable.found), (found, found));
                }
            }
        }
    }

    #[test]
    fn the_chain_of_matches_is_that_of_a_linear_search() {
        agrees_with_a_linear_search::<u32>(32);
        agrees_with_a_linear_search::<u128>(128);
    }
}

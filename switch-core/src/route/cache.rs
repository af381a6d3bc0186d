//! A worker's memory of the paths to recent destinations.

use super::fib::Group;
use super::snapshot::Direct;
use crate::random::absorb;

/// The destinations that are remembered. One more empties the cache.
const CAPACITY: usize = 4096;
/// So many that the first one tried is nearly always the right one.
const SLOTS: usize = 4 * CAPACITY;
/// The most slots that are tried, whatever addresses a sender picks.
const PROBES: usize = 8;
const VACANT: u16 = u16::MAX;

/// The neighbours that packets to one destination go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paths {
    /// The place of an adjacency.
    One(u32),
    /// The same, for a neighbour that is known and lies behind one port, with its way out at hand.
    Direct(u32, Direct),
    /// The members of the group whose bit is set in `live`.
    Several { group: Group, live: u64 },
}

/// Keyed by an address as a number. The entries lie close together behind a sparse table of small
/// slots, so that a thousand flows touch few cache lines and pages.
pub struct Cache<K> {
    /// Places in `entries`.
    slots: Box<[u16; SLOTS]>,
    entries: Vec<(K, Paths)>,
}

impl<K: Copy + Eq + Into<u128>> Cache<K> {
    pub fn new() -> Self {
        Self {
            slots: Box::new([VACANT; SLOTS]),
            entries: Vec::with_capacity(CAPACITY),
        }
    }

    #[inline(always)]
    pub fn get(&self, key: K) -> Option<&Paths> {
        let home = slots_of(key.into()).next()?;
        match self.entries.get(usize::from(self.slots[home]))? {
            (found, paths) if *found == key => Some(paths),
            _ => self.search(key),
        }
    }

    #[inline(never)]
    fn search(&self, key: K) -> Option<&Paths> {
        for slot in slots_of(key.into()) {
            let (found, paths) = self.entries.get(usize::from(self.slots[slot]))?;
            if *found == key {
                return Some(paths);
            }
        }
        None
    }

    /// Adds a key that is not there, unless all of its slots are taken.
    pub fn insert(&mut self, key: K, paths: Paths) {
        if self.entries.len() == CAPACITY {
            self.clear();
        }
        if let Some(slot) = slots_of(key.into()).find(|&slot| self.slots[slot] == VACANT) {
            self.slots[slot] = self.entries.len() as u16;
            self.entries.push((key, paths));
        }
    }

    pub fn clear(&mut self) {
        if !self.entries.is_empty() {
            self.entries.clear();
            self.slots.fill(VACANT);
        }
    }
}

#[inline(always)]
fn slots_of(key: u128) -> impl Iterator<Item = usize> {
    let home = absorb(absorb(0, (key >> 64) as u64), key as u64) as usize;
    (0..PROBES).map(move |probe| home.wrapping_add(probe) % SLOTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regular_addresses_are_all_kept_and_a_scan_never_gives_anothers_paths() {
        for shift in [0, 8, 16, 64, 72, 80] {
            let mut cache = Cache::new();
            let key = |number: u32| 0x2001_0db8 << 96 | u128::from(number) << shift;
            (0..1024).for_each(|number| cache.insert(key(number), Paths::One(number)));
            assert!(
                (0..1024).all(|number| cache.get(key(number)).is_some()),
                "{shift}"
            );

            (1024..20_000).for_each(|number| cache.insert(key(number), Paths::One(number)));
            assert!(cache.entries.len() <= CAPACITY);
            for number in 0..20_000 {
                assert!(
                    cache
                        .get(key(number))
                        .is_none_or(|it| *it == Paths::One(number))
                );
            }
        }
    }
}

//! A worker's memory of the paths to recent destinations.

use super::fib::Group;

/// Two entries each. 1,024 destinations then overflow about one set in 450.
const SET_BITS: u32 = 12;

/// The neighbours that packets to one destination go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paths {
    /// The place of an adjacency.
    One(u32),
    /// The members of the group whose bit is set in `live`.
    Several { group: Group, live: u64 },
}

/// Keyed by an address as a number.
pub struct Cache<K> {
    sets: Box<[Set<K>; 1 << SET_BITS]>,
    empty: bool,
}

/// The newer entry comes first.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Set<K> {
    keys: [K; 2],
    paths: [Option<Paths>; 2],
}

impl<K: Copy + Default + Eq + Into<u128>> Cache<K> {
    pub fn new() -> Self {
        let sets = vec![Set::default(); 1 << SET_BITS].into_boxed_slice();
        Self {
            sets: sets.try_into().unwrap_or_else(|_| unreachable!()),
            empty: true,
        }
    }

    #[inline]
    pub fn get(&self, key: K) -> Option<Paths> {
        let set = &self.sets[place(key.into())];
        let way = usize::from(set.keys[0] != key);
        set.paths[way].filter(|_| set.keys[way] == key)
    }

    pub fn insert(&mut self, key: K, paths: Paths) {
        let set = &mut self.sets[place(key.into())];
        set.keys = [key, set.keys[0]];
        set.paths = [Some(paths), set.paths[0]];
        self.empty = false;
    }

    pub fn clear(&mut self) {
        if !std::mem::replace(&mut self.empty, true) {
            self.sets.fill(Set::default());
        }
    }
}

#[inline]
fn place(key: u128) -> usize {
    let folded = (key as u64) ^ ((key >> 64) as u64).rotate_left(29);
    (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - SET_BITS)) as usize
}

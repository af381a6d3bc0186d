//! The forwarding database: a fixed table that all workers read and write without a lock.
//!
//! It is open-addressed and at most half full. An entry expires by its own timestamp, so nothing
//! has to sweep the table until it is full. A writer claims a slot by swapping its key for
//! `BUSY`; a reader checks the key again after reading the value.
//!
//! A large table would scatter a few hundred addresses over as many pages. So a key's first two
//! slots lie in a small part at the table's front, and only the later ones in the rest.

use crate::cache;
use crate::packet::LinkId;
use crate::random::absorb;
use bytemuck::Zeroable;
use crossbeam::utils::CachePadded;
use std::collections::HashMap;
use std::hint::select_unpredictable;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use switch_config::Nanos;
use switch_wire::ethernet::Mac;

/// A slot that has never been used, where a search can stop.
const EMPTY: u64 = 0;
const VACATED: u64 = 1;
const BUSY: u64 = 2;

/// How far a learned entry may lie from its home slot.
const REACH: usize = 64;
/// How many slots a full table is searched for expired entries on behalf of one new address.
const SWEEP: usize = 64;
/// The slots in the front part of a large table.
const FRONT: usize = 4096;

/// A MAC address in a VLAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

impl Key {
    const VALID: u64 = 1 << 63;

    #[inline]
    pub fn new(mac: Mac, vlan: u16) -> Self {
        Self(Self::VALID | u64::from(vlan) << 48 | mac.0)
    }

    #[inline]
    pub fn mac(self) -> Mac {
        Mac(self.0 & ((1 << 48) - 1))
    }

    #[inline]
    pub fn vlan(self) -> u16 {
        (self.0 >> 48) as u16 & 0xfff
    }
}

/// Which pair of slots in the front part a key tries first, before it is masked. The factor spreads
/// addresses that count up in any of their bytes.
#[inline(always)]
fn pair(key: Key) -> usize {
    (key.0.wrapping_mul(0xc00d_c301_112f_e0d7) >> (u64::BITS - (FRONT / 2).ilog2())) as usize
}

/// A link in the low bits, under the time when the address was last seen there. The time keeps
/// its own high bits, so it is good to a microsecond.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Value(u64);

impl Value {
    const LINK: u64 = LinkId::COUNT as u64 - 1;
    /// As a time, this makes a static entry: one that never grows old.
    const STATIC: Nanos = Nanos::MAX;

    #[inline]
    fn new(link: LinkId, seen: Nanos) -> Self {
        Self(seen.0 & !Self::LINK | u64::from(link.0))
    }

    #[inline]
    fn link(self) -> LinkId {
        LinkId((self.0 & Self::LINK) as u16)
    }

    #[inline]
    fn seen(self) -> Nanos {
        Nanos(self.0 | Self::LINK)
    }

    #[inline]
    fn is_static(self) -> bool {
        self.seen() == Self::STATIC
    }
}

#[derive(Zeroable)]
#[repr(align(16))]
struct Slot {
    key: AtomicU64,
    value: AtomicU64,
}

/// The table as one batch sees it.
#[derive(Clone, Copy)]
pub struct View<'a> {
    fdb: &'a Fdb,
    front: &'a [[Slot; 2]],
    now: Nanos,
    /// As values, so that an entry's needs no unpacking to be compared with them.
    expired_below: Value,
    /// An entry is written again only if it is older than this. Sparing the write keeps the cache
    /// line shared, and ages an address at most 0.1% early.
    refresh_below: Value,
}

/// What the table knew of a source address.
pub enum Source {
    Known,
    MovedFrom(LinkId),
    Unknown,
}

pub struct Fdb {
    /// The front part and then the rest, or only one part. Each has a power of two of slots.
    slots: Box<[Slot]>,
    front: usize,
    capacity: usize,
    /// How far any entry lies from its home. Static ones may go beyond `REACH`, as they must fit.
    reach: AtomicUsize,
    /// The slots in use, and where the search for expired ones goes on.
    occupancy: CachePadded<(AtomicUsize, AtomicUsize)>,
}

impl Fdb {
    pub fn new(capacity: usize) -> Self {
        let size = (2 * capacity).max(REACH).next_power_of_two();
        let rest = if size > FRONT { size } else { 0 };
        let front = if rest == 0 { size } else { FRONT };
        Self {
            slots: bytemuck::zeroed_slice_box(front + rest),
            front,
            capacity,
            reach: AtomicUsize::new(REACH),
            occupancy: CachePadded::default(),
        }
    }

    /// The slot that the search for a key tries at this step.
    #[inline(always)]
    fn slot(&self, key: Key, step: usize) -> &Slot {
        let (start, size) = match self.slots.len() - self.front {
            _ if step < 2 => return &self.slots[2 * (pair(key) & (self.front / 2 - 1)) + step],
            0 => (0, self.front),
            rest => (self.front, rest),
        };
        &self.slots[start + ((absorb(0, key.0) as usize).wrapping_add(step) & (size - 1))]
    }

    #[inline(always)]
    pub fn view(&self, now: Nanos, aging: Nanos) -> View<'_> {
        View {
            fdb: self,
            front: self.slots[..self.front].as_chunks().0,
            now,
            expired_below: Value::new(LinkId(0), now - aging),
            refresh_below: Value::new(LinkId(0), now - Nanos(aging.0 / 1024)),
        }
    }

    /// Looks for a key beyond its first two slots.
    #[inline(always)]
    fn search(&self, key: Key) -> Option<&Slot> {
        let slots = (2..self.reach.load(Relaxed)).map(|step| self.slot(key, step));
        let mut keys = slots.map(|slot| (slot, slot.key.load(Acquire)));
        let (slot, found) = keys.find(|&(_, found)| found == key.0 || found == EMPTY)?;
        (found == key.0).then_some(slot)
    }

    /// Fills the first free slot within `reach` of the key's home, and returns how far that was.
    fn place(&self, key: Key, value: Value, reach: usize) -> Option<usize> {
        (0..reach).find(|&step| {
            let slot = self.slot(key, step);
            let claim = |key| matches!(key, EMPTY | VACATED).then_some(BUSY);
            let claimed = slot.key.fetch_update(AcqRel, Relaxed, claim).is_ok();
            if claimed {
                slot.value.store(value.0, Release);
                slot.key.store(key.0, Release);
            }
            claimed
        })
    }

    fn entry(slot: &Slot) -> Option<(Key, Value)> {
        let key = slot.key.load(Acquire);
        (key & Key::VALID != 0).then(|| (Key(key), Value(slot.value.load(Acquire))))
    }

    /// Returns whether the slot was vacated.
    fn vacate_if(&self, slot: &Slot, unwanted: impl FnOnce(Key, Value) -> bool) -> bool {
        let entry = Self::entry(slot).filter(|&(key, value)| unwanted(key, value));
        let vacated = entry.is_some_and(|(key, _)| {
            slot.key
                .compare_exchange(key.0, VACATED, AcqRel, Relaxed)
                .is_ok()
        });
        if vacated {
            self.occupancy.0.fetch_sub(1, Relaxed);
        }
        vacated
    }

    /// Removes what was learned on the links that `stale` picks.
    pub fn forget(&self, stale: impl Fn(LinkId) -> bool) {
        for slot in &self.slots {
            self.vacate_if(slot, |_, value| !value.is_static() && stale(value.link()));
        }
    }

    /// Makes `wanted` the static entries. Those that stay are never missing in between.
    pub fn set_static(&self, wanted: &HashMap<Key, LinkId>) {
        for (&key, &link) in wanted {
            let value = Value::new(link, Value::STATIC);
            if let Some((slot, _)) = self.view(Nanos::ZERO, Nanos::ZERO).find(key) {
                slot.value.store(value.0, Release);
            } else if let Some(distance) = self.place(key, value, 2 + self.slots.len()) {
                self.reach.fetch_max(distance + 1, Relaxed);
                self.occupancy.0.fetch_add(1, Relaxed);
            }
        }
        if self.occupancy.0.load(Relaxed) != wanted.len() {
            self.make_room_for(wanted);
        }
    }

    /// Removes former static entries, learned ones that a static one now covers, and as many
    /// others as it takes to keep within the capacity.
    fn make_room_for(&self, wanted: &HashMap<Key, LinkId>) {
        for slot in &self.slots {
            self.vacate_if(slot, |key, value| match value.is_static() {
                true => !wanted.contains_key(&key),
                false => wanted.contains_key(&Key::new(key.mac(), super::vlan::ANY)),
            });
        }
        for slot in &self.slots {
            self.vacate_if(slot, |_, value| {
                !value.is_static() && self.occupancy.0.load(Relaxed) > self.capacity
            });
        }
    }

    /// Every live entry with its age, which a static one lacks.
    pub fn entries(
        &self,
        now: Nanos,
        aging: Nanos,
    ) -> impl Iterator<Item = (Key, LinkId, Option<Nanos>)> {
        let live = self
            .slots
            .iter()
            .filter_map(Self::entry)
            .filter(move |(_, value)| value.seen() >= now - aging);
        live.map(move |(key, value)| {
            (
                key,
                value.link(),
                (!value.is_static()).then(|| now - value.seen()),
            )
        })
    }
}

impl<'a> View<'a> {
    /// Whether so many addresses are known that their slots are worth fetching ahead.
    #[inline]
    pub fn outgrows_cache(&self) -> bool {
        self.fdb.occupancy.0.load(Relaxed) > FRONT / 2
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        cache::prefetch_shared(self.fdb.slot(key, 0));
        cache::prefetch_shared(self.fdb.slot(key, 2));
    }

    #[inline(always)]
    fn slot_of(&self, key: Key) -> Option<&'a Slot> {
        let [first, second] = &self.front[pair(key) & (self.front.len() - 1)];
        // Which of the two it is in is unpredictable, so that takes no branch.
        let slot = select_unpredictable(first.key.load(Relaxed) == key.0, first, second);
        match slot.key.load(Acquire) {
            found if found == key.0 => Some(slot),
            EMPTY => None,
            _ => self.fdb.search(key),
        }
    }

    #[inline(always)]
    fn find(&self, key: Key) -> Option<(&'a Slot, Value)> {
        let slot = self.slot_of(key)?;
        let value = Value(slot.value.load(Acquire));
        (slot.key.load(Relaxed) == key.0).then_some((slot, value))
    }

    /// Says that the table has slots, which spares a loop its bounds checks.
    #[inline(always)]
    pub fn checked(self) -> Self {
        assert!(!self.front.is_empty());
        self
    }

    /// Where an address was last seen, unless that is too long ago.
    #[inline(always)]
    pub fn lookup(&self, key: Key) -> Option<LinkId> {
        let (_, value) = self.find(key)?;
        (value >= self.expired_below).then(|| value.link())
    }

    /// Whether seeing an address on `link` would leave the table as it is.
    #[inline(always)]
    pub fn is_current(&self, key: Key, link: LinkId) -> bool {
        // If the slot changes hands in between, the worst is one missed refresh.
        let value = self
            .slot_of(key)
            .map(|slot| Value(slot.value.load(Relaxed)));
        value.is_some_and(|it| it.link() == link && it >= self.refresh_below)
    }

    /// Notes that an address was seen on `link`, if it has an entry. A static entry does not move.
    pub fn refresh(&self, key: Key, link: LinkId) -> Source {
        let Some((slot, old)) = self.find(key) else {
            return Source::Unknown;
        };
        if (old.link() != link || old < self.refresh_below) && !old.is_static() {
            // If another writer got there first, the next frame tries again.
            let new = Value::new(link, self.now);
            let _ = slot.value.compare_exchange(old.0, new.0, Release, Relaxed);
            if old.link() != link && old >= self.expired_below {
                return Source::MovedFrom(old.link());
            }
        }
        Source::Known
    }

    /// Adds an entry for a new address. Returns false if the table is full: entries that are
    /// in use are never pushed out.
    #[cold]
    pub fn learn(&self, key: Key, link: LinkId) -> bool {
        let fdb = self.fdb;
        let (used, hand) = &*fdb.occupancy;
        if used.load(Relaxed) >= fdb.capacity {
            // Workers that race here only search the same slots twice.
            let start = hand.load(Relaxed);
            let expired = |_, value: Value| value < self.expired_below;
            let found = (1..=SWEEP).find(|step| {
                fdb.vacate_if(
                    &fdb.slots[start.wrapping_add(*step) % fdb.slots.len()],
                    expired,
                )
            });
            hand.store(start.wrapping_add(found.unwrap_or(SWEEP)), Relaxed);
        }
        if used
            .fetch_update(Relaxed, Relaxed, |used| {
                (used < fdb.capacity).then_some(used + 1)
            })
            .is_err()
        {
            return false;
        }
        let placed = fdb.place(key, Value::new(link, self.now), REACH).is_some();
        if !placed {
            used.fetch_sub(1, Relaxed);
        }
        placed
    }
}

//! The forwarding database: a fixed table that all workers read and write without a lock.
//!
//! It is open-addressed and at most half full. An entry expires by its own timestamp, so nothing
//! has to sweep the table until it is full. A writer claims a slot by swapping its key for
//! `BUSY`; a reader checks the key again after reading the value.

use crate::cache;
use crate::packet::LinkId;
use crate::random::absorb;
use bytemuck::Zeroable;
use crossbeam::utils::CachePadded;
use std::collections::HashMap;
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

/// A MAC address in a VLAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

impl Key {
    const VALID: u64 = 1 << 63;

    #[inline]
    pub fn new(mac: Mac, vlan: u16) -> Self {
        Self(Self::VALID | u64::from(vlan) << 48 | mac.0)
    }

    pub fn mac(self) -> Mac {
        Mac(self.0 & ((1 << 48) - 1))
    }

    pub fn vlan(self) -> u16 {
        (self.0 >> 48) as u16 & 0xfff
    }
}

/// A link in the low bits, under the time when the address was last seen there. The time keeps
/// its own high bits, so it is good to a microsecond.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Value(u64);

impl Value {
    const LINK: u64 = 0x3ff;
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

/// The times that one batch judges entries by.
#[derive(Clone, Copy)]
pub struct Ages {
    now: Nanos,
    expired_before: Nanos,
    /// An entry is written again only if it was last seen before this. Sparing the write keeps the
    /// cache line shared, and ages an address at most 0.1% early.
    refresh_before: Nanos,
}

impl Ages {
    #[inline]
    pub fn new(now: Nanos, aging: Nanos) -> Self {
        Self {
            now,
            expired_before: now - aging,
            refresh_before: now - Nanos(aging.0 / 1024),
        }
    }
}

/// A key whose slot is on its way into the cache. A batch makes all its probes before it uses one.
#[derive(Clone, Copy)]
pub struct Probe {
    pub key: Key,
    home: usize,
}

/// What the table knew of a source address.
pub enum Source {
    Known,
    MovedFrom(LinkId),
    Unknown,
}

pub struct Fdb {
    slots: Box<[Slot]>,
    capacity: usize,
    /// How far any entry lies from its home. Static ones may go beyond `REACH`, as they must fit.
    reach: AtomicUsize,
    /// The slots in use, and where the search for expired ones goes on.
    occupancy: CachePadded<(AtomicUsize, AtomicUsize)>,
}

impl Fdb {
    pub fn new(capacity: usize) -> Self {
        let slots = bytemuck::zeroed_slice_box((2 * capacity).max(REACH).next_power_of_two());
        Self {
            slots,
            capacity,
            reach: AtomicUsize::new(REACH),
            occupancy: CachePadded::default(),
        }
    }

    #[inline(always)]
    fn slot(&self, position: usize) -> &Slot {
        &self.slots[position & (self.slots.len() - 1)]
    }

    #[inline(always)]
    fn home(key: Key) -> usize {
        absorb(0, key.0) as usize
    }

    #[inline(always)]
    pub fn probe(&self, key: Key) -> Probe {
        let home = Self::home(key) & (self.slots.len() - 1);
        cache::prefetch_shared(self.slots.as_ptr().wrapping_add(home));
        Probe { key, home }
    }

    #[inline(always)]
    fn find(&self, Probe { key, home }: Probe) -> Option<(&Slot, Value)> {
        let mut slot = self.slots.get(home)?;
        if slot.key.load(Acquire) != key.0 {
            slot = self.search(key, home)?;
        }
        let value = Value(slot.value.load(Acquire));
        (slot.key.load(Relaxed) == key.0).then_some((slot, value))
    }

    #[cold]
    fn search(&self, key: Key, home: usize) -> Option<&Slot> {
        let slots = (0..self.reach.load(Relaxed)).map(|step| self.slot(home.wrapping_add(step)));
        let mut used = slots.take_while(|slot| slot.key.load(Relaxed) != EMPTY);
        used.find(|slot| slot.key.load(Acquire) == key.0)
    }

    /// Where an address was last seen, unless that is too long ago.
    #[inline(always)]
    pub fn lookup(&self, probe: Probe, ages: &Ages) -> Option<LinkId> {
        let (_, value) = self.find(probe)?;
        (value.seen() >= ages.expired_before).then(|| value.link())
    }

    /// Notes that an address was seen on `link`, if it has an entry. A static entry does not move.
    #[inline(always)]
    pub fn refresh(&self, probe: Probe, link: LinkId, ages: &Ages) -> Source {
        let Some((slot, old)) = self.find(probe) else {
            return Source::Unknown;
        };
        if (old.link() != link || old.seen() < ages.refresh_before) && !old.is_static() {
            // If another writer got there first, the next frame tries again.
            let new = Value::new(link, ages.now);
            let _ = slot.value.compare_exchange(old.0, new.0, Release, Relaxed);
            if old.link() != link && old.seen() >= ages.expired_before {
                return Source::MovedFrom(old.link());
            }
        }
        Source::Known
    }

    /// Adds an entry for a new address. Returns false if the table is full: entries that are
    /// in use are never pushed out.
    #[cold]
    pub fn learn(&self, key: Key, link: LinkId, ages: &Ages) -> bool {
        let (used, hand) = &*self.occupancy;
        if used.load(Relaxed) >= self.capacity {
            // Workers that race here only search the same slots twice.
            let start = hand.load(Relaxed);
            let expired = |_, value: Value| value.seen() < ages.expired_before;
            let found = (1..=SWEEP)
                .find(|step| self.vacate_if(self.slot(start.wrapping_add(*step)), expired));
            hand.store(start.wrapping_add(found.unwrap_or(SWEEP)), Relaxed);
        }
        if used
            .fetch_update(Relaxed, Relaxed, |used| {
                (used < self.capacity).then_some(used + 1)
            })
            .is_err()
        {
            return false;
        }
        let placed = self.place(key, Value::new(link, ages.now), REACH).is_some();
        if !placed {
            used.fetch_sub(1, Relaxed);
        }
        placed
    }

    /// Fills the first free slot within `reach` of the key's home, and returns how far that was.
    fn place(&self, key: Key, value: Value, reach: usize) -> Option<usize> {
        (0..reach).find(|&step| {
            let slot = self.slot(Self::home(key).wrapping_add(step));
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
            if let Some((slot, _)) = self.find(self.probe(key)) {
                slot.value.store(value.0, Release);
            } else if let Some(distance) = self.place(key, value, self.slots.len()) {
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

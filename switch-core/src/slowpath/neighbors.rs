//! The neighbour table: who has which MAC address, and when to probe again (after RFC 4861).
//!
//! Entries lie in three pools, each with its own limit, so that a flood can only displace its
//! own kind. No request is sent unless traffic needs it, so every timer ends.

use crate::stats::NeighborState as State;
use crate::tables::adjacency::{Reach, Status};
use crate::tables::fib::Fib;
use std::collections::{BTreeMap, BTreeSet};
use switch_config::{MacAddr, Nanos, NextHop, PortId};

const SECOND: u64 = 1_000_000_000;
const SOLICIT_INTERVAL: Nanos = Nanos(SECOND);
const MAX_SOLICITATIONS: u8 = 3;
/// How long it takes to give up on a neighbour that does not answer.
pub const GIVE_UP: Nanos = Nanos(MAX_SOLICITATIONS as u64 * SOLICIT_INTERVAL.0);
/// How long an answer is trusted.
const REACHABLE: Nanos = Nanos(30 * SECOND);
/// How long a stale or failed entry that nothing uses is kept.
const UNUSED: Nanos = Nanos(300 * SECOND);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pool {
    /// Gateways, and hosts that traffic has gone to. Never evicted.
    Established,
    /// Hosts that have not answered yet.
    Incomplete,
    /// Hosts that sent a request for our address.
    Heard,
}

impl Pool {
    const fn limit(self) -> usize {
        match self {
            Self::Established => 16_384,
            Self::Incomplete => 1024,
            Self::Heard => 4096,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub state: State,
    /// The last that was heard from it.
    pub seen: Option<LastSeen>,
    gateway: bool,
    /// The solicitations sent since the last answer; 0 when none is outstanding.
    solicited: u8,
    deadline: Nanos,
}

#[derive(Clone, Copy, Debug)]
pub struct LastSeen {
    pub mac: MacAddr,
    /// Absent for a static entry.
    pub port: Option<PortId>,
    pub at: Nanos,
}

/// What a message says about its sender's entry.
#[derive(Clone, Copy, Debug)]
pub struct Effect {
    /// It answers a solicitation, so the path works both ways.
    pub confirms: bool,
    /// It may replace a known MAC address.
    pub overrides: bool,
    /// It may make a new entry.
    pub creates: bool,
}

/// A solicitation to send: to one MAC address, or to all who may have the IP address.
#[derive(Clone, Copy, Debug)]
pub struct Solicitation {
    pub hop: NextHop,
    pub to: Option<MacAddr>,
}

impl Entry {
    fn pool(&self) -> Option<Pool> {
        match self.state {
            State::Static => None,
            State::Heard => Some(Pool::Heard),
            State::Incomplete if !self.gateway => Some(Pool::Incomplete),
            _ => Some(Pool::Established),
        }
    }

    pub fn mac(&self) -> Option<MacAddr> {
        Some(self.seen.filter(|_| self.state != State::Incomplete)?.mac)
    }

    /// What workers are told; they know nothing of the pools that floods fill.
    fn status(&self) -> Option<Status> {
        let reach = match (self.state, self.seen) {
            (State::Failed, _) => Reach::Failed,
            (State::Heard, _) | (_, None) => return None,
            (State::Incomplete, _) => Reach::Unknown,
            (_, Some(seen)) => Reach::At(seen.mac),
        };
        Some(Status {
            reach,
            report_use: matches!(self.state, State::Incomplete | State::Stale | State::Failed)
                && self.solicited == 0,
            heard_on: self.seen.and_then(|seen| seen.port),
        })
    }

    fn settled(self, state: State, deadline: Nanos) -> Self {
        Self {
            state,
            solicited: 0,
            // Whole seconds let many entries change in one snapshot.
            deadline: Nanos(deadline.0.div_ceil(SECOND).saturating_mul(SECOND)),
            ..self
        }
    }
}

#[derive(Default)]
pub struct Neighbors {
    entries: BTreeMap<NextHop, Entry>,
    /// Each pool's entries, by deadline.
    pools: [BTreeSet<(Nanos, NextHop)>; 3],
    /// Whether [`Neighbors::statuses`] has changed. The reader resets it.
    pub changed: bool,
    /// The reader takes these.
    pub solicitations: Vec<Solicitation>,
}

impl Neighbors {
    pub fn entries(&self) -> impl Iterator<Item = (NextHop, &Entry)> {
        self.entries.iter().map(|(&hop, entry)| (hop, entry))
    }

    pub fn statuses(&self) -> impl Iterator<Item = (NextHop, Status)> {
        self.entries()
            .filter_map(|(hop, entry)| Some((hop, entry.status()?)))
    }

    pub fn fix(&mut self, hop: NextHop, mac: MacAddr) {
        let (port, at) = (None, Nanos::ZERO);
        let entry = Entry {
            state: State::Static,
            seen: Some(LastSeen { mac, port, at }),
            gateway: false,
            solicited: 0,
            deadline: Nanos::MAX,
        };
        self.store(hop, entry);
    }

    /// Takes over a learned entry from the table of an earlier configuration.
    pub fn inherit(&mut self, fib: &Fib, hop: NextHop, entry: Entry) {
        let gateway = fib.is_gateway(hop);
        match entry.state {
            State::Static => {}
            _ if self.entries.contains_key(&hop) => {}
            State::Failed if !gateway => {}
            _ => self.store(hop, Entry { gateway, ..entry }),
        }
    }

    /// Forgets the neighbours that were heard on links which have gone down, since each may come back
    /// with another address or on another link. A gateway keeps its port, and is down with it.
    pub fn lose_links(&mut self, is_lost: impl Fn(PortId) -> bool) {
        let heard_there = |entry: &Entry| entry.seen.and_then(|it| it.port).is_some_and(&is_lost);
        let lost: Vec<_> = self
            .entries()
            .filter(|it| heard_there(it.1))
            .map(|(hop, it)| (hop, *it))
            .collect();
        for (hop, entry) in lost {
            match entry.state {
                State::Failed => {}
                _ if entry.gateway => self.store(
                    hop,
                    entry.settled(State::Incomplete, entry.deadline + UNUSED),
                ),
                _ => self.changed |= self.remove(hop).is_some(),
            }
        }
    }

    /// Traffic needs `hop`.
    pub fn used(&mut self, fib: &Fib, hop: NextHop, now: Nanos) {
        let entry = self.get_or_new(fib, hop);
        match entry.state {
            State::Heard => self.store(hop, entry.settled(State::Reachable, entry.deadline)),
            State::Incomplete | State::Stale | State::Failed if entry.solicited == 0 => {
                self.solicit(hop, entry, now);
            }
            _ => {}
        }
    }

    /// `hop` sent an ARP or neighbour discovery message.
    pub fn heard(&mut self, fib: &Fib, hop: NextHop, seen: LastSeen, effect: Effect) {
        let known = self.entries.contains_key(&hop);
        let old = self.get_or_new(fib, hop);
        let moved = old.mac().is_some_and(|mac| mac != seen.mac);
        if old.state == State::Static
            || (!known && !effect.creates)
            || (moved && !effect.overrides && old.state != State::Failed)
        {
            return;
        }
        let entry = Entry {
            seen: Some(seen),
            ..old
        };
        let trusted = |state| entry.settled(state, seen.at + REACHABLE);
        match old.state {
            State::Heard => self.store(hop, trusted(State::Heard)),
            State::Incomplete if !known && !old.gateway => self.store(hop, trusted(State::Heard)),
            State::Incomplete => self.store(hop, trusted(State::Reachable)),
            _ if effect.confirms => self.store(hop, trusted(State::Reachable)),
            State::Failed if old.solicited == 0 => self.solicit(hop, entry, seen.at),
            _ => self.store(hop, entry),
        }
    }

    pub fn next_deadline(&self) -> Option<Nanos> {
        self.earliest().map(|(deadline, _)| deadline)
    }

    pub fn run_timers(&mut self, now: Nanos) {
        while let Some((_, hop)) = self.earliest().filter(|&(deadline, _)| deadline <= now) {
            let entry = self.entries[&hop];
            match (entry.state, entry.solicited) {
                (State::Reachable, _) => self.store(hop, entry.settled(State::Stale, now + UNUSED)),
                (_, 1..MAX_SOLICITATIONS) => self.solicit(hop, entry, now),
                (_, MAX_SOLICITATIONS) if entry.gateway => {
                    self.store(hop, entry.settled(State::Failed, now + UNUSED));
                }
                _ => self.changed |= self.remove(hop).is_some(),
            }
        }
    }

    fn earliest(&self) -> Option<(Nanos, NextHop)> {
        self.pools.iter().filter_map(BTreeSet::first).min().copied()
    }

    fn get_or_new(&self, fib: &Fib, hop: NextHop) -> Entry {
        self.entries.get(&hop).copied().unwrap_or_else(|| Entry {
            state: State::Incomplete,
            seen: None,
            gateway: fib.is_gateway(hop),
            solicited: 0,
            deadline: Nanos::MAX,
        })
    }

    fn solicit(&mut self, hop: NextHop, mut entry: Entry, now: Nanos) {
        // Only the first probe is unicast, so that a neighbour with a new MAC address is found.
        let mut to = None;
        if entry.state == State::Stale {
            entry.state = State::Probing;
            to = entry.seen.map(|seen| seen.mac);
        }
        entry.solicited += 1;
        entry.deadline = now + SOLICIT_INTERVAL;
        self.solicitations.push(Solicitation { hop, to });
        self.store(hop, entry);
    }

    fn store(&mut self, hop: NextHop, entry: Entry) {
        let before = self.remove(hop);
        if entry.pool().is_none_or(|pool| self.make_room(pool)) || entry.gateway {
            self.entries.insert(hop, entry);
            if let Some(pool) = entry.pool() {
                self.pools[pool as usize].insert((entry.deadline, hop));
            }
        }
        self.changed |= before != self.entries.get(&hop).and_then(Entry::status);
    }

    fn make_room(&mut self, pool: Pool) -> bool {
        let members = &self.pools[pool as usize];
        let full = members.len() >= pool.limit();
        match members.first() {
            Some(&(_, oldest)) if full && pool != Pool::Established => {
                self.remove(oldest);
                true
            }
            _ => !full,
        }
    }

    /// Returns what workers had been told of the entry.
    fn remove(&mut self, hop: NextHop) -> Option<Status> {
        let entry = self.entries.remove(&hop)?;
        if let Some(pool) = entry.pool() {
            self.pools[pool as usize].remove(&(entry.deadline, hop));
        }
        entry.status()
    }
}

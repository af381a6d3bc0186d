//! When each switch and host next has something to do.
//!
//! A switch keeps its own events, and only the first of them competes with the other switches' and
//! the hosts'. It can therefore take several in a row, while its state is in the CPU's cache.

use super::event_queue::EventQueue;
use crate::setup::{HostId, Peer};
use switch_config::Nanos;

/// What can be due. Ties go in this order, then in the order of the switches, wires and hosts.
pub enum Due {
    /// A switch has a deadline, or a frame reaches it.
    Switch(usize),
    /// A frame reaches the host at the end of this wire.
    Arrival(usize),
    /// A host's network card can send.
    Send(HostId),
}

/// Where the arrivals of one wire are entered.
#[derive(Clone, Copy)]
pub enum Entry {
    Switch { switch: u32, place: u32 },
    Host { place: u32 },
}

struct SwitchEvents {
    /// The engine's deadline, and then an arrival for each of `wires`.
    events: EventQueue,
    wires: Vec<usize>,
}

pub struct Calendar {
    /// Each switch, then each of `wires_to_hosts`, then each host's network card.
    events: EventQueue,
    switches: Vec<SwitchEvents>,
    wires_to_hosts: Vec<usize>,
}

impl Calendar {
    /// `ends` has where each wire leads. Also returns an entry for each.
    pub fn new(switches: usize, hosts: usize, ends: &[Peer]) -> (Self, Vec<Entry>) {
        let (mut to_switches, mut wires_to_hosts) = (vec![Vec::new(); switches], Vec::new());
        let enter = |(wire, end): (usize, &Peer)| match end {
            Peer::Switch(at) => {
                to_switches[at.switch].push(wire);
                let (switch, place) = (at.switch as u32, to_switches[at.switch].len() as u32);
                Entry::Switch { switch, place }
            }
            Peer::Host(_) => {
                let place = (switches + wires_to_hosts.len()) as u32;
                wires_to_hosts.push(wire);
                Entry::Host { place }
            }
        };
        let entries = ends.iter().enumerate().map(enter).collect();
        let of_switch = |wires: Vec<usize>| SwitchEvents {
            events: EventQueue::new(1 + wires.len()),
            wires,
        };
        let calendar = Self {
            events: EventQueue::new(switches + wires_to_hosts.len() + hosts),
            switches: to_switches.into_iter().map(of_switch).collect(),
            wires_to_hosts,
        };
        (calendar, entries)
    }

    #[inline]
    pub fn next(&self) -> (Nanos, Due) {
        let (time, place) = self.events.first();
        let due = match place.checked_sub(self.switches.len()) {
            None => Due::Switch(place),
            Some(beyond) => match self.wires_to_hosts.get(beyond) {
                Some(&wire) => Due::Arrival(wire),
                None => Due::Send(HostId((beyond - self.wires_to_hosts.len()) as u16)),
            },
        };
        (time, due)
    }

    /// A switch's next event, with the wire if that is an arrival.
    #[inline]
    pub fn next_at(&self, switch: usize) -> (Nanos, Option<usize>) {
        let SwitchEvents { events, wires } = &self.switches[switch];
        let (time, place) = events.first();
        (time, place.checked_sub(1).map(|place| wires[place]))
    }

    /// Like the other `plan_` functions, it replaces an earlier time, and `Nanos::MAX` is never.
    #[inline]
    pub fn plan_send(&mut self, host: HostId, time: Nanos) {
        let place = self.switches.len() + self.wires_to_hosts.len() + host.index();
        self.events.set(place, time);
    }

    /// [`Self::next`] knows of it after [`Self::publish`].
    #[inline]
    pub fn plan_deadline(&mut self, switch: usize, time: Nanos) {
        self.switches[switch].events.set(0, time);
    }

    /// If the wire leads to a switch, [`Self::next`] knows of it after [`Self::publish`].
    #[inline]
    pub fn plan_arrival(&mut self, entry: Entry, time: Nanos) {
        match entry {
            Entry::Host { place } => self.events.set(place as usize, time),
            Entry::Switch { switch, place } => {
                (self.switches[switch as usize].events).set(place as usize, time);
            }
        }
    }

    /// Enters a switch's first event among all the others.
    #[inline]
    pub fn publish(&mut self, switch: usize) {
        self.events
            .set(switch, self.switches[switch].events.first().0);
    }
}

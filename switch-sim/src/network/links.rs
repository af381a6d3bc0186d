//! The frames that are on the wires. To the engine, this is the machine that it runs on.

use super::{Agenda, Due, HeaderFrame, wire_time};
use crate::setup;
use std::collections::VecDeque;
use switch_config::{Nanos, PortId};
use switch_core::{Dropped, Frame, Host, Refused, cache};

/// One direction of a link: frames with the instants at which they arrive whole.
type Wire = VecDeque<(Nanos, HeaderFrame)>;

struct Link {
    host: setup::Host,
    /// Towards the switch and towards the host, indexed by [`Due`].
    wires: [Wire; 2],
}

pub struct Links {
    links: Vec<Link>,
    pub agenda: Agenda,
    /// What the switch has dropped since this was last emptied.
    pub dropped: Vec<HeaderFrame>,
    /// Frames that have been read, to be written again.
    pub spare: Vec<HeaderFrame>,
    random: fastrand::Rng,
}

impl Links {
    pub fn new(hosts: &[setup::Host], random: fastrand::Rng) -> Self {
        let link = |&host| Link {
            host,
            wires: Default::default(),
        };
        Self {
            links: hosts.iter().map(link).collect(),
            agenda: Agenda::new(hosts.len()),
            dropped: Vec::new(),
            spare: Vec::new(),
            random,
        }
    }

    /// When a frame whose last bit leaves the host at `sent` reaches the switch.
    #[inline]
    pub fn arrival(&mut self, port: PortId, sent: Nanos) -> Nanos {
        let Link { host, wires } = &self.links[port.index()];
        let late = Nanos(self.random.u64(..=host.jitter.0));
        let ahead = wires[Due::AtSwitch as usize].back();
        (sent + host.delay + late).max(ahead.map_or(Nanos::ZERO, |(time, _)| *time))
    }

    #[inline]
    pub fn put(&mut self, end: Due, port: PortId, arrival: Nanos, frame: HeaderFrame) {
        let wire = &mut self.links[port.index()].wires[end as usize];
        if wire.is_empty() {
            self.agenda.set(end, port, arrival);
        }
        wire.push_back((arrival, frame));
    }

    /// Takes the frame that has reached one end of a link.
    #[inline]
    pub fn take(&mut self, end: Due, port: PortId) -> HeaderFrame {
        let wire = &mut self.links[port.index()].wires[end as usize];
        let (_, frame) = wire
            .pop_front()
            .expect("the agenda names only wires in use");
        // With many links, what has been on a wire for a while has left the cache.
        wire.front().inspect(|(_, next)| next.prefetch());
        wire.get(3).inspect(|later| cache::prefetch(*later));
        let next = wire.front().map_or(Nanos::MAX, |(time, _)| *time);
        self.agenda.set(end, port, next);
        frame
    }

    /// The time from the start of a frame's transmission by the switch to its arrival at the host.
    #[inline]
    pub fn descent(&self, port: PortId, len: usize) -> Nanos {
        let host = &self.links[port.index()].host;
        wire_time(len, host.speed) + host.delay
    }
}

impl Host for Links {
    type Frame = HeaderFrame;

    #[inline]
    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<HeaderFrame> {
        self.spare
            .pop()
            .unwrap_or_default()
            .zeroed(stored, wire_len)
    }

    #[inline]
    fn transmit(&mut self, port: PortId, frames: &mut Vec<HeaderFrame>, now: Nanos) -> Refused {
        for frame in frames.drain(..) {
            let arrival = now + self.descent(port, frame.wire_len());
            self.put(Due::AtHost, port, arrival, frame);
        }
        Refused::default()
    }

    fn dropped(&mut self, _drop: Dropped, frame: &HeaderFrame) {
        self.dropped.push(frame.clone());
    }

    #[inline]
    fn watches_drops(&self) -> bool {
        true
    }
}

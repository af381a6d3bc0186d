//! The frames that are on the wires. To each switch's engine, this is the machine that it runs on.

use super::calendar::{Calendar, Entry};
use super::{Codec, HeaderFrame, wire_time};
use crate::setup::{HostId, Network, Peer, SwitchPort};
use std::collections::VecDeque;
use switch_config::{Nanos, PortId, Rate};
use switch_core::{Dropped, Frame, Host, Refused, cache};

/// One direction of a link.
struct Wire {
    /// Each with the instant at which it has arrived whole.
    frames: VecDeque<(Nanos, HeaderFrame)>,
    to: Peer,
    entry: Entry,
    speed: Rate,
    /// With the latency of the switch that it leads to.
    delay: Nanos,
    /// The chance that a frame is lost: the link's own, or 1 while it is down.
    loss: f64,
    /// Its own, so that what it loses does not depend on the order in which switches run.
    losses: fastrand::Rng,
}

pub struct Links {
    /// From each host, and then from each port of each switch.
    wires: Vec<Wire>,
    /// For each wire, how many frames it has lost.
    lost: Vec<u64>,
    /// For each switch, the wire from its first port.
    first_wires: Vec<usize>,
    /// The switch whose engine is running.
    pub switch: usize,
    pub calendar: Calendar,
    pub codec: Codec,
    /// What switches have dropped and wires have lost since this was last emptied.
    pub dropped: Vec<HeaderFrame>,
    /// Whether a switch has dropped any of them.
    pub has_switch_dropped: bool,
    /// Frames that have been read, to be written again.
    pub spare: Vec<HeaderFrame>,
    jitter: fastrand::Rng,
}

impl Links {
    pub fn new(network: &Network, codec: Codec, seed: u64) -> Self {
        let hosts = network.hosts.iter();
        let (mut ports, mut ends): (Vec<_>, Vec<_>) =
            hosts.map(|it| (it.at, Peer::Switch(it.at))).unzip();
        let mut first_wires = Vec::new();
        for switch in 0..network.switches.len() {
            first_wires.push(ends.len());
            ports.extend(network.ports_of(switch));
            ends.extend(network.ports_of(switch).map(|at| network.link(at).peer));
        }
        let (calendar, entries) = Calendar::new(first_wires.len(), network.hosts.len(), &ends);
        let mut losses = fastrand::Rng::with_seed(!seed);
        let wire = |((at, to), entry)| {
            let link = network.link(at);
            let latency = match to {
                Peer::Switch(SwitchPort { switch, .. }) => network.switches[switch].latency,
                Peer::Host(_) => Nanos::ZERO,
            };
            Wire {
                frames: VecDeque::new(),
                to,
                entry,
                speed: link.speed,
                delay: link.delay + latency,
                loss: link.loss,
                losses: losses.fork(),
            }
        };
        let wires: Vec<_> = ports.into_iter().zip(ends).zip(entries).map(wire).collect();
        Self {
            calendar,
            lost: vec![0; wires.len()],
            wires,
            first_wires,
            switch: 0,
            codec,
            dropped: Vec::new(),
            has_switch_dropped: false,
            spare: Vec::new(),
            jitter: fastrand::Rng::with_seed(seed),
        }
    }

    /// For each switch, the least time that a frame takes to reach it.
    pub fn least_delays(&self) -> Vec<Nanos> {
        let mut least = vec![Nanos::MAX; self.first_wires.len()];
        for wire in &self.wires {
            if let Peer::Switch(at) = wire.to {
                least[at.switch] = least[at.switch].min(wire.delay);
            }
        }
        least
    }

    /// Notes when the first frame on a wire arrives.
    #[inline]
    fn announce(&mut self, place: usize, time: Nanos) {
        let Wire { to, entry, .. } = self.wires[place];
        self.calendar.plan_arrival(entry, time);
        if let Peer::Switch(at) = to {
            self.calendar.publish(at.switch);
        }
    }

    #[inline]
    fn wire_from(&self, sender: Peer) -> usize {
        match sender {
            Peer::Host(host) => host.index(),
            Peer::Switch(at) => self.first_wires[at.switch] + at.port.index(),
        }
    }

    /// When a frame whose last bit leaves a host at `sent` reaches its switch.
    #[inline]
    pub fn arrival(&mut self, host: HostId, sent: Nanos, jitter: Nanos) -> Nanos {
        let wire = &self.wires[host.index()];
        let late = Nanos(self.jitter.u64(..=jitter.0));
        (sent + wire.delay + late).max(wire.frames.back().map_or(Nanos::ZERO, |(time, _)| *time))
    }

    #[inline]
    pub fn put(&mut self, sender: Peer, arrival: Nanos, frame: HeaderFrame) {
        let place = self.wire_from(sender);
        let wire = &mut self.wires[place];
        if wire.loss > 0.0 && wire.losses.f64() < wire.loss {
            self.lost[place] += 1;
            return self.dropped.push(frame);
        }
        wire.frames.push_back((arrival, frame));
        if wire.frames.len() == 1 {
            self.announce(place, arrival);
        }
    }

    /// Takes the frame that has reached the end of a wire, and says where that is.
    #[inline]
    pub fn take(&mut self, place: usize) -> (Peer, HeaderFrame) {
        let Wire {
            frames, to, entry, ..
        } = &mut self.wires[place];
        let (_, frame) = frames
            .pop_front()
            .expect("the event queue names only wires in use");
        // With many links, what has been on a wire for a while has left the cache.
        frames.front().inspect(|(_, next)| next.prefetch());
        frames.get(3).inspect(|later| cache::prefetch(*later));
        let next = frames.front().map_or(Nanos::MAX, |(time, _)| *time);
        self.calendar.plan_arrival(*entry, next);
        (*to, frame)
    }

    /// The time from the start of a frame's transmission by a port to its arrival.
    #[inline]
    pub fn transit(&self, from: SwitchPort, len: usize) -> Nanos {
        let wire = &self.wires[self.wire_from(Peer::Switch(from))];
        wire_time(len, wire.speed) + wire.delay
    }

    /// Makes the wire from `sender` lose what it holds and all that follows, or else only its own
    /// share, `loss`.
    pub fn set_down(&mut self, sender: Peer, is_down: bool, loss: f64) {
        let place = self.wire_from(sender);
        let wire = &mut self.wires[place];
        wire.loss = if is_down { 1.0 } else { loss };
        if is_down {
            self.lost[place] += wire.frames.len() as u64;
            (self.dropped).extend(wire.frames.drain(..).map(|(_, frame)| frame));
            self.announce(place, Nanos::MAX);
        }
    }

    /// The frames that the wire from `sender` has lost.
    pub fn lost(&self, sender: Peer) -> u64 {
        self.lost[self.wire_from(sender)]
    }

    pub fn clear_counters(&mut self) {
        self.lost.fill(0);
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
        let from = SwitchPort {
            switch: self.switch,
            port,
        };
        let goes_on = matches!(
            self.wires[self.wire_from(Peer::Switch(from))].to,
            Peer::Switch(_)
        );
        for mut frame in frames.drain(..) {
            let transit = self.transit(from, frame.wire_len());
            if goes_on {
                self.codec.add_transit(&mut frame, transit);
            }
            self.put(Peer::Switch(from), now + transit, frame);
        }
        Refused::default()
    }

    fn dropped(&mut self, _drop: Dropped, frame: &HeaderFrame) {
        self.has_switch_dropped = true;
        self.dropped.push(frame.clone());
    }

    #[inline]
    fn watches_drops(&self) -> bool {
        true
    }
}

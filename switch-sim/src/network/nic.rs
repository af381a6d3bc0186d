//! A host's network card: it picks what to send next, and obeys PFC.
//!
//! The card pulls each segment from its flow when the link is free, so no data queues in a host.

use super::{FlowId, Pacer, Packet};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use switch_config::{CLASSES, Class, Nanos, Rate};
use switch_wire::pause::{BITS_PER_QUANTUM, Pause};

/// What waits to be sent in one class.
#[derive(Default)]
struct Lane {
    replies: VecDeque<Packet>,
    /// Flows by the instant from which they may send, then by their turn.
    flows: BinaryHeap<Reverse<(Nanos, u64, FlowId)>>,
    paused_until: Nanos,
}

impl Lane {
    /// When the lane can next send, and whether that is data, which yields to replies.
    #[inline]
    fn ready(&self) -> (Nanos, bool) {
        let first = self.flows.peek().map_or(Nanos::MAX, |entry| entry.0.0);
        let data = self.replies.is_empty();
        let ready = if data { first } else { Nanos::ZERO };
        (ready.max(self.paused_until), data)
    }
}

pub enum Next {
    Reply(Packet),
    Flow(FlowId),
}

#[derive(Default)]
pub struct Nic {
    pub link: Pacer,
    lanes: [Lane; CLASSES],
    /// The classes that this host has ever sent in.
    used: Vec<Class>,
    turns: u64,
}

impl Nic {
    #[inline]
    fn lane(&mut self, class: Class) -> &mut Lane {
        if !self.used.contains(&class) {
            self.used.push(class);
        }
        &mut self.lanes[class.index()]
    }

    #[inline]
    pub fn add_reply(&mut self, class: Class, packet: Packet) {
        self.lane(class).replies.push_back(packet);
    }

    /// Gives a flow one turn, no sooner than `ready`.
    #[inline]
    pub fn add_flow(&mut self, class: Class, flow: FlowId, ready: Nanos) {
        self.turns += 1;
        let entry = Reverse((ready, self.turns, flow));
        self.lane(class).flows.push(entry);
    }

    pub fn pause(&mut self, pause: &Pause, speed: Rate, now: Nanos) {
        for (lane, quanta) in self.lanes.iter_mut().zip(pause.0) {
            if let Some(quanta) = quanta {
                let bits = u64::from(quanta) * BITS_PER_QUANTUM;
                lane.paused_until = now + Nanos(bits * 1_000_000_000 / speed.0);
            }
        }
    }

    /// When the card can next send; `Nanos::MAX` if nothing waits.
    #[inline]
    pub fn ready(&self) -> Nanos {
        let lanes = self.used.iter().map(|class| &self.lanes[class.index()]);
        let first = lanes.map(|lane| lane.ready().0).min();
        first.unwrap_or(Nanos::MAX).max(self.link.ready())
    }

    /// Takes a reply if one may leave, or else the flow that has waited longest.
    #[inline]
    pub fn next(&mut self, now: Nanos) -> Option<Next> {
        let mut first = None;
        for class in &self.used {
            let (ready, data) = self.lanes[class.index()].ready();
            let rank = (data, ready, class.index());
            if ready <= now && first.is_none_or(|first| rank < first) {
                first = Some(rank);
            }
        }
        let lane = &mut self.lanes[first?.2];
        match lane.replies.pop_front() {
            Some(packet) => Some(Next::Reply(packet)),
            None => lane.flows.pop().map(|entry| Next::Flow(entry.0.2)),
        }
    }
}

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
struct TxQueue {
    replies: VecDeque<Packet>,
    /// Flows by the instant from which they may send, then by their turn.
    flows: BinaryHeap<Reverse<(Nanos, u64, FlowId)>>,
    paused_until: Nanos,
}

impl TxQueue {
    /// When the queue can next send, and whether that is data, which yields to replies.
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
    queues: [TxQueue; CLASSES],
    /// The classes that this host has ever sent in.
    used: Vec<Class>,
    turns: u64,
}

impl Nic {
    #[inline]
    fn queue(&mut self, class: Class) -> &mut TxQueue {
        if !self.used.contains(&class) {
            self.used.push(class);
        }
        &mut self.queues[class.index()]
    }

    #[inline]
    pub fn add_reply(&mut self, class: Class, packet: Packet) {
        self.queue(class).replies.push_back(packet);
    }

    /// Gives a flow one turn, no sooner than `ready`.
    #[inline]
    pub fn add_flow(&mut self, class: Class, flow: FlowId, ready: Nanos) {
        self.turns += 1;
        let entry = Reverse((ready, self.turns, flow));
        self.queue(class).flows.push(entry);
    }

    pub fn pause(&mut self, pause: &Pause, speed: Rate, now: Nanos) {
        for (queue, quanta) in self.queues.iter_mut().zip(pause.0) {
            if let Some(quanta) = quanta {
                let bits = u64::from(quanta) * BITS_PER_QUANTUM;
                queue.paused_until = now + Nanos(bits * 1_000_000_000 / speed.0);
            }
        }
    }

    /// When the card can next send; `Nanos::MAX` if nothing waits.
    #[inline]
    pub fn ready(&self) -> Nanos {
        let queues = self.used.iter().map(|class| &self.queues[class.index()]);
        let first = queues.map(|queue| queue.ready().0).min();
        first.unwrap_or(Nanos::MAX).max(self.link.ready())
    }

    /// Takes a reply if one may leave, or else the flow that has waited longest.
    #[inline]
    pub fn next(&mut self, now: Nanos) -> Option<Next> {
        let mut first = None;
        for class in &self.used {
            let (ready, data) = self.queues[class.index()].ready();
            let rank = (data, ready, class.index());
            if ready <= now && first.is_none_or(|first| rank < first) {
                first = Some(rank);
            }
        }
        let queue = &mut self.queues[first?.2];
        match queue.replies.pop_front() {
            Some(packet) => Some(Next::Reply(packet)),
            None => queue.flows.pop().map(|entry| Next::Flow(entry.0.2)),
        }
    }
}

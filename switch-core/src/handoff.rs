//! Carries frames to the workers that own their egress ports. There is one ring for each pair of
//! workers and direction, and a flow always takes the same one, so it stays in order.

use crate::context::{Context, Place};
use crate::packet::Packet;
use crate::ring::{Consumer, Producer, ring};
use crate::{BURST, DropReason, Frame, Host, Peer};

/// The most frames that a worker takes from one ring in one poll. It is more than a burst, so
/// that what has been received is finished before more is let in.
pub const INTAKE: usize = 2 * BURST;

pub struct Handoff<F> {
    /// By worker, with none to this worker itself.
    outgoing: Vec<Option<Producer<Packet<F>>>>,
    /// By worker: the frames of the present burst.
    sorted: Vec<Vec<Packet<F>>>,
    pub incoming: Vec<Consumer<Packet<F>>>,
    /// Whether a ring last gave all that one poll takes.
    pub is_behind: bool,
}

/// The size of each ring. Together, those that lead to one worker cover a short stall.
pub fn ring_size(workers: usize) -> usize {
    (4096 / workers.saturating_sub(1).max(1))
        .max(512)
        .next_power_of_two()
}

impl<F: Frame> Handoff<F> {
    /// Connects every worker to every other. A pass stages at most `staged` frames.
    pub fn mesh(workers: usize, staged: usize) -> Vec<Self> {
        let unconnected = |_| Self {
            outgoing: (0..workers).map(|_| None).collect(),
            sorted: (0..workers).map(|_| Vec::with_capacity(staged)).collect(),
            incoming: Vec::new(),
            is_behind: false,
        };
        let mut mesh: Vec<Self> = (0..workers).map(unconnected).collect();
        for from in 0..workers {
            for to in (0..workers).filter(|&to| to != from) {
                let (producer, consumer) = ring(ring_size(workers));
                mesh[from].outgoing[to] = Some(producer);
                mesh[to].incoming.push(consumer);
            }
        }
        mesh
    }

    /// Sends away the frames in `staged` that are for other workers' ports.
    #[inline]
    pub fn send<H: Host<Frame = F>>(&mut self, staged: &mut Vec<Packet<F>>, cx: &mut Context<H>) {
        if !self.incoming.is_empty() && !staged.is_empty() {
            self.sort_and_send(staged, cx);
        }
    }

    fn sort_and_send<H: Host<Frame = F>>(
        &mut self,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let shared = cx.shared;
        let owner = |packet: &Packet<F>| shared.owner(packet.meta.queue.port());
        let (queue, first) = (staged[0].meta.queue, owner(&staged[0]));
        if (staged.iter()).all(|packet| packet.meta.queue == queue || owner(packet) == first) {
            return self.push(first, staged, cx);
        }
        let mut sorted = std::mem::take(&mut self.sorted);
        for packet in staged.drain(..) {
            sorted[owner(&packet)].push(packet);
        }
        for (worker, packets) in sorted
            .iter_mut()
            .enumerate()
            .filter(|(_, packets)| !packets.is_empty())
        {
            self.push(worker, packets, cx);
        }
        std::mem::swap(staged, &mut sorted[cx.worker]);
        self.sorted = sorted;
    }

    /// Empties `packets` towards `worker`, unless that is this one.
    fn push<H: Host<Frame = F>>(
        &mut self,
        worker: usize,
        packets: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let Some(ring) = &mut self.outgoing[worker] else {
            return;
        };
        cx.totals().in_transit.add(ring.push(packets) as u64);
        cx.host.wake(Peer::Worker(worker));
        for packet in packets.drain(..) {
            let port = packet.meta.queue.port();
            cx.drop(packet, Place::Port(port), DropReason::HandoffFull);
        }
    }
}

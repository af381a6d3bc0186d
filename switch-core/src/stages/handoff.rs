//! Carries frames to the workers that own their egress ports. There is one ring for each pair of
//! workers and direction, and a flow always takes the same one, so it stays in order.

use crate::context::{Context, Place};
use crate::host::{Host, Peer};
use crate::packet::{Arrival, BATCH, Batch, Descriptor, DropReason, Frame};
use crate::ring::{Consumer, Producer, ring};

pub struct Handoff<F> {
    /// By worker, with none to this worker itself.
    outgoing: Vec<Option<Producer<Descriptor<F>>>>,
    /// By worker: the frames of the present batch.
    sorted: Vec<Vec<Descriptor<F>>>,
    incoming: Vec<Consumer<Descriptor<F>>>,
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
    /// Connects every worker to every other. A batch has at most `capacity` frames.
    pub fn mesh(workers: usize, capacity: usize) -> Vec<Self> {
        let unconnected = |_| Self {
            outgoing: (0..workers).map(|_| None).collect(),
            sorted: (0..workers).map(|_| Vec::with_capacity(capacity)).collect(),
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

    /// Empties the batch: sends away the frames for other workers' ports, and returns the rest.
    #[inline(never)]
    pub fn send<H: Host<Frame = F>>(
        &mut self,
        batch: &mut Batch<F>,
        owners: &[usize],
        cx: &mut Context<H>,
    ) -> &mut Vec<Descriptor<F>> {
        for packet in batch.packets.drain(..) {
            let owner = owners[packet.meta.queue.port().index()];
            self.sorted[owner].push(packet.into_descriptor(cx.now));
        }
        for (worker, (packets, ring)) in self.sorted.iter_mut().zip(&mut self.outgoing).enumerate()
        {
            let Some(ring) = ring.as_mut().filter(|_| !packets.is_empty()) else {
                continue;
            };
            cx.totals().in_transit.add(ring.push(packets) as u64);
            cx.host.wake(Peer::Worker(worker));
            for Descriptor { frame, meta, .. } in packets.drain(..) {
                let place = Place::Port(meta.queue.port());
                cx.drop(frame, &meta, place, DropReason::HandoffFull);
            }
        }
        &mut self.sorted[cx.worker]
    }

    #[inline]
    pub fn rings(&self) -> usize {
        self.incoming.len()
    }

    #[inline]
    pub fn has_frames(&self) -> bool {
        self.incoming.iter().any(|ring| !ring.is_empty())
    }

    /// Takes up to a batch from one of the rings that lead here.
    #[inline]
    pub fn receive<H: Host>(&mut self, ring: usize, cx: &Context<H>) -> &mut Vec<Descriptor<F>> {
        let packets = &mut self.sorted[cx.worker];
        let taken = self.incoming[ring].pop(packets, BATCH);
        if taken != 0 {
            self.is_behind |= taken == BATCH;
            cx.totals().in_transit.sub(taken as u64);
            packets.iter().for_each(|packet| packet.frame.prefetch());
        }
        packets
    }
}

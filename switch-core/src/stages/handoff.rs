//! Carries frames to the workers that own their egress ports. There is one ring for each pair of
//! workers and direction, and a flow always takes the same one, so it stays in order.
//!
//! A frame that finds its ring full is dropped, unless it is lossless or a pause. Those wait.

use crate::context::{Context, Place};
use crate::host::{Host, Peer};
use crate::packet::{Arrival, BATCH, Descriptor, DropReason, Flags, Frame, Packet};
use crate::ring::{Consumer, Producer, ring};
use crate::traffic::groups::Source;
use crossbeam::utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use switch_config::Nanos;

pub struct Handoff<F> {
    /// By worker, with none to this worker itself.
    outgoing: Vec<Option<Outgoing<F>>>,
    /// By worker: the frames that wait for room in the ring, and then those of the present batch.
    sorted: Vec<Vec<Descriptor<F>>>,
    /// The most that may wait for one ring.
    most_waiting: usize,
    pub is_waiting: bool,
    incoming: Vec<Incoming<F>>,
    /// Whether a ring last gave all that one poll takes.
    pub is_behind: bool,
    /// The latest arrival of any frame for this worker's ports, and the most by which a frame's
    /// arrival has come before that of one that was queued earlier.
    newest: Nanos,
    disorder: Nanos,
}

struct Outgoing<F> {
    ring: Producer<Descriptor<F>>,
    /// All frames so far that are in the ring or past it, and those that wait for it.
    pushed: u64,
    waiting: usize,
    receipt: Arc<CachePadded<Receipt>>,
}

struct Incoming<F> {
    ring: Consumer<Descriptor<F>>,
    receipt: Arc<CachePadded<Receipt>>,
}

/// What has come out of one ring and been offered to its queues.
#[derive(Default)]
struct Receipt {
    frames: AtomicU64,
    /// When the last of them arrived.
    arrived: AtomicU64,
    /// The receiving worker's.
    disorder: AtomicU64,
}

/// The size of each ring. Together, those that lead to one worker cover a short stall.
pub fn ring_size(workers: usize) -> usize {
    (4096 / workers.saturating_sub(1).max(1))
        .max(512)
        .next_power_of_two()
}

impl<F: Frame> Handoff<F> {
    /// Connects every worker to every other. A batch has at most `capacity` frames, and so many
    /// `lossless` ones can wait for each ring.
    pub fn mesh(workers: usize, capacity: usize, lossless: usize) -> Vec<Self> {
        let room = if workers > 1 {
            capacity + lossless + capacity
        } else {
            0
        };
        let unconnected = |_| Self {
            outgoing: (0..workers).map(|_| None).collect(),
            sorted: (0..workers).map(|_| Vec::with_capacity(room)).collect(),
            most_waiting: lossless,
            is_waiting: false,
            incoming: Vec::new(),
            is_behind: false,
            newest: Nanos::ZERO,
            disorder: Nanos::ZERO,
        };
        let mut mesh: Vec<Self> = (0..workers).map(unconnected).collect();
        for from in 0..workers {
            for to in (0..workers).filter(|&to| to != from) {
                let ((ring, consumer), receipt) = (ring(ring_size(workers)), Arc::default());
                mesh[to].incoming.push(Incoming {
                    ring: consumer,
                    receipt: Arc::clone(&receipt),
                });
                mesh[from].outgoing[to] = Some(Outgoing {
                    ring,
                    pushed: 0,
                    waiting: 0,
                    receipt,
                });
            }
        }
        mesh
    }

    /// What a lossless frame for a port of `worker` is charged to: while frames wait, the peer is
    /// paused.
    pub fn lossless_source(&self, worker: usize) -> Option<Source> {
        match self.outgoing[worker].as_ref().map_or(0, |it| it.waiting) {
            0 => Some(Source::ByXoff),
            waiting => (waiting < self.most_waiting).then_some(Source::Headroom),
        }
    }

    /// Empties `ready`: sends away the frames for other workers' ports, and returns the rest.
    #[inline(never)]
    pub fn send<H: Host<Frame = F>>(
        &mut self,
        ready: &mut Vec<Packet<F>>,
        owners: &[usize],
        cx: &mut Context<H>,
    ) -> &mut Vec<Descriptor<F>> {
        for packet in ready.drain(..) {
            let owner = owners[packet.meta.queue.port().index()];
            self.sorted[owner].push(packet.into_descriptor(cx.now));
        }
        self.flush(cx);
        self.note_arrivals(cx.worker)
    }

    /// Puts in the rings what they have room for.
    pub fn flush<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        self.is_waiting = false;
        for (worker, (packets, to)) in self.sorted.iter_mut().zip(&mut self.outgoing).enumerate() {
            let Some(to) = to.as_mut().filter(|_| !packets.is_empty()) else {
                continue;
            };
            let pushed = to.ring.push(packets);
            cx.host.wake(Peer::Worker(worker));
            let (known, has_room) = (
                to.waiting.saturating_sub(pushed),
                packets.len() <= self.most_waiting,
            );
            let is_lost = |Descriptor { meta, .. }: &mut Descriptor<F>| {
                !(meta.flags.contains(Flags::CHARGED)
                    || (meta.flags.contains(Flags::PAUSE) && has_room))
            };
            for Descriptor { frame, meta, .. } in packets.extract_if(known.., is_lost) {
                let place = Place::Port(meta.queue.port());
                cx.drop(frame, &meta, place, DropReason::HandoffFull);
            }
            (cx.totals().in_transit).add((pushed + packets.len() - to.waiting) as u64);
            (to.pushed, to.waiting) = (to.pushed + pushed as u64, packets.len());
            self.is_waiting |= to.waiting != 0;
        }
    }

    #[inline]
    pub fn rings(&self) -> usize {
        self.incoming.len()
    }

    #[inline]
    pub fn has_frames(&self) -> bool {
        self.is_waiting || self.incoming.iter().any(|it| !it.ring.is_empty())
    }

    /// Gives `enqueue` up to a batch from one of the rings that lead here, and returns whether there
    /// was any.
    #[inline]
    pub fn receive<H: Host>(
        &mut self,
        ring: usize,
        cx: &mut Context<H>,
        enqueue: impl FnOnce(&mut Vec<Descriptor<F>>, &mut Context<H>),
    ) -> bool {
        let taken = self.incoming[ring]
            .ring
            .pop(&mut self.sorted[cx.worker], BATCH);
        let packets = self.note_arrivals(cx.worker);
        let Some(last) = packets.last().map(|it| it.arrived) else {
            return false;
        };
        cx.totals().in_transit.sub(taken as u64);
        packets.iter().for_each(|packet| packet.frame.prefetch());
        enqueue(packets, cx);
        self.is_behind |= taken == BATCH;
        let receipt = &self.incoming[ring].receipt;
        receipt.disorder.store(self.disorder.0, Relaxed);
        receipt.arrived.store(last.0, Release);
        (receipt.frames).store(receipt.frames.load(Relaxed) + taken as u64, Release);
        true
    }

    /// Returns the frames that are about to be queued on this `worker`, which are in order.
    #[inline]
    fn note_arrivals(&mut self, worker: usize) -> &mut Vec<Descriptor<F>> {
        let packets = &mut self.sorted[worker];
        if let Some((first, last)) = packets.first().zip(packets.last()) {
            self.disorder = self.disorder.max(self.newest - first.arrived);
            self.newest = self.newest.max(last.arrived);
        }
        packets
    }

    /// A time such that each frame which arrived here before it has left one of `worker`'s queues.
    /// `head` reads when that queue's oldest frame arrived.
    pub fn left_before(&self, worker: usize, head: impl FnOnce() -> Nanos) -> Nanos {
        let (queued_before, disorder) = match &self.outgoing[worker] {
            None => (Nanos::MAX, self.disorder),
            Some(Outgoing {
                pushed,
                waiting,
                receipt,
                ..
            }) => {
                let is_done = receipt.frames.load(Acquire) == *pushed && *waiting == 0;
                let last = Nanos(receipt.arrived.load(Acquire));
                (
                    if is_done { Nanos::MAX } else { last },
                    Nanos(receipt.disorder.load(Relaxed)),
                )
            }
        };
        queued_before.min(head() - disorder)
    }
}

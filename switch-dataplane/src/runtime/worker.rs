//! A worker's loop: gather bursts from its receive queues into batches, and run each to completion.

use super::clock::Clock;
use super::host::WorkerHost;
use super::idle::Sleeper;
use super::stats::Work;
use super::threads::WorkerSlot;
use crate::device::Receiver;
use crate::dpdk::Mbuf;
use switch_config::{Idle, Nanos, PortId};
use switch_core::BURST;

/// The most extra polls in a round for other workers' frames, so that its own ports still get a turn.
const CATCH_UP_POLLS: usize = 3;

pub struct Worker {
    pub id: usize,
    pub engine: switch_core::Worker<Mbuf>,
    pub host: WorkerHost,
    pub receivers: Vec<(PortId, Box<dyn Receiver>)>,
    pub clock: Clock,
    pub idle: Idle,
}

impl Worker {
    /// Runs on a pinned and registered thread until the threads are told to stop.
    pub fn run(mut self) {
        let threads = self.host.threads.clone();
        let slot = &threads.workers[self.id];
        let mut sleeper = (self.idle == Idle::Sleep).then(|| Sleeper::new(self.receivers.len()));
        let (mut burst, mut work) = (Vec::with_capacity(BURST), Work::default());

        slot.go_online();
        // The ports' states must be taken before the first frame is.
        let mut now = self.clock.now();
        self.poll(now);
        while !threads.is_stopping() {
            let start = now;
            let received = self.receive_bursts(&mut now, &mut burst, &mut work);
            let worked = self.poll(now) || received;
            self.catch_up(&mut now);
            self.count_losses(slot);
            if self.host.cache_flush.is_due(now) {
                self.host.pool.flush_cache();
            }
            slot.end_round();
            self.clock.advance(&mut now);
            if worked {
                work.busy = work.busy + (now - start);
                work.sent = self.host.sent;
                slot.counters.publish(&work);
            }
            match &mut sleeper {
                Some(sleeper) if worked => sleeper.worked(now, &slot.doorbell),
                Some(sleeper) => {
                    let fds = self.receivers.iter().map(|(_, queue)| queue.fd());
                    sleeper.rest(now, self.engine.next_deadline(), &slot.doorbell, fds);
                    self.clock.advance(&mut now);
                }
                None => {}
            }
        }
        slot.go_offline();
    }

    /// Visits each queue, again while that can fill the batch, and returns whether any had frames.
    #[inline]
    fn receive_bursts(&mut self, now: &mut Nanos, burst: &mut Vec<Mbuf>, work: &mut Work) -> bool {
        let bursts = work.bursts;
        while self.visit_queues(now, burst, work) {}
        if work.bursts != bursts {
            self.forward(now);
        }
        work.bursts != bursts
    }

    /// Returns whether some queue may have more, and no batch has been filled. Transmitting after each
    /// batch keeps its frames in the cache, and a queue from forming where the port is fast enough.
    #[inline]
    fn visit_queues(&mut self, now: &mut Nanos, burst: &mut Vec<Mbuf>, work: &mut Work) -> bool {
        let (mut has_more, mut was_full) = (false, false);
        for index in 0..self.receivers.len() {
            let (port, queue) = &mut self.receivers[index];
            let (port, engine) = (*port, &mut self.engine);
            queue.receive(burst, &mut |reason, frames| {
                engine.count_lost(port, reason, frames)
            });
            if burst.is_empty() {
                continue;
            }
            has_more |= burst.len() == BURST;
            work.bursts += 1;
            work.received += burst.len() as u64;
            self.clock.advance(now);
            self.host.probe.received(port, burst, *now);
            if !engine.gather(port, burst, *now, &mut self.host) {
                was_full = true;
                self.forward(now);
                self.poll(*now);
            }
        }
        has_more && !was_full
    }

    #[inline(never)]
    fn forward(&mut self, now: &mut Nanos) {
        self.engine.forward(*now, &mut self.host);
        self.clock.advance(now);
    }

    #[inline]
    fn catch_up(&mut self, now: &mut Nanos) {
        for _ in 0..CATCH_UP_POLLS {
            if !self.engine.is_behind() {
                break;
            }
            self.clock.advance(now);
            self.poll(*now);
        }
    }

    /// Keeps the engine's large `poll` in one copy.
    #[inline(never)]
    fn poll(&mut self, now: Nanos) -> bool {
        self.engine.poll(now, &mut self.host)
    }

    #[inline]
    fn count_losses(&mut self, slot: &WorkerSlot) {
        while !slot.losses.is_empty() {
            if let Some((port, reason, frames)) = slot.losses.pop() {
                self.engine.count_lost(port, reason, frames);
            }
        }
    }
}

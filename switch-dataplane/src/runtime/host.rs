//! The devices and memory around one worker, as the engine sees them.

use super::cache_flush::CacheFlush;
use super::threads::Threads;
use crate::device::Sender;
use crate::dpdk::{Mbuf, Pools};
use crate::probe::Probe;
use std::sync::Arc;
use switch_config::{Nanos, PortId};
use switch_core::{Dropped, Event, Host, Moved, Peer, Refused, Step, TraceId};

pub struct WorkerHost {
    pub pool: Pools,
    /// For each port, its transmit queue if this worker owns the port.
    pub senders: Vec<Option<Box<dyn Sender>>>,
    pub probe: Probe,
    pub threads: Arc<Threads>,
    /// Workers that poll need no waking, and ringing for one takes a fence.
    pub workers_sleep: bool,
    pub cache_flush: CacheFlush,
    /// The frames that devices have taken.
    pub sent: u64,
}

impl Host for WorkerHost {
    type Frame = Mbuf;

    #[inline]
    fn alloc(&mut self, _stored: usize, wire_len: usize) -> Option<Mbuf> {
        self.pool.alloc(wire_len)
    }

    #[inline]
    fn transmit(&mut self, port: PortId, frames: &mut Vec<Mbuf>, now: Nanos) -> Refused {
        let sender = self.senders[port.index()].as_mut();
        let sender = sender.expect("the engine transmits only on the worker's own ports");
        let offered = frames.len();
        let refused = self
            .probe
            .transmit(port, frames, now, |frames| sender.send(frames));
        self.sent += (offered - frames.len()) as u64 - refused.packets;
        refused
    }

    fn moved(&mut self, moved: Moved) {
        // A loop makes far more moves than it takes to find it.
        let _ = self.threads.moves.push(moved);
    }

    fn event(&mut self, event: Event) {
        self.probe.event(event);
    }

    #[inline]
    fn dropped(&mut self, drop: Dropped, frame: &Mbuf) {
        self.probe.dropped(drop, frame);
    }

    #[inline]
    fn watches_drops(&self) -> bool {
        self.probe.watches_drops()
    }

    #[inline]
    fn start_trace(&mut self, port: PortId, frame: &Mbuf, now: Nanos) -> Option<TraceId> {
        self.probe.start_trace(port, frame, now)
    }

    fn trace(&mut self, id: TraceId, now: Nanos, step: Step) {
        self.probe.trace(id, now, step);
    }

    #[inline]
    fn wake(&mut self, whom: Peer) {
        match whom {
            Peer::Worker(worker) => {
                self.cache_flush.note_handoff();
                if self.workers_sleep {
                    self.threads.workers[worker].doorbell.ring();
                }
            }
            Peer::SlowPath => self.threads.slow_path.ring(),
        }
    }
}

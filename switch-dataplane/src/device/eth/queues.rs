//! A DPDK port's queues, as the workers use them.

use crate::device::transmit::{TxState, refuse};
use crate::device::{Lost, Receiver, Sender, Wakeup};
use crate::dpdk::{Mbuf, RxQueue, TxQueue};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use switch_core::{Frame, Refused};
use switch_wire::ethernet::MIN_FRAME;

impl Receiver for RxQueue {
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost) {
        RxQueue::receive(self, frames, lost);
    }

    fn fd(&self) -> Wakeup {
        RxQueue::fd(self).map_or(Wakeup::Poll, Wakeup::Readable)
    }
}

/// What the sender shares with the monitor.
#[derive(Default)]
pub struct TxLimits {
    pub state: TxState,
    /// The longest frame that the device can send, or 0 if it has no limit.
    longest: AtomicUsize,
}

pub struct EthSender {
    queue: TxQueue,
    limits: Arc<TxLimits>,
    /// Whether the driver stops early only at a frame that it will never take.
    stops_at_bad_frame: bool,
}

impl TxLimits {
    pub fn set_longest(&self, longest: Option<usize>) {
        let longest = longest.unwrap_or(0);
        if self.longest.load(Relaxed) != longest {
            self.longest.store(longest, Relaxed);
            self.state.forget_too_long();
        }
    }
}

impl EthSender {
    pub fn new(queue: TxQueue, limits: Arc<TxLimits>, stops_at_bad_frame: bool) -> Self {
        Self {
            queue,
            limits,
            stops_at_bad_frame,
        }
    }
}

impl Sender for EthSender {
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused {
        let mut refused = Refused::default();
        if self.limits.state.pads() {
            frames.iter_mut().for_each(|frame| frame.pad_to(MIN_FRAME));
        }
        let longest = Some(self.limits.longest.load(Relaxed)).filter(|&longest| longest != 0);
        loop {
            let too_long = |longest| frames.iter().position(|frame| frame.wire_len() > longest);
            let fitting = longest.and_then(too_long).unwrap_or(frames.len());
            let taken = self.queue.send(frames, fitting);
            if frames.is_empty() || (taken < fitting && !self.stops_at_bad_frame) {
                return refused;
            }
            let len = frames.remove(0).wire_len();
            if taken == fitting {
                self.limits.state.note_too_long(len);
            }
            refuse(&mut refused, len);
        }
    }
}

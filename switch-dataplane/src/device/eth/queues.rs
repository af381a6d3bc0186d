//! A DPDK port's queues, as the workers use them.

use crate::device::overlong::Overlong;
use crate::device::{Lost, Receiver, Sender, refuse};
use crate::dpdk::{Mbuf, RxQueue, TxQueue};
use std::os::fd::RawFd;
use std::sync::Arc;
use switch_core::{DropReason, Frame, Refused};

impl Receiver for RxQueue {
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost) {
        let too_long = RxQueue::receive(self, frames);
        if too_long != 0 {
            lost(DropReason::Oversize, too_long as u64);
        }
    }

    fn fd(&self) -> Option<RawFd> {
        RxQueue::fd(self)
    }
}

pub struct EthSender {
    queue: TxQueue,
    /// The longest frame that the device can send, if it has a limit.
    longest: Option<usize>,
    /// Whether the driver stops early only at a frame that it will never take.
    stops_at_bad_frame: bool,
    overlong: Arc<Overlong>,
}

impl EthSender {
    pub fn new(
        queue: TxQueue,
        longest: Option<usize>,
        stops_at_bad_frame: bool,
        overlong: Arc<Overlong>,
    ) -> Self {
        Self {
            queue,
            longest,
            stops_at_bad_frame,
            overlong,
        }
    }
}

impl Sender for EthSender {
    fn send(&mut self, frames: &mut Vec<Mbuf>) -> Refused {
        let mut refused = Refused::default();
        loop {
            let too_long = |longest| frames.iter().position(|frame| frame.wire_len() > longest);
            let fitting = self.longest.and_then(too_long).unwrap_or(frames.len());
            let taken = self.queue.send(frames, fitting);
            if frames.is_empty() || (taken < fitting && !self.stops_at_bad_frame) {
                return refused;
            }
            let len = frames.remove(0).wire_len();
            if taken == fitting {
                self.overlong.note(len);
            }
            refuse(&mut refused, len);
        }
    }
}

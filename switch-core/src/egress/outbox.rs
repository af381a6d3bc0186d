//! Hands frames to a port's device. While the device is full the queues are not served, so
//! back-pressure builds in the buffer.

use crate::context::{Context, Place};
use crate::packet::{Flags, Meta};
use crate::{BURST, DropReason, Frame, Host};
use switch_config::{Nanos, PortId};

/// A device that takes nothing for this long loses the frame that it is being offered.
const STALL: Nanos = Nanos(1_000_000_000);
/// The least and the most time between two offers of the same frame.
const RETRY: (Nanos, Nanos) = (Nanos(1_000), Nanos(1_000_000));

/// Frames that have left the buffer and that the device has not taken yet.
pub struct Outbox<F> {
    pub frames: Vec<F>,
    pub bytes: u64,
    /// How many were left over from the last offer, and so count as in transit.
    left_over: usize,
    /// When the device last took something, or the present frames were first offered.
    progressed: Nanos,
}

impl<F: Frame> Outbox<F> {
    pub fn new() -> Self {
        Self {
            frames: Vec::with_capacity(BURST),
            bytes: 0,
            left_over: 0,
            progressed: Nanos::ZERO,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn push(&mut self, frame: F) {
        self.bytes += frame.wire_len() as u64;
        self.frames.push(frame);
    }

    /// Offers the frames to the device, and returns whether it took any.
    #[inline]
    pub fn offer<H: Host<Frame = F>>(&mut self, port: PortId, cx: &mut Context<H>) -> bool {
        let (offered, offered_bytes) = (self.frames.len(), self.bytes);
        if offered == 0 {
            return false;
        }
        let refused = cx.host.transmit(port, &mut self.frames, cx.now);
        let taken = (offered - self.frames.len()) as u64;
        self.bytes = self
            .frames
            .iter()
            .map(|frame| frame.wire_len() as u64)
            .sum();
        let counters = cx.port_counters(port);
        counters.tx_packets.add(taken - refused.packets);
        counters
            .tx_bytes
            .add(offered_bytes - self.bytes - refused.bytes);
        if refused.packets != 0 {
            counters.drops[DropReason::TxRefused].add(refused.packets);
        }
        if taken != 0 || self.left_over == 0 {
            self.progressed = cx.now;
        } else if cx.now - self.progressed >= STALL {
            self.discard(1, port, DropReason::TxStalled, cx);
        }
        self.count_left_over(cx);
        taken != 0
    }

    #[cold]
    pub fn discard<H: Host<Frame = F>>(
        &mut self,
        count: usize,
        port: PortId,
        reason: DropReason,
        cx: &mut Context<H>,
    ) {
        // Where they came from is forgotten by now, and they may be ours: none is mirrored.
        let meta = Meta {
            ingress: port,
            flags: Flags::OURS,
            ..Meta::default()
        };
        for frame in self.frames.drain(..count) {
            self.bytes -= frame.wire_len() as u64;
            cx.note_drop(Some(&frame), &meta, Place::Port(port), reason);
        }
        self.progressed = cx.now;
        self.count_left_over(cx);
    }

    #[inline]
    fn count_left_over<H: Host<Frame = F>>(&mut self, cx: &Context<H>) {
        let before = std::mem::replace(&mut self.left_over, self.frames.len());
        if before != self.left_over {
            cx.totals()
                .in_transit
                .add((self.left_over as u64).wrapping_sub(before as u64));
        }
    }

    /// When to offer again: soon at first, and less often the longer the device has been full.
    pub fn retry_at(&self, now: Nanos) -> Nanos {
        now + Nanos((now - self.progressed).0 / 4).clamp(RETRY.0, RETRY.1)
    }
}

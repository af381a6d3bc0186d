//! Hands a port's transmit buffer to its device. While the device is full the queues are not
//! served, so back-pressure builds in the shared buffer.

use crate::context::{Context, Place};
use crate::host::Host;
use crate::packet::{DropReason, Frame, Meta};
use crate::traffic::port::TxBuffer;
use switch_config::{Nanos, PortId};

/// A device that takes nothing for this long loses the frame that it is being offered.
const STALL: Nanos = Nanos(1_000_000_000);
/// The least and the most time between two offers of the same frame.
const RETRY: (Nanos, Nanos) = (Nanos(1_000), Nanos(1_000_000));

/// Offers the frames to the device, and returns whether it took any.
#[inline]
pub fn run<H: Host>(port: PortId, tx: &mut TxBuffer<H::Frame>, cx: &mut Context<H>) -> bool {
    let (offered, offered_bytes) = (tx.frames.len(), tx.bytes);
    if offered == 0 {
        return false;
    }
    let refused = cx.host.transmit(port, &mut tx.frames, cx.now);
    let taken = (offered - tx.frames.len()) as u64;
    tx.bytes = tx.frames.iter().map(|it| it.wire_len() as u64).sum();
    let counters = cx.port_counters(port);
    counters.tx_packets.add(taken - refused.packets);
    (counters.tx_bytes).add(offered_bytes - tx.bytes - refused.bytes);
    if refused.packets != 0 {
        counters.drops[DropReason::TxRefused].add(refused.packets);
    }
    if taken != 0 || tx.left_over == 0 {
        tx.progressed = cx.now;
    } else if cx.now - tx.progressed >= STALL {
        discard(1, port, tx, DropReason::TxStalled, cx);
    }
    count_left_over(tx, cx);
    taken != 0
}

#[cold]
pub fn discard<H: Host>(
    count: usize,
    port: PortId,
    tx: &mut TxBuffer<H::Frame>,
    reason: DropReason,
    cx: &mut Context<H>,
) {
    let meta = Meta::sent(port);
    for frame in tx.frames.drain(..count) {
        tx.bytes -= frame.wire_len() as u64;
        cx.drop(frame, &meta, Place::Port(port), reason);
    }
    tx.progressed = cx.now;
    count_left_over(tx, cx);
}

#[inline]
fn count_left_over<H: Host>(tx: &mut TxBuffer<H::Frame>, cx: &Context<H>) {
    let before = std::mem::replace(&mut tx.left_over, tx.frames.len());
    if before != tx.left_over {
        (cx.totals().in_transit).add((tx.left_over as u64).wrapping_sub(before as u64));
    }
}

/// When to offer again: soon at first, and less often the longer the device has been full.
pub fn retry_at<F>(tx: &TxBuffer<F>, now: Nanos) -> Nanos {
    now + Nanos((now - tx.progressed).0 / 4).clamp(RETRY.0, RETRY.1)
}

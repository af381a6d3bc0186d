//! Passes the frames of a port that has a `link` through its cable, on their way from the queues
//! to the device.

use crate::context::{Context, Place};
use crate::host::Host;
use crate::packet::{BURST, DropReason, Frame, Meta};
use crate::traffic::port::Port;
use switch_config::PortId;

/// Puts the frames that have just left the queues on the cable, and fills the transmit buffer with
/// those that have reached its far end. Returns false if there was no frame to copy one into.
pub fn run<H: Host>(id: PortId, port: &mut Port<H::Frame>, cx: &mut Context<H>) -> bool {
    let (cable, tx, now) = (&mut port.cable, &mut port.tx, cx.now);
    for frame in tx.frames.extract_if(.., |it| !cable.carry(it, now)) {
        cx.drop(
            frame,
            &Meta::sent(id),
            Place::Port(id),
            DropReason::LinkLoss,
        );
    }
    Frame::free_all(&mut tx.frames);
    let arrived = std::iter::from_fn(|| cable.take(now, |stored, len| cx.host.alloc(stored, len)));
    tx.frames.extend(arrived.take(BURST));
    tx.bytes = tx.frames.iter().map(|it| it.wire_len() as u64).sum();
    let has_memory = tx.frames.len() == BURST || cable.next_arrival() > now;
    publish(id, port, cx);
    has_memory
}

/// A port that goes down loses what is on its cable.
#[cold]
pub fn cut<H: Host>(id: PortId, port: &mut Port<H::Frame>, cx: &Context<H>) {
    cx.port_counters(id).drops[DropReason::LinkDown].add(port.cable.cut());
    publish(id, port, cx);
}

/// Follows a change in what the cable holds.
fn publish<H: Host>(id: PortId, port: &mut Port<H::Frame>, cx: &Context<H>) {
    let (cable, counters) = (&mut port.cable, cx.port_counters(id));
    (cx.totals().in_transit).add(cable.frames.wrapping_sub(counters.link_packets.get()));
    counters.link_packets.set(cable.frames);
    counters.link_bytes.set(cable.bytes);
    cable.exchange_memory(cx.now);
    port.has_cable = cable.is_in_use();
}

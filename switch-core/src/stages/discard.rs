//! Takes out of the batch the frames that go no further.

use crate::context::{Context, Place};
use crate::host::Host;
use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet};
use switch_wire::pause::Pause;

/// With `pfc`, a pause frame goes on to its port's owner, though no bridge forwards it.
#[inline(never)]
pub fn run<H: Host>(batch: &mut Batch<H::Frame>, pfc: bool, cx: &mut Context<H>) {
    let ends = |packet: &mut Packet<H::Frame>| {
        if pfc
            && packet.next == Next::Drop(DropReason::LinkLocal)
            && Pause::parse(packet.frame.bytes()).is_some()
        {
            packet.meta.flags |= Flags::PAUSE;
            packet.next = Next::Queue;
        }
        packet.next != Next::Queue
    };
    for Packet {
        frame, meta, next, ..
    } in batch.packets.extract_if(.., ends)
    {
        match next {
            Next::Drop(reason) => cx.drop(frame, &meta, Place::Port(meta.queue.port()), reason),
            _ => cx.consume(&meta),
        }
    }
}

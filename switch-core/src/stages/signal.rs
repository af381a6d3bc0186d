//! What the edges of a signalling domain do. The update itself comes at `dequeue`.

use crate::context::Context;
use crate::host::Host;
use crate::packet::{Batch, Flags, Frame, Next, Packet};
use crate::tables::links::Links;
use crate::traffic::signal;
use switch_config::Ibcs;

/// Resets the fields that arrived on untrusted ports. A flood counts once.
#[inline(never)]
pub fn scrub<H: Host>(batch: &mut Batch<H::Frame>, links: &Links, ibcs: &Ibcs, cx: &Context<H>) {
    for burst in (batch.packets).chunk_by_mut(|one, next| one.meta.ingress == next.meta.ingress) {
        let (port, mut count) = (burst[0].meta.ingress, 0);
        if !links.port(port).scrubs {
            continue;
        }
        for packet in burst {
            let Packet { frame, meta, .. } = packet;
            if meta.flags.contains(Flags::RETURNED) {
                signal::write_returned(packet, ibcs, false, |field| field.uninitialized);
            } else if matches!(packet.next, Next::Link(_) | Next::Queue)
                && !meta.flags.contains(Flags::OURS)
            {
                let fields = signal::scrub(frame.bytes_mut(), meta, ibcs);
                count += fields * u64::from(!meta.flags.contains(Flags::COPY));
            }
        }
        cx.port_counters(port).scrubbed.add(count);
    }
}

/// Removes the fields from frames that leave by external ports.
#[inline(never)]
pub fn strip<H: Host>(batch: &mut Batch<H::Frame>, links: &Links, ibcs: &Ibcs, cx: &Context<H>) {
    for packet in &mut batch.packets {
        let port = packet.meta.queue.port();
        if links.port(port).strips && packet.next == Next::Queue {
            if packet.meta.flags.contains(Flags::RETURNED) {
                signal::write_returned(packet, ibcs, true, |_| 0);
            }
            (cx.port_counters(port).removed).add(signal::remove(packet, ibcs));
        }
    }
}

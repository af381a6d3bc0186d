//! Cuts IPv4 packets to fit a smaller MTU.

use crate::context::Context;
use crate::host::Host;
use crate::packet::{Batch, DropReason, Flags, Frame, Meta, Next, Packet, Pending};
use switch_wire::ip::{self, Version};

/// Cuts the packets that `is_due` picks, and leaves the others for later.
#[inline(never)]
pub fn run<H: Host>(
    batch: &mut Batch<H::Frame>,
    is_due: impl Fn(&Meta) -> bool,
    cx: &mut Context<H>,
) {
    batch.pending -= Pending::FRAGMENT;
    batch.rebuild(|packet, batch| match packet.fragment_to {
        0 => batch.push(packet),
        _ if packet.is_dropped() || !is_due(&packet.meta) => batch.push(packet),
        _ => fragment(packet, batch, cx),
    });
}

/// The frame has no trailer. The first fragment stands for the packet in the counters and the
/// trace; the others count as generated.
fn fragment<H: Host>(
    mut packet: Packet<H::Frame>,
    batch: &mut Batch<H::Frame>,
    cx: &mut Context<H>,
) {
    let (l3, mtu) = (packet.meta.l3(), std::mem::take(&mut packet.fragment_to));
    let header_len = ip::header_len(Version::V4, &packet.frame.bytes()[l3..]);
    let data_at = l3 + header_len;
    let data = usize::from(packet.meta.len) - data_at;
    let step = switch_wire::fragment::data_per_fragment(header_len, mtu.into());
    for start in (0..data).step_by(step) {
        let (whole, len) = (packet.frame.bytes(), step.min(data - start));
        let stored = whole.get(data_at + start..).unwrap_or_default();
        let stored = &stored[..len.min(stored.len())];
        let frame =
            (batch.has_room()).then(|| cx.host.alloc(data_at + stored.len(), data_at + len));
        cx.totals().generated.add(u64::from(start != 0));
        let Some(mut frame) = frame.flatten() else {
            packet.next = Next::Drop(DropReason::NoMemory);
            return batch.push(packet);
        };
        let (headers, payload) = frame.bytes_mut().split_at_mut(data_at);
        headers.copy_from_slice(&whole[..data_at]);
        payload.copy_from_slice(stored);
        switch_wire::fragment::rewrite(&mut headers[l3..], start..start + len, start + len < data);
        let meta = Meta {
            len: (data_at + len) as u16,
            ..packet.meta
        };
        batch.push(Packet {
            charged: std::mem::take(&mut packet.charged),
            ..Packet::new(frame, meta, packet.next)
        });
        packet.meta.trace = None;
        packet.meta.udp = 0;
        packet.meta.flags.remove(Flags::TRACED);
    }
}

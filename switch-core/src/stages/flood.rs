//! Copies a frame whose destination is unknown or a group to every other link of its VLAN.

use crate::context::{Context, Place};
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Flags, Next, Packet};
use crate::tables::links::Links;

#[inline(never)]
pub fn run<H: Host>(batch: &mut Batch<H::Frame>, links: &Links, cx: &mut Context<H>) {
    batch.rebuild(|mut packet, batch| {
        if packet.next == Next::Flood {
            packet.next = add_copies(&mut packet, batch, links, cx);
        }
        batch.push(packet);
    });
}

/// Adds the copies for all links but the last, and returns where the frame itself goes.
fn add_copies<H: Host>(
    packet: &mut Packet<H::Frame>,
    batch: &mut Batch<H::Frame>,
    links: &Links,
    cx: &mut Context<H>,
) -> Next {
    let mut targets = links.flood(&packet.meta);
    let copies = targets.clone().count();
    let Some(last) = targets.next_back() else {
        return Next::Drop(DropReason::NoEgress);
    };
    let received = !packet.meta.flags.contains(Flags::OURS);
    (cx.port_counters(packet.meta.ingress).flooded).add(received.into());
    cx.totals().copied.add(copies as u64 - 1);
    cx.trace(&packet.meta, || Step::Flooded { copies });
    packet.meta.flags |= Flags::FLOODED;
    let mut meta = packet.meta;
    meta.flags |= Flags::COPY;
    for link in targets {
        let copy = batch
            .has_room()
            .then(|| cx.copy(&packet.frame, meta.len.into()));
        match copy.flatten() {
            Some(frame) => batch.push(Packet {
                fragment_to: packet.fragment_to,
                ..Packet::new(frame, meta, Next::Link(link))
            }),
            None => {
                let place = Place::Port(links.all[link.index()].members[0]);
                cx.note_drop(Some(&packet.frame), &meta, place, DropReason::NoMemory);
            }
        }
    }
    Next::Link(last)
}

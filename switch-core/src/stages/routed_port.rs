//! What a routed port or LAG does in place of bridging: it takes the frames for its own address.

use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet, Pending, Punt};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_wire::ethernet::Mac;

#[inline(never)]
pub fn run<F: Frame>(batch: &mut Batch<F>, links: &Links) {
    batch.pending |= Pending::ROUTE;
    for (index, packet) in batch.packets.iter_mut().enumerate() {
        if packet.next != Next::RoutedPort {
            continue;
        }
        match is_for_router(packet, links) {
            Ok(true) => packet.next = Next::Route,
            Ok(false) => {
                packet.next = Next::Punt;
                (batch.punts).push((index as u16, Punt::Discovery(DropReason::NotForUs)));
            }
            Err(reason) => batch.pending.drop(packet, reason),
        }
    }
}

/// False for a frame to a group, which may be ARP or neighbour discovery.
#[inline(always)]
fn is_for_router(
    Packet { frame, meta, .. }: &Packet<impl Frame>,
    links: &Links,
) -> Result<bool, DropReason> {
    let header = frame.bytes().first_chunk().ok_or(DropReason::Runt)?;
    let destination = Mac::destination(header);
    let is_ours = (links.port(meta.ingress).router).is_some_and(|it| it.mac == destination);
    // A tag with id 0 gives only a priority.
    let names_vlan =
        |control| control & vlan::ID_MASK != vlan::NONE || !meta.flags.contains(Flags::TAGGED);
    let fault = if meta.outer_tag(frame).is_some_and(names_vlan) {
        Some(DropReason::VlanFiltered)
    } else {
        (!Mac::source(header).is_station()).then_some(DropReason::BadSource)
    };
    match (is_ours, fault) {
        (true, None) => Ok(true),
        (false, _) if destination.is_link_local() => Err(DropReason::LinkLocal),
        (_, Some(reason)) => Err(reason),
        (false, None) => destination
            .is_group()
            .then_some(false)
            .ok_or(DropReason::NotForUs),
    }
}

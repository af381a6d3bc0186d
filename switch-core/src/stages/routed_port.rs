//! What a routed port or LAG does in place of bridging: it takes the frames for its own address.

use crate::packet::{Batch, DropReason, Flags, Frame, Next, Punt};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_wire::ethernet::Mac;

#[inline(never)]
pub fn run<F: Frame>(batch: &mut Batch<F>, links: &Links) {
    for (index, packet) in batch.packets.iter_mut().enumerate() {
        let (Next::RoutedPort, Some(header), Some(router)) = (
            packet.next,
            packet.frame.bytes().first_chunk(),
            links.port(packet.meta.ingress).router,
        ) else {
            continue;
        };
        let destination = Mac::destination(header);
        // A tag with id 0 gives only a priority.
        let names_vlan = |control| {
            control & vlan::ID_MASK != vlan::NONE || !packet.meta.flags.contains(Flags::TAGGED)
        };
        let next = if destination != router.mac && destination.is_link_local() {
            Next::Drop(DropReason::LinkLocal)
        } else if packet.meta.outer_tag(&packet.frame).is_some_and(names_vlan) {
            Next::Drop(DropReason::VlanFiltered)
        } else if !Mac::source(header).is_station() {
            Next::Drop(DropReason::BadSource)
        } else if destination == router.mac {
            batch.pending.send(packet, Next::Route);
            continue;
        } else if destination.is_group() {
            (batch.punts).push((index as u16, Punt::Discovery(DropReason::NotForUs)));
            Next::Punt
        } else {
            Next::Drop(DropReason::NotForUs)
        };
        batch.pending.send(packet, next);
    }
}

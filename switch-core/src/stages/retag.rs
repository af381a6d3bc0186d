//! Pushes, pops or rewrites each frame's outermost VLAN tag to suit its egress link. A CSIG tag lies
//! behind that one, and so keeps its place.

use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_wire::ethernet::{self, HEADER, TYPE_VLAN, VLAN_TAG};
use switch_wire::{array_mut, be16};

#[inline(never)]
pub fn run<F: Frame>(batch: &mut Batch<F>, links: &Links) {
    for packet in &mut batch.packets {
        if let (Next::Queue, Some(vlan)) = (packet.next, vlan::id(packet.meta.vlan)) {
            let wanted = links.link_of(packet.meta.queue.port()).vlans.untagged != Some(vlan);
            if let Err(reason) = retag(packet, vlan, wanted) {
                batch.pending.drop(packet, reason);
            }
        }
    }
}

#[inline(always)]
fn retag(packet: &mut Packet<impl Frame>, vlan: u16, wanted: bool) -> Result<(), DropReason> {
    let Packet { frame, meta, .. } = packet;
    match (meta.flags.contains(Flags::TAGGED), wanted) {
        (false, false) => {}
        (true, true) => {
            if let Some(control) = array_mut(frame.bytes_mut(), HEADER) {
                *control = (u16::from_be_bytes(*control) & !vlan::ID_MASK | vlan).to_be_bytes();
            }
        }
        (true, false) => {
            if meta.has_inner_tags() && inner_vlan(frame.bytes()).is_some_and(|it| it != vlan) {
                return Err(DropReason::InnerVlan);
            }
            packet.pop_vlan_tag();
        }
        (false, true) => {
            if !frame.grow_front(VLAN_TAG) {
                return Err(DropReason::NoMemory);
            }
            ethernet::insert_vlan_tag(frame.bytes_mut(), TYPE_VLAN, vlan);
            meta.len += VLAN_TAG as u16;
            meta.l3 += VLAN_TAG as u8;
            meta.flags |= Flags::TAGGED;
        }
    }
    Ok(())
}

/// The VLAN that the next switch may put a frame in once its outermost tag is gone. Some look behind
/// a tag that gives only a priority.
#[cold]
fn inner_vlan(frame: &[u8]) -> Option<u16> {
    let places = (HEADER + VLAN_TAG..).step_by(VLAN_TAG);
    let tags = places.take_while(|&at| be16(frame, at - 2) == Some(TYPE_VLAN));
    let mut ids = tags.map_while(|at| Some(be16(frame, at)? & vlan::ID_MASK));
    ids.find(|&id| id != vlan::NONE)
}

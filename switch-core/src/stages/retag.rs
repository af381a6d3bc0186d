//! Pushes, pops or rewrites each frame's outermost VLAN tag to suit its egress link. A CSIG tag lies
//! behind that one, and so keeps its place.

use crate::packet::{BURST, Batch, DropReason, Flags, Frame, Next, Packet, Pending};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_wire::ethernet::{self, HEADER, TYPE_VLAN, VLAN_TAG};
use switch_wire::{array_mut, be16};

const _: () = assert!(BURST <= u64::BITS as usize);

#[inline(never)]
pub fn run<F: Frame>(batch: &mut Batch<F>, links: &Links) {
    for packets in batch.packets.chunks_mut(BURST) {
        // Neighbouring frames need different edits, so they are sorted first, without a branch.
        let (mut tagged, mut wanted, mut concerned) = (0u64, 0u64, 0u64);
        for (Packet { meta, next, .. }, bit) in packets.iter().zip(0..) {
            let untagged = links.port(meta.queue.port()).untagged;
            tagged |= u64::from(meta.flags.contains(Flags::TAGGED)) << bit;
            wanted |= u64::from(untagged != meta.vlan) << bit;
            concerned |= u64::from((*next == Next::Queue) & vlan::id(meta.vlan).is_some()) << bit;
        }
        let pending = &mut batch.pending;
        edit(packets, concerned & tagged & wanted, pending, rewrite);
        edit(packets, concerned & tagged & !wanted, pending, pop);
        edit(packets, concerned & !tagged & wanted, pending, push);
    }
}

/// Edits the frames that have a bit in `chosen`.
#[inline(always)]
fn edit<F>(
    packets: &mut [Packet<F>],
    mut chosen: u64,
    pending: &mut Pending,
    edit: impl Fn(&mut Packet<F>) -> Result<(), DropReason>,
) {
    while let Some(packet) = packets.get_mut(chosen.trailing_zeros() as usize) {
        if let Err(reason) = edit(packet) {
            pending.drop(packet, reason);
        }
        chosen &= chosen - 1;
    }
}

#[inline(always)]
fn rewrite(Packet { frame, meta, .. }: &mut Packet<impl Frame>) -> Result<(), DropReason> {
    if let Some(control) = array_mut(frame.bytes_mut(), HEADER) {
        *control = (u16::from_be_bytes(*control) & !vlan::ID_MASK | meta.vlan).to_be_bytes();
    }
    Ok(())
}

#[inline(always)]
fn pop(packet: &mut Packet<impl Frame>) -> Result<(), DropReason> {
    let Packet { frame, meta, .. } = packet;
    let has_more = meta.l3() > HEADER + VLAN_TAG;
    if has_more && inner_vlan(frame.bytes()).is_some_and(|inner| inner != meta.vlan) {
        return Err(DropReason::InnerVlan);
    }
    packet.pop_vlan_tag();
    Ok(())
}

#[inline(always)]
fn push(Packet { frame, meta, .. }: &mut Packet<impl Frame>) -> Result<(), DropReason> {
    if !frame.grow_front(VLAN_TAG) {
        return Err(DropReason::NoMemory);
    }
    ethernet::insert_vlan_tag(frame.bytes_mut(), TYPE_VLAN, meta.vlan);
    meta.len += VLAN_TAG as u16;
    meta.l3 += VLAN_TAG as u8;
    meta.flags |= Flags::TAGGED;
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

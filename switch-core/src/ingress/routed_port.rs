//! What a routed port or LAG does in place of bridging.

use super::bridge::Destination;
use super::{OuterTag, vlan};
use crate::DropReason;
use crate::packet::Meta;
use crate::plan::Entrance;
use switch_wire::ethernet::{HEADER, Mac};

#[inline(always)]
pub fn destination(
    Entrance { interface, mac }: Entrance,
    frame: &[u8],
    outer_tag: OuterTag,
    meta: &Meta,
) -> Result<Destination, DropReason> {
    let header = frame.first_chunk::<HEADER>().ok_or(DropReason::Runt)?;
    let destination = Mac::destination(header);
    if destination != mac && destination.is_link_local() {
        Err(DropReason::LinkLocal)
    } else if !vlan::is_untagged(meta, outer_tag) {
        Err(DropReason::VlanFiltered)
    } else if !Mac::source(header).is_station() {
        Err(DropReason::BadSource)
    } else if destination == mac {
        Ok(Destination::Router(interface))
    } else if destination.is_group() {
        Ok(Destination::Discovery(interface))
    } else {
        Err(DropReason::NotForUs)
    }
}

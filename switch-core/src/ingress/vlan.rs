//! Which VLAN a frame belongs to, and how it is tagged when it leaves.

use super::parse::OuterTag;
use crate::packet::{Flags, Meta};
use crate::{DropReason, Frame};
use switch_config::Vlans;
use switch_wire::ethernet::{self, ADDRESSES, HEADER, VLAN_TAG};
use switch_wire::{array_mut, be16};

const ID_MASK: u16 = 0xfff;
/// The untagged frames of links that have neither `vlan` nor `trunk`.
const NONE: u16 = 0;
/// Every VLAN: the key of static entries, and of all entries when the bridge ignores tags.
pub const ANY: u16 = ID_MASK;

/// The id that users know `vlan` by.
pub fn id(vlan: u16) -> Option<u16> {
    (vlan != NONE && vlan != ANY).then_some(vlan)
}

/// Whether a frame names no VLAN. A tag with id 0 gives only a priority.
#[inline]
pub fn is_untagged(meta: &Meta, outer_tag: OuterTag) -> bool {
    outer_tag.is_none_or(|control| control & ID_MASK == NONE && meta.flags.contains(Flags::TAGGED))
}

/// Pops the outermost tag, which is an 802.1Q one.
pub fn untag(frame: &mut impl Frame, meta: &mut Meta) {
    crate::frame::remove_tag(frame, ADDRESSES, VLAN_TAG);
    meta.len -= VLAN_TAG as u16;
    meta.l3 -= VLAN_TAG as u8;
    meta.flags.remove(Flags::TAGGED);
}

/// The VLANs that a link carries. One that names none carries all, with their tags as they are.
#[derive(PartialEq, Eq)]
pub struct Membership {
    untagged: Option<u16>,
    /// One bit for each VLAN, the untagged one included.
    carried: [u64; 64],
}

impl Membership {
    pub fn new(vlans: &Vlans) -> Self {
        if *vlans == Vlans::default() {
            return Self {
                untagged: Some(NONE),
                carried: [u64::MAX; 64],
            };
        }
        let mut carried = [0; 64];
        for vlan in vlans.tagged.iter().chain(&vlans.untagged) {
            carried[usize::from(vlan.0 / 64 % 64)] |= 1 << (vlan.0 % 64);
        }
        Self {
            untagged: vlans.untagged.map(|vlan| vlan.0),
            carried,
        }
    }

    #[inline]
    pub fn carries(&self, vlan: u16) -> bool {
        self.carried[usize::from(vlan / 64 % 64)] >> (vlan % 64) & 1 != 0
    }

    /// The VLAN of an arriving frame. Only an outermost 802.1Q tag counts, and id 0 is no id.
    #[inline]
    pub fn admit(&self, meta: &Meta, outer_tag: OuterTag) -> Result<u16, DropReason> {
        let tag = outer_tag.filter(|_| meta.flags.contains(Flags::TAGGED));
        let vlan = match tag.map(|control| control & ID_MASK) {
            None | Some(NONE) => self.untagged,
            Some(vlan) => (vlan != ANY && self.carries(vlan)).then_some(vlan),
        };
        vlan.ok_or(DropReason::VlanFiltered)
    }

    /// Whether a frame is tagged as this link wants it already.
    pub fn keeps(&self, frame: &[u8], meta: &Meta) -> bool {
        let tag = be16(frame, HEADER).filter(|_| meta.flags.contains(Flags::TAGGED));
        let wanted = |vlan| Some(vlan).filter(|_| self.untagged != Some(vlan));
        id(meta.vlan).is_none_or(|vlan| tag.map(|control| control & ID_MASK) == wanted(vlan))
    }

    /// Pushes, pops or rewrites the outermost tag to suit this link. A CSIG tag lies behind it,
    /// and so keeps its place.
    pub fn retag(&self, frame: &mut impl Frame, meta: &mut Meta) -> Result<(), DropReason> {
        let Some(vlan) = id(meta.vlan) else {
            return Ok(());
        };
        let wanted = self.untagged != Some(vlan);
        match (meta.flags.contains(Flags::TAGGED), wanted) {
            (false, false) => {}
            (true, true) => {
                if let Some(control) = array_mut(frame.bytes_mut(), HEADER) {
                    *control = (u16::from_be_bytes(*control) & !ID_MASK | vlan).to_be_bytes();
                }
            }
            (true, false) => untag(frame, meta),
            (false, true) => {
                if !frame.grow_front(VLAN_TAG) {
                    return Err(DropReason::NoMemory);
                }
                ethernet::insert_vlan_tag(frame.bytes_mut(), ethernet::TYPE_VLAN, vlan);
                meta.len += VLAN_TAG as u16;
                meta.l3 += VLAN_TAG as u8;
            }
        }
        meta.flags.set(Flags::TAGGED, wanted);
        Ok(())
    }
}

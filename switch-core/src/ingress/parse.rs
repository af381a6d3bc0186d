//! Finds a frame's tags, IP header and signal field, and refuses frames that are not whole.

use crate::packet::{Flags, Meta};
use crate::plan::Plan;
use crate::{DropReason, Frame, signal};
use switch_config::{PortId, UdpField};
use switch_wire::csig::Format;
use switch_wire::ethernet::*;
use switch_wire::ip::{self, Version};
use switch_wire::{array, be16};

const MAX_VLAN_TAGS: usize = 8;

/// The control field (PCP, DEI and VLAN id) of a frame's outermost VLAN tag.
pub type OuterTag = Option<u16>;

/// What parsing needs of the plan, gathered once a burst.
pub struct Parser<'a> {
    up: bool,
    mtu: usize,
    /// The TPIDs of the compact and wide CSIG tags, when signalling is on.
    csig: Option<(u16, u16)>,
    udp_fields: &'a [UdpField],
}

impl<'a> Parser<'a> {
    #[inline]
    pub fn new(plan: &'a Plan, port: PortId) -> Self {
        let (port, ibcs) = (plan.port(port), plan.config.ibcs.as_ref());
        Self {
            up: port.up,
            mtu: port.mtu.into(),
            csig: ibcs.map(|ibcs| (ibcs.csig.compact_tpid, ibcs.csig.wide_tpid)),
            udp_fields: plan.udp_fields(),
        }
    }

    /// Fills in `meta`. A frame whose IP header makes no sense is bridged as if it were not IP.
    #[inline(always)]
    pub fn parse(&self, frame: &impl Frame, meta: &mut Meta) -> Result<OuterTag, DropReason> {
        if !self.up {
            return Err(DropReason::LinkDown);
        }
        let (bytes, len) = (frame.bytes(), frame.wire_len());
        let mut ethertype = be16(bytes, ADDRESSES).ok_or(DropReason::Runt)?;
        let mut l3 = HEADER;
        let mut outer_tag = None;
        if ethertype != TYPE_IPV4 {
            meta.flags.set(Flags::TAGGED, ethertype == TYPE_VLAN);
            while matches!(
                ethertype,
                TYPE_VLAN | TYPE_SERVICE_VLAN | TYPE_OLD_SERVICE_VLAN
            ) {
                if l3 == HEADER + MAX_VLAN_TAGS * VLAN_TAG {
                    return Err(DropReason::TooManyTags);
                }
                let &[a, b, c, d] = array(bytes, l3).ok_or(DropReason::Runt)?;
                outer_tag.get_or_insert(u16::from_be_bytes([a, b]));
                ethertype = u16::from_be_bytes([c, d]);
                l3 += VLAN_TAG;
            }
            if let Some((format, flag)) = self.csig_format(ethertype) {
                l3 += format.len();
                ethertype = be16(bytes, l3 - 2).ok_or(DropReason::Runt)?;
                meta.flags |= flag;
            }
        }
        let payload = len - l3;
        if payload > self.mtu {
            return Err(DropReason::Oversize);
        }
        (meta.len, meta.l3) = (len as u16, l3 as u8);
        match ethertype {
            TYPE_IPV4 => self.parse_ip(Version::V4, Flags::IPV4, &bytes[l3..], payload, meta)?,
            TYPE_IPV6 => self.parse_ip(Version::V6, Flags::IPV6, &bytes[l3..], payload, meta)?,
            _ => {}
        }
        if !self.udp_fields.is_empty() {
            signal::udp::locate(self.udp_fields, bytes, meta);
        }
        Ok(outer_tag)
    }

    #[inline(always)]
    fn csig_format(&self, tpid: u16) -> Option<(Format, Flags)> {
        match self.csig? {
            (compact, _) if tpid == compact => Some((Format::Compact, Flags::CSIG_COMPACT)),
            (_, wide) if tpid == wide => Some((Format::Wide, Flags::CSIG_WIDE)),
            _ => None,
        }
    }

    #[inline(always)]
    fn parse_ip(
        &self,
        version: Version,
        flag: Flags,
        packet: &[u8],
        payload: usize,
        meta: &mut Meta,
    ) -> Result<(), DropReason> {
        let Some(header) = ip::summary(version, packet) else {
            return Ok(());
        };
        if header.len > payload {
            return Err(DropReason::Truncated);
        }
        meta.flags |= flag;
        meta.tos = header.tos;
        Ok(())
    }
}

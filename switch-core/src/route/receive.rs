//! Decides whether a frame is for an interface, and whether it is IP to forward.

use super::{Router, discard, header};
use crate::context::Context;
use crate::packet::{Flags, Meta, Packet};
use crate::slowpath::Origin;
use crate::{DropReason, Frame, Host};
use switch_wire::be16;
use switch_wire::ethernet::{HEADER, Mac, TYPE_ARP, VLAN_TAG};
use switch_wire::ip::Version;

impl<F: Frame> Router<F> {
    /// Takes a frame that is addressed to the MAC address of `interface`.
    #[inline(always)]
    pub fn receive<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        interface: u16,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let meta = &packet.meta;
        match meta.ip().filter(|_| !has_inner_tags(meta)) {
            Some(Version::V4) if header::is_valid_v4(&packet.frame.bytes()[meta.l3()..]) => {
                self.forward(Version::V4, packet, staged, cx);
            }
            Some(Version::V4) => discard(packet, DropReason::BadIpHeader, cx),
            Some(Version::V6) => self.forward(Version::V6, packet, staged, cx),
            None => self.receive_discovery(packet, interface, DropReason::NotRoutable, cx),
        }
    }

    /// Ends a frame that is of use only if it is ARP or neighbour discovery.
    #[inline(never)]
    pub fn receive_discovery<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        interface: u16,
        otherwise: DropReason,
        cx: &mut Context<H>,
    ) {
        match self.listen(&packet, interface, cx) {
            Some(Ok(())) => cx.consume(&packet.meta),
            Some(Err(reason)) => discard(packet, reason, cx),
            None => discard(packet, otherwise, cx),
        }
    }

    /// Lets the interface of a frame's VLAN hear a frame that is about to be flooded.
    #[inline(never)]
    pub fn overhear<H: Host<Frame = F>>(&mut self, packet: &Packet<F>, cx: &mut Context<H>) {
        let header = packet.frame.bytes().first_chunk();
        if header.is_some_and(|header| Mac::destination(header).is_group())
            && let Some(entrance) = cx.plan.routing.of_vlan(packet.meta.vlan)
        {
            self.listen(packet, entrance.interface, cx);
        }
    }

    /// Passes on what a frame says, if it is ARP or neighbour discovery.
    fn listen<H: Host<Frame = F>>(
        &mut self,
        Packet { frame, meta, .. }: &Packet<F>,
        interface: u16,
        cx: &mut Context<H>,
    ) -> Option<Result<(), DropReason>> {
        let origin = Origin {
            port: meta.ingress,
            interface,
        };
        let is_arp = be16(frame.bytes(), meta.l3() - 2) == Some(TYPE_ARP);
        let relevant = is_arp || super::local::is_neighbor_discovery(frame.bytes(), meta);
        (relevant && !has_inner_tags(meta)).then(|| self.discover(frame.bytes(), meta, origin, cx))
    }
}

/// Whether there are VLAN tags other than the one that chose the interface.
#[inline(always)]
pub(super) fn has_inner_tags(meta: &Meta) -> bool {
    let outer = usize::from(meta.flags.contains(Flags::TAGGED)) * VLAN_TAG;
    meta.l3() != HEADER && meta.l3() != HEADER + outer + meta.csig().map_or(0, |(tag, _)| tag.len())
}

//! Gives a packet the Ethernet addresses and VLAN of its next link, and hands it to `deliver`.

use super::Egress;
use super::snapshot::Exit;
use crate::context::Context;
use crate::ingress::bridge::Stations;
use crate::ingress::{deliver, vlan};
use crate::packet::{Flags, Packet};
use crate::{Frame, Host, Step};
use switch_wire::ethernet::{ADDRESSES, Mac};

#[inline(always)]
pub fn transmit<H: Host>(
    mut packet: Packet<H::Frame>,
    exit: Exit,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    packet.frame.bytes_mut()[..ADDRESSES].copy_from_slice(&exit.macs);
    packet.meta.flags |= Flags::ROUTED;
    let interface = exit.interface.into();
    cx.trace(&packet.meta, || Step::Routed { interface });
    let link = match exit.egress {
        Egress::Link(link) => {
            packet.meta.vlan = vlan::ANY;
            if packet.meta.flags.contains(Flags::TAGGED) {
                vlan::untag(&mut packet.frame, &mut packet.meta);
            }
            link
        }
        Egress::Vlan(vlan) => {
            packet.meta.vlan = vlan;
            let [a, b, c, d, e, f, ..] = exit.macs;
            match Stations::new(cx).lookup(Mac::from([a, b, c, d, e, f]), vlan) {
                Some(link) => link,
                None => return deliver::flood(packet, staged, cx),
            }
        }
    };
    deliver::unicast(packet, link, staged, cx);
}

//! The last step of ingress: picks a LAG's member, copies a flooded frame, and edits each copy
//! to suit its port. Signal fields change only here, after the path is chosen.

use super::hash;
use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::plan::{LinkId, LinkPlan, Plan};
use crate::{DropReason, Frame, Host, Step, signal};
use switch_config::{IbcsRole, PortId};

type Staged<H> = Vec<Packet<<H as Host>::Frame>>;

#[inline(always)]
pub fn unicast<H: Host>(
    mut packet: Packet<H::Frame>,
    link: LinkId,
    staged: &mut Staged<H>,
    cx: &mut Context<H>,
) {
    let port = member(
        cx.plan,
        cx.plan.link(link),
        packet.frame.bytes(),
        &packet.meta,
    );
    scrub(&mut packet, cx);
    to_port(packet, port, staged, cx);
}

/// Sends a copy to every other link of the frame's VLAN that is up.
#[inline(never)]
pub fn flood<H: Host>(mut packet: Packet<H::Frame>, staged: &mut Staged<H>, cx: &mut Context<H>) {
    let plan = cx.plan;
    let (ingress, vlan) = (packet.meta.ingress, packet.meta.vlan);
    let from = plan.link(plan.port(ingress).link);
    let routed = packet.meta.flags.contains(Flags::ROUTED);
    let wanted = |link: &&LinkPlan| {
        link.bridged
            && link.up
            && link.vlans.carries(vlan)
            && (routed || !std::ptr::eq(*link, from))
    };
    let mut links = plan.links.iter().filter(wanted);
    let copies = links.clone().count();
    let Some(last) = links.next_back() else {
        return cx.drop(packet, Place::Port(ingress), DropReason::NoEgress);
    };
    let received = !packet.meta.flags.contains(Flags::OURS);
    cx.port_counters(ingress).flooded.add(received.into());
    cx.totals().copied.add(copies as u64 - 1);
    cx.trace(&packet.meta, || Step::Flooded { copies });
    packet.meta.flags |= Flags::FLOODED;
    // The hash covers no signal field, so one scrub can serve all the copies.
    scrub(&mut packet, cx);
    for link in links {
        let port = member(plan, link, packet.frame.bytes(), &packet.meta);
        match cx.copy(&packet.frame, packet.meta.len.into()) {
            Some(frame) => to_port(Packet { frame, ..packet }, port, staged, cx),
            None => cx.note_drop(
                Some(&packet.frame),
                &packet.meta,
                Place::Port(port),
                DropReason::NoMemory,
            ),
        }
    }
    let port = member(plan, last, packet.frame.bytes(), &packet.meta);
    to_port(packet, port, staged, cx);
}

/// The port that every frame for `link` takes, if a frame like this one leaves it unedited.
pub fn direct_port(plan: &Plan, link: LinkId, frame: &[u8], meta: &Meta) -> Option<PortId> {
    let link = plan.link(link);
    let [port] = *link.members else { return None };
    (!plan.port(port).strips && link.vlans.keeps(frame, meta)).then_some(port)
}

/// The port of `link` that the frame's flow takes. If all are down it is the first, which then
/// counts the drop.
#[inline(always)]
fn member(plan: &Plan, link: &LinkPlan, frame: &[u8], meta: &Meta) -> PortId {
    match &*link.members {
        [port] => *port,
        members => {
            let flow = hash::flow(plan.config.seed, frame, meta);
            let is_up = |member: usize| plan.port(members[member]).up;
            members[hash::pick(flow, hash::LAG_SALT, members.len(), is_up).unwrap_or(0)]
        }
    }
}

#[inline(always)]
fn scrub<H: Host>(packet: &mut Packet<H::Frame>, cx: &mut Context<H>) {
    let Meta { flags, ingress, .. } = packet.meta;
    if flags.intersects(Flags::SIGNAL)
        && !flags.contains(Flags::OURS)
        && cx.plan.port(ingress).ibcs != IbcsRole::Transit
        && let Some(ibcs) = &cx.plan.config.ibcs
    {
        cx.port_counters(ingress).scrubbed.add(signal::scrub(
            std::slice::from_mut(packet),
            flags,
            ibcs,
        ));
    }
}

/// Stages a frame for the queue of its class on `port`.
#[inline(always)]
pub fn to_port<H: Host>(
    mut packet: Packet<H::Frame>,
    port: PortId,
    staged: &mut Staged<H>,
    cx: &mut Context<H>,
) {
    let egress = cx.plan.port(port);
    packet.meta.queue = QueueId::new(port, packet.meta.queue.class());
    cx.trace(&packet.meta, || Step::Forwarded { port });
    let fit = if packet.meta.len - u16::from(packet.meta.l3) > egress.mtu {
        Err(DropReason::Oversize)
    } else if egress.strips || cx.plan.vlan_aware {
        edit(&mut packet, port, cx)
    } else {
        Ok(())
    };
    match fit {
        Ok(()) => staged.push(packet),
        Err(reason) => cx.drop(packet, Place::Port(port), reason),
    }
}

fn edit<H: Host>(
    Packet { frame, meta, .. }: &mut Packet<H::Frame>,
    port: PortId,
    cx: &mut Context<H>,
) -> Result<(), DropReason> {
    let egress = cx.plan.port(port);
    if egress.strips
        && let Some(ibcs) = &cx.plan.config.ibcs
    {
        cx.port_counters(port)
            .removed
            .add(signal::remove(frame, meta, ibcs));
    }
    cx.plan.link(egress.link).vlans.retag(frame, meta)
}

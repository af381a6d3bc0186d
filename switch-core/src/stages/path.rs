//! Chooses the egress port of each frame that has only a link so far: for a LAG, by the flow hash.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Frame, Next, Packet, flow};
use crate::tables::links::Links;
use crate::tables::multipath::{Ranking, Salt};
use switch_config::PortId;

#[inline(never)]
pub fn run<H: Host>(batch: &mut Batch<H::Frame>, links: &Links, cx: &mut Context<H>) {
    for packet in &mut batch.packets {
        let port = match packet.next {
            Next::Link(link) => match *links.all[link.index()].members {
                [port] => port,
                ref members => member(members, packet, links),
            },
            Next::Ingress => packet.meta.ingress,
            _ => continue,
        };
        let fits = packet.meta.payload() <= links.port(port).mtu.into();
        cx.trace(&packet.meta, || Step::Forwarded { port });
        packet.queue_on(port);
        if !fits && packet.fragment_to == 0 {
            batch.pending.drop(packet, DropReason::Oversize);
        }
    }
}

/// If all members are down it is the first, which then counts the drop.
#[inline(always)]
fn member(members: &[PortId], packet: &Packet<impl Frame>, links: &Links) -> PortId {
    let flow = flow::hash(links.seed, packet.frame.bytes(), &packet.meta);
    let is_up = |member: usize| links.port(members[member]).up;
    let member = Ranking::new(flow, Salt::Lag).pick(members.len(), is_up);
    members[member.unwrap_or(0)]
}

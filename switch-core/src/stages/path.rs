//! Chooses each frame's egress port: its link's only one, or a LAG's member by the flow hash.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Frame, Next, Packet, QueueId, flow};
use crate::tables::links::{Link, Links};
use crate::tables::multipath::{Ranking, Salt};
use switch_config::PortId;

#[inline(never)]
pub fn run<H: Host>(batch: &mut Batch<H::Frame>, links: &Links, cx: &mut Context<H>) {
    for packet in &mut batch.packets {
        let port = match packet.next {
            Next::Link(link) => {
                let link = &links.all[link.index()];
                link.only.unwrap_or_else(|| member(link, packet, links))
            }
            Next::Ingress => packet.meta.ingress,
            _ => continue,
        };
        let meta = &mut packet.meta;
        meta.queue = QueueId::new(port, meta.queue.class());
        cx.trace(meta, || Step::Forwarded { port });
        packet.next = Next::Queue;
        if meta.len - u16::from(meta.l3) > links.port(port).mtu && packet.fragment_to == 0 {
            batch.pending.drop(packet, DropReason::Oversize);
        }
    }
}

/// If all members are down it is the first, which then counts the drop.
#[inline(always)]
fn member(lag: &Link, packet: &Packet<impl Frame>, links: &Links) -> PortId {
    let flow = flow::hash(links.seed, packet.frame.bytes(), &packet.meta);
    let is_up = |member: usize| links.port(lag.members[member]).up;
    let member = Ranking::new(flow, Salt::Lag).pick(lag.members.len(), is_up);
    lag.members[member.unwrap_or(0)]
}

//! From a received frame to the queues that it is for: parse, classify, bridge, deliver.

mod bridge;
pub mod classify;
mod deliver;
pub mod fdb;
pub mod hash;
mod parse;
pub mod vlan;

use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::wire::ethernet;
use crate::wire::pause::Pause;
use crate::{DropReason, Frame, Host, Step};
use bridge::{Bridge, Destination};
use parse::Parser;
use switch_config::PortId;

/// Takes a burst from `port` through ingress, and appends what is to be queued to `staged`.
#[inline]
pub fn receive<H: Host>(
    port: PortId,
    frames: &mut Vec<H::Frame>,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    let counters = cx.port_counters(port);
    counters.rx_packets.add(frames.len() as u64);
    counters
        .rx_bytes
        .add(frames.iter().map(|frame| frame.wire_len() as u64).sum());
    let plan = cx.plan;
    let parser = Parser::new(plan, port);
    let mut bridge = Bridge::new(port, cx);
    let mut tracing = true;
    for frame in frames.drain(..) {
        let mut packet = Packet {
            frame,
            arrived: cx.now,
            meta: Meta {
                ingress: port,
                ..Meta::default()
            },
        };
        if tracing {
            packet.meta.trace = cx.host.start_trace(port, &packet.frame, cx.now);
            tracing = packet.meta.trace.is_some();
            packet.meta.flags.set(Flags::TRACED, tracing);
        }
        let destination = parser
            .parse(&packet.frame, &mut packet.meta)
            .and_then(|outer_tag| {
                let class = plan.classifier.class(&packet.meta, outer_tag);
                packet.meta.queue = QueueId::new(port, class);
                cx.trace(&packet.meta, || Step::Classified { class });
                bridge.destination(packet.frame.bytes(), outer_tag, &mut packet.meta)
            });
        match destination {
            Ok(Destination::Link(link)) => deliver::unicast(packet, link, staged, cx),
            Ok(Destination::Flood) => deliver::flood(packet, staged, cx),
            Err(DropReason::LinkLocal)
                if plan.pfc && Pause::parse(packet.frame.bytes()).is_some() =>
            {
                packet.meta.flags |= Flags::PAUSE;
                staged.push(packet);
            }
            Err(reason) => cx.drop(packet, Place::Port(port), reason),
        }
    }
}

/// Stages a header whose IP addresses have been swapped for the port that it arrived on.
pub fn send_back<H: Host>(
    mut packet: Packet<H::Frame>,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    ethernet::swap_addresses(packet.frame.bytes_mut());
    let port = packet.meta.ingress;
    deliver::to_port(packet, port, staged, cx);
}

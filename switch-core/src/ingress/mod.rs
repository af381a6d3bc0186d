//! From a received frame to the queues that it is for: parse, classify, filter, bridge or
//! route, deliver.

pub mod bridge;
pub mod classify;
pub mod deliver;
pub mod fdb;
pub mod hash;
mod parse;
mod routed_port;
pub mod vlan;

pub use parse::OuterTag;

use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::route::Router;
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
    router: &mut Router<H::Frame>,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    let counters = cx.port_counters(port);
    counters.rx_packets.add(frames.len() as u64);
    counters
        .rx_bytes
        .add(frames.iter().map(|frame| frame.wire_len() as u64).sum());
    let routing = &cx.plan.routing;
    if routing.of_port(port).is_some() || routing.has_vlan_interfaces() || cx.plan.filters(port) {
        forward::<true, H>(port, frames, router, staged, cx);
    } else {
        forward::<false, H>(port, frames, router, staged, cx);
    }
}

/// Without `FULL`, the port needs neither routing nor access rules, and pays for neither.
#[inline(never)]
fn forward<const FULL: bool, H: Host>(
    port: PortId,
    frames: &mut Vec<H::Frame>,
    router: &mut Router<H::Frame>,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    let plan = cx.plan;
    let filters = FULL && plan.filters(port);
    let entrance = plan.routing.of_port(port).filter(|_| FULL);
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
                if filters {
                    plan.acl.apply(&mut packet, outer_tag, cx)?;
                }
                let (frame, meta) = (packet.frame.bytes(), &mut packet.meta);
                cx.trace(meta, || Step::Classified {
                    class: meta.queue.class(),
                });
                match entrance {
                    Some(entrance) => routed_port::destination(entrance, frame, outer_tag, meta),
                    None => bridge.destination::<FULL>(frame, outer_tag, meta),
                }
            });
        match destination {
            Ok(Destination::Link(link)) => deliver::unicast(packet, link, staged, cx),
            Ok(Destination::Router(interface)) if FULL => {
                router.receive(packet, interface, staged, cx)
            }
            Ok(Destination::Discovery(interface)) if FULL => {
                router.receive_discovery(packet, interface, DropReason::NotForUs, cx);
            }
            Ok(_) => {
                if FULL {
                    router.overhear(&packet, cx);
                }
                deliver::flood(packet, staged, cx);
            }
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

/// Stages a header whose IP addresses have been swapped for the way back to its source.
pub fn send_back<H: Host>(
    mut packet: Packet<H::Frame>,
    router: &mut Router<H::Frame>,
    staged: &mut Vec<Packet<H::Frame>>,
    cx: &mut Context<H>,
) {
    if packet.meta.flags.contains(Flags::ROUTED) {
        return router.send_back(packet, staged, cx);
    }
    ethernet::swap_addresses(packet.frame.bytes_mut());
    let port = packet.meta.ingress;
    deliver::to_port(packet, port, staged, cx);
}

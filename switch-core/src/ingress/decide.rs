//! Works out where one frame goes: parse, classify, filter, bridge or route, deliver.

use super::bridge::{Bridge, Destination};
use super::memo::{Keys, Memo};
use super::parse::Parser;
use super::{deliver, routed_port};
use crate::context::{Context, Place};
use crate::packet::{Flags, Meta, Packet, QueueId};
use crate::plan::Entrance;
use crate::route::{self, Router};
use crate::{DropReason, Frame, Host, Step, TraceId};
use switch_config::{Nanos, PortId};
use switch_wire::pause::Pause;

/// What deciding needs, gathered once for a burst from one port.
pub struct Decider<'a, F> {
    port: PortId,
    parser: Parser<'a>,
    bridge: Bridge<'a>,
    /// Whether access rules apply.
    filters: bool,
    /// The interface, if the port is routed.
    entrance: Option<Entrance>,
    memo: &'a mut Memo,
    keys: Keys,
    router: &'a mut Router<F>,
}

impl<'a, F: Frame> Decider<'a, F> {
    pub fn new<'c: 'a, H: Host>(
        port: PortId,
        memo: &'a mut Memo,
        keys: Keys,
        router: &'a mut Router<F>,
        cx: &Context<'c, H>,
    ) -> Self {
        Self {
            port,
            parser: Parser::new(cx.plan, port),
            bridge: Bridge::new(port, cx),
            filters: cx.plan.filters(port),
            entrance: cx.plan.routing.of_port(port),
            memo,
            keys,
            router,
        }
    }

    #[inline(never)]
    pub fn decide<H: Host<Frame = F>>(
        &mut self,
        frame: F,
        trace: Option<TraceId>,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let flags = if trace.is_some() {
            Flags::TRACED
        } else {
            Flags::empty()
        };
        let meta = Meta {
            ingress: self.port,
            trace,
            ..Meta::blank(flags)
        };
        let mut packet = Packet {
            frame,
            arrived: cx.now,
            meta,
        };
        let destination = self.destination(&mut packet, cx);
        if let Ok(destination) = destination {
            self.remember(&packet, destination, cx);
        }
        match destination {
            Ok(Destination::Link(link)) => deliver::unicast(packet, link, staged, cx),
            Ok(Destination::Router(interface)) => {
                self.router.receive(packet, interface, staged, cx)
            }
            Ok(Destination::Discovery(interface)) => {
                self.router
                    .receive_discovery(packet, interface, DropReason::NotForUs, cx);
            }
            Ok(Destination::Flood) => {
                self.router.overhear(&packet, cx);
                deliver::flood(packet, staged, cx);
            }
            Err(DropReason::LinkLocal)
                if cx.plan.pfc && Pause::parse(packet.frame.bytes()).is_some() =>
            {
                packet.meta.flags |= Flags::PAUSE;
                staged.push(packet);
            }
            Err(reason) => cx.drop(packet, Place::Port(self.port), reason),
        }
    }

    #[inline(always)]
    fn destination<H: Host<Frame = F>>(
        &mut self,
        packet: &mut Packet<F>,
        cx: &mut Context<H>,
    ) -> Result<Destination, DropReason> {
        let outer_tag = self.parser.parse(&packet.frame, &mut packet.meta)?;
        packet.meta.queue =
            QueueId::new(self.port, cx.plan.classifier.class(&packet.meta, outer_tag));
        if self.filters {
            cx.plan.acl.apply(packet, outer_tag, cx)?;
        }
        let (frame, meta) = (packet.frame.bytes(), &mut packet.meta);
        cx.trace(meta, || Step::Classified {
            class: meta.queue.class(),
        });
        match self.entrance {
            Some(entrance) => routed_port::destination(entrance, frame, outer_tag, meta),
            None => self.bridge.destination(frame, outer_tag, meta),
        }
    }

    /// Lets the memo answer for frames like this one, if nothing beyond its key had a say and
    /// delivering them takes no more than naming their queue.
    #[inline(always)]
    fn remember<H: Host<Frame = F>>(
        &mut self,
        Packet { frame, meta, .. }: &Packet<F>,
        destination: Destination,
        cx: &Context<H>,
    ) {
        if self.filters || meta.trace.is_some() || meta.ip().is_none() {
            return;
        }
        let mut meta = Meta {
            flags: meta.flags - Flags::UDP_FIELD,
            ..*meta
        };
        let mut mtu = cx.plan.port(self.port).mtu;
        match destination {
            Destination::Link(link) => {
                let Some(port) = deliver::direct_port(cx.plan, link, frame.bytes(), &meta) else {
                    return;
                };
                meta.queue = QueueId::new(port, meta.queue.class());
                mtu = mtu.min(cx.plan.port(port).mtu);
            }
            Destination::Router(_) if route::has_usual_header(frame.bytes(), &meta) => {
                meta.flags |= Flags::FOR_ROUTER
            }
            _ => return,
        }
        let until = match self.entrance {
            Some(_) => Nanos::MAX,
            None => self
                .bridge
                .holds_until(frame.bytes(), meta.vlan, destination),
        };
        if cx.now < until {
            self.memo
                .remember(&self.keys, frame.bytes(), meta, mtu, (cx.now, until));
        }
    }
}

//! Packets that end at the switch, and what the slow path is told of them.

use super::{Router, discard, header};
use crate::context::Context;
use crate::packet::{Flags, Meta, Packet};
use crate::slowpath::{Discovery, Lane, Origin, Problem, QUOTE_V6, Request};
use crate::{DropReason, Frame, Host};
use switch_config::{MacAddr, NextHop};
use switch_wire::array;
use switch_wire::ip::Version;
use switch_wire::transport::{Part, TCP, Transport, UDP};

const ICMP: u8 = 1;
const ICMPV6: u8 = 58;
const NEIGHBOR_SOLICITATION: u8 = 135;
const NEIGHBOR_ADVERTISEMENT: u8 = 136;

pub fn is_neighbor_discovery(frame: &[u8], meta: &Meta) -> bool {
    let packet = &frame[meta.l3()..];
    let is_discovery = |transport: Transport| {
        (transport.protocol, transport.part) == (ICMPV6, Part::Whole)
            && matches!(
                packet.get(transport.offset),
                Some(&(NEIGHBOR_SOLICITATION | NEIGHBOR_ADVERTISEMENT))
            )
    };
    meta.flags.contains(Flags::IPV6)
        && Transport::find(Version::V6, packet).is_some_and(is_discovery)
}

fn source_mac(frame: &[u8]) -> MacAddr {
    MacAddr(array(frame, 6).copied().unwrap_or_default())
}

impl<F: Frame> Router<F> {
    /// Ends an IP packet for one of the switch's addresses.
    pub(super) fn deliver_locally<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        origin: Origin,
        cx: &mut Context<H>,
    ) {
        let (frame, meta) = (packet.frame.bytes(), &packet.meta);
        let ip = header::packet(frame, meta);
        let transport = meta.ip().and_then(|version| Transport::find(version, ip));
        let outcome = match transport.map(|it| (it.part, it.protocol, meta.ip())) {
            _ if is_neighbor_discovery(frame, meta) => self.discover(frame, meta, origin, cx),
            None => Err(DropReason::BadIpHeader),
            Some((Part::FirstFragment | Part::LaterFragment, ..)) => Err(DropReason::LocalFragment),
            Some((_, ICMP, Some(Version::V4)) | (_, ICMPV6, Some(Version::V6))) => {
                let request = Request::Echo(origin, source_mac(frame));
                self.resolver
                    .line
                    .ask(Lane::Echo, origin.port, request, ip, cx)
            }
            Some((_, TCP | UDP, _)) => self.report(&packet, origin, Problem::PortUnreachable, cx),
            Some(_) => Ok(()),
        };
        match outcome {
            Ok(()) => cx.consume(meta),
            Err(reason) => discard(packet, reason, cx),
        }
    }

    /// Passes an ARP or neighbour discovery frame's message to the slow path.
    pub(super) fn discover<H: Host>(
        &mut self,
        frame: &[u8],
        meta: &Meta,
        origin: Origin,
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let snapshot = self.resolver.snapshot();
        let interface = snapshot.fib.interface(origin.interface);
        let message = match meta.ip() {
            None => Discovery::from_arp(&frame[meta.l3()..], interface),
            Some(_) => Discovery::from_ipv6(&frame[meta.l3()..], source_mac(frame), interface),
        };
        let message = message.ok_or(DropReason::BadDiscovery)?;
        if message.is_between_others() {
            return Err(DropReason::NotForUs);
        }
        let sender = NextHop {
            address: message.sender,
            interface: origin.interface,
        };
        let lane = match (snapshot.find(sender), message.evidence.confirms) {
            (Some(_), true) => Lane::KnownAnswer,
            (Some(_), false) => Lane::KnownQuestion,
            (None, true) => Lane::NewAnswer,
            (None, false) => Lane::NewQuestion,
        };
        let request = Request::Discovery(origin, message);
        self.resolver.line.ask(lane, origin.port, request, &[], cx)
    }

    /// Drops a packet, and tells its source why if `problem` says so and the budget allows.
    pub(super) fn refuse<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        reason: DropReason,
        problem: Option<Problem>,
        cx: &mut Context<H>,
    ) {
        if let Some(problem) = problem
            && let Some(origin) = cx.plan.routing.origin(&packet.meta)
        {
            // The packet's own reason is the one to count, whether or not the error goes out.
            let _ = self.report(&packet, origin, problem, cx);
        }
        discard(packet, reason, cx);
    }

    fn report<H: Host>(
        &mut self,
        Packet { frame, meta, .. }: &Packet<F>,
        origin: Origin,
        problem: Problem,
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let lane = match problem {
            Problem::TooBig { .. } => Lane::TooBig,
            _ => Lane::Error,
        };
        let ip = header::packet(frame.bytes(), meta);
        let request = Request::Error(origin, source_mac(frame.bytes()), problem);
        let quote = &ip[..ip.len().min(QUOTE_V6)];
        self.resolver
            .line
            .ask(lane, origin.port, request, quote, cx)
    }
}

//! The packets that routing cannot finish: what the slow path is told of them, and their wait for a
//! neighbour's MAC address.

use super::Router;
use crate::context::Context;
use crate::host::Host;
use crate::packet::{BURST, Batch, DropReason, Flags, Frame, Meta, Next, Packet, Punt};
use crate::slowpath::{Discovery, GIVE_UP, Origin, Problem, QUOTE_V6, Request, RequestKind};
use crate::tables::links::Links;
use crate::tables::waiting::Waiter;
use switch_config::{MacAddr, Nanos, NextHop};
use switch_wire::ethernet::TYPE_ARP;
use switch_wire::ip::Version;
use switch_wire::transport::{Part, TCP, Transport, UDP};
use switch_wire::{array, be16};

const ICMP: u8 = 1;
const ICMPV6: u8 = 58;
const NEIGHBOR_SOLICITATION: u8 = 135;
const NEIGHBOR_ADVERTISEMENT: u8 = 136;
/// A little longer than it takes to give up on a gateway, so that its packets can try another.
const NEIGHBOR_TIMEOUT: Nanos = Nanos(GIVE_UP.0 + 100_000_000);

type Outcome = Result<(), DropReason>;

/// A frame that came in by an interface.
struct Received<'a> {
    frame: &'a [u8],
    meta: &'a Meta,
    origin: Origin,
    now: Nanos,
}

impl Received<'_> {
    fn is_neighbor_discovery(&self) -> bool {
        let packet = &self.frame[self.meta.l3()..];
        let is_discovery = |transport: Transport| {
            (transport.protocol, transport.part) == (ICMPV6, Part::Whole)
                && matches!(
                    packet.get(transport.offset),
                    Some(&(NEIGHBOR_SOLICITATION | NEIGHBOR_ADVERTISEMENT))
                )
        };
        self.meta.flags.contains(Flags::IPV6)
            && Transport::find(Version::V6, packet).is_some_and(is_discovery)
    }

    fn source_mac(&self) -> MacAddr {
        MacAddr(array(self.frame, 6).copied().unwrap_or_default())
    }
}

impl<F: Frame> Router<F> {
    /// Decides what becomes of each of the batch's punts.
    #[inline(never)]
    pub fn punt(&mut self, batch: &mut Batch<F>, links: &Links, now: Nanos) {
        batch.punts.sort_unstable_by_key(|&(index, _)| index);
        for (place, &(index, punt)) in batch.punts.iter().enumerate() {
            let packet = &mut batch.packets[usize::from(index)];
            let (frame, meta, port) = (packet.frame.bytes(), &packet.meta, packet.meta.ingress);
            let received = links.ingress_interface(meta).map(|interface| Received {
                frame,
                meta,
                origin: Origin { port, interface },
                now,
            });
            let outcome = match punt {
                Punt::Flooded => {
                    received.and_then(|it| self.listen(&it));
                    continue;
                }
                Punt::Unresolved(hop) => {
                    let retried = self.retried.get(usize::from(index));
                    let is_gateway = self.snapshot.fib.is_gateway(hop);
                    let is_resolving = retried.is_some_and(|&(before, _)| before == hop)
                        || self.channel.report_use(hop, is_gateway, port, now);
                    if is_resolving || retried.is_some() {
                        batch.pending.send(packet, Next::Wait(place as u16));
                        continue;
                    }
                    Err(DropReason::SlowPathLimit)
                }
                Punt::Discovery(otherwise) => {
                    (received.and_then(|it| self.listen(&it))).unwrap_or(Err(otherwise))
                }
                Punt::Local => received.map_or(Err(DropReason::Martian), |it| self.deliver(&it)),
                Punt::TooBig { mtu } => {
                    self.refuse(received, DropReason::TooBig, Some(Problem::TooBig { mtu }))
                }
                Punt::Refused(reason) => self.refuse(received, reason, problem(reason)),
            };
            (batch.pending).send(packet, outcome.map_or_else(Next::Drop, |()| Next::Consume));
        }
    }

    /// Takes out of the batch the packets that wait for a neighbour.
    #[inline(never)]
    pub fn park<H: Host<Frame = F>>(&mut self, batch: &mut Batch<F>, cx: &Context<H>) {
        batch.rebuild(|packet, batch| {
            let Next::Wait(place) = packet.next else {
                return batch.push(packet);
            };
            let (index, Punt::Unresolved(hop)) = batch.punts[usize::from(place)] else {
                unreachable!("only an unresolved packet waits");
            };
            let retried = self.retried.get(usize::from(index));
            let deadline = retried.map_or(cx.now + NEIGHBOR_TIMEOUT, |&(_, deadline)| deadline);
            let waiter = Waiter {
                is_charged: packet.charged != 0,
                packet,
                hop,
                deadline,
            };
            match self.waiting.push(waiter) {
                None => cx.totals().in_transit.add(1),
                Some(lost) => {
                    let next = Next::Drop(DropReason::NeighborQueueFull);
                    batch.push(Packet { next, ..lost });
                }
            }
        });
    }

    /// Puts the `count` oldest waiting packets in the empty batch, to be routed again. Their time
    /// in the switch starts afresh, or a slow answer would have them aged out of their queues.
    pub fn retry<H: Host<Frame = F>>(
        &mut self,
        count: usize,
        batch: &mut Batch<F>,
        cx: &Context<H>,
    ) {
        for waiter in (0..count).map_while(|_| self.waiting.pop()) {
            cx.totals().in_transit.sub(1);
            self.retried.push((waiter.hop, waiter.deadline));
            let next = Next::Route;
            batch.push(Packet {
                next,
                ..waiter.packet
            });
        }
    }

    /// Ends the routing of a batch.
    pub fn finish(&mut self, batch: &mut Batch<F>) {
        self.retried.clear();
        batch.punts.clear();
    }

    /// Puts up to a burst of the packets that have waited too long in the empty batch, and
    /// returns whether there were any.
    pub fn expire<H: Host<Frame = F>>(&mut self, batch: &mut Batch<F>, cx: &Context<H>) -> bool {
        while self.waiting.deadline() <= cx.now
            && batch.packets.len() < BURST
            && let Some(Waiter { packet, .. }) = self.waiting.pop()
        {
            cx.totals().in_transit.sub(1);
            let punt = Punt::Refused(DropReason::Unresolved);
            batch.punts.push((batch.packets.len() as u16, punt));
            let next = Next::Punt;
            batch.push(Packet { next, ..packet });
        }
        !batch.packets.is_empty()
    }

    /// Passes on what a frame says, if it is ARP or neighbour discovery.
    fn listen(&mut self, received: &Received) -> Option<Outcome> {
        let is_arp = be16(received.frame, received.meta.l3() - 2) == Some(TYPE_ARP);
        let relevant = is_arp || received.is_neighbor_discovery();
        (relevant && !received.meta.has_inner_tags()).then(|| self.discover(received))
    }

    fn discover(&mut self, received: &Received) -> Outcome {
        let (origin, payload) = (received.origin, &received.frame[received.meta.l3()..]);
        let interface = self.snapshot.fib.interface(origin.interface);
        let message = match received.meta.ip() {
            None => Discovery::from_arp(payload, interface),
            Some(_) => Discovery::from_ipv6(payload, received.source_mac(), interface),
        };
        let message = message.ok_or(DropReason::BadDiscovery)?;
        if message.is_between_others() {
            return Err(DropReason::NotForUs);
        }
        let sender = NextHop {
            address: message.sender,
            interface: origin.interface,
        };
        let kind = match (self.snapshot.find(sender), message.effect.confirms) {
            (Some(_), true) => RequestKind::KnownReply,
            (Some(_), false) => RequestKind::KnownRequest,
            (None, true) => RequestKind::NewReply,
            (None, false) => RequestKind::NewRequest,
        };
        let request = Request::Discovery(origin, message);
        (self.channel).send(kind, origin.port, request, &[], received.now)
    }

    /// Ends an IP packet for one of the switch's addresses.
    fn deliver(&mut self, received: &Received) -> Outcome {
        let (origin, version) = (received.origin, received.meta.ip());
        let packet = received.meta.ip_packet(received.frame);
        let transport = version.and_then(|version| Transport::find(version, packet));
        match transport.map(|it| (it.part, it.protocol, version)) {
            _ if received.is_neighbor_discovery() => self.discover(received),
            None => Err(DropReason::BadIpHeader),
            Some((Part::FirstFragment | Part::LaterFragment, ..)) => Err(DropReason::LocalFragment),
            Some((_, ICMP, Some(Version::V4)) | (_, ICMPV6, Some(Version::V6))) => {
                let request = Request::Echo(origin, received.source_mac());
                (self.channel).send(
                    RequestKind::Echo,
                    origin.port,
                    request,
                    packet,
                    received.now,
                )
            }
            Some((_, TCP | UDP, _)) => self.report(received, Problem::PortUnreachable),
            Some(_) => Ok(()),
        }
    }

    /// The packet's own reason is the one to count, whether or not an ICMP error goes out.
    fn refuse(
        &mut self,
        received: Option<Received>,
        reason: DropReason,
        problem: Option<Problem>,
    ) -> Outcome {
        if let Some((received, problem)) = received.zip(problem) {
            let _ = self.report(&received, problem);
        }
        Err(reason)
    }

    fn report(&mut self, received: &Received, problem: Problem) -> Outcome {
        let kind = match problem {
            Problem::TooBig { .. } => RequestKind::TooBig,
            _ => RequestKind::Error,
        };
        let packet = received.meta.ip_packet(received.frame);
        let request = Request::Error(received.origin, received.source_mac(), problem);
        let quote = &packet[..packet.len().min(QUOTE_V6)];
        (self.channel).send(kind, received.origin.port, request, quote, received.now)
    }
}

/// What the source of a packet that is dropped for `reason` is told.
fn problem(reason: DropReason) -> Option<Problem> {
    match reason {
        DropReason::TtlExpired => Some(Problem::TimeExceeded),
        DropReason::NoRoute => Some(Problem::NoRoute),
        DropReason::NextHopDown | DropReason::Unresolved => Some(Problem::HostUnreachable),
        DropReason::LinkLocalSource => Some(Problem::BeyondScope),
        _ => None,
    }
}

//! The rules that an IP packet must pass on its way to a neighbour.

use super::fragment::{fragment, may_fragment};
use super::header::{self, Header};
use super::resolve::Stop;
use super::snapshot::Exit;
use super::transmit::transmit;
use super::waiting::{PATIENCE, Waiter};
use super::{Router, Scope, discard};
use crate::context::Context;
use crate::packet::Packet;
use crate::slowpath::Problem;
use crate::{DropReason, Frame, Host};
use switch_wire::ip::Version;

impl<F: Frame> Router<F> {
    /// Sends on a packet whose header is known to be valid. It is unchanged until it has a way out.
    #[inline(always)]
    pub(super) fn forward<H: Host<Frame = F>>(
        &mut self,
        version: Version,
        packet: Packet<F>,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        match self.decide(version, &packet, cx) {
            Ok(exit) => self.send(version, packet, exit, staged, cx),
            Err(stop) => self.halt(packet, stop, cx),
        }
    }

    /// Routes a packet that has been waiting. Its time in the switch starts afresh, or a slow
    /// answer would have it aged out of its queue.
    pub(super) fn forward_again<H: Host<Frame = F>>(
        &mut self,
        mut waiter: Waiter<Packet<F>>,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let version = waiter.packet.meta.ip().unwrap_or(Version::V4);
        waiter.packet.arrived = cx.now;
        match self.decide(version, &waiter.packet, cx) {
            Ok(exit) => self.send(version, waiter.packet, exit, staged, cx),
            Err(Stop::Unknown(hop)) => {
                if hop != waiter.hop {
                    self.resolver.look_for(hop, waiter.packet.meta.ingress, cx);
                }
                self.start_waiting(Waiter { hop, ..waiter }, cx);
            }
            Err(stop) => self.halt(waiter.packet, stop, cx),
        }
    }

    /// Routes a trimmed header, whose IP addresses have been swapped, back to its source.
    #[inline(never)]
    pub fn send_back<H: Host<Frame = F>>(
        &mut self,
        packet: Packet<F>,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let version = packet.meta.ip().unwrap_or(Version::V4);
        self.forward(version, packet, staged, cx);
    }

    #[inline(always)]
    fn decide<H: Host<Frame = F>>(
        &mut self,
        version: Version,
        Packet { frame, meta, .. }: &Packet<F>,
        cx: &mut Context<H>,
    ) -> Result<Exit, Stop> {
        let frame = frame.bytes();
        let header = Header::read(version, &frame[meta.l3()..]);
        let header = header.ok_or(Stop::Drop(DropReason::BadIpHeader))?;
        let exit = self.resolver.exit(&header, frame, meta, cx);
        match (exit, header.source_scope()) {
            (Ok(_), Scope::Global) if header.hop_limit > 1 => exit,
            (Err(Stop::Local | Stop::Drop(DropReason::Martian)), _) => exit,
            (_, Scope::Martian) => Err(Stop::Drop(DropReason::Martian)),
            (_, Scope::Link) => Err(Stop::Drop(DropReason::LinkLocalSource)),
            (Ok(_) | Err(Stop::Unknown(_)), _) if header.hop_limit <= 1 => {
                Err(Stop::Drop(DropReason::TtlExpired))
            }
            _ => exit,
        }
    }

    #[inline(always)]
    fn send<H: Host<Frame = F>>(
        &mut self,
        version: Version,
        mut packet: Packet<F>,
        exit: Exit,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let l3 = packet.meta.l3();
        if usize::from(packet.meta.len) - l3 > exit.mtu.into() {
            return self.send_large(version, packet, exit, staged, cx);
        }
        header::spend_hop(version, &mut packet.frame.bytes_mut()[l3..]);
        transmit(packet, exit, staged, cx);
    }

    /// Deals with a frame whose payload is over the MTU, which may be for its trailer alone.
    #[cold]
    fn send_large<H: Host<Frame = F>>(
        &mut self,
        version: Version,
        mut packet: Packet<F>,
        exit: Exit,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let l3 = packet.meta.l3();
        let len = header::packet_len(packet.frame.bytes(), &packet.meta);
        let fits = len <= exit.mtu.into();
        if !fits && !may_fragment(version, &packet.frame.bytes()[l3..]) {
            let problem = Problem::TooBig { mtu: exit.mtu };
            return self.refuse(packet, DropReason::TooBig, Some(problem), cx);
        }
        header::spend_hop(version, &mut packet.frame.bytes_mut()[l3..]);
        packet.frame.truncate(l3 + len);
        packet.meta.len = (l3 + len) as u16;
        if fits {
            transmit(packet, exit, staged, cx);
        } else {
            fragment(packet, exit, staged, cx);
        }
    }

    #[inline(never)]
    fn halt<H: Host<Frame = F>>(&mut self, packet: Packet<F>, stop: Stop, cx: &mut Context<H>) {
        match stop {
            Stop::Local => match cx.plan.routing.origin(&packet.meta) {
                Some(origin) => self.deliver_locally(packet, origin, cx),
                None => discard(packet, DropReason::Martian, cx),
            },
            Stop::Unknown(hop) if self.resolver.look_for(hop, packet.meta.ingress, cx) => {
                let deadline = cx.now + PATIENCE;
                self.start_waiting(
                    Waiter {
                        packet,
                        hop,
                        deadline,
                    },
                    cx,
                );
            }
            Stop::Unknown(_) => discard(packet, DropReason::SlowPathLimit, cx),
            Stop::Drop(reason) => {
                let problem = match reason {
                    DropReason::TtlExpired => Some(Problem::TimeExceeded),
                    DropReason::NoRoute => Some(Problem::NoRoute),
                    DropReason::NextHopDown => Some(Problem::HostUnreachable),
                    DropReason::LinkLocalSource => Some(Problem::BeyondScope),
                    _ => None,
                };
                self.refuse(packet, reason, problem, cx);
            }
        }
    }
}

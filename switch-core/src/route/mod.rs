//! IPv4 and IPv6 routing, as a worker does it.
//!
//! A frame for one of the switch's MAC addresses goes through `receive`, `forward` (with `resolve`
//! for the lookup) and `transmit`, unless its way is `known`. One for the switch itself ends in
//! `local`. The control side builds the `fib`; the slow path adds the neighbours and publishes both
//! as a `snapshot`.

mod cache;
mod fib;
mod forward;
mod fragment;
mod header;
mod interface;
mod known;
mod local;
mod lpm;
mod originate;
mod receive;
mod resolve;
mod rows;
mod scope;
mod snapshot;
mod transmit;
mod waiting;

pub use fib::Fib;
pub use fragment::FRAGMENT_ROOM;
pub use header::{Header, packet as ip_packet};
pub use interface::{Egress, Interface};
pub use known::has_usual_header;
pub use rows::route_rows;
pub use scope::Scope;
pub use snapshot::{Adjacency, Reach, Snapshot, Status};
pub use waiting::CAPACITY as WAITING_CAPACITY;

use crate::context::{Context, Place};
use crate::packet::Packet;
use crate::plan::Plan;
use crate::slowpath::{Line, MAX_REPLY, Problem};
use crate::{DropReason, Frame, Host};
use resolve::Resolver;
use switch_config::Nanos;
use waiting::{Waiter, Waiting};

/// One worker's routing state.
pub struct Router<F> {
    resolver: Resolver,
    waiting: Waiting<Packet<F>>,
    /// The frame that is being taken from the slow path.
    reply: Vec<u8>,
}

impl<F: Frame> Router<F> {
    pub fn new(plan: &Plan, line: Line) -> Self {
        Self {
            resolver: Resolver::new(plan.routing.first_snapshot.clone(), line),
            waiting: Waiting::new(),
            reply: Vec::with_capacity(MAX_REPLY),
        }
    }

    /// Follows a change of plan. The waiting packets must be retried next.
    pub fn adopt(&mut self, plan: &Plan) {
        self.resolver.adopt(&plan.routing.first_snapshot);
    }

    /// Takes the slow path's newest snapshot. If there was one, the waiting packets must be
    /// retried next.
    pub fn refresh(&mut self) -> bool {
        self.resolver.refresh()
    }

    /// How many packets wait for neighbours.
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// Routes the oldest of them again. If it has to wait on, it goes to the back.
    pub fn retry_oldest<H: Host<Frame = F>>(
        &mut self,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        if let Some(waiter) = self.stop_waiting(cx) {
            self.forward_again(waiter, staged, cx);
        }
    }

    /// Gives up on the packets that have waited too long.
    pub fn expire<H: Host<Frame = F>>(&mut self, cx: &mut Context<H>) {
        while self.waiting.deadline() <= cx.now
            && let Some(Waiter { packet, .. }) = self.stop_waiting(cx)
        {
            let problem = Some(Problem::HostUnreachable);
            self.refuse(packet, DropReason::Unresolved, problem, cx);
        }
    }

    /// When there is next something to do; `Nanos::MAX` for never.
    #[inline]
    pub fn deadline(&self) -> Nanos {
        if self.resolver.line.has_news() {
            Nanos::ZERO
        } else {
            self.waiting.deadline()
        }
    }

    #[inline]
    pub fn take_asked(&mut self) -> bool {
        std::mem::take(&mut self.resolver.line.asked)
    }

    fn start_waiting<H: Host<Frame = F>>(
        &mut self,
        waiter: Waiter<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        match self.waiting.push(waiter) {
            None => cx.totals().in_transit.add(1),
            Some(packet) => discard(packet, DropReason::NeighborQueueFull, cx),
        }
    }

    fn stop_waiting<H: Host>(&mut self, cx: &Context<H>) -> Option<Waiter<Packet<F>>> {
        let waiter = self.waiting.pop()?;
        cx.totals().in_transit.sub(1);
        Some(waiter)
    }
}

/// Routing's drops are counted on the port that the packet came in by.
fn discard<H: Host>(packet: Packet<H::Frame>, reason: DropReason, cx: &mut Context<H>) {
    let port = packet.meta.ingress;
    cx.drop(packet, Place::Port(port), reason);
}

//! From a received frame to the queues that it is for.
//!
//! `decide` is the whole story: parse, classify, filter, bridge or route, deliver. Most frames
//! repeat a recent header, and take the answer from the `memo` in a few short passes instead.

pub mod bridge;
pub mod classify;
mod decide;
pub mod deliver;
pub mod fdb;
pub mod hash;
mod memo;
mod parse;
mod routed_port;
pub mod vlan;

pub use parse::OuterTag;

use crate::context::Context;
use crate::packet::{Flags, Packet};
use crate::route::Router;
use crate::{BURST, Frame, Host, signal};
use decide::Decider;
use memo::{Keys, Memo};
use switch_config::{IbcsRole, Nanos, PortId};
use switch_wire::ethernet;

pub struct Ingress<F> {
    memo: Memo,
    /// A burst, while its unseen frames are decided.
    mixed: Vec<Packet<F>>,
}

impl<F: Frame> Ingress<F> {
    pub fn new() -> Self {
        Self {
            memo: Memo::new(),
            mixed: Vec::with_capacity(BURST),
        }
    }

    /// Takes a burst from `port` through ingress, and fills `staged` with what is to be queued.
    #[inline(never)]
    pub fn receive<H: Host<Frame = F>>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        router: &mut Router<F>,
        staged: &mut Vec<Packet<F>>,
        cx: &mut Context<H>,
    ) {
        let Some(first) = frames.first() else { return };
        let mut trace = cx.host.start_trace(port, first, cx.now);
        let keys = self.memo.begin(port, cx.plan, cx.shared.fdb.changes());
        let counters = cx.port_counters(port);
        counters.rx_packets.add(frames.len() as u64);
        let (bytes, mut flags) = self.recall(keys, frames, staged, cx.now);
        counters.rx_bytes.add(bytes);
        if trace.is_some() {
            staged
                .iter_mut()
                .for_each(|packet| packet.meta.flags = Flags::UNSEEN);
            flags = Flags::UNSEEN;
        }
        if flags.contains(Flags::FOR_ROUTER) {
            flags = router.forward_known(staged, flags, cx.plan);
        }
        if let Some(ibcs) = &cx.plan.config.ibcs {
            if !ibcs.udp.is_empty() {
                flags |= find_udp_fields(staged, cx);
            }
            if flags.intersects(Flags::SIGNAL) && cx.plan.port(port).ibcs != IbcsRole::Transit {
                counters.scrubbed.add(signal::scrub(staged, flags, ibcs));
            }
        }
        if !flags.contains(Flags::UNSEEN) {
            return;
        }
        self.mixed.append(staged);
        let mut decider = Decider::new(port, &mut self.memo, keys, router, cx);
        for (index, packet) in self.mixed.drain(..).enumerate() {
            if trace.is_some() && index != 0 {
                trace = cx.host.start_trace(port, &packet.frame, cx.now);
            }
            match packet.meta.flags.contains(Flags::UNSEEN) {
                true => decider.decide(packet.frame, trace, staged, cx),
                false => staged.push(packet),
            }
        }
    }

    /// Stages every frame with what the memo knows of it. Returns their bytes and all their flags.
    #[inline(never)]
    fn recall(
        &self,
        keys: Keys,
        frames: &mut Vec<F>,
        staged: &mut Vec<Packet<F>>,
        now: Nanos,
    ) -> (u64, Flags) {
        frames.iter().for_each(F::prefetch);
        staged.extend(frames.drain(..).map(move |frame| {
            let meta = *self
                .memo
                .recall(&keys, frame.bytes(), frame.wire_len(), now);
            Packet {
                frame,
                arrived: now,
                meta,
            }
        }));
        // A `Meta` that is changed as it is copied stalls the store, so lengths take a second pass.
        let (mut bytes, mut flags) = (0, Flags::empty());
        for Packet { frame, meta, .. } in staged {
            meta.len = frame.wire_len() as u16;
            bytes += frame.wire_len() as u64;
            flags |= meta.flags;
        }
        (bytes, flags)
    }
}

/// Looks for signal fields in the frames that the memo knew, and returns all their flags.
#[inline(never)]
fn find_udp_fields<H: Host>(staged: &mut [Packet<H::Frame>], cx: &Context<H>) -> Flags {
    let fields = cx.plan.udp_fields();
    staged
        .iter_mut()
        .fold(Flags::empty(), |flags, Packet { frame, meta, .. }| {
            signal::udp::locate(fields, frame.bytes(), meta);
            flags | meta.flags
        })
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

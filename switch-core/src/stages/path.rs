//! Chooses the egress port of each frame that has only a link so far: for a LAG, by the flow hash or by load.

use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet, flow};
use crate::stats::counters::Counters;
use crate::tables::adaptive::Adaptive;
use crate::tables::detours::{Detours, UpSince};
use crate::tables::links::Links;
use crate::tables::multipath::{Ranking, Salt};
use switch_config::{Nanos, PortId};

/// What it takes to choose among a LAG's members.
pub struct Members<'a> {
    pub ports: &'a UpSince,
    pub detours: &'a mut Detours,
    pub adaptive: &'a mut Adaptive,
}

#[inline(never)]
pub fn run<H: Host>(
    batch: &mut Batch<H::Frame>,
    links: &Links,
    mut lags: Members,
    cx: &mut Context<H>,
) {
    for packet in &mut batch.packets {
        let port = match packet.next {
            Next::Link(link) => match *links.all[link.index()].members {
                [port] => port,
                ref members => lags.choose(members, packet, links.seed, (cx.now, cx.counters)),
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

impl Members<'_> {
    /// If all members are down it is the first, which then counts the drop.
    #[inline(always)]
    fn choose(
        &mut self,
        members: &[PortId],
        packet: &mut Packet<impl Frame>,
        seed: u64,
        (now, counters): (Nanos, &Counters),
    ) -> PortId {
        let flow = flow::hash(seed, packet.frame.bytes(), &packet.meta);
        let port = |member: usize| match self.ports.is_up(members[member].index()) {
            true => &members[member..=member],
            false => &[],
        };
        let ranking = self.adaptive.rank(
            (Ranking::new(flow, Salt::Lag), packet.meta.len),
            (members.len(), port),
            (now, |port| counters.load(port)),
        );
        let chosen = self.detours.choose(
            || flow,
            now,
            #[inline(always)]
            |usable| {
                let is_up = |member: usize| usable.has(self.ports, members[member].index());
                ranking.pick(members.len(), is_up).ok_or(())
            },
        );
        let (member, is_detour) = chosen.unwrap_or_default();
        if is_detour {
            packet.meta.flags |= Flags::DETOUR;
        }
        members[member]
    }
}

/// Notes which queues the frames on detours go to.
#[inline(never)]
pub fn note_detours<F>(batch: &Batch<F>, detours: &mut Detours, now: Nanos) {
    let is_detour =
        |it: &&Packet<F>| it.next == Next::Queue && it.meta.flags.contains(Flags::DETOUR);
    (batch.packets.iter().filter(is_detour)).for_each(|it| detours.note(it.meta.queue, now));
}

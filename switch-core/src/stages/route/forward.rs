//! The rules that an IP packet must pass on its way to a neighbour. One pass checks the headers,
//! all the destinations are looked up together, and another pass rewrites.

use super::Router;
use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet, Pending, Punt, flow};
use crate::slowpath::Channel;
use crate::stats::counters::Counters;
use crate::tables::adaptive::Adaptive;
use crate::tables::adjacency::{Rewrite, Snapshot};
use crate::tables::detours::Detours;
use crate::tables::fib::Fib;
use crate::tables::interface::Egress;
use crate::tables::links::Links;
use crate::tables::lpm::{Address, Lpm, Query};
use crate::tables::multipath::{Ranking, Salt};
use crate::tables::scope::Scope;
use crate::tables::vlan;
use std::slice::Iter;
use switch_config::{Nanos, PortId};
use switch_wire::ethernet::ADDRESSES;
use switch_wire::fragment;
use switch_wire::ip::{self, Header, Version};

impl<F: Frame> Router<F> {
    #[inline(never)]
    pub fn forward<H: Host<Frame = F>>(
        &mut self,
        batch: &mut Batch<F>,
        (links, detours): (&Links, &mut Detours),
        cx: &mut Context<H>,
    ) {
        let (v4, v6) = &mut self.queries;
        check(batch, &self.snapshot.fib, v4, v6);
        let (snapshot, rest) = (&*self.snapshot, &mut self.unready);
        let ready = (!detours.hold_flows()).then_some((snapshot, links.seed));
        if self.adaptive.is_on() {
            let (adaptive, at) = (&mut self.adaptive, (cx.now, cx.counters));
            route_all(
                &snapshot.fib.v4,
                v4,
                batch,
                ready,
                rest,
                #[inline(always)]
                |frame, paths| rank(adaptive, frame, (snapshot, paths), at),
            );
            route_all(
                &snapshot.fib.v6,
                v6,
                batch,
                ready,
                rest,
                #[inline(always)]
                |frame, paths| rank(adaptive, frame, (snapshot, paths), at),
            );
        } else {
            route_all(&snapshot.fib.v4, v4, batch, ready, rest, by_hash);
            route_all(&snapshot.fib.v6, v6, batch, ready, rest, by_hash);
        }
        let mut routes = Routes {
            snapshot,
            channel: &mut self.channel,
            links,
            detours,
            adaptive: &mut self.adaptive,
            counters: cx.counters,
            now: cx.now,
        };
        // The slow path hears of neighbours in the order of the packets, whatever their version.
        rest.sort_unstable_by_key(|&(_, index, _)| index);
        for (version, index, entry) in rest.drain(..) {
            routes.route(version, (index, entry), batch, cx);
        }
    }
}

/// Makes a query of each packet to be routed that is IP and has a valid header.
#[inline(never)]
fn check(
    batch: &mut Batch<impl Frame>,
    fib: &Fib,
    v4: &mut Vec<Query<u32>>,
    v6: &mut Vec<Query<u128>>,
) {
    for (index, packet) in batch.packets.iter_mut().enumerate() {
        if packet.next != Next::Route {
            continue;
        }
        let payload = packet
            .frame
            .bytes()
            .get(packet.meta.l3()..)
            .unwrap_or_default();
        let destination = |version| Header::read(version, payload).map(|it| it.destination);
        match packet.meta.ip().filter(|_| !packet.meta.has_inner_tags()) {
            Some(Version::V4) => match destination(Version::V4) {
                Some(address) if ip::is_valid_v4(payload) => {
                    fib.v4.prefetch(address as u32);
                    v4.push(Query::new(address as u32, index));
                }
                _ => batch.pending.drop(packet, DropReason::BadIpHeader),
            },
            Some(Version::V6) => {
                let address = destination(Version::V6).unwrap_or(0);
                fib.v6.prefetch(address);
                v6.push(Query::new(address, index));
            }
            None => {
                packet.next = Next::Punt;
                (batch.punts).push((index as u16, Punt::Discovery(DropReason::NotRoutable)));
            }
        }
    }
}

/// Looks up all of one version's destinations and routes the packets whose paths are `ready` in a
/// snapshot, under a seed. Adds the others to `unready`.
#[inline(always)]
fn route_all<A: Address>(
    trie: &Lpm<A>,
    queries: &mut Vec<Query<A>>,
    batch: &mut Batch<impl Frame>,
    ready: Option<(&Snapshot, u64)>,
    unready: &mut Vec<(Version, u16, u32)>,
    mut rank: impl FnMut((Ranking, u16), &[u32]) -> Ranking,
) {
    if queries.is_empty() {
        return;
    }
    trie.lookup_all(queries);
    let mut rest = queries.iter();
    while let Some(query) = match ready {
        Some((snapshot, seed)) => route_ready(&mut rest, batch, snapshot, seed, &mut rank),
        None => rest.next(),
    } {
        unready.push((A::VERSION, query.index, query.found));
    }
    queries.clear();
}

/// Routes packets for as long as their first choice of path is ready and no rule stops them, in a
/// loop that calls nothing. Returns the first that needs more.
#[inline(never)]
fn route_ready<'a, A: Address>(
    queries: &mut Iter<'a, Query<A>>,
    batch: &mut Batch<impl Frame>,
    snapshot: &Snapshot,
    seed: u64,
    rank: &mut impl FnMut((Ranking, u16), &[u32]) -> Ranking,
) -> Option<&'a Query<A>> {
    let (packets, pending) = (&mut batch.packets[..], &mut batch.pending);
    let mut route = |query: &Query<A>| {
        let packet = packets.get_mut(usize::from(query.index))?;
        let (link, payload) = packet
            .frame
            .bytes_mut()
            .split_at_mut_checked(packet.meta.l3())?;
        let (macs, header) = (link.first_chunk_mut()?, Header::read(A::VERSION, payload)?);
        let is_global = |address| Scope::of_bits(A::VERSION, address) == Scope::Global;
        if header.hop_limit <= 1 || !is_global(header.source) || !is_global(header.destination) {
            return None;
        }
        let rewrite = snapshot.first_choice(
            query.found,
            || header.destination_address(),
            #[inline(always)]
            |gateways| {
                rank(
                    (
                        Ranking::new(flow::hash_ip(seed, A::VERSION, payload), Salt::Ecmp),
                        packet.meta.len,
                    ),
                    gateways,
                )
            },
        )?;
        if packet.meta.payload() > rewrite.mtu.into() || packet.meta.flags.contains(Flags::TRACED) {
            return None;
        }
        ip::spend_hop(A::VERSION, payload);
        *macs = rewrite.macs;
        send_by(packet, rewrite, rewrite.port, pending);
        Some(())
    };
    let mut rest = queries.clone();
    let stopped = rest.find(|query| route(query).is_none());
    *queries = rest;
    stopped
}

#[inline(always)]
fn by_hash((hashed, _): (Ranking, u16), _: &[u32]) -> Ranking {
    hashed
}

/// A frame's order of preference among a route's gateways.
#[inline(always)]
fn rank(
    adaptive: &mut Adaptive,
    frame: (Ranking, u16),
    (snapshot, gateways): (&Snapshot, &[u32]),
    (now, counters): (Nanos, &Counters),
) -> Ranking {
    let ports = |path: usize| snapshot.ports_to(gateways[path]);
    adaptive.rank(
        frame,
        (gateways.len(), ports),
        (now, |port| counters.load(port)),
    )
}

/// What it takes to go from a FIB entry to a neighbour.
pub(super) struct Routes<'a> {
    pub snapshot: &'a Snapshot,
    pub channel: &'a mut Channel,
    pub links: &'a Links,
    pub detours: &'a mut Detours,
    pub adaptive: &'a mut Adaptive,
    pub counters: &'a Counters,
    pub now: Nanos,
}

impl<'a> Routes<'a> {
    /// Has every rule, for the packet at `index` whose longest prefix has `entry`.
    #[inline(never)]
    fn route<H: Host>(
        &mut self,
        version: Version,
        (index, entry): (u16, u32),
        batch: &mut Batch<H::Frame>,
        cx: &mut Context<H>,
    ) {
        let packet = &mut batch.packets[usize::from(index)];
        match self.decide(version, entry, packet) {
            Ok(rewrite) => {
                ip::spend_hop(version, &mut packet.frame.bytes_mut()[packet.meta.l3()..]);
                if packet.fragment_to != 0 {
                    batch.pending |= Pending::FRAGMENT;
                }
                let interface = rewrite.interface.into();
                cx.trace(&packet.meta, || Step::Routed { interface });
                send(packet, rewrite, &mut batch.pending);
            }
            Err(punt) => {
                packet.next = Next::Punt;
                batch.punts.push((index, punt));
            }
        }
    }

    /// A packet is unchanged until it has a way out.
    fn decide(
        &mut self,
        version: Version,
        entry: u32,
        packet: &mut Packet<impl Frame>,
    ) -> Result<&'a Rewrite, Punt> {
        let header = Header::read(version, &packet.frame.bytes()[packet.meta.l3()..]);
        let header = header.ok_or(Punt::Refused(DropReason::BadIpHeader))?;
        let way = self.resolve(&header, entry, packet);
        let rewrite = match (way, Scope::of_bits(version, header.source)) {
            (Ok(rewrite), Scope::Global) if header.hop_limit > 1 => Ok(rewrite),
            (Err(Punt::Local | Punt::Refused(DropReason::Martian)), _) => way,
            (_, Scope::Martian) => Err(Punt::Refused(DropReason::Martian)),
            (_, Scope::Link) => Err(Punt::Refused(DropReason::LinkLocalSource)),
            (Ok(_) | Err(Punt::Unresolved(_)), _) if header.hop_limit <= 1 => {
                Err(Punt::Refused(DropReason::TtlExpired))
            }
            _ => way,
        }?;
        if packet.meta.payload() > rewrite.mtu.into() {
            fit(packet, version, header.len, rewrite.mtu)?;
        }
        Ok(rewrite)
    }

    /// The way out for a packet that starts with `header`, and whose longest prefix has `entry`.
    pub fn resolve(
        &mut self,
        header: &Header,
        entry: u32,
        packet: &mut Packet<impl Frame>,
    ) -> Result<&'a Rewrite, Punt> {
        let (meta, destination) = (&packet.meta, || header.destination_address());
        if Scope::of_bits(header.version, header.destination) != Scope::Global {
            let owns = |it| self.snapshot.fib.interface(it).owns(destination());
            return Err(match self.links.ingress_interface(meta).is_some_and(owns) {
                true => Punt::Local,
                false => Punt::Refused(DropReason::Martian),
            });
        }
        let flow = || flow::hash(self.links.seed, packet.frame.bytes(), meta);
        let (way, is_detour) = self.detours.choose(flow, self.now, |usable| {
            let report = |hop| _ = self.channel.report_use(hop, true, meta.ingress, self.now);
            let rank = |gateways: &[u32]| {
                let frame = (Ranking::new(flow(), Salt::Ecmp), meta.len);
                rank(
                    self.adaptive,
                    frame,
                    (self.snapshot, gateways),
                    (self.now, self.counters),
                )
            };
            match self
                .snapshot
                .resolve(entry, destination, (rank, usable), report)
            {
                Err(refusal @ Punt::Refused(_)) => Err(refusal),
                way => Ok(way),
            }
        })?;
        packet.meta.flags.set(Flags::DETOUR, is_detour);
        way
    }
}

/// Deals with a frame whose payload is over the `mtu`, which may be for its trailer alone.
#[cold]
fn fit(
    packet: &mut Packet<impl Frame>,
    version: Version,
    len: usize,
    mtu: u16,
) -> Result<(), Punt> {
    let l3 = packet.meta.l3();
    if len > mtu.into() {
        let header = &packet.frame.bytes()[l3..];
        if !fragment::is_allowed(version, header) {
            return Err(Punt::TooBig { mtu });
        }
        if fragment::data_end(header) > u16::MAX.into() {
            return Err(Punt::Refused(DropReason::BadIpHeader));
        }
        packet.fragment_to = mtu;
    }
    packet.frame.truncate(l3 + len);
    packet.meta.len = (l3 + len) as u16;
    Ok(())
}

/// Gives a packet the Ethernet addresses and the VLAN of its next link.
pub(super) fn send(packet: &mut Packet<impl Frame>, rewrite: &Rewrite, pending: &mut Pending) {
    packet.frame.bytes_mut()[..ADDRESSES].copy_from_slice(&rewrite.macs);
    send_by(packet, rewrite, None, pending);
}

/// The rest of [`send`], to a `port` if that is known already.
#[inline(always)]
fn send_by(
    packet: &mut Packet<impl Frame>,
    rewrite: &Rewrite,
    port: Option<PortId>,
    pending: &mut Pending,
) {
    packet.meta.flags |= Flags::ROUTED;
    match rewrite.egress {
        Egress::Link(link) => {
            if packet.meta.flags.contains(Flags::TAGGED) {
                packet.pop_vlan_tag();
            }
            packet.meta.vlan = vlan::ANY;
            match port {
                Some(port) => packet.queue_on(port),
                None => pending.send(packet, Next::Link(link)),
            }
        }
        Egress::Vlan(vlan) => {
            packet.meta.vlan = vlan;
            pending.send(packet, Next::Vlan);
        }
    }
}

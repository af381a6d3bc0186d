//! The rules that an IP packet must pass on its way to a neighbour. One pass checks the headers,
//! all the destinations are looked up together, and another pass rewrites.

use super::Router;
use crate::context::Context;
use crate::host::{Host, Step};
use crate::packet::{Batch, DropReason, Flags, Frame, Next, Packet, Pending, Punt, flow};
use crate::slowpath::Channel;
use crate::tables::adjacency::{Rewrite, Snapshot};
use crate::tables::interface::Egress;
use crate::tables::links::Links;
use crate::tables::lpm::Query;
use crate::tables::scope::Scope;
use crate::tables::vlan;
use switch_config::Nanos;
use switch_wire::ethernet::ADDRESSES;
use switch_wire::fragment;
use switch_wire::ip::{self, Header, Version};

impl<F: Frame> Router<F> {
    #[inline(never)]
    pub fn forward<H: Host<Frame = F>>(
        &mut self,
        batch: &mut Batch<F>,
        links: &Links,
        cx: &mut Context<H>,
    ) {
        let (v4, v6) = &mut self.queries;
        for (index, packet) in batch.packets.iter_mut().enumerate() {
            if packet.next != Next::Route {
                continue;
            }
            let payload = &packet.frame.bytes()[packet.meta.l3()..];
            let destination = |version| Header::read(version, payload).map(|it| it.destination);
            match packet.meta.ip().filter(|_| !packet.meta.has_inner_tags()) {
                Some(Version::V4) => match destination(Version::V4) {
                    Some(address) if ip::is_valid_v4(payload) => {
                        v4.push(Query::new(address as u32, index));
                    }
                    _ => batch.pending.drop(packet, DropReason::BadIpHeader),
                },
                Some(Version::V6) => {
                    v6.push(Query::new(destination(Version::V6).unwrap_or(0), index))
                }
                None => {
                    packet.next = Next::Punt;
                    (batch.punts).push((index as u16, Punt::Discovery(DropReason::NotRoutable)));
                }
            }
        }
        let mut routes = Routes {
            snapshot: &self.snapshot,
            channel: &mut self.channel,
            links,
            now: cx.now,
        };
        if !v4.is_empty() {
            self.snapshot.fib.v4.lookup_all(v4);
            (v4.drain(..)).for_each(|it| routes.route(Version::V4, it.index, it.found, batch, cx));
        }
        if !v6.is_empty() {
            self.snapshot.fib.v6.lookup_all(v6);
            (v6.drain(..)).for_each(|it| routes.route(Version::V6, it.index, it.found, batch, cx));
        }
    }
}

/// What it takes to go from a FIB entry to a neighbour.
pub(super) struct Routes<'a> {
    pub snapshot: &'a Snapshot,
    pub channel: &'a mut Channel,
    pub links: &'a Links,
    pub now: Nanos,
}

impl<'a> Routes<'a> {
    #[inline(always)]
    fn route<H: Host>(
        &mut self,
        version: Version,
        index: u16,
        entry: u32,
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
                send(packet, rewrite, &mut batch.pending, cx);
            }
            Err(punt) => {
                packet.next = Next::Punt;
                batch.punts.push((index, punt));
            }
        }
    }

    /// A packet is unchanged until it has a way out.
    #[inline(always)]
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
        if packet.meta.len - u16::from(packet.meta.l3) > rewrite.mtu {
            fit(packet, version, header.len, rewrite.mtu)?;
        }
        Ok(rewrite)
    }

    /// The way out for a packet that starts with `header`, and whose longest prefix has `entry`.
    #[inline(always)]
    pub fn resolve(
        &mut self,
        header: &Header,
        entry: u32,
        packet: &Packet<impl Frame>,
    ) -> Result<&'a Rewrite, Punt> {
        let (meta, destination) = (&packet.meta, || header.destination_address());
        if Scope::of_bits(header.version, header.destination) != Scope::Global {
            let owns = |it| self.snapshot.fib.interface(it).owns(destination());
            return Err(match self.links.ingress_interface(meta).is_some_and(owns) {
                true => Punt::Local,
                false => Punt::Refused(DropReason::Martian),
            });
        }
        self.snapshot.resolve(
            entry,
            destination,
            #[inline(always)]
            || flow::hash(self.links.seed, packet.frame.bytes(), meta),
            |hop| _ = self.channel.report_use(hop, true, meta.ingress, self.now),
        )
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
#[inline(always)]
pub(super) fn send<H: Host>(
    packet: &mut Packet<H::Frame>,
    rewrite: &Rewrite,
    pending: &mut Pending,
    cx: &mut Context<H>,
) {
    packet.frame.bytes_mut()[..ADDRESSES].copy_from_slice(&rewrite.macs);
    packet.meta.flags |= Flags::ROUTED;
    let interface = rewrite.interface.into();
    cx.trace(&packet.meta, || Step::Routed { interface });
    match rewrite.egress {
        Egress::Link(link) => {
            if packet.meta.flags.contains(Flags::TAGGED) {
                packet.pop_vlan_tag();
            }
            (packet.meta.vlan, packet.next) = (vlan::ANY, Next::Link(link));
        }
        Egress::Vlan(vlan) => {
            packet.meta.vlan = vlan;
            pending.send(packet, Next::Vlan);
        }
    }
}

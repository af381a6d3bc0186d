//! The learning bridge: finds each frame's VLAN, notes where its source is, and looks up its
//! destination. One pass starts all the lookups, and a second finishes them.

use crate::context::Context;
use crate::host::{Host, Moved};
use crate::packet::{BATCH, Batch, DropReason, Flags, Frame, LinkId, Meta, Next, Packet, Punt};
use crate::tables::fdb::{Ages, Fdb, Key, Probe, Source};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_config::{MacAddr, Nanos};
use switch_wire::be16;
use switch_wire::ethernet::{HEADER, Mac};

/// The lookups of one batch.
pub struct Lookups(Vec<Lookup>);

struct Lookup {
    index: u16,
    from: LinkId,
    source: Probe,
    destination: Probe,
}

impl Lookups {
    pub fn new() -> Self {
        Self(Vec::with_capacity(BATCH))
    }
}

/// The bridge as it stands during one batch.
pub struct Bridge<'a> {
    links: &'a Links,
    fdb: &'a Fdb,
    learning: bool,
    ages: Ages,
}

impl<'a> Bridge<'a> {
    #[inline]
    pub fn new(
        links: &'a Links,
        fdb: &'a Fdb,
        settings: &switch_config::Bridge,
        now: Nanos,
    ) -> Self {
        Self {
            links,
            fdb,
            learning: settings.learning,
            ages: Ages::new(now, settings.aging),
        }
    }

    #[inline]
    pub fn run<H: Host>(
        &self,
        batch: &mut Batch<H::Frame>,
        lookups: &mut Lookups,
        cx: &mut Context<H>,
    ) {
        match self.links.vlan_aware {
            true => self.bridge::<true, H>(batch, &mut lookups.0, cx),
            false => self.bridge::<false, H>(batch, &mut lookups.0, cx),
        }
    }

    #[inline(never)]
    fn bridge<const VLANS: bool, H: Host>(
        &self,
        batch: &mut Batch<H::Frame>,
        lookups: &mut Vec<Lookup>,
        cx: &mut Context<H>,
    ) {
        lookups.clear();
        for (index, packet) in batch.packets.iter_mut().enumerate() {
            if packet.next == Next::Bridge {
                match self.start::<VLANS>(index, packet) {
                    Ok(lookup) => lookups.push(lookup),
                    Err(reason) => batch.pending.drop(packet, reason),
                }
            }
        }
        for lookup in &*lookups {
            let packet = &mut batch.packets[usize::from(lookup.index)];
            let vlan = if VLANS { packet.meta.vlan } else { vlan::ANY };
            if self.learning {
                match self.fdb.refresh(lookup.source, lookup.from, &self.ages) {
                    Source::Known => {}
                    Source::MovedFrom(link) => self.report_move(lookup, link, &packet.meta, cx),
                    Source::Unknown => self.learn(lookup, &packet.meta, cx),
                }
            }
            let destination = lookup.destination.key.mac();
            let router = self.links.router_in(vlan).filter(|_| VLANS);
            if router.is_some_and(|router| router.mac == destination) {
                batch.pending.send(packet, Next::Route);
                continue;
            }
            match self.lookup(lookup.destination, vlan) {
                Some(link) if link == lookup.from => {
                    batch.pending.drop(packet, DropReason::SamePort)
                }
                Some(link) => packet.next = Next::Link(link),
                None => {
                    batch.pending.send(packet, Next::Flood);
                    if router.is_some() && destination.is_group() {
                        batch.punts.push((lookup.index, Punt::Flooded));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn start<const VLANS: bool>(
        &self,
        index: usize,
        Packet { frame, meta, .. }: &mut Packet<impl Frame>,
    ) -> Result<Lookup, DropReason> {
        let header = frame.bytes().first_chunk().ok_or(DropReason::Runt)?;
        let (source, destination) = (Mac::source(header), Mac::destination(header));
        if destination.is_link_local() {
            return Err(DropReason::LinkLocal);
        }
        let mut vlan = vlan::ANY;
        if VLANS {
            let tag = be16(frame.bytes(), HEADER).filter(|_| meta.flags.contains(Flags::TAGGED));
            let vlans = &self.links.link_of(meta.ingress).vlans;
            vlan = (vlans.admit(tag.unwrap_or(0))).ok_or(DropReason::VlanFiltered)?;
        }
        if !source.is_station() {
            return Err(DropReason::BadSource);
        }
        meta.vlan = vlan;
        Ok(Lookup {
            index: index as u16,
            from: self.links.port(meta.ingress).link,
            source: self.fdb.probe(Key::new(source, vlan)),
            destination: self.fdb.probe(Key::new(destination, vlan)),
        })
    }

    /// Finds the links of the packets that have been routed into a VLAN.
    #[inline(never)]
    pub fn look_up_routed<F: Frame>(&self, batch: &mut Batch<F>) {
        let probe = |packet: &Packet<F>| {
            let header = packet.frame.bytes().first_chunk();
            let key = |header| Key::new(Mac::destination(header), packet.meta.vlan);
            Some(
                self.fdb
                    .probe(key(header.filter(|_| packet.next == Next::Vlan)?)),
            )
        };
        batch.packets.iter().for_each(|packet| _ = probe(packet));
        for packet in &mut batch.packets {
            if let Some(probe) = probe(packet) {
                let link = self.lookup(probe, packet.meta.vlan);
                batch
                    .pending
                    .send(packet, link.map_or(Next::Flood, Next::Link));
            }
        }
    }

    #[inline(always)]
    fn lookup(&self, probe: Probe, vlan: u16) -> Option<LinkId> {
        // Static entries hold in all of their link's VLANs, so they have a key of their own.
        let in_any_vlan = || self.fdb.probe(Key::new(probe.key.mac(), vlan::ANY));
        let found = match self.fdb.lookup(probe, &self.ages) {
            None if vlan != vlan::ANY => self.fdb.lookup(in_any_vlan(), &self.ages)?,
            found => found?,
        };
        // An entry may be a moment older than the plan, and name a link that has changed.
        let link = self.links.all.get(found.index())?;
        (link.bridged && (vlan == vlan::ANY || link.vlans.carries(vlan))).then_some(found)
    }

    #[cold]
    fn learn<H: Host>(&self, lookup: &Lookup, meta: &Meta, cx: &Context<H>) {
        let is_static = meta.vlan != vlan::ANY && self.lookup(lookup.source, meta.vlan).is_some();
        if !is_static && !self.fdb.learn(lookup.source.key, lookup.from, &self.ages) {
            cx.port_counters(meta.ingress).not_learned.add(1);
        }
    }

    #[cold]
    fn report_move<H: Host>(
        &self,
        lookup: &Lookup,
        from: LinkId,
        meta: &Meta,
        cx: &mut Context<H>,
    ) {
        if let Some(&from) = (self.links.all.get(from.index())).and_then(|it| it.members.first()) {
            cx.host.moved(Moved {
                time: cx.now,
                mac: MacAddr(lookup.source.key.mac().into()),
                vlan: vlan::id(meta.vlan),
                from,
                to: meta.ingress,
            });
        }
    }
}

//! The learning bridge: finds each frame's VLAN, notes where its source is, and looks up its
//! destination.

use crate::context::Context;
use crate::host::{Host, Moved};
use crate::packet::{Batch, DropReason, Flags, Frame, LinkId, Next, Packet, Pending, Punt};
use crate::tables::fdb::{Key, Source, View};
use crate::tables::links::Links;
use crate::tables::vlan;
use switch_config::{MacAddr, PortId};
use switch_wire::ethernet::{HEADER, Mac};
use switch_wire::{be16, pause};

/// The bridge as it is during one batch.
#[derive(Clone, Copy)]
pub struct Bridge<'a> {
    pub links: &'a Links,
    pub fdb: View<'a>,
    pub learning: bool,
}

/// What a frame is bridged by.
struct Addresses {
    source: Mac,
    destination: Mac,
    /// `None` if it is not one of the port's.
    vlan: Option<u16>,
}

impl Bridge<'_> {
    #[inline]
    pub fn run<H: Host>(&self, batch: &mut Batch<H::Frame>, cx: &mut Context<H>) {
        let forward_known = match (self.links.vlan_aware, self.learning) {
            (false, false) => Self::forward_known::<false, false, _>,
            (false, true) => Self::forward_known::<false, true, _>,
            (true, false) => Self::forward_known::<true, false, _>,
            (true, true) => Self::forward_known::<true, true, _>,
        };
        if self.fdb.outgrows_cache() {
            self.prefetch(&batch.packets);
        }
        let mut index = 0;
        loop {
            if !batch.needs(Pending::TRACE) {
                let left = forward_known(self, &mut batch.packets[index..], &mut batch.pending);
                index = batch.packets.len() - left;
            }
            let Some(packet) = batch.packets.get(index) else {
                return;
            };
            if let Next::Bridge(_) = packet.next {
                let next = self.decide(index, batch, cx);
                (batch.pending).send(&mut batch.packets[index], next.unwrap_or_else(Next::Drop));
            }
            index += 1;
        }
    }

    #[inline(always)]
    fn addresses(&self, packet: &Packet<impl Frame>, vlan_aware: bool) -> Option<Addresses> {
        let (bytes, meta) = (packet.frame.bytes(), &packet.meta);
        let header = bytes.first_chunk()?;
        let tag = || be16(bytes, HEADER).filter(|_| meta.flags.contains(Flags::TAGGED));
        Some(Addresses {
            source: Mac::source(header),
            destination: Mac::destination(header),
            vlan: match vlan_aware {
                true => (self.links.link_of(meta.ingress).vlans).admit(tag().unwrap_or(0)),
                false => Some(vlan::ANY),
            },
        })
    }

    #[inline(never)]
    fn prefetch(&self, packets: &[Packet<impl Frame>]) {
        for it in packets
            .iter()
            .filter_map(|it| self.addresses(it, self.links.vlan_aware))
        {
            self.fdb.prefetch(Key::new(it.source, it.vlan.unwrap_or(0)));
            self.fdb
                .prefetch(Key::new(it.destination, it.vlan.unwrap_or(0)));
        }
    }

    /// Forwards frames for as long as that takes only reading the table, in a loop that calls
    /// nothing. Returns how many are left.
    #[inline(never)]
    fn forward_known<const VLANS: bool, const LEARNING: bool, F: Frame>(
        &self,
        packets: &mut [Packet<F>],
        pending: &mut Pending,
    ) -> usize {
        let (links, fdb) = (self.links, self.fdb.checked());
        let mut forward = |packet: &mut Packet<_>, from| {
            let it = self.addresses(packet, VLANS)?;
            let vlan = it.vlan?;
            // An address that has an entry is a station's.
            let is_settled = match LEARNING {
                true => fdb.is_current(Key::new(it.source, vlan), from),
                false => it.source.is_station(),
            };
            if !is_settled {
                return None;
            }
            packet.meta.vlan = vlan;
            if VLANS
                && links
                    .router_in(vlan)
                    .is_some_and(|router| router.mac == it.destination)
            {
                pending.send(packet, Next::Route);
                return Some(());
            }
            let link = fdb.lookup(Key::new(it.destination, vlan))?;
            if link == from || (VLANS && !self.carries(link, vlan)) {
                return None;
            }
            match links.only_port(link, packet.meta.payload()) {
                Some(port) => packet.queue_on(port),
                None if self.carries(link, vlan) => pending.send(packet, Next::Link(link)),
                None => return None,
            }
            Some(())
        };
        let mut rest = packets.iter_mut();
        let stopped = rest.any(|it| match it.next {
            Next::Bridge(from) => forward(it, from).is_none(),
            _ => false,
        });
        rest.len() + usize::from(stopped)
    }

    /// Has every rule, for the frame at `index`.
    #[inline(never)]
    fn decide<H: Host>(
        &self,
        index: usize,
        batch: &mut Batch<H::Frame>,
        cx: &mut Context<H>,
    ) -> Result<Next, DropReason> {
        let packet = &mut batch.packets[index];
        let Addresses {
            source,
            destination,
            vlan,
        } = self
            .addresses(packet, self.links.vlan_aware)
            .ok_or(DropReason::Runt)?;
        let passes = self.links.port(packet.meta.ingress).forwards_link_local;
        if destination.is_link_local() && (!passes || destination == Mac::from(pause::DESTINATION))
        {
            return Err(DropReason::LinkLocal);
        }
        let vlan = vlan.ok_or(DropReason::VlanFiltered)?;
        if !source.is_station() {
            return Err(DropReason::BadSource);
        }
        packet.meta.vlan = vlan;
        if self.learning {
            self.learn(Key::new(source, vlan), packet.meta.ingress, cx);
        }
        let router = self.links.router_in(vlan);
        if router.is_some_and(|router| router.mac == destination) {
            return Ok(Next::Route);
        }
        match self.lookup(destination, vlan) {
            Some(link) if link == self.links.port(packet.meta.ingress).link => {
                Err(DropReason::SamePort)
            }
            Some(link) => Ok(Next::Link(link)),
            None => {
                if router.is_some() && destination.is_group() {
                    batch.punts.push((index as u16, Punt::Flooded));
                }
                Ok(Next::Flood)
            }
        }
    }

    fn learn<H: Host>(&self, key: Key, port: PortId, cx: &mut Context<H>) -> Option<()> {
        let link = self.links.port(port).link;
        match self.fdb.refresh(key, link) {
            Source::Known => {}
            Source::MovedFrom(before) => cx.host.moved(Moved {
                time: cx.now,
                mac: MacAddr(key.mac().into()),
                vlan: vlan::id(key.vlan()),
                from: *self.links.all.get(before.index())?.members.first()?,
                to: port,
            }),
            Source::Unknown => {
                let is_static =
                    key.vlan() != vlan::ANY && self.lookup(key.mac(), key.vlan()).is_some();
                if !is_static && !self.fdb.learn(key, link) {
                    cx.port_counters(port).not_learned.add(1);
                }
            }
        }
        Some(())
    }

    /// Finds the links of the packets that have been routed into a VLAN.
    #[inline(never)]
    pub fn look_up_routed<F: Frame>(&self, batch: &mut Batch<F>) {
        let key = |packet: &Packet<F>| {
            let header = (packet.frame.bytes().first_chunk()).filter(|_| packet.next == Next::Vlan);
            Some(Key::new(Mac::destination(header?), packet.meta.vlan))
        };
        if self.fdb.outgrows_cache() {
            (batch.packets.iter().filter_map(key)).for_each(|key| self.fdb.prefetch(key));
        }
        for packet in &mut batch.packets {
            if let Some(key) = key(packet) {
                let link = self.lookup(key.mac(), key.vlan());
                batch
                    .pending
                    .send(packet, link.map_or(Next::Flood, Next::Link));
            }
        }
    }

    #[inline]
    fn lookup(&self, mac: Mac, vlan: u16) -> Option<LinkId> {
        // The static entries of a link that carries every VLAN have a key of their own.
        let link = match self.fdb.lookup(Key::new(mac, vlan)) {
            None if vlan != vlan::ANY => self.fdb.lookup(Key::new(mac, vlan::ANY)),
            link => link,
        };
        link.filter(|&link| self.carries(link, vlan))
    }

    /// An entry may be a moment older than the plan, and name a link that has changed.
    #[inline(always)]
    fn carries(&self, link: LinkId, vlan: u16) -> bool {
        (self.links.all.get(link.index())).is_some_and(|it| it.bridged && it.vlans.carries(vlan))
    }
}

//! The learning bridge: notes where a frame's source is, and looks up its destination.

use super::fdb::{Ages, Fdb, Key};
use super::parse::OuterTag;
use super::vlan;
use crate::context::Context;
use crate::packet::Meta;
use crate::plan::{LinkId, LinkPlan, Plan};
use crate::stats::counters::Counter;
use crate::{DropReason, Host};
use switch_config::{Nanos, PortId};
use switch_wire::ethernet::{HEADER, Mac};

#[derive(Clone, Copy)]
pub enum Destination {
    Link(LinkId),
    Flood,
    /// The MAC address of the interface at this place.
    Router(u16),
    /// A group address, on the routed link of the interface at this place.
    Discovery(u16),
}

/// The bridge's table as it stands during one burst.
pub struct Stations<'a> {
    plan: &'a Plan,
    fdb: &'a Fdb,
    ages: Ages,
}

impl<'a> Stations<'a> {
    #[inline]
    pub fn new<H: Host>(cx: &Context<'a, H>) -> Self {
        Self {
            plan: cx.plan,
            fdb: &cx.shared.fdb,
            ages: Ages::new(cx.now, cx.plan.config.bridge.aging),
        }
    }

    #[inline(always)]
    pub fn lookup(&self, mac: Mac, vlan: u16) -> Option<LinkId> {
        // An entry may be a moment older than the plan, and name a link that has changed.
        let usable = |link: &LinkId| {
            self.plan
                .links
                .get(link.index())
                .is_some_and(|link| link.bridged && link.vlans.carries(vlan))
        };
        let learned = self.fdb.lookup(Key::new(mac, vlan), &self.ages);
        learned
            .or_else(|| self.static_entry(mac, vlan))
            .filter(usable)
    }

    /// Static entries hold in all of their link's VLANs, so they have a key of their own.
    #[inline]
    fn static_entry(&self, mac: Mac, vlan: u16) -> Option<LinkId> {
        (vlan != vlan::ANY).then(|| self.fdb.lookup(Key::new(mac, vlan::ANY), &self.ages))?
    }
}

/// The bridge as one burst from one port sees it.
pub struct Bridge<'a> {
    stations: Stations<'a>,
    link_id: LinkId,
    link: &'a LinkPlan,
    not_learned: &'a Counter,
}

impl<'a> Bridge<'a> {
    #[inline]
    pub fn new<H: Host>(port: PortId, cx: &Context<'a, H>) -> Self {
        let link_id = cx.plan.port(port).link;
        Self {
            stations: Stations::new(cx),
            link_id,
            link: cx.plan.link(link_id),
            not_learned: &cx.port_counters(port).not_learned,
        }
    }

    /// Decides where a frame goes, and notes its VLAN in `meta`.
    #[inline(always)]
    pub fn destination(
        &mut self,
        frame: &[u8],
        outer_tag: OuterTag,
        meta: &mut Meta,
    ) -> Result<Destination, DropReason> {
        let Stations { plan, fdb, ages } = &self.stations;
        let header = frame.first_chunk::<HEADER>().ok_or(DropReason::Runt)?;
        let (source, destination) = (Mac::source(header), Mac::destination(header));
        if destination.is_link_local() {
            return Err(DropReason::LinkLocal);
        }
        meta.vlan = if plan.vlan_aware {
            self.link.vlans.admit(meta, outer_tag)?
        } else {
            vlan::ANY
        };
        let key = Key::new(source, meta.vlan);
        if !source.is_station() {
            return Err(DropReason::BadSource);
        }
        if !self.link.bridged {
            return Err(DropReason::NoEgress);
        }
        if plan.config.bridge.learning && !fdb.refresh(key, self.link_id, ages) {
            self.learn(source, meta.vlan);
        }
        match plan.routing.of_vlan(meta.vlan) {
            Some(it) if it.mac == destination => Ok(Destination::Router(it.interface)),
            _ => match self.stations.lookup(destination, meta.vlan) {
                Some(link) if link == self.link_id => Err(DropReason::SamePort),
                Some(link) => Ok(Destination::Link(link)),
                None => Ok(Destination::Flood),
            },
        }
    }

    /// The time before which a frame like this one would again get `destination`, and leave the
    /// table as it is, unless the table changes.
    pub fn holds_until(&self, frame: &[u8], vlan: u16, destination: Destination) -> Nanos {
        let Stations { plan, fdb, ages } = &self.stations;
        let Some(header) = frame.first_chunk::<HEADER>() else {
            return Nanos::ZERO;
        };
        let seen = |mac| {
            let fixed = || self.stations.lookup(mac, vlan).map(|_| Nanos::MAX);
            fdb.last_seen(Key::new(mac, vlan)).or_else(fixed)
        };
        let source = match plan.config.bridge.learning {
            true => seen(Mac::source(header)).map_or(Nanos::ZERO, |seen| seen + ages.refresh),
            false => Nanos::MAX,
        };
        match destination {
            Destination::Link(_) => source
                .min(seen(Mac::destination(header)).map_or(Nanos::ZERO, |seen| seen + ages.aging)),
            _ => source,
        }
    }

    #[inline(never)]
    fn learn(&self, source: Mac, vlan: u16) {
        let Stations { fdb, ages, .. } = &self.stations;
        let known = vlan != vlan::ANY && self.stations.lookup(source, vlan).is_some();
        if !known && !fdb.learn(Key::new(source, vlan), self.link_id, ages) {
            self.not_learned.add(1);
        }
    }
}

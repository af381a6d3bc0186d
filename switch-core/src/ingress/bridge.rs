//! The learning bridge: notes where a frame's source is, and looks up its destination.

use super::fdb::{Ages, Fdb, Key};
use super::parse::OuterTag;
use super::vlan;
use crate::context::Context;
use crate::packet::Meta;
use crate::plan::{LinkId, LinkPlan, Plan};
use crate::stats::counters::Counter;
use crate::wire::ethernet::{HEADER, Mac};
use crate::{DropReason, Host};
use switch_config::PortId;

#[derive(Clone, Copy)]
pub enum Destination {
    Link(LinkId),
    Flood,
}

/// The bridge as one burst from one port sees it.
pub struct Bridge<'a> {
    plan: &'a Plan,
    fdb: &'a Fdb,
    ages: Ages,
    link_id: LinkId,
    link: &'a LinkPlan,
    not_learned: &'a Counter,
    /// The last frame's source and destination and where it went: one lookup serves a run.
    last: Option<(Key, Mac, Destination)>,
}

impl<'a> Bridge<'a> {
    #[inline]
    pub fn new<H: Host>(port: PortId, cx: &Context<'a, H>) -> Self {
        let link_id = cx.plan.port(port).link;
        Self {
            plan: cx.plan,
            fdb: &cx.shared.fdb,
            ages: Ages::new(cx.now, cx.plan.config.bridge.aging),
            link_id,
            link: cx.plan.link(link_id),
            not_learned: &cx.port_counters(port).not_learned,
            last: None,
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
        let header = frame.first_chunk::<HEADER>().ok_or(DropReason::Runt)?;
        let (source, destination) = (Mac::source(header), Mac::destination(header));
        if destination.is_link_local() {
            return Err(DropReason::LinkLocal);
        }
        meta.vlan = if self.plan.vlan_aware {
            self.link.vlans.admit(meta, outer_tag)?
        } else {
            vlan::ANY
        };
        let key = Key::new(source, meta.vlan);
        if let Some((last_key, last_destination, found)) = self.last
            && (last_key, last_destination) == (key, destination)
        {
            return Ok(found);
        }
        if !source.is_station() {
            return Err(DropReason::BadSource);
        }
        if !self.link.bridged {
            return Err(DropReason::NoEgress);
        }
        if self.plan.config.bridge.learning && !self.fdb.refresh(key, self.link_id, &self.ages) {
            self.learn(source, meta.vlan);
        }
        let found = match self.lookup(destination, meta.vlan) {
            Some(link) if link == self.link_id => return Err(DropReason::SamePort),
            Some(link) => Destination::Link(link),
            None => Destination::Flood,
        };
        self.last = Some((key, destination, found));
        Ok(found)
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

    #[inline(never)]
    fn learn(&self, source: Mac, vlan: u16) {
        let known = vlan != vlan::ANY && self.lookup(source, vlan).is_some();
        if !known
            && !self
                .fdb
                .learn(Key::new(source, vlan), self.link_id, &self.ages)
        {
            self.not_learned.add(1);
        }
    }
}

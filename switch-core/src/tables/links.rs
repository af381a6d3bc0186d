//! Ports, and the links that the bridge learns on and floods to: each a port or a LAG.

use super::vlan::{self, Membership};
use crate::packet::{Flags, LinkId, Meta};
use switch_config::{Attachment, Config, IbcsRole, MAX_PORTS, PortId, Vlans};
use switch_wire::ethernet::Mac;

pub fn link_id(config: &Config, link: switch_config::Link) -> LinkId {
    match link {
        switch_config::Link::Port(port) => LinkId(port.0.into()),
        switch_config::Link::Lag(lag) => LinkId(config.ports.len() as u16 + u16::from(lag)),
    }
}

pub fn link_name(config: &Config, link: LinkId) -> &str {
    match link.index().checked_sub(config.ports.len()) {
        None => &config.ports[link.index()].name,
        Some(lag) => config.lags.get(lag).map_or("", |lag| &lag.name),
    }
}

/// A routed interface as arriving frames meet it.
#[derive(Clone, Copy)]
pub struct RouterMac {
    pub interface: u16,
    pub mac: Mac,
}

#[derive(Clone, Copy, Default)]
pub struct Port {
    /// Whether the port receives frames and queues them.
    pub up: bool,
    /// Its LAG, or itself.
    pub link: LinkId,
    pub mtu: u16,
    /// The VLAN that its link carries untagged; [`vlan::ANY`] if there is none.
    pub untagged: u16,
    /// Whether the signal fields that arrive are reset.
    pub scrubs: bool,
    /// Whether signal fields are removed from the frames that leave.
    pub strips: bool,
    /// Whether the link-local control frames that arrive are flooded.
    pub forwards_link_local: bool,
    /// The interface of a routed port, or of its LAG.
    pub router: Option<RouterMac>,
}

pub struct Link {
    /// Whether any member is up.
    pub up: bool,
    /// False for a routed link, and for a port that is part of a LAG.
    pub bridged: bool,
    pub members: Box<[PortId]>,
    pub vlans: Membership,
}

impl Link {
    /// Whether the addresses learned on the link while it was as `before` must be forgotten.
    pub fn invalidates(&self, before: &Self) -> bool {
        (before.up && !self.up)
            || (&self.members, self.bridged, &self.vlans)
                != (&before.members, before.bridged, &before.vlans)
    }
}

pub struct Links {
    ports: [Port; MAX_PORTS],
    pub all: Box<[Link]>,
    /// By link: its port and the least payload that is too long for it, which is 0 unless the link
    /// is bridged and has no members to choose from.
    single: [(PortId, u16); LinkId::COUNT],
    /// As long as it takes to hold the highest VLAN that has an interface.
    by_vlan: Vec<Option<RouterMac>>,
    /// Whether anything names a VLAN. If not, the bridge ignores tags.
    pub vlan_aware: bool,
    pub has_lags: bool,
    /// Of the flow hash.
    pub seed: u64,
}

impl Links {
    pub fn new(config: &Config, is_up: impl Fn(PortId) -> bool) -> Self {
        let singles = (config.port_ids().zip(&config.ports)).map(|(id, it)| (vec![id], &it.vlans));
        let lags = (config.lags.iter()).map(|lag| (lag.members.clone(), &lag.vlans));
        let links: Vec<_> = singles.chain(lags).collect();

        let mut ports = [Port::default(); MAX_PORTS];
        for (id, port) in config.port_ids().zip(&config.ports) {
            let last = links.iter().rposition(|(members, _)| members.contains(&id));
            let link = last.unwrap_or(id.index());
            ports[id.index()] = Port {
                untagged: Membership::new(links[link].1).untagged.unwrap_or(vlan::ANY),
                up: is_up(id),
                link: LinkId(link as u16),
                mtu: port.mtu,
                scrubs: port.ibcs != IbcsRole::Transit,
                strips: port.ibcs == IbcsRole::External,
                forwards_link_local: port.forward_link_local,
                router: None,
            };
        }
        let mut by_vlan = Vec::new();
        for (interface, settings) in (0..=u16::MAX).zip(&config.interfaces) {
            let mac = settings.mac.0.into();
            let router = Some(RouterMac { interface, mac });
            match settings.on {
                Attachment::Link(link) => (links[link_id(config, link).index()].0.iter())
                    .for_each(|port| ports[port.index()].router = router),
                Attachment::Vlan(vlan) => {
                    by_vlan.resize(by_vlan.len().max(usize::from(vlan.0) + 1), None);
                    by_vlan[usize::from(vlan.0)] = router;
                }
            }
        }
        let vlan_aware =
            !by_vlan.is_empty() || links.iter().any(|(_, vlans)| **vlans != Vlans::default());
        let all = links.into_iter().enumerate().map(|(id, (members, vlans))| {
            let mut states = members.iter().map(|port| &ports[port.index()]);
            Link {
                up: states.clone().any(|port| port.up),
                bridged: states.all(|port| port.link.index() == id && port.router.is_none()),
                members: members.into(),
                vlans: Membership::new(vlans),
            }
        });
        let all: Box<[_]> = all.collect();
        let single = std::array::from_fn(|link| match all.get(link) {
            Some(Link {
                members,
                bridged: true,
                ..
            }) if members.len() == 1 => (members[0], ports[members[0].index()].mtu + 1),
            _ => Default::default(),
        });
        Self {
            all,
            single,
            ports,
            by_vlan,
            vlan_aware,
            has_lags: !config.lags.is_empty(),
            seed: config.seed,
        }
    }

    #[inline(always)]
    pub fn port(&self, id: PortId) -> &Port {
        &self.ports[id.index()]
    }

    pub fn ports_up(&self) -> impl Iterator<Item = bool> {
        self.ports.iter().map(|port| port.up)
    }

    /// The port of a bridged link that has only one, if `payload` fits it.
    #[inline(always)]
    pub fn only_port(&self, link: LinkId, payload: usize) -> Option<PortId> {
        let (port, too_long) = self.single[link.index() % LinkId::COUNT];
        (payload < too_long.into()).then_some(port)
    }

    #[inline(always)]
    pub fn link_of(&self, port: PortId) -> &Link {
        &self.all[self.port(port).link.index()]
    }

    #[inline(always)]
    pub fn router_in(&self, vlan: u16) -> Option<RouterMac> {
        *self.by_vlan.get(usize::from(vlan))?
    }

    /// The interface by which a packet came in, until it is rewritten. One that the switch made or
    /// turned round has none, and so is never answered.
    pub fn ingress_interface(&self, meta: &Meta) -> Option<u16> {
        let router = self.port(meta.ingress).router.or(self.router_in(meta.vlan));
        router
            .filter(|_| !meta.flags.contains(Flags::OURS))
            .map(|router| router.interface)
    }

    /// The links of a frame's VLAN that are up, but for the one that it was bridged from.
    pub fn flood(&self, meta: &Meta) -> impl DoubleEndedIterator<Item = LinkId> + Clone + use<'_> {
        let from = (!meta.flags.contains(Flags::ROUTED)).then_some(self.port(meta.ingress).link);
        let vlan = meta.vlan;
        (0..self.all.len() as u16).map(LinkId).filter(move |&id| {
            let link = &self.all[id.index()];
            link.bridged && link.up && link.vlans.carries(vlan) && Some(id) != from
        })
    }
}

//! Links: the ports and LAGs that the bridge learns on and floods to.

use super::PortPlan;
use crate::ingress::vlan::Membership;
use switch_config::{Attachment, Config, Link, PortId};

/// Ports come first, by their own numbers, and then LAGs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkId(pub u16);

impl LinkId {
    pub fn new(config: &Config, link: Link) -> Self {
        match link {
            Link::Port(port) => Self(port.0.into()),
            Link::Lag(lag) => Self(config.ports.len() as u16 + u16::from(lag)),
        }
    }

    /// The port's LAG, or the port itself.
    pub fn of_port(config: &Config, port: PortId) -> Self {
        let lag = config
            .lags
            .iter()
            .position(|lag| lag.members.contains(&port));
        Self::new(
            config,
            lag.map_or(Link::Port(port), |lag| Link::Lag(lag as u8)),
        )
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    pub fn name(self, config: &Config) -> &str {
        match self.index().checked_sub(config.ports.len()) {
            None => &config.ports[self.index()].name,
            Some(lag) => config.lags.get(lag).map_or("", |lag| &lag.name),
        }
    }
}

pub struct LinkPlan {
    pub members: Box<[PortId]>,
    /// Whether any member is up.
    pub up: bool,
    /// False for a routed link, and for a port that is part of a LAG.
    pub bridged: bool,
    pub vlans: Membership,
}

impl LinkPlan {
    pub fn all(config: &Config, ports: &[PortPlan]) -> Box<[Self]> {
        let singles = config.ports.iter().enumerate().map(|(index, port)| {
            let id = PortId(index as u8);
            (Link::Port(id), vec![id], &port.vlans)
        });
        let lags = config.lags.iter().enumerate();
        let lags =
            lags.map(|(index, lag)| (Link::Lag(index as u8), lag.members.clone(), &lag.vlans));
        let links = singles.chain(lags).map(|(link, members, vlans)| {
            let routed = config
                .interfaces
                .iter()
                .any(|interface| interface.on == Attachment::Link(link));
            let own = members
                .iter()
                .all(|port| ports[port.index()].link == LinkId::new(config, link));
            Self {
                up: members.iter().any(|port| ports[port.index()].up),
                members: members.into(),
                bridged: own && !routed,
                vlans: Membership::new(vlans),
            }
        });
        links.collect()
    }

    /// Whether the addresses learned on the link while it was as `before` must be forgotten.
    pub fn invalidates(&self, before: &Self) -> bool {
        (before.up && !self.up)
            || (&self.members, self.bridged, &self.vlans)
                != (&before.members, before.bridged, &before.vlans)
    }
}

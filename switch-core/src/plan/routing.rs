//! The part of a plan that ties routed interfaces to ports and VLANs.

use super::{Plan, PortPlan};
use crate::packet::{Flags, Meta};
use crate::route::{Adjacency, Egress, Reach, Snapshot};
use crate::slowpath::Origin;
use std::sync::Arc;
use switch_config::PortId;
use switch_wire::ethernet::Mac;

/// An interface as arriving frames meet it.
#[derive(Clone, Copy)]
pub struct Entrance {
    pub interface: u16,
    pub mac: Mac,
}

pub struct RoutePlan {
    /// The snapshot that starts this plan's epoch. Later ones come from the slow path.
    pub first_snapshot: Arc<Snapshot>,
    /// By interface: whether any of its ports is up.
    up: Box<[bool]>,
    /// By interface: the port that its frames all take, if they leave it unedited.
    direct: Box<[Option<PortId>]>,
    by_port: Box<[Option<Entrance>]>,
    /// As long as it takes to hold the highest VLAN that has an interface.
    by_vlan: Box<[Option<Entrance>]>,
}

impl RoutePlan {
    pub fn new(first_snapshot: Arc<Snapshot>, ports: &[PortPlan]) -> Self {
        let interfaces = &first_snapshot.fib.interfaces;
        let mut by_port = vec![None; ports.len()];
        let mut by_vlan = Vec::new();
        for (place, interface) in (0..=u16::MAX).zip(interfaces) {
            let entrance = Some(Entrance {
                interface: place,
                mac: interface.mac.0.into(),
            });
            match interface.egress {
                Egress::Link(_) => interface
                    .ports
                    .iter()
                    .for_each(|port| by_port[port.index()] = entrance),
                Egress::Vlan(vlan) => {
                    by_vlan.resize(by_vlan.len().max(usize::from(vlan) + 1), None);
                    by_vlan[usize::from(vlan)] = entrance;
                }
            }
        }
        let any_up = |members: &[PortId]| members.iter().any(|port| ports[port.index()].up);
        Self {
            up: interfaces
                .iter()
                .map(|interface| any_up(&interface.ports))
                .collect(),
            direct: (interfaces.iter())
                .map(|interface| match (interface.egress, &*interface.ports) {
                    (Egress::Link(_), &[port]) if !ports[port.index()].strips => Some(port),
                    _ => None,
                })
                .collect(),
            by_port: by_port.into(),
            by_vlan: by_vlan.into(),
            first_snapshot,
        }
    }

    #[inline]
    pub fn direct_port(&self, interface: u16) -> Option<PortId> {
        *self.direct.get(usize::from(interface))?
    }

    /// Whether there is any interface.
    #[inline]
    pub fn is_on(&self) -> bool {
        !self.up.is_empty()
    }

    #[inline]
    pub fn is_up(&self, interface: u16) -> bool {
        self.up[usize::from(interface)]
    }

    /// The interface of a routed port, or of its LAG.
    #[inline]
    pub fn of_port(&self, port: PortId) -> Option<Entrance> {
        self.by_port[port.index()]
    }

    #[inline]
    pub fn of_vlan(&self, vlan: u16) -> Option<Entrance> {
        *self.by_vlan.get(usize::from(vlan))?
    }

    /// Where a packet that has not yet been rewritten came in. One that the switch made or
    /// turned round has no origin, and so is never answered.
    pub fn origin(&self, meta: &Meta) -> Option<Origin> {
        let entrance = self
            .of_port(meta.ingress)
            .or_else(|| self.of_vlan(meta.vlan));
        let entrance = entrance.filter(|_| !meta.flags.contains(Flags::OURS))?;
        Some(Origin {
            port: meta.ingress,
            interface: entrance.interface,
        })
    }
}

impl Plan {
    /// Whether routes may use a gateway. One in a VLAN is down with the link that it last spoke on.
    pub fn is_live(&self, Adjacency { hop, status, .. }: &Adjacency) -> bool {
        self.routing.is_up(hop.interface)
            && status.reach != Reach::Failed
            && status
                .heard_on
                .is_none_or(|port| self.link(self.port(port).link).up)
    }
}

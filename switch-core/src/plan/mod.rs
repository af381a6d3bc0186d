//! A configuration and the ports' states, compiled into the tables that workers read.
//! A plan never changes: a new one is built off the packet path and swapped in between bursts.

mod link;
mod port;
mod queue;
mod routing;

pub use link::{LinkId, LinkPlan};
pub use port::{Pace, PortPlan};
pub use queue::QueuePlan;
pub use routing::{Entrance, RoutePlan};

use crate::acl::Acl;
use crate::buffer::CellSize;
use crate::ingress::classify::Classifier;
use crate::packet::QueueId;
use crate::route::Snapshot;
use crate::stats::PortState;
use std::sync::Arc;
use switch_config::{Attachment, Class, Config, Dscp, Policy, PortId, Vlans};

/// How the caller's time behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Polls can be late, so shapers catch up.
    Real,
    /// Every deadline is met to the nanosecond.
    Virtual,
}

pub struct Plan {
    pub config: Arc<Config>,
    /// Counts the plans of this switch.
    pub generation: u64,
    /// Counts the requests to clear the counters.
    pub clears: u64,
    pub clock: Clock,
    pub policy: Policy,
    pub cell: CellSize,
    pub classifier: Classifier,
    /// Whether anything names a VLAN. If not, the bridge ignores tags.
    pub vlan_aware: bool,
    /// Whether any class is lossless.
    pub pfc: bool,
    /// Whether any queue's ageing depends on its limit, which other queues move.
    pub aging_follows_limit: bool,
    /// One bit for each DSCP that marks a packet as a header.
    trimmed_dscps: u64,
    ports: Box<[PortPlan]>,
    queues: Box<[QueuePlan]>,
    pub links: Box<[LinkPlan]>,
    pub routing: RoutePlan,
    pub acl: Arc<Acl>,
    /// By port: whether any access rule can match what arrives on it.
    filtered: Box<[bool]>,
}

impl Plan {
    /// The routes and access rules come ready-made, since they outlast changes of state.
    pub fn new(
        config: Arc<Config>,
        routes: Arc<Snapshot>,
        acl: Arc<Acl>,
        states: &[PortState],
        clock: Clock,
    ) -> Self {
        let ids = || (0..config.ports.len()).map(|index| PortId(index as u8));
        let named = |vlans: &Vlans| *vlans != Vlans::default();
        let vlan_aware = config.ports.iter().any(|port| named(&port.vlans))
            || config.lags.iter().any(|lag| named(&lag.vlans))
            || config
                .interfaces
                .iter()
                .any(|interface| matches!(interface.on, Attachment::Vlan(_)));
        let ports: Box<[_]> = ids()
            .map(|id| PortPlan::new(&config, id, states[id.index()], clock))
            .collect();
        let queues: Box<[_]> = ids()
            .flat_map(QueueId::all_of)
            .map(|id| QueuePlan::new(&config, id, clock))
            .collect();
        let trimmed: Vec<Dscp> = config.trimming.map_or_else(Vec::new, |trimming| {
            let last_hop = config.ports.iter().filter_map(|port| port.last_hop_dscp);
            let notify = trimming.notify.map(|notify| notify.dscp);
            last_hop
                .chain([trimming.dscp, trimming.return_dscp])
                .chain(notify)
                .collect()
        });
        Self {
            generation: 0,
            clears: 0,
            clock,
            policy: config.buffer.policy,
            cell: CellSize::new(config.buffer.cell),
            classifier: Classifier::new(&config, &trimmed),
            vlan_aware,
            pfc: Class::all().any(|class| config.classes[class.index()].lossless),
            aging_follows_limit: queues.iter().any(|queue| queue.aging.follows_limit()),
            trimmed_dscps: trimmed
                .iter()
                .fold(0, |bits, dscp| bits | 1 << dscp.value()),
            links: LinkPlan::all(&config, &ports),
            routing: RoutePlan::new(routes, &ports),
            filtered: ids().map(|port| acl.watches(port)).collect(),
            acl,
            ports,
            queues,
            config,
        }
    }

    pub fn port_ids(&self) -> impl Iterator<Item = PortId> + use<> {
        (0..self.ports.len()).map(|index| PortId(index as u8))
    }

    #[inline]
    pub fn port(&self, id: PortId) -> &PortPlan {
        &self.ports[id.index()]
    }

    #[inline]
    pub fn queue(&self, id: QueueId) -> &QueuePlan {
        &self.queues[id.index()]
    }

    #[inline]
    pub fn link(&self, id: LinkId) -> &LinkPlan {
        &self.links[id.index()]
    }

    #[inline]
    pub fn filters(&self, port: PortId) -> bool {
        self.filtered[port.index()]
    }

    /// The signal fields that UDP payloads may hold.
    #[inline]
    pub fn udp_fields(&self) -> &[switch_config::UdpField] {
        self.config.ibcs.as_ref().map_or(&[], |ibcs| &ibcs.udp)
    }

    /// Whether `dscp` says that a packet has been trimmed, here or elsewhere.
    pub fn is_trimmed(&self, dscp: Dscp) -> bool {
        self.trimmed_dscps >> dscp.value() & 1 != 0
    }
}

//! Why a bridge may filter a capture's frames as `same_port`, and which fixes would help this run.

use super::hosts::{Hosts, addresses};
use foldhash::HashSet;
use switch_config::{Config, MacAddr, PortId};

/// What the frames so far say about drops as `same_port`.
pub struct SamePort {
    /// The frames for an address in the `macs` of the port that they arrived on, and the first such.
    pub for_static: Option<(u64, MacAddr, PortId)>,
    /// Whether there is a choice of ports, and all are in the same VLANs.
    pub is_one_bridge: bool,
    statics: HashSet<(MacAddr, PortId)>,
    /// Where the hosts would be if no input had a port, until two that talk share one.
    trial: Option<Hosts>,
}

impl SamePort {
    pub(super) fn new(config: &Config, has_named_ports: bool) -> Self {
        let lag = |port: PortId| config.lags.iter().find(|lag| lag.members.contains(&port));
        let settings = |port: PortId| {
            let own = &config.ports[port.index()];
            lag(port).map_or((&own.macs, &own.vlans), |lag| (&lag.macs, &lag.vlans))
        };
        let statics = |port| settings(port).0.iter().map(move |mac| (*mac, port));
        let trial = Hosts::new(config);
        let host_ports = trial.host_ports();
        let is_one_bridge = host_ports.len() > 1
            && host_ports
                .iter()
                .all(|port| settings(*port).1 == settings(host_ports[0]).1);
        Self {
            for_static: None,
            is_one_bridge,
            statics: config.port_ids().flat_map(statics).collect(),
            trial: (has_named_ports && is_one_bridge).then_some(trial),
        }
    }

    /// Whether no frame would be filtered if each host were given a port by `--in FILE`.
    pub fn placing_hosts_helps(&self) -> bool {
        self.trial.is_some()
    }

    /// Takes in a frame, or `None` for a packet whose header is made up, which is never filtered.
    pub(super) fn note(&mut self, port: PortId, frame: Option<&[u8]>) {
        // Such a packet's hosts would take ports too, so the trial would not be true.
        self.trial.take_if(|_| frame.is_none());
        let Some(ends @ [_, destination]) = frame.and_then(addresses) else {
            return;
        };
        if self.statics.contains(&(destination, port)) {
            self.for_static.get_or_insert((0, destination, port)).0 += 1;
        }
        self.trial.take_if(|trial| trial.would_share_a_port(ends));
    }
}

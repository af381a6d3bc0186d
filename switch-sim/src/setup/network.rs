//! The switches, the hosts and the links between them.

use std::net::Ipv4Addr;
use std::sync::Arc;
use switch_config::{Cable, Class, Config, Dscp, MacAddr, MapKind, Nanos, Port, PortId, Rate};

/// A place in [`Network::hosts`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(pub u16);

/// 198.18.0.0, from which each host's link in a fabric has a /30.
const HOST_SUBNETS: u32 = 0xc612_0000;

impl HostId {
    /// The address of the router at the other end of every host's link in a fabric.
    pub const GATEWAY_MAC: MacAddr = MacAddr([0x02, 0x73, 0x69, 0x6d, 0xff, 0xff]);

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub const fn mac(self) -> MacAddr {
        let [high, low] = self.0.to_be_bytes();
        MacAddr([0x02, 0x73, 0x69, 0x6d, high, low])
    }

    /// The address at `place` in the host's subnet in a fabric: 1 is its gateway's, and 2 its own.
    #[inline]
    pub const fn in_subnet(self, place: u32) -> Ipv4Addr {
        Ipv4Addr::from_bits(HOST_SUBNETS + 4 * self.0 as u32 + place)
    }

    /// The host in a fabric whose subnet holds `address`, if that is any host's.
    #[inline]
    pub(crate) const fn of_subnet(address: u32) -> Self {
        Self(address as u16 / 4)
    }
}

/// One port of one of the [`Network::switches`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SwitchPort {
    pub switch: usize,
    pub port: PortId,
}

/// What is at the other end of a port's link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    Host(HostId),
    Switch(SwitchPort),
}

/// A link, as one of a switch's ports sees it. It is the same both ways.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub peer: Peer,
    pub speed: Rate,
    /// One way.
    pub delay: Nanos,
    /// The chance that a frame is lost on it.
    pub loss: f64,
}

/// A host's end of a link. A host with several links has an entry, and an address, for each.
#[derive(Clone, Debug)]
pub struct Host {
    pub name: String,
    /// What HPCC's files call it.
    pub number: u32,
    /// In a host's first entry, how many it has in a row. Otherwise 0.
    pub links: u16,
    pub at: SwitchPort,
    pub speed: Rate,
    pub mtu: u16,
    /// The most by which a frame reaches the switch late.
    pub jitter: Nanos,
}

#[derive(Clone, Debug)]
pub struct Switch {
    pub name: String,
    pub config: Arc<Config>,
    /// The time from a frame's arrival until it can be forwarded.
    pub latency: Nanos,
    /// One for each port.
    pub links: Vec<Link>,
}

/// A time for which a link carries nothing.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    /// Either of its ends.
    pub at: SwitchPort,
    pub from: Nanos,
    /// `Nanos::MAX` if it never returns.
    pub until: Nanos,
}

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub switches: Vec<Switch>,
    pub hosts: Vec<Host>,
    /// Whether the switches route. If not, there is one, and it bridges.
    pub is_fabric: bool,
    pub failures: Vec<Failure>,
    /// How long after a link fails or returns the routes follow.
    pub convergence: Nanos,
    /// For each switch that has hosts, every switch's distance from it while no link is down.
    pub(crate) distances: Vec<Vec<u16>>,
}

impl Network {
    #[inline]
    pub fn host(&self, host: HostId) -> &Host {
        &self.hosts[host.index()]
    }

    #[inline]
    pub fn link(&self, at: SwitchPort) -> &Link {
        &self.switches[at.switch].links[at.port.index()]
    }

    #[inline]
    pub fn port(&self, at: SwitchPort) -> &Port {
        &self.switches[at.switch].config.ports[at.port.index()]
    }

    /// The priority whose pauses a host obeys for a DSCP: the group that its port puts that in.
    pub(crate) fn priority(&self, host: HostId, dscp: Dscp) -> Class {
        let SwitchPort { switch, port } = self.host(host).at;
        let config = &self.switches[switch].config;
        config.mapped(
            port,
            MapKind::ClassToGroup,
            config.traffic_class(port, dscp),
        )
    }

    /// The queue before `to` that packets from `from` take. Those of another switch's hosts are
    /// taken to be classified as those of `to` are.
    pub(crate) fn last_queue(&self, from: HostId, to: HostId, dscp: Dscp) -> (SwitchPort, Class) {
        let [from, to] = [from, to].map(|host| self.host(host).at);
        let ingress = if from.switch == to.switch { from } else { to };
        let config = &self.switches[to.switch].config;
        (to, config.queue_of(ingress.port, dscp, to.port))
    }

    /// One whose classes, trimming and signals are those of all. A switch may have trimming only
    /// by a profile of its own, and then speaks for the others.
    pub(crate) fn typical_config(&self) -> Arc<Config> {
        let trims = self.switches.iter().find(|it| it.config.trimming.is_some());
        trims.unwrap_or(&self.switches[0]).config.clone()
    }

    /// The first entry of each host.
    pub fn host_ids(&self) -> impl Iterator<Item = HostId> + Clone {
        let all = (0..self.hosts.len() as u16).map(HostId);
        all.filter(|&host| self.host(host).links > 0)
    }

    /// Every entry of a host.
    pub fn links_of(&self, host: HostId) -> impl Iterator<Item = HostId> + Clone + use<> {
        (host.0..host.0 + self.host(host).links).map(HostId)
    }

    /// What the `link` key of its switch's port adds on the way to a host.
    #[inline]
    pub fn cable_to(&self, host: HostId) -> Cable {
        self.port(self.host(host).at).link.unwrap_or_default()
    }

    pub fn ports_of(&self, switch: usize) -> impl Iterator<Item = SwitchPort> + Clone + use<> {
        let ports = self.switches[switch].config.port_ids();
        ports.map(move |port| SwitchPort { switch, port })
    }

    /// Every port of every switch, in order.
    pub fn ports(&self) -> impl Iterator<Item = SwitchPort> + Clone {
        (0..self.switches.len()).flat_map(|switch| self.ports_of(switch))
    }

    /// The ends of a link that are on switches.
    pub fn ends(&self, at: SwitchPort) -> impl Iterator<Item = SwitchPort> + use<> {
        let other = match self.link(at).peer {
            Peer::Switch(other) => Some(other),
            Peer::Host(_) => None,
        };
        [at].into_iter().chain(other)
    }

    /// What results call a port: in a fabric, such as `leaf0:spine1`.
    pub fn port_name(&self, at: SwitchPort) -> String {
        let port = &self.port(at).name;
        match self.is_fabric {
            true => format!("{}:{port}", self.switches[at.switch].name),
            false => port.clone(),
        }
    }

    #[inline]
    pub fn address(&self, host: HostId) -> Ipv4Addr {
        host_address(host, self.is_fabric)
    }
}

#[inline]
pub(crate) const fn host_address(host: HostId, is_fabric: bool) -> Ipv4Addr {
    match is_fabric {
        true => host.in_subnet(2),
        false => Ipv4Addr::new(198, 18, host.0 as u8, 1),
    }
}

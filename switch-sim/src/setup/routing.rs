//! Shortest paths through a fabric, and the addresses and routes that make its switches take them.

use super::{HostId, Network, Peer, SwitchPort};
use ipnet::{IpNet, Ipv4Net, Ipv4Subnets};
use std::collections::{HashMap, HashSet, VecDeque};
use std::net::Ipv4Addr;
use std::sync::Arc;
use switch_config::{
    Attachment, Config, Interface, Link, MacAddr, Nanos, Neighbor, NextHop, Route, limits,
};

pub const UNREACHABLE: u16 = u16::MAX;
/// 198.19.0.0, from which each link between two switches has a /31.
const LINK_SUBNETS: u32 = 0xc613_0000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// Links fail or return.
    Links,
    /// The routes come to suit the links as they were at this instant.
    Routes(Nanos),
}

fn switch_mac(switch: usize) -> MacAddr {
    let [high, low] = (switch as u16).to_be_bytes();
    MacAddr([0x02, 0x73, 0x77, 0x00, high, low])
}

impl Network {
    /// Gives each port of a fabric an interface and a neighbour of the same place.
    pub(crate) fn add_addresses(&mut self) {
        let mut subnets = HashMap::new();
        for at in self.ports().collect::<Vec<_>>() {
            let (own, theirs) = match self.link(at).peer {
                Peer::Host(host) => (
                    (
                        Ipv4Net::new_assert(host.in_subnet(1), 30),
                        HostId::GATEWAY_MAC,
                    ),
                    (host.in_subnet(2), host.mac()),
                ),
                Peer::Switch(other) => {
                    let next = LINK_SUBNETS + 2 * subnets.len() as u32;
                    let own = *subnets.entry(at.min(other)).or_insert(next) + u32::from(other < at);
                    (
                        (Ipv4Net::new_assert(own.into(), 31), switch_mac(at.switch)),
                        (Ipv4Addr::from(own ^ 1), switch_mac(other.switch)),
                    )
                }
            };
            let config = Arc::make_mut(&mut self.switches[at.switch].config);
            config.interfaces.push(Interface {
                on: Attachment::Link(Link::Port(at.port)),
                mac: own.1,
                addresses: vec![own.0.into()],
            });
            let (address, interface) = (theirs.0.into(), at.port.0.into());
            config.neighbors.push(Neighbor {
                at: NextHop { address, interface },
                mac: theirs.1,
            });
        }
        self.distances = self.distances(&HashSet::new());
    }

    /// Gives each switch the routes that it starts with.
    pub(crate) fn add_routes(&mut self) {
        for (switch, routes) in self.routes(Nanos::ZERO).into_iter().enumerate() {
            Arc::make_mut(&mut self.switches[switch].config).routes = routes;
        }
    }

    /// The ports whose links are down at an instant.
    pub fn down_at(&self, now: Nanos) -> HashSet<SwitchPort> {
        let failures = self.failures.iter();
        let present = failures.filter(|failure| (failure.from..failure.until).contains(&now));
        present.flat_map(|failure| self.ends(failure.at)).collect()
    }

    /// What the failures cause, in order.
    pub fn changes(&self) -> Vec<(Nanos, Change)> {
        let ends = self.failures.iter().flat_map(|it| [it.from, it.until]);
        let both = |at| {
            [
                (at, Change::Links),
                (at + self.convergence, Change::Routes(at)),
            ]
        };
        let mut changes: Vec<_> = ends.filter(|&at| at != Nanos::MAX).flat_map(both).collect();
        changes.sort_unstable();
        changes.dedup();
        changes
    }

    /// For each switch, the ports that lead to other switches and are up, with those switches.
    fn adjacent(&self, down: &HashSet<SwitchPort>) -> Vec<Vec<(SwitchPort, usize)>> {
        let peer = |at| match self.link(at).peer {
            Peer::Switch(other) if !down.contains(&at) => Some((at, other.switch)),
            _ => None,
        };
        let of = |switch| self.ports_of(switch).filter_map(peer).collect();
        (0..self.switches.len()).map(of).collect()
    }

    fn distances(&self, down: &HashSet<SwitchPort>) -> Vec<Vec<u16>> {
        let adjacent = self.adjacent(down);
        let mut all = vec![Vec::new(); adjacent.len()];
        for leaf in self.hosts.iter().map(|host| host.at.switch) {
            let distances = &mut all[leaf];
            if !distances.is_empty() {
                continue;
            }
            distances.resize(adjacent.len(), UNREACHABLE);
            distances[leaf] = 0;
            let mut reached = VecDeque::from([leaf]);
            while let Some(switch) = reached.pop_front() {
                for &(_, next) in &adjacent[switch] {
                    if distances[next] == UNREACHABLE {
                        distances[next] = distances[switch] + 1;
                        reached.push_back(next);
                    }
                }
            }
        }
        all
    }

    /// Each switch's routes over the links that are up at an instant. Hosts in a row that have the
    /// same next hops share their prefixes.
    pub fn routes(&self, now: Nanos) -> Vec<Vec<Route>> {
        let down = self.down_at(now);
        let (adjacent, distances) = (self.adjacent(&down), self.distances(&down));
        let of_switch = |(switch, adjacent): (usize, &Vec<(SwitchPort, usize)>)| {
            let config = &self.switches[switch].config;
            let (mut spans, mut end) = (Vec::<(u16, u16, Vec<NextHop>)>::new(), 0);
            for hosts in self.hosts.chunk_by(|a, b| a.at.switch == b.at.switch) {
                let distances = &distances[hosts[0].at.switch];
                let nearer = adjacent
                    .iter()
                    .filter(|it| distances[it.1] < distances[switch]);
                let via = nearer.map(|(at, _)| config.neighbors[at.port.index()].at);
                let via: Vec<_> = via.take(limits::NEXT_HOPS).collect();
                let first = end;
                end += hosts.len() as u16;
                match spans.last_mut() {
                    Some(span) if span.2 == via => span.1 = end,
                    _ => spans.push((first, end, via)),
                }
            }
            spans.retain(|(.., via)| !via.is_empty());
            let routes = spans.iter().flat_map(|(first, end, via)| {
                let (first, last) = (HostId(*first).in_subnet(0), HostId(end - 1).in_subnet(3));
                Ipv4Subnets::new(first, last, 0).map(|prefix| Route {
                    prefix: IpNet::V4(prefix),
                    via: via.clone(),
                })
            });
            routes.collect()
        };
        adjacent.iter().enumerate().map(of_switch).collect()
    }

    /// The switches' configurations once their routes suit the links that were up at an instant.
    pub fn rerouted(&self, now: Nanos) -> impl Iterator<Item = Config> {
        let switches = self.switches.iter().zip(self.routes(now));
        switches.map(|(switch, routes)| Config {
            routes,
            ..Config::clone(&switch.config)
        })
    }

    /// The links between switches on a shortest path from one host's link to another's.
    pub(crate) fn distance(&self, from: HostId, to: HostId) -> u16 {
        self.distances[self.host(to).at.switch][self.host(from).at.switch]
    }

    /// The most links between switches that lie between two hosts.
    pub(crate) fn diameter(&self) -> u16 {
        let leaves = self.distances.iter().filter(|it| !it.is_empty());
        let between = leaves.flat_map(|it| {
            it.iter()
                .zip(&self.distances)
                .filter(|(_, other)| !other.is_empty())
        });
        let reachable = between.map(|(&it, _)| it).filter(|&it| it != UNREACHABLE);
        reachable.max().unwrap_or(0)
    }

    /// No packet spends longer on links between switches, while none is down.
    pub(crate) fn longest_crossing(&self) -> Nanos {
        let delays = self.switches.iter().flat_map(|switch| {
            let onward = switch
                .links
                .iter()
                .filter(|it| matches!(it.peer, Peer::Switch(_)));
            onward.map(|link| link.delay + switch.latency)
        });
        Nanos(delays.max().unwrap_or_default().0 * u64::from(self.diameter()))
    }

    /// The links at the two ends that a flow uses: one of the pairs that are nearest each other.
    pub fn ends_of_flow(&self, from: HostId, to: HostId, choice: usize) -> (HostId, HostId) {
        if (self.host(from).links, self.host(to).links) == (1, 1) {
            return (from, to);
        }
        let pairs = (self.links_of(from)).flat_map(|a| self.links_of(to).map(move |b| (a, b)));
        let least = pairs.clone().map(|(a, b)| self.distance(a, b)).min();
        let nearest: Vec<_> = pairs
            .filter(|&(a, b)| Some(self.distance(a, b)) == least)
            .collect();
        nearest[choice % nearest.len()]
    }

    /// A port of each link on a shortest path, from the source's on. Where there is a choice it is
    /// the fastest link, and then the shortest.
    pub(crate) fn path(
        &self,
        from: HostId,
        to: HostId,
    ) -> impl Iterator<Item = SwitchPort> + Clone {
        let (first, last) = (self.host(from).at, self.host(to).at);
        let distances = &self.distances[last.switch];
        let step = move |switch: usize| {
            let links = self.ports_of(switch).filter_map(|at| match self.link(at) {
                link @ super::Link {
                    peer: Peer::Switch(next),
                    ..
                } if distances[next.switch] < distances[switch] => {
                    Some((link.speed, std::cmp::Reverse(link.delay), *next))
                }
                _ => None,
            });
            links.max().map(|(.., next)| next)
        };
        let onward = move |at: &SwitchPort| (at.switch != last.switch).then(|| step(at.switch))?;
        std::iter::successors(Some(first), onward).chain([last])
    }
}

//! The slow path's state: it answers requests, and tells the workers what it learns.

use super::channel::FarEnd;
use super::icmp::Received;
use super::neighbors::{LastSeen, Neighbors};
use super::{Channel, Discovery, MAX_REPLY, Origin, Reply, Request};
use crate::stats::NeighborEntry;
use crate::tables::adjacency::{Snapshot, Version};
use crate::tables::fib::Fib;
use crate::tables::links::Links;
use std::collections::HashMap;
use std::sync::Arc;
use switch_config::{Config, Nanos, NextHop};

/// The most requests taken from one ring in one run, so that a busy ring cannot hold the others up.
const RING_QUOTA: usize = 256;
/// How soon to try again when a worker has not made room.
const RETRY: Nanos = Nanos(1_000_000);

pub struct Service {
    neighbors: Neighbors,
    links: Arc<Links>,
    snapshot: Arc<Snapshot>,
    /// Older snapshots, kept until no worker holds them, so that no worker ever frees one.
    retired: Vec<Arc<Snapshot>>,
    channels: Vec<FarEnd>,
}

impl Service {
    /// The slow path, and a channel to it for each worker.
    pub fn new(config: &Config, links: Arc<Links>, workers: usize) -> (Self, Vec<Channel>) {
        let (near, channels) = (0..workers)
            .map(|_| Channel::new(config.ports.len()))
            .unzip();
        let neighbors = static_neighbors(config);
        let fib = Arc::new(Fib::new(config));
        let snapshot = Snapshot::new(
            fib,
            (Version::default(), None),
            &links,
            neighbors.statuses(),
        );
        let service = Self {
            neighbors,
            links,
            snapshot: Arc::new(snapshot),
            retired: Vec::new(),
            channels,
        };
        (service, near)
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    /// Makes the snapshot that goes with a new plan. A new `fib` starts a new epoch.
    pub fn replan(
        &mut self,
        config: &Config,
        links: Arc<Links>,
        fib: Option<Fib>,
    ) -> Arc<Snapshot> {
        let mut version = self.snapshot.version;
        version.plan = version.serial + 1;
        version.epoch += u64::from(fib.is_some());
        if let Some(fib) = &fib {
            self.carry_over(config, fib);
        }
        let before = std::mem::replace(&mut self.links, links);
        (self.neighbors).lose_links(|port| before.link_of(port).up && !self.links.link_of(port).up);
        self.publish(
            fib.map_or_else(|| self.snapshot.fib.clone(), Arc::new),
            version,
        );
        self.snapshot.clone()
    }

    /// Learned neighbours stay if their interface and subnet do.
    fn carry_over(&mut self, config: &Config, fib: &Fib) {
        let places: HashMap<_, _> = fib.interfaces.iter().map(|it| &it.name).zip(0..).collect();
        let mut neighbors = static_neighbors(config);
        for (NextHop { address, interface }, entry) in self.neighbors.entries() {
            let name = &self.snapshot.fib.interface(interface).name;
            let hop = places
                .get(name)
                .map(|&interface| NextHop { address, interface });
            if let Some(hop) = hop.filter(|&hop| fib.is_neighbor(hop)) {
                neighbors.inherit(fib, hop, *entry);
            }
        }
        self.neighbors = neighbors;
    }

    pub fn run(&mut self, now: Nanos, mut wake: impl FnMut(usize)) -> Option<Nanos> {
        let replied: Vec<_> = (0..self.channels.len())
            .map(|it| self.serve(it, now))
            .collect();
        self.neighbors.run_timers(now);
        let solicited = self.send_solicitations();
        if self.neighbors.changed {
            self.publish(self.snapshot.fib.clone(), self.snapshot.version);
        }
        for (worker, channel) in self.channels.iter_mut().enumerate() {
            if replied[worker] || channel.behind || (solicited && worker == 0) {
                channel.behind =
                    channel.behind && channel.snapshots.push(self.snapshot.clone()).is_err();
                wake(worker);
            }
        }
        self.retired.retain(|old| Arc::strong_count(old) > 1);

        let unfinished =
            |channel: &FarEnd| channel.behind || channel.requests.iter().any(|it| !it.is_empty());
        let retry = self.channels.iter().any(unfinished).then_some(now + RETRY);
        self.neighbors
            .next_deadline()
            .into_iter()
            .chain(retry)
            .min()
    }

    pub fn neighbor_rows(&self, now: Nanos) -> Vec<NeighborEntry> {
        let rows = self.neighbors.entries().map(|(hop, entry)| NeighborEntry {
            address: hop.address,
            mac: entry.mac().map(|mac| mac.to_string()),
            interface: self.snapshot.fib.interface(hop.interface).name.clone(),
            state: entry.state,
            age_ns: entry
                .seen
                .and_then(|seen| seen.port.map(|_| (now - seen.at).0)),
        });
        rows.collect()
    }

    /// Takes one worker's requests while there is room to reply. Returns whether it replied.
    fn serve(&mut self, worker: usize, now: Nanos) -> bool {
        let mut replied = false;
        let mut bytes = Vec::new();
        for kind in 0..self.channels[worker].requests.len() {
            for _ in 0..RING_QUOTA {
                let channel = &mut self.channels[worker];
                if !channel.replies.has_room(MAX_REPLY) {
                    return replied;
                }
                let Some((epoch, request)) = channel.requests[kind].receive(&mut bytes) else {
                    break;
                };
                if epoch == self.snapshot.version.epoch
                    && let Some((origin, frame)) = self.handle(request, &bytes, now)
                {
                    let reply = Reply {
                        epoch,
                        interface: origin.interface,
                        discovery: matches!(request, Request::Discovery(..)),
                    };
                    replied |= self.channels[worker].replies.send(reply, &frame);
                }
            }
        }
        replied
    }

    fn handle(&mut self, request: Request, bytes: &[u8], now: Nanos) -> Option<(Origin, Vec<u8>)> {
        let fib = &self.snapshot.fib;
        let received = |origin: Origin, from| Received::new(fib, origin.interface, from, bytes);
        match request {
            Request::Use(hop) => {
                self.neighbors.used(fib, hop, now);
                None
            }
            Request::Discovery(origin, message) => {
                let answer = message.answer(fib.interface(origin.interface));
                self.learn(origin, message, now);
                Some((origin, answer?))
            }
            Request::Echo(origin, from) => Some((origin, received(origin, from)?.echo_reply()?)),
            Request::Error(origin, from, problem) => {
                Some((origin, received(origin, from)?.error(problem)?))
            }
        }
    }

    fn learn(&mut self, origin: Origin, message: Discovery, now: Nanos) {
        let hop = NextHop {
            address: message.sender,
            interface: origin.interface,
        };
        let seen = LastSeen {
            mac: message.mac,
            port: Some(origin.port),
            at: now,
        };
        let fib = &self.snapshot.fib;
        if fib.is_neighbor(hop) {
            self.neighbors.heard(fib, hop, seen, message.effect);
        }
    }

    /// Hands the table's solicitations to the first worker. One that finds no room is sent again later.
    fn send_solicitations(&mut self) -> bool {
        let mut sent = false;
        for solicitation in self.neighbors.solicitations.drain(..) {
            let reply = Reply {
                epoch: self.snapshot.version.epoch,
                interface: solicitation.hop.interface,
                discovery: true,
            };
            if let Some(frame) = solicitation.frame(self.snapshot.fib.interface(reply.interface)) {
                sent |= self.channels[0].replies.send(reply, &frame);
            }
        }
        sent
    }

    fn publish(&mut self, fib: Arc<Fib>, mut version: Version) {
        version.serial += 1;
        let new = Snapshot::new(
            fib,
            (version, Some(&self.snapshot)),
            &self.links,
            self.neighbors.statuses(),
        );
        self.neighbors.changed = false;
        self.retired.retain(|old| Arc::strong_count(old) > 1);
        (self.retired).push(std::mem::replace(&mut self.snapshot, Arc::new(new)));
        for channel in &mut self.channels {
            // A plan's first snapshot reaches the workers with it.
            channel.behind = version.serial != version.plan;
        }
    }
}

fn static_neighbors(config: &Config) -> Neighbors {
    let mut neighbors = Neighbors::default();
    for neighbor in &config.neighbors {
        neighbors.fix(neighbor.at, neighbor.mac);
    }
    neighbors.changed = false;
    neighbors
}

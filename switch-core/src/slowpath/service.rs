//! The slow path's state: it answers requests, and tells the workers what it learns.

use super::icmp::Received;
use super::line::FarEnd;
use super::neighbors::{Neighbors, Sighting};
use super::{Discovery, Line, MAX_REPLY, Origin, Reply, Request};
use crate::route::{Fib, Snapshot};
use crate::stats::NeighborEntry;
use std::collections::HashMap;
use std::sync::Arc;
use switch_config::{Config, Nanos, NextHop};

/// The most requests taken from one lane in one run, so that a busy lane cannot hold the others up.
const LANE_QUOTA: usize = 256;
/// How soon to try again when a worker has not made room.
const RETRY: Nanos = Nanos(1_000_000);

pub struct Service {
    neighbors: Neighbors,
    snapshot: Arc<Snapshot>,
    /// Older snapshots, kept until no worker holds them, so that no worker ever frees one.
    retired: Vec<Arc<Snapshot>>,
    lines: Vec<FarEnd>,
}

impl Service {
    /// The slow path, and a line to it for each worker.
    pub fn new(config: &Config, workers: usize) -> (Self, Vec<Line>) {
        let (near, lines) = (0..workers).map(|_| Line::new(config.ports.len())).unzip();
        let neighbors = static_neighbors(config);
        let snapshot = Snapshot::new(Arc::new(Fib::new(config)), 0, neighbors.statuses());
        let service = Self {
            neighbors,
            snapshot: Arc::new(snapshot),
            retired: Vec::new(),
            lines,
        };
        (service, near)
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    /// Starts a new epoch. Learned neighbours stay if their interface and subnet do.
    pub fn reconfigure(&mut self, config: &Config, fib: Fib) {
        let places: HashMap<_, _> = fib.interfaces.iter().map(|it| &it.name).zip(0..).collect();
        let mut neighbors = static_neighbors(config);
        for (NextHop { address, interface }, entry) in self.neighbors.entries() {
            let name = &self.snapshot.fib.interface(interface).name;
            let hop = places
                .get(name)
                .map(|&interface| NextHop { address, interface });
            if let Some(hop) = hop.filter(|&hop| fib.is_neighbor(hop)) {
                neighbors.inherit(&fib, hop, *entry);
            }
        }
        self.neighbors = neighbors;
        self.publish(Arc::new(fib), self.snapshot.epoch + 1);
    }

    pub fn run(&mut self, now: Nanos, mut wake: impl FnMut(usize)) -> Option<Nanos> {
        let replied: Vec<_> = (0..self.lines.len())
            .map(|it| self.serve(it, now))
            .collect();
        self.neighbors.run_timers(now);
        let asked = self.send_questions();
        if self.neighbors.changed {
            self.publish(self.snapshot.fib.clone(), self.snapshot.epoch);
        }
        for (worker, line) in self.lines.iter_mut().enumerate() {
            if replied[worker] || line.behind || (asked && worker == 0) {
                line.behind = line.behind && line.snapshots.push(self.snapshot.clone()).is_err();
                wake(worker);
            }
        }
        self.retired.retain(|old| Arc::strong_count(old) > 1);

        let unfinished = |line: &FarEnd| line.behind || line.lanes.iter().any(|it| !it.is_empty());
        let retry = self.lines.iter().any(unfinished).then_some(now + RETRY);
        self.neighbors
            .next_deadline()
            .into_iter()
            .chain(retry)
            .min()
    }

    pub fn neighbor_rows(&self, now: Nanos) -> Vec<NeighborEntry> {
        let rows = self.neighbors.entries().map(|(hop, entry)| NeighborEntry {
            address: hop.address,
            mac: entry.seen.map(|seen| seen.mac.to_string()),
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
        for lane in 0..self.lines[worker].lanes.len() {
            for _ in 0..LANE_QUOTA {
                let line = &mut self.lines[worker];
                if !line.replies.has_room(MAX_REPLY) {
                    return replied;
                }
                let Some((epoch, request)) = line.lanes[lane].receive(&mut bytes) else {
                    break;
                };
                if epoch == self.snapshot.epoch
                    && let Some((origin, frame)) = self.handle(request, &bytes, now)
                {
                    let reply = Reply {
                        epoch,
                        interface: origin.interface,
                        discovery: matches!(request, Request::Discovery(..)),
                    };
                    replied |= self.lines[worker].replies.send(reply, &frame);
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
        let seen = Sighting {
            mac: message.mac,
            port: Some(origin.port),
            at: now,
        };
        let fib = &self.snapshot.fib;
        if fib.is_neighbor(hop) {
            self.neighbors.heard(fib, hop, seen, message.evidence);
        }
    }

    /// Hands the table's questions to the first worker. One that finds no room is asked again later.
    fn send_questions(&mut self) -> bool {
        let mut sent = false;
        for question in self.neighbors.questions.drain(..) {
            let reply = Reply {
                epoch: self.snapshot.epoch,
                interface: question.hop.interface,
                discovery: true,
            };
            if let Some(frame) = question.frame(self.snapshot.fib.interface(reply.interface)) {
                sent |= self.lines[0].replies.send(reply, &frame);
            }
        }
        sent
    }

    fn publish(&mut self, fib: Arc<Fib>, epoch: u64) {
        let new = Arc::new(Snapshot::new(fib, epoch, self.neighbors.statuses()));
        self.neighbors.changed = false;
        self.retired.retain(|old| Arc::strong_count(old) > 1);
        // The first snapshot of an epoch reaches the workers with their new configuration.
        let same_epoch = epoch == self.snapshot.epoch;
        self.retired
            .push(std::mem::replace(&mut self.snapshot, new));
        for line in &mut self.lines {
            line.behind = same_epoch;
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

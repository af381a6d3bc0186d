//! When each flow starts, between which hosts, and how long it is.

use crate::setup::{Pattern, Setup, Traffic};
use switch_config::{Bytes, Nanos, PortId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NewFlow {
    pub source: PortId,
    pub destination: PortId,
    pub size: Option<Bytes>,
}

/// The arrivals of one `[traffic.NAME]` table.
pub struct Workload<'a> {
    traffic: &'a Traffic,
    /// Its own generator, so that every variant of a scenario meets the same flows.
    random: fastrand::Rng,
    /// The mean time between Poisson arrivals and the time of the next, in nanoseconds.
    mean_gap: f64,
    clock: f64,
}

impl<'a> Workload<'a> {
    pub fn new(setup: &Setup, traffic: &'a Traffic) -> Self {
        let mix = |seed: u64, byte| fastrand::Rng::with_seed(seed ^ u64::from(byte)).u64(..);
        let seed = fastrand::Rng::with_seed(setup.seed).u64(..);
        Self {
            traffic,
            random: fastrand::Rng::with_seed(traffic.name.bytes().fold(seed, mix)),
            mean_gap: 1e9 / poisson_flows_a_second(setup, traffic),
            clock: traffic.start.0 as f64,
        }
    }

    /// When [`Workload::arrive`] is first due.
    pub fn first(&mut self) -> Nanos {
        match self.traffic.pattern {
            Pattern::Poisson { .. } => self.next_poisson(),
            Pattern::Long { .. } | Pattern::Incast { .. } => self.traffic.start,
        }
    }

    /// Gives `start` the flows that are due, each with its instant, and returns when to call again.
    pub fn arrive(&mut self, now: Nanos, mut start: impl FnMut(Nanos, NewFlow)) -> Nanos {
        let (fan_in, spread, size, every) = match self.traffic.pattern {
            Pattern::Long { fan_in, spread } => (fan_in, spread, None, None),
            Pattern::Incast {
                fan_in,
                spread,
                size,
                every,
            } => (fan_in, spread, Some(size), every),
            Pattern::Poisson { ref sizes, .. } => {
                let size = Some(sizes.quantile(self.random.f64()));
                let (source, destination) = self.random_pair();
                start(
                    now,
                    NewFlow {
                        source,
                        destination,
                        size,
                    },
                );
                return self.next_poisson();
            }
        };
        for (source, destination) in pairs(self.traffic, fan_in) {
            let at = now + Nanos(self.random.u64(..=spread.0));
            start(
                at,
                NewFlow {
                    source,
                    destination,
                    size,
                },
            );
        }
        every.map_or(Nanos::MAX, |every| now + every)
    }

    fn next_poisson(&mut self) -> Nanos {
        self.clock -= self.mean_gap * (1.0 - self.random.f64()).ln();
        Nanos(self.clock as u64)
    }

    fn random_pair(&mut self) -> (PortId, PortId) {
        let Traffic { from, to, .. } = self.traffic;
        loop {
            let source = from[self.random.usize(..from.len())];
            let destination = to[self.random.usize(..to.len())];
            if source != destination {
                return (source, destination);
            }
        }
    }
}

/// Deals the senders out in turn, `fan_in` to each receiver. No host sends to itself.
pub fn pairs(traffic: &Traffic, fan_in: u32) -> impl Iterator<Item = (PortId, PortId)> {
    let mut senders = traffic.from.iter().copied().cycle();
    let flows = traffic.to.iter();
    let flows = flows.flat_map(move |&to| std::iter::repeat_n(to, fan_in as usize));
    flows.filter_map(move |to| Some((senders.by_ref().take(2).find(|&from| from != to)?, to)))
}

/// The rate of arrivals at which payload takes `load` of the senders' or the receivers' links,
/// whichever are slower together. Zero for other patterns.
pub fn poisson_flows_a_second(setup: &Setup, traffic: &Traffic) -> f64 {
    match &traffic.pattern {
        Pattern::Poisson { load, sizes } => {
            let capacity = capacity(setup, &traffic.from).min(capacity(setup, &traffic.to));
            load * capacity / (8.0 * sizes.mean())
        }
        Pattern::Long { .. } | Pattern::Incast { .. } => 0.0,
    }
}

/// The speeds of these hosts together, in bits a second.
pub fn capacity(setup: &Setup, hosts: &[PortId]) -> f64 {
    let speeds = hosts.iter().map(|&port| setup.host(port).speed.0 as f64);
    speeds.sum()
}

//! When each flow starts, between which hosts, and how long it is.

use crate::network::FlowId;
use crate::path::Path;
use crate::setup::{FlowList, HostId, Pattern, Setup, Traffic};
use crate::transport::Flow;
use switch_config::{Bytes, Nanos};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NewFlow {
    pub source: HostId,
    pub destination: HostId,
    pub size: Option<Bytes>,
    /// Its place in its traffic's list.
    pub listed: Option<u32>,
}

impl NewFlow {
    /// As a flow of the traffic at `index`, which has started so many `before` it.
    pub fn start(
        self,
        id: FlowId,
        (setup, index): (&Setup, usize),
        before: u64,
        now: Nanos,
    ) -> Flow {
        // Two traffics between the same hosts are not to share their ports, and so their paths.
        const PORTS_APART: u64 = 251;
        let (traffic, place) = (&setup.traffic[index], self.listed.map_or(before, u64::from));
        let nth = place + PORTS_APART * index as u64;
        let path = Path::new(
            &setup.network,
            traffic,
            (self.source, self.destination),
            nth,
        );
        Flow::new(
            id,
            (index, traffic, place),
            path,
            self.size,
            &setup.switch,
            now,
        )
    }

    fn between((source, destination): (HostId, HostId), size: Option<Bytes>) -> Self {
        Self {
            source,
            destination,
            size,
            listed: None,
        }
    }

    fn listed(list: &FlowList, place: u32) -> Self {
        let flow = &list.flows[place as usize];
        Self {
            listed: Some(place),
            ..Self::between((flow.source, flow.destination), flow.size)
        }
    }
}

/// The arrivals of one `[traffic.NAME]` table.
pub struct Workload<'a> {
    traffic: &'a Traffic,
    random: fastrand::Rng,
    /// The mean time between Poisson arrivals and the time of the next, in nanoseconds.
    mean_gap: f64,
    clock: f64,
    /// The listed flows that the clock has yet to start, the latest first.
    timed: Vec<(Nanos, u32)>,
    /// How often each trigger has fired.
    firings: Vec<u32>,
}

impl<'a> Workload<'a> {
    pub fn new(setup: &Setup, traffic: &'a Traffic) -> Self {
        let (mut timed, mut firings) = (Vec::new(), Vec::new());
        if let Pattern::Listed(list) = &traffic.pattern {
            let starts = list.flows.iter().zip(0..);
            timed.extend(
                starts.filter_map(|(flow, place)| Some((traffic.start + flow.start?, place))),
            );
            timed.sort_unstable_by(|a, b| b.cmp(a));
            firings.resize(list.triggers.len(), 0);
        }
        Self {
            timed,
            firings,
            traffic,
            random: setup.random_for(&traffic.name),
            mean_gap: 1e9 / poisson_flows_a_second(setup, traffic),
            clock: traffic.start.0 as f64,
        }
    }

    /// When [`Workload::arrive`] is first due.
    pub fn first(&mut self) -> Nanos {
        match self.traffic.pattern {
            Pattern::Poisson { .. } => self.next_poisson(),
            Pattern::Long { .. } | Pattern::Incast { .. } => self.traffic.start,
            Pattern::Listed(_) => self.next_listed(),
        }
    }

    fn next_listed(&self) -> Nanos {
        self.timed.last().map_or(Nanos::MAX, |&(at, _)| at)
    }

    /// The flows that a trigger starts, now that it fires.
    pub fn fire(&mut self, trigger: u32) -> Vec<NewFlow> {
        let Pattern::Listed(list) = &self.traffic.pattern else {
            return Vec::new();
        };
        let flows = list.triggers[trigger as usize].fire(&mut self.firings[trigger as usize]);
        flows
            .iter()
            .map(|&place| NewFlow::listed(list, place))
            .collect()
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
                start(now, NewFlow::between(self.random_pair(), size));
                return self.next_poisson();
            }
            Pattern::Listed(ref list) => {
                while let Some((_, place)) = self.timed.pop_if(|(at, _)| *at <= now) {
                    start(now, NewFlow::listed(list, place));
                }
                return self.next_listed();
            }
        };
        let mut turn = now;
        for pair in pairs(self.traffic, fan_in) {
            start(
                turn + Nanos(self.random.u64(..=spread.0)),
                NewFlow::between(pair, size),
            );
            turn = turn + self.traffic.stagger;
        }
        every.map_or(Nanos::MAX, |every| now + every)
    }

    fn next_poisson(&mut self) -> Nanos {
        self.clock -= self.mean_gap * (1.0 - self.random.f64()).ln();
        Nanos(self.clock as u64)
    }

    fn random_pair(&mut self) -> (HostId, HostId) {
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

/// Takes the senders in turn, `fan_in` to each receiver. No host sends to itself.
pub fn pairs(traffic: &Traffic, fan_in: u32) -> impl Iterator<Item = (HostId, HostId)> {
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
        Pattern::Long { .. } | Pattern::Incast { .. } | Pattern::Listed(_) => 0.0,
    }
}

/// The speeds of these hosts together, in bits a second.
pub fn capacity(setup: &Setup, hosts: &[HostId]) -> f64 {
    let speeds = hosts
        .iter()
        .flat_map(|&host| setup.network.links_of(host))
        .map(|host| setup.host(host).speed.0 as f64);
    speeds.sum()
}

//! Looks at a run at even instants, and puts its results together at the end.

use super::tally::{Counts, Tally};
use super::world::World;
use crate::results::{self, Convergence, PROBES, Recorder, Run, Source, Timeline, Totals};
use crate::setup::{Peer, Setup, SwitchPort, Target};
use switch_config::{Bytes, Nanos};
use switch_core::stats::Stats;

/// Goodput has converged when this many samples in a row are near the target.
const STEADY_SAMPLES: usize = 10;

pub struct Meter<'a> {
    setup: &'a Setup,
    recorder: Recorder<SwitchPort>,
    probes_taken: u64,
    warming_up: bool,
}

impl<'a> Meter<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let streams = setup.traffic.iter().map(|traffic| traffic.name.clone());
        Self {
            setup,
            recorder: Recorder::new(setup.watch.clone(), streams.collect()),
            probes_taken: 0,
            warming_up: setup.warmup > Nanos::ZERO,
        }
    }

    fn next_probe(&self) -> Option<Nanos> {
        let probes = u64::from(self.setup.samples) * PROBES;
        let elapsed = u128::from(self.setup.duration.0) * u128::from(self.probes_taken + 1);
        (self.probes_taken < probes).then(|| Nanos((elapsed / u128::from(probes)) as u64))
    }

    /// When [`Meter::observe`] is next due; `None` at the end of the run.
    pub fn next_instant(&self) -> Option<Nanos> {
        let probe = self.next_probe()?;
        Some(if self.warming_up {
            probe.min(self.setup.warmup)
        } else {
            probe
        })
    }

    /// Returns whether a sample has ended.
    pub fn observe(&mut self, world: &mut World) -> bool {
        let Some(now) = self.next_instant() else {
            return false;
        };
        if self.warming_up && now == self.setup.warmup {
            self.end_warmup(world);
            return false;
        }
        let switches = &world.switches;
        let fullest = switches.iter().map(|switch| switch.buffer_used()).max();
        self.recorder
            .probe(fullest.unwrap_or_default(), |at, class| {
                switches[at.switch].queue(at.port, class)
            });
        self.probes_taken += 1;
        let ends_sample = self.probes_taken.is_multiple_of(PROBES);
        if ends_sample {
            self.recorder.end_sample(now, totals(&world.hosts.tallies));
        }
        ends_sample
    }

    fn end_warmup(&mut self, world: &mut World) {
        self.warming_up = false;
        for switch in 0..world.switches.len() {
            world.with_switch(switch, |it, links| it.control(links, |it| it.clear()));
        }
        let hosts = &mut world.hosts;
        hosts.links.clear_counters();
        world.first_drop = None;
        hosts
            .tallies
            .iter_mut()
            .for_each(|tally| tally.end_warmup());
        let long_flows = hosts.flows.iter_mut().filter(|flow| flow.size.is_none());
        long_flows.for_each(|flow| flow.delivered = Bytes::ZERO);
    }

    pub fn finish(self, mut world: World) -> Run {
        let (setup, hosts) = (self.setup, &mut world.hosts);
        for flow in hosts.flows.iter_mut() {
            hosts.tallies[flow.traffic].close(setup, flow, None);
        }
        let stats = world.switches.iter().map(|switch| switch.stats()).collect();
        let lost = |sender| hosts.links.lost(sender);
        let mut run = results(
            setup,
            Source::Sim,
            &self.recorder,
            &mut hosts.tallies,
            (stats, lost),
        );
        run.summary.first_drop = world.first_drop;
        run
    }
}

/// Of a run whose flows have all been closed. `lost` says what the link from a port or a host lost.
pub fn results(
    setup: &Setup,
    source: Source,
    recorder: &Recorder<SwitchPort>,
    tallies: &mut [Tally],
    (stats, lost): (Vec<Stats>, impl Fn(Peer) -> u64),
) -> Run {
    let timeline = recorder.network_timeline(&setup.network);

    let first = tallies.iter().filter_map(|it| it.first_start).min();
    let last = tallies.iter().map(|it| it.last_delivery).max();
    let active = last.unwrap_or_default() - first.unwrap_or_default().max(setup.warmup);

    let (stats, fabric) = results::combine(&setup.network, stats, active, lost);
    let mut run = Run::new(&setup.name, source, setup.warmup, timeline, stats);
    run.add_fabric(fabric);
    for (index, (traffic, tally)) in setup.traffic.iter().zip(&*tallies).enumerate() {
        let mut result = tally.report(setup, traffic);
        let ends = traffic.targets.iter().skip(1).map(|next| next.at);
        let targets = traffic.targets.iter().zip(ends.chain([traffic.stop]));
        let converge = |(target, end)| convergence(&run.timeline, index, target, end);
        result.convergence = targets.map(converge).collect();
        run.traffic.push(result);
    }
    let delivered = run
        .traffic
        .iter()
        .map(|result| result.delivered_bytes)
        .sum();
    run.summary.goodput_bps = Some(results::bits_a_second(
        delivered,
        setup.duration - setup.warmup,
    ));

    if setup.keeps_flows {
        run.flows = tallies
            .iter_mut()
            .flat_map(|it| std::mem::take(&mut it.flows))
            .collect();
    }
    run.variant = setup.variant.clone();
    run.swept = setup.swept.clone();
    run.seed = Some(setup.seed);
    run
}

/// What all traffic has counted since the start.
pub fn totals(tallies: &[Tally]) -> Totals {
    let counts = || tallies.iter().map(|tally| &tally.counts);
    let sum = |field: fn(&Counts) -> u64| counts().map(field).sum();
    Totals {
        stream_bytes: counts().map(|counts| counts.payload).collect(),
        dropped: sum(|counts| counts.dropped),
        marked: sum(|counts| counts.marked),
        trimmed: sum(|counts| counts.trimmed),
    }
}

fn convergence(timeline: &Timeline, stream: usize, target: &Target, end: Nanos) -> Convergence {
    let goal = target.goodput.0 as f64;
    let starts = std::iter::once(&0).chain(&timeline.time_ns);
    let spans = starts.zip(&timeline.time_ns);
    let samples: Vec<_> = (spans.zip(&timeline.streams[stream].bps))
        .filter(|&((&from, &to), _)| from >= target.at.0 && to <= end.0)
        .map(|((&from, _), &bps)| (from, (bps as f64 - goal).abs() <= goal * target.within))
        .collect();
    let mut stretches = samples.windows(STEADY_SAMPLES);
    let steady = stretches.find(|stretch| stretch.iter().all(|&(_, near)| near));
    Convergence {
        at_ns: target.at.0,
        goodput_bps: target.goodput.0,
        after_ns: steady.map(|stretch| stretch[0].0 - target.at.0),
    }
}

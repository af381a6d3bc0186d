//! The record of a run whose hosts and switches are real: which flows to start, and what came of them.

use super::meter::{results, totals};
use super::schedule::Schedule;
use super::tally::Tally;
use crate::network::FlowId;
use crate::results::{self, Recorder, Run, Source, Totals};
use crate::setup::{HostId, Setup, SwitchPort};
use crate::transport::Flow;
use std::collections::BTreeMap;
use switch_config::{Bytes, Dscp, Nanos};
use switch_core::stats::Stats;

/// A flow that is to start now.
#[derive(Clone, Copy, Debug)]
pub struct LabFlow {
    pub id: u32,
    pub source: HostId,
    pub destination: HostId,
    /// `None` sends until `stop`.
    pub size: Option<Bytes>,
    pub stop: Nanos,
    pub dscp: Dscp,
    pub ack_dscp: Dscp,
    pub ecn: bool,
}

/// Times count from the start of the run.
pub struct LabRun<'a> {
    setup: &'a Setup,
    schedule: Schedule<'a>,
    tallies: Vec<Tally>,
    flows: BTreeMap<u32, Flow>,
    started: u32,
    recorder: Recorder<SwitchPort>,
    samples: u64,
    /// What the switches had counted when they were cleared.
    at_warmup: Totals,
}

impl<'a> LabRun<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let streams = setup.traffic.iter().map(|traffic| traffic.name.clone());
        Self {
            setup,
            schedule: Schedule::new(setup),
            tallies: setup.traffic.iter().map(|_| Tally::default()).collect(),
            flows: BTreeMap::new(),
            started: 0,
            recorder: Recorder::new(setup.watch.clone(), streams.collect()),
            samples: 0,
            at_warmup: Totals::default(),
        }
    }

    /// When [`LabRun::start`] may next have a flow, unless one finishes first.
    pub fn due(&self) -> Nanos {
        self.schedule.due()
    }

    pub fn start(&mut self, now: Nanos) -> Option<LabFlow> {
        let mut steps =
            std::iter::from_fn(|| (self.schedule.due() <= now).then(|| self.schedule.take()));
        let (index, new) = steps.find_map(|step| step)?;
        let (id, traffic) = (self.started, &self.setup.traffic[index]);
        let flow = new.start(
            FlowId(id),
            (self.setup, index),
            self.tallies[index].counts.flows,
            now,
        );
        self.tallies[index].start(now);
        self.started += 1;
        self.flows.insert(id, flow);
        Some(LabFlow {
            id,
            source: new.source,
            destination: new.destination,
            size: new.size,
            stop: traffic.stop,
            dscp: traffic.dscp,
            ack_dscp: traffic.ack_dscp,
            ecn: traffic.ecn,
        })
    }

    /// A flow's receiver has read more of it. Its last byte also counts as its acknowledgement.
    pub fn receive(&mut self, id: u32, bytes: Bytes, now: Nanos) {
        let Some(flow) = self.flows.get_mut(&id) else {
            return;
        };
        let (traffic, tally) = (
            &self.setup.traffic[flow.traffic],
            &mut self.tallies[flow.traffic],
        );
        flow.delivered = flow.delivered + bytes;
        tally.receive(traffic, bytes, now);
        if flow.size == Some(flow.delivered) {
            flow.completed = Some(now);
            tally.complete(self.setup, flow, now);
            tally.close(self.setup, flow, Some(now));
            let listed = traffic.pattern.listed(flow.place).into_iter();
            for trigger in listed
                .flat_map(|it| [it.on_received, it.on_acknowledged])
                .flatten()
            {
                self.schedule.fire(flow.traffic, trigger, now);
            }
            self.flows.remove(&id);
        }
    }

    fn totals(&self, stats: &[Stats]) -> Totals {
        let mut sum = Totals {
            stream_bytes: totals(&self.tallies).stream_bytes,
            ..self.at_warmup
        };
        for own in stats
            .iter()
            .map(|it| results::totals(it, &Totals::default()))
        {
            sum.dropped += own.dropped;
            sum.marked += own.marked;
            sum.trimmed += own.trimmed;
        }
        sum
    }

    /// Takes a reading of every switch. The last is at or after the end of the run.
    pub fn probe(&mut self, stats: &[Stats], now: Nanos) {
        let fullest = stats.iter().map(|it| it.buffer.used_bytes).max();
        self.recorder
            .probe(Bytes(fullest.unwrap_or_default()), |at, class| {
                results::level(&stats[at.switch], at.port, class)
            });
        let now = now.min(self.setup.duration);
        let samples = (u128::from(now.0) * u128::from(self.setup.samples)
            / u128::from(self.setup.duration.0)) as u64;
        if samples > std::mem::replace(&mut self.samples, samples) {
            self.recorder.end_sample(now, self.totals(stats));
        }
    }

    /// The switches have been cleared, just after `stats` were read.
    pub fn end_warmup(&mut self, stats: &[Stats]) {
        self.at_warmup = self.totals(stats);
        self.tallies.iter_mut().for_each(Tally::end_warmup);
        let long_flows = self.flows.values_mut().filter(|flow| flow.size.is_none());
        long_flows.for_each(|flow| flow.delivered = Bytes::ZERO);
    }

    pub fn finish(mut self, stats: Vec<Stats>) -> Run {
        for flow in self.flows.values() {
            self.tallies[flow.traffic].close(self.setup, flow, None);
        }
        let mut run = results(
            self.setup,
            Source::Lab,
            &self.recorder,
            &mut self.tallies,
            (stats, |_| 0),
        );
        run.traffic
            .iter_mut()
            .for_each(|traffic| "tcp".clone_into(&mut traffic.sender));
        run
    }
}

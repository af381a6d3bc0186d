//! Gathers looks at the buffer into the samples of a timeline.

use super::{QueueSeries, Stream, Timeline, bits_a_second};
use crate::setup::{Network, SwitchPort};
use switch_config::{Bytes, Class, Config, Nanos, PortId, Profile};
use switch_core::QueueLevel;

/// The looks that make one sample, in virtual time.
pub const PROBES: u64 = 16;

/// Counters since the start of a run.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub stream_bytes: Vec<u64>,
    pub dropped: u64,
    pub marked: u64,
    pub trimmed: u64,
}

/// The sum and the peak of a level's readings.
#[derive(Clone, Copy, Default)]
struct Gauge {
    sum: u64,
    peak: u64,
}

impl Gauge {
    fn add(&mut self, level: Bytes) {
        self.sum += level.0;
        self.peak = self.peak.max(level.0);
    }

    /// Stands for twice the time, with as many readings.
    fn merge(&mut self, other: Self) {
        self.sum = self.sum.midpoint(other.sum);
        self.peak = self.peak.max(other.peak);
    }
}

#[derive(Clone, Default)]
struct Sample {
    end: Nanos,
    probes: u64,
    buffer: Gauge,
    /// The depth, limit and threshold of each queue.
    queues: Vec<[Gauge; 3]>,
    totals: Totals,
}

/// `P` names a port.
pub struct Recorder<P = PortId> {
    queues: Vec<(P, Class)>,
    streams: Vec<String>,
    samples: Vec<Sample>,
    open: Sample,
}

impl Recorder {
    pub fn timeline(&self, config: &Config) -> Timeline {
        self.described(|port, class| {
            (
                config.ports[port.index()].name.clone(),
                config.profile(port, class),
            )
        })
    }
}

impl Recorder<SwitchPort> {
    pub fn network_timeline(&self, network: &Network) -> Timeline {
        self.described(|at, class| {
            (
                network.port_name(at),
                network.switches[at.switch].config.profile(at.port, class),
            )
        })
    }
}

impl<P: Copy> Recorder<P> {
    pub fn new(queues: Vec<(P, Class)>, streams: Vec<String>) -> Self {
        Self {
            open: empty_sample(queues.len()),
            queues,
            streams,
            samples: Vec::new(),
        }
    }

    pub(super) fn queues(&self) -> &[(P, Class)] {
        &self.queues
    }

    /// Carries on the series at `place` with another queue's readings.
    pub(super) fn replace(&mut self, place: usize, queue: (P, Class)) {
        self.queues[place] = queue;
    }

    /// Adds a queue that has been empty so far, with the limits of the series at `like`.
    pub(super) fn add(&mut self, queue: (P, Class), like: usize) {
        self.queues.push(queue);
        for sample in self.samples.iter_mut().chain([&mut self.open]) {
            let [_, limit, threshold] = sample.queues[like];
            sample.queues.push([Gauge::default(), limit, threshold]);
        }
    }

    /// Whether [`Recorder::note_peak`] would take this for a peak.
    pub(super) fn is_peak(&self, buffer: Bytes) -> bool {
        buffer.0 > self.open.buffer.peak
    }

    pub fn samples(&self) -> usize {
        self.samples.len()
    }

    pub fn probe(&mut self, buffer: Bytes, level: impl Fn(P, Class) -> QueueLevel) {
        self.open.probes += 1;
        self.open.buffer.add(buffer);
        for (&(port, class), [depth, limit, threshold]) in
            self.queues.iter().zip(&mut self.open.queues)
        {
            let level = level(port, class);
            depth.add(level.depth);
            limit.add(level.limit);
            threshold.add(level.threshold.unwrap_or_default());
        }
    }

    /// Catches a burst that comes and goes between two probes.
    pub fn note_peak(&mut self, buffer: Bytes, level: impl Fn(P, Class) -> QueueLevel) {
        if self.is_peak(buffer) {
            self.open.buffer.peak = buffer.0;
            for (&(port, class), [depth, ..]) in self.queues.iter().zip(&mut self.open.queues) {
                depth.peak = depth.peak.max(level(port, class).depth.0);
            }
        }
    }

    pub fn end_sample(&mut self, end: Nanos, totals: Totals) {
        let open = std::mem::replace(&mut self.open, empty_sample(self.queues.len()));
        self.samples.push(Sample {
            end,
            totals,
            ..open
        });
    }

    /// Joins an even number of samples, each of [`PROBES`] looks, in pairs.
    pub fn halve(&mut self) {
        let mut samples = std::mem::take(&mut self.samples).into_iter();
        while let (Some(first), Some(mut second)) = (samples.next(), samples.next()) {
            second.buffer.merge(first.buffer);
            let gauges = second.queues.iter_mut().flatten();
            gauges
                .zip(first.queues.iter().flatten())
                .for_each(|(gauge, &other)| gauge.merge(other));
            self.samples.push(second);
        }
    }

    /// `describe` gives the name of a queue's port, and its profile.
    fn described(&self, describe: impl Fn(P, Class) -> (String, Profile)) -> Timeline {
        let queues = self.queues.iter().enumerate();
        let streams = self.streams.iter().enumerate();
        Timeline {
            time_ns: self.each(|sample| sample.end.0),
            buffer_bytes: self.each(|sample| sample.buffer.sum / sample.probes.max(1)),
            buffer_peak_bytes: self.each(|sample| sample.buffer.peak),
            queues: queues
                .map(|(place, &(port, class))| self.queue(place, class, describe(port, class)))
                .collect(),
            streams: streams
                .map(|(place, name)| self.stream(place, name))
                .collect(),
            dropped: self
                .growth(|totals| totals.dropped)
                .map(|(count, _)| count)
                .collect(),
            marked: self
                .growth(|totals| totals.marked)
                .map(|(count, _)| count)
                .collect(),
            trimmed: self
                .growth(|totals| totals.trimmed)
                .map(|(count, _)| count)
                .collect(),
        }
    }

    fn each(&self, value: impl Fn(&Sample) -> u64) -> Vec<u64> {
        self.samples.iter().map(value).collect()
    }

    /// What a counter gained in each sample, with the sample's length.
    fn growth(&self, counter: impl Fn(&Totals) -> u64) -> impl Iterator<Item = (u64, Nanos)> {
        let step = move |before: &mut (u64, Nanos), sample: &Sample| {
            let (count, time) = std::mem::replace(before, (counter(&sample.totals), sample.end));
            Some((before.0.saturating_sub(count), before.1 - time))
        };
        self.samples.iter().scan((0, Nanos::ZERO), step)
    }

    fn stream(&self, place: usize, name: &str) -> Stream {
        let bytes = self.growth(|totals| totals.stream_bytes[place]);
        Stream {
            name: name.to_owned(),
            bps: bytes
                .map(|(bytes, time)| bits_a_second(bytes, time))
                .collect(),
        }
    }

    fn queue(&self, place: usize, class: Class, (port, profile): (String, Profile)) -> QueueSeries {
        let mean = |gauge: usize| {
            self.each(|sample| sample.queues[place][gauge].sum / sample.probes.max(1))
        };
        QueueSeries {
            port,
            class: class.id(),
            depth_bytes: mean(0),
            peak_bytes: self.each(|sample| sample.queues[place][0].peak),
            limit_bytes: mean(1),
            ecn_threshold_bytes: profile.dynamic_ecn.map_or_else(Vec::new, |_| mean(2)),
            wred_min_bytes: profile.wred.map(|wred| wred.ramps[0].min.0),
        }
    }
}

fn empty_sample(queues: usize) -> Sample {
    Sample {
        queues: vec![Default::default(); queues],
        ..Sample::default()
    }
}

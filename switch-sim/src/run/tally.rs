//! What one `[traffic.NAME]` table achieved. Unless every flow is kept, its memory does not grow with the run.

use crate::network::Tag;
use crate::results::{
    Bottleneck, Completion, FlowResult, Percentiles, TrafficResult, bits_a_second,
};
use crate::setup::{Pattern, Setup, Traffic};
use crate::transport::Flow;
use hdrhistogram::Histogram;
use std::collections::BTreeMap;
use switch_config::{Bytes, Dialect, Nanos};

/// CSIG's signal types from this one on are times.
const FIRST_TIME_SIGNAL: u8 = 2;
/// Slowdowns are kept in thousandths.
const SLOWDOWN_SCALE: f64 = 1000.0;

/// Values to three significant figures.
struct Spread(Histogram<u64>);

impl Default for Spread {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three figures are allowed"))
    }
}

impl Spread {
    #[inline]
    fn add(&mut self, value: u64) {
        self.0.record(value).expect("the histogram grows to fit");
    }

    fn percentiles(&self, scale: f64) -> Percentiles {
        let at = |quantile| self.0.value_at_quantile(quantile) as f64 / scale;
        Percentiles {
            mean: self.0.mean() / scale,
            p50: at(0.5),
            p99: at(0.99),
            max: at(1.0),
        }
    }
}

#[derive(Default)]
struct Completed {
    time: Spread,
    slowdown: Spread,
}

impl Completed {
    fn report(&self, up_to: Option<Bytes>) -> Completion {
        Completion {
            up_to_bytes: up_to.map(|size| size.0),
            flows: self.time.0.len(),
            time_ns: self.time.percentiles(1.0),
            slowdown: self.slowdown.percentiles(SLOWDOWN_SCALE),
        }
    }
}

/// The least of 1 KB, 3 KB, 10 KB, 30 KB and so on that is at least `size`.
fn size_band(size: Bytes) -> Bytes {
    let edges = (3..19).flat_map(|power| [1, 3].map(|digit| Bytes(digit * 10_u64.pow(power))));
    edges
        .into_iter()
        .find(|&edge| edge >= size)
        .unwrap_or(Bytes::MAX)
}

/// Counts since the start of the run. Packets are data packets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub flows: u64,
    pub sent: u64,
    pub resent: u64,
    pub timeouts: u64,
    pub dropped: u64,
    pub trimmed: u64,
    pub arrived: u64,
    pub marked: u64,
    pub payload: u64,
    /// The payload that arrived before the traffic's `stop`.
    payload_in_time: u64,
}

#[derive(Default)]
pub struct Tally {
    pub counts: Counts,
    at_warmup: Counts,
    pub last_delivery: Nanos,
    waited: Spread,
    completed: Completed,
    by_size: BTreeMap<Bytes, Completed>,
    /// The number of long flows, and the sums of what each delivered and of its square.
    shares: (f64, f64, f64),
    /// How many CSIG tags have arrived with each locator and D, and whether they were compact.
    origins: (Vec<u64>, bool),
    /// These three count from the start of the run.
    pub first_start: Option<Nanos>,
    last_completion: Option<Nanos>,
    pub flows: Vec<FlowResult>,
}

impl Tally {
    pub fn start(&mut self, now: Nanos) {
        self.counts.flows += 1;
        self.first_start.get_or_insert(now);
    }

    /// Takes the tag of a packet that has arrived whole.
    #[inline]
    pub fn note_signal(&mut self, tag: Tag) {
        // A time of zero reads as uninitialised, so every switch writes its locator over it.
        if tag.signal.value == 0 && tag.signal.kind >= FIRST_TIME_SIGNAL {
            return;
        }
        let (counts, origin) = (&mut self.origins.0, usize::from(tag.origin));
        if counts.len() <= origin {
            counts.resize(origin + 1, 0);
        }
        counts[origin] += 1;
        self.origins.1 = tag.compact;
    }

    /// The locator that most tags had, of those that any switch wrote.
    fn bottleneck(&self, setup: &Setup) -> Option<Bottleneck> {
        let (network, (counts, is_compact)) = (&setup.network, &self.origins);
        let (origin, &most) = counts
            .iter()
            .enumerate()
            .skip(1)
            .max_by_key(|(_, count)| **count)?;
        let shift = u32::from(setup.switch.ibcs.as_ref()?.csig.dialect == Dialect::Uec);
        let (locator, mask) = (
            origin as u16 >> shift,
            if *is_compact { 0x7f } else { u16::MAX },
        );
        let ports = network
            .ports()
            .filter(|&at| network.port(at).locator & mask >> shift == locator);
        Some(Bottleneck {
            locator,
            ports: ports.map(|at| network.port_name(at)).collect(),
            share: most as f64 / counts[1..].iter().sum::<u64>() as f64,
        })
    }

    #[inline]
    pub fn deliver(
        &mut self,
        traffic: &Traffic,
        new: Bytes,
        waited: Nanos,
        marked: bool,
        now: Nanos,
    ) {
        self.counts.arrived += 1;
        self.counts.marked += u64::from(marked);
        self.waited.add(waited.0);
        self.receive(traffic, new, now);
    }

    #[inline]
    pub fn receive(&mut self, traffic: &Traffic, new: Bytes, now: Nanos) {
        self.counts.payload += new.0;
        self.counts.payload_in_time += if now < traffic.stop { new.0 } else { 0 };
        self.last_delivery = now;
    }

    /// The last byte of a flow has arrived.
    pub fn complete(&mut self, setup: &Setup, flow: &Flow, now: Nanos) {
        self.last_completion = Some(now);
        if flow.started < setup.warmup {
            return;
        }
        let time = (now - flow.started).0;
        let ideal = flow
            .path
            .ideal_completion(flow.delivered, &setup.network)
            .0
            .max(1);
        let slowdown = (time as f64 / ideal as f64 * SLOWDOWN_SCALE).round() as u64;
        let band = self.by_size.entry(size_band(flow.delivered)).or_default();
        for completed in [band, &mut self.completed] {
            completed.time.add(time);
            completed.slowdown.add(slowdown);
        }
    }

    /// A flow is over, or the run is. Its sender may have known since `acknowledged` that all arrived.
    pub fn close(&mut self, setup: &Setup, flow: &Flow, acknowledged: Option<Nanos>) {
        if setup.keeps_flows {
            let (path, network) = (&flow.path, &setup.network);
            let since_start = |instant: Nanos| instant - flow.started;
            self.flows.push(FlowResult {
                traffic: flow.traffic,
                place: flow.place,
                source: path.source,
                destination: path.destination,
                source_port: path.port,
                size: flow.size,
                delivered: flow.delivered,
                resent: flow.resent(),
                start: Some(flow.started),
                completion: flow.completed.map(since_start),
                acknowledgement: acknowledged.map(since_start),
                ideals: flow.size.map(|size| {
                    [
                        path.ideal_completion(size, network),
                        path.ideal_acknowledgement(size, network),
                    ]
                }),
            });
        }
        if flow.size.is_none() {
            let (count, sum, squares) = self.shares;
            let bytes = flow.delivered.0 as f64;
            self.shares = (count + 1.0, sum + bytes, squares + bytes * bytes);
        }
    }

    /// Leaves all that went before out of the report.
    pub fn end_warmup(&mut self) {
        *self = Self {
            counts: self.counts,
            at_warmup: self.counts,
            first_start: self.first_start,
            last_completion: self.last_completion,
            flows: std::mem::take(&mut self.flows),
            ..Self::default()
        };
    }

    pub fn report(&self, setup: &Setup, traffic: &Traffic) -> TrafficResult {
        let count = |field: fn(&Counts) -> u64| field(&self.counts) - field(&self.at_warmup);
        let (start, not_started) = match &traffic.pattern {
            Pattern::Listed(list) => (
                self.first_start.unwrap_or(traffic.start),
                list.flows.len() as u64 - self.counts.flows,
            ),
            _ => (traffic.start, 0),
        };
        let (flows, completed) = (
            count(|c| c.flows) + not_started,
            self.completed.time.0.len(),
        );
        let (payload, end) = match traffic.pattern.is_job() {
            true => (count(|c| c.payload), self.last_delivery),
            false => (count(|c| c.payload_in_time), traffic.stop),
        };
        let long = traffic.pattern.is_long();
        let (long_flows, sum, squares) = self.shares;
        let by_size = self.by_size.iter();
        TrafficResult {
            name: traffic.name.clone(),
            sender: traffic.sender.name().to_owned(),
            flows,
            unfinished: if long { 0 } else { flows - completed },
            sent: count(|c| c.sent),
            resent: count(|c| c.resent),
            timeouts: count(|c| c.timeouts),
            dropped: count(|c| c.dropped),
            trimmed: count(|c| c.trimmed),
            arrived: count(|c| c.arrived),
            marked: count(|c| c.marked),
            delivered_bytes: count(|c| c.payload),
            goodput_bps: bits_a_second(payload, end - start.max(setup.warmup)),
            delay_ns: self.waited.percentiles(1.0),
            fairness: (long_flows > 1.0 && sum > 0.0).then(|| sum * sum / (long_flows * squares)),
            completion: (completed > 0).then(|| self.completed.report(None)),
            completion_by_size: by_size
                .map(|(&size, band)| band.report(Some(size)))
                .collect(),
            convergence: Vec::new(),
            makespan_ns: (self.last_completion.zip(self.first_start))
                .map(|(end, start)| (end - start).0),
            bottleneck: self.bottleneck(setup),
        }
    }
}

//! Sums a run up from the switch's counters and the timeline.

use super::{QueueResult, QueueSeries, Run, Source, Summary, Timeline};
use switch_config::Nanos;
use switch_core::stats::{QueueStats, Stats};

pub fn bits_a_second(bytes: u64, time: Nanos) -> u64 {
    let bits = u128::from(bytes) * 8 * 1_000_000_000;
    bits.checked_div(u128::from(time.0)).unwrap_or(0) as u64
}

/// The sum of a counter over every queue.
pub fn over_queues(stats: &Stats, counter: impl Fn(&QueueStats) -> u64) -> u64 {
    let queues = stats.ports.iter().flat_map(|port| &port.queues);
    queues.map(counter).sum()
}

pub fn marked(queue: &QueueStats) -> u64 {
    queue.marked.total()
}

pub fn trimmed(queue: &QueueStats) -> u64 {
    queue.trimmed + queue.returned
}

pub fn pauses(queue: &QueueStats) -> u64 {
    queue.pfc.as_ref().map_or(0, |pfc| pfc.pauses_sent)
}

impl Run {
    /// A run whose counters began at zero at `warmup`.
    pub(crate) fn new(
        name: &str,
        source: Source,
        warmup: Nanos,
        timeline: Timeline,
        stats: Stats,
    ) -> Self {
        Self::between(name, source, warmup, timeline, &Stats::default(), stats)
    }

    /// A run whose counters were `before` at `warmup`.
    pub(crate) fn between(
        name: &str,
        source: Source,
        warmup: Nanos,
        timeline: Timeline,
        before: &Stats,
        stats: Stats,
    ) -> Self {
        let duration = Nanos(timeline.time_ns.last().copied().unwrap_or(0));
        let span = Span {
            before,
            after: &stats,
            warmup,
            length: duration - warmup,
        };
        let queues = timeline.queues.iter();
        Self {
            name: name.to_owned(),
            source,
            variant: None,
            swept: Vec::new(),
            seed: None,
            repeats: Vec::new(),
            over_seeds: None,
            duration_ns: duration.0,
            warmup_ns: warmup.0,
            summary: span.summary(),
            traffic: Vec::new(),
            queues: queues
                .map(|series| span.queue(series, &timeline.time_ns))
                .collect(),
            timeline,
            stats,
            fabric: None,
            flows: Vec::new(),
        }
    }
}

/// The measured part of a run.
struct Span<'a> {
    before: &'a Stats,
    after: &'a Stats,
    warmup: Nanos,
    length: Nanos,
}

impl Span<'_> {
    fn growth(&self, counter: impl Fn(&Stats) -> u64) -> u64 {
        counter(self.after).saturating_sub(counter(self.before))
    }

    fn summary(&self) -> Summary {
        let bytes = self.growth(|stats| stats.ports.iter().map(|port| port.tx_bytes).sum());
        Summary {
            packets: self.growth(|stats| stats.totals.received),
            dropped: self.growth(|stats| stats.totals.dropped),
            marked: self.growth(|stats| over_queues(stats, marked)),
            trimmed: self.growth(|stats| over_queues(stats, trimmed)),
            pauses: self.growth(|stats| over_queues(stats, pauses)),
            throughput_bps: bits_a_second(bytes, self.length),
            goodput_bps: None,
            peak_buffer_bytes: self.after.buffer.peak_bytes,
            first_drop: None,
        }
    }

    fn queue(&self, series: &QueueSeries, times: &[u64]) -> QueueResult {
        let read = |stats: &Stats, counter: fn(&QueueStats) -> u64| {
            let port = stats.ports.iter().find(|port| port.name == series.port);
            let queue = port.and_then(|port| port.queues.get(usize::from(series.class)));
            queue.map_or(0, counter)
        };
        let growth = |counter| self.growth(|stats| read(stats, counter));
        let (mut area, mut from) = (0.0, self.warmup);
        for (&end, &depth) in times.iter().zip(&series.depth_bytes) {
            area += (Nanos(end) - from).0 as f64 * depth as f64;
            from = from.max(Nanos(end));
        }
        let sent = growth(|queue| queue.tx_packets);
        QueueResult {
            port: series.port.clone(),
            class: series.class,
            throughput_bps: bits_a_second(growth(|queue| queue.tx_bytes), self.length),
            mean_depth_bytes: (area / self.length.0.max(1) as f64) as u64,
            peak_bytes: read(self.after, |queue| queue.peak_bytes),
            // Marked packets may still be queued, or may have expired.
            marked_share: (growth(marked) as f64 / sent.max(1) as f64).min(1.0),
            dropped: growth(|queue| queue.drops.values().sum()),
        }
    }
}

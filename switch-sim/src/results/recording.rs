//! Records a switch whose traffic is not ours: a replay, or a running switch.

use super::busy::BusyQueues;
use super::summary::{marked, over_queues, trimmed};
use super::{PROBES, Run, Source, Totals};
use std::sync::Arc;
use switch_config::{Bytes, Class, Config, Nanos, PortId};
use switch_core::stats::Stats;
use switch_core::{Frame, Host, QueueLevel, VirtualSwitch};

/// A replay's timeline has from half this many samples up to this many.
const MOST_SAMPLES: usize = 512;

/// What the counters have gained since `before`.
pub fn totals(stats: &Stats, before: &Totals) -> Totals {
    let before_bytes = before.stream_bytes.iter().chain(std::iter::repeat(&0));
    let ports = stats.ports.iter().zip(before_bytes);
    Totals {
        stream_bytes: ports
            .map(|(port, &before)| port.tx_bytes.saturating_sub(before))
            .collect(),
        dropped: stats.totals.dropped.saturating_sub(before.dropped),
        marked: over_queues(stats, marked).saturating_sub(before.marked),
        trimmed: over_queues(stats, trimmed).saturating_sub(before.trimmed),
    }
}

fn totals_of<F: Frame>(switch: &VirtualSwitch<F>) -> Totals {
    let activity = switch.activity();
    Totals {
        stream_bytes: activity.tx_bytes,
        dropped: activity.dropped,
        marked: activity.marked,
        trimmed: activity.trimmed,
    }
}

pub fn level(stats: &Stats, port: PortId, class: Class) -> QueueLevel {
    let queue = &stats.ports[port.index()].queues[class.index()];
    QueueLevel {
        depth: Bytes(queue.depth_bytes),
        limit: Bytes(queue.limit_bytes),
        threshold: Some(Bytes(queue.ecn_threshold_bytes)),
    }
}

/// Records a running switch from its statistics, read as often as the caller can.
pub struct LiveRecording {
    config: Arc<Config>,
    queues: BusyQueues,
    first: Stats,
    first_totals: Totals,
    interval: Nanos,
    sample_end: Nanos,
}

impl LiveRecording {
    /// Time counts from when `first` was read. Each sample covers `interval` at least.
    pub fn new(config: Arc<Config>, first: Stats, interval: Nanos) -> Self {
        Self {
            queues: BusyQueues::new(&config),
            config,
            first_totals: totals(&first, &Totals::default()),
            first,
            interval,
            sample_end: interval,
        }
    }

    pub fn add(&mut self, now: Nanos, stats: &Stats) {
        self.probe(stats);
        if now >= self.sample_end {
            self.queues
                .recorder
                .end_sample(now, totals(stats, &self.first_totals));
            self.sample_end = now + self.interval;
        }
    }

    fn probe(&mut self, stats: &Stats) {
        self.queues
            .probe(Bytes(stats.buffer.used_bytes), |port, class| {
                level(stats, port, class)
            });
    }

    /// `now` and `stats` are those that were added last.
    pub fn finish(mut self, name: &str, now: Nanos, stats: Stats) -> Run {
        if self.sample_end < now + self.interval {
            self.queues
                .recorder
                .end_sample(now, totals(&stats, &self.first_totals));
        }
        let timeline = self.queues.timeline(&self.config);
        Run::between(
            name,
            Source::Live,
            Nanos::ZERO,
            timeline,
            &self.first,
            stats,
        )
    }
}

/// Records a replay of unknown length: whenever the timeline is full, its samples double in length.
pub struct ReplayRecording {
    queues: BusyQueues,
    /// The time of the first frame, from which the timeline counts.
    origin: Option<Nanos>,
    probe_interval: Nanos,
    probes_taken: u64,
}

impl ReplayRecording {
    pub fn new(config: &Config) -> Self {
        Self {
            queues: BusyQueues::new(config),
            origin: None,
            probe_interval: Nanos(16),
            probes_taken: 0,
        }
    }

    /// Runs the switch up to `now`. Call it before giving the switch a frame at that time.
    pub fn advance<F: Frame>(
        &mut self,
        switch: &mut VirtualSwitch<F>,
        now: Nanos,
        host: &mut impl Host<Frame = F>,
    ) {
        self.queues.note_peak(switch.buffer_used(), |port, class| {
            switch.queue(port, class)
        });
        let origin = *self.origin.get_or_insert(now);
        loop {
            let elapsed = Nanos(self.probe_interval.0.saturating_mul(self.probes_taken + 1));
            if origin + elapsed >= now {
                break;
            }
            switch.advance(origin + elapsed, host);
            self.probe(switch);
            if self.probes_taken.is_multiple_of(PROBES) {
                self.end_sample(switch, elapsed);
            }
        }
    }

    fn probe<F: Frame>(&mut self, switch: &VirtualSwitch<F>) {
        self.queues.probe(switch.buffer_used(), |port, class| {
            switch.queue(port, class)
        });
        self.probes_taken += 1;
    }

    fn end_sample<F: Frame>(&mut self, switch: &VirtualSwitch<F>, elapsed: Nanos) {
        self.queues.recorder.end_sample(elapsed, totals_of(switch));
        if self.queues.recorder.samples() == MOST_SAMPLES {
            self.queues.recorder.halve();
            self.probe_interval = self.probe_interval + self.probe_interval;
            self.probes_taken /= 2;
        }
    }

    /// Runs the switch until its queues are empty, as [`VirtualSwitch::drain`] does, and takes the
    /// last sample.
    pub fn drain<F: Frame>(
        &mut self,
        switch: &mut VirtualSwitch<F>,
        host: &mut impl Host<Frame = F>,
    ) {
        while switch.is_draining()
            && let Some(due) = switch.next_deadline()
        {
            self.advance(switch, due, host);
            switch.advance(due, host);
        }
        self.probe(switch);
        let elapsed = switch.now() - self.origin.unwrap_or(switch.now());
        self.queues.recorder.end_sample(elapsed, totals_of(switch));
    }

    pub fn finish(self, name: &str, config: &Config, stats: Stats) -> Run {
        let timeline = self.queues.timeline(config);
        Run::new(name, Source::Replay, Nanos::ZERO, timeline, stats)
    }
}

//! Follows the queues that are in use, when it is not known beforehand which those will be.
//!
//! Empty queues with the same settings have the same limit, so one of them is read for all. A queue
//! gets a series of its own when it is first seen to hold a frame, and the busiest are kept.

use super::{Recorder, Timeline};
use std::cmp::Reverse;
use switch_config::{Bytes, Class, Config, Policy, PortId};
use switch_core::QueueLevel;

/// How many queues, and ports, a recording keeps.
const KEPT: usize = 8;

type Queue = (PortId, Class);

pub struct BusyQueues {
    pub recorder: Recorder,
    /// Queues with the same settings that have never held a frame, under the place of their series.
    idle: Vec<Vec<Queue>>,
}

impl BusyQueues {
    pub fn new(config: &Config) -> Self {
        let (mut kinds, mut idle) = (Vec::new(), Vec::<Vec<Queue>>::new());
        for (port, class) in config.queues() {
            // All that the limit and the threshold of an empty queue depend on.
            let kind = (
                config.profile(port, class),
                config.is_lossless(port, class),
                (config.buffer.policy == Policy::Abm).then_some(class),
            );
            match kinds.iter().position(|other| *other == kind) {
                Some(place) => idle[place].push((port, class)),
                None => {
                    kinds.push(kind);
                    idle.push(vec![(port, class)]);
                }
            }
        }
        let names = config.ports.iter().map(|port| port.name.clone());
        let recorder = Recorder::new(idle.iter().map(|alike| alike[0]).collect(), names.collect());
        Self { recorder, idle }
    }

    pub fn probe(&mut self, buffer: Bytes, level: impl Fn(PortId, Class) -> QueueLevel) {
        self.find_new(buffer, &level);
        self.recorder.probe(buffer, level);
    }

    pub fn note_peak(&mut self, buffer: Bytes, level: impl Fn(PortId, Class) -> QueueLevel) {
        if self.recorder.is_peak(buffer) {
            self.find_new(buffer, &level);
            self.recorder.note_peak(buffer, level);
        }
    }

    /// Looks at the idle queues only if the others do not account for all that the buffer holds.
    fn find_new(&mut self, buffer: Bytes, level: &impl Fn(PortId, Class) -> QueueLevel) {
        let depth = |&(port, class): &Queue| level(port, class).depth.0;
        let known = &self.recorder.queues()[self.idle.len()..];
        if buffer == Bytes::ZERO || known.iter().map(depth).sum::<u64>() >= buffer.0 {
            return;
        }
        for (place, alike) in self.idle.iter_mut().enumerate() {
            for queue in alike.extract_if(.., |queue| depth(queue) > 0) {
                self.recorder.add(queue, place);
            }
            if let Some(&queue) = alike.first() {
                self.recorder.replace(place, queue);
            }
        }
    }

    /// The timeline of the busiest queues and ports.
    pub fn timeline(&self, config: &Config) -> Timeline {
        let mut timeline = self.recorder.timeline(config);
        let series = self.recorder.queues().iter().zip(timeline.queues);
        // With no queue in use, the first is shown.
        let is_all_idle = self.recorder.queues().len() == self.idle.len();
        let mut series: Vec<_> = series
            .skip(if is_all_idle { 0 } else { self.idle.len() })
            .collect();
        series.sort_by_key(|(queue, _)| **queue);
        timeline.queues = series.into_iter().map(|(_, series)| series).collect();
        keep_largest(&mut timeline.queues, |queue| queue.peak_bytes.iter().sum());
        keep_largest(&mut timeline.streams, |stream| stream.bps.iter().sum());
        timeline
    }
}

/// Keeps the [`KEPT`] largest that are above zero, and never fewer than one.
fn keep_largest<T>(items: &mut Vec<T>, size: impl Fn(&T) -> u64) {
    items.sort_by_cached_key(|item| Reverse(size(item)));
    let busy = items
        .iter()
        .take(KEPT)
        .filter(|item| size(item) > 0)
        .count();
    items.truncate(busy.max(1));
}

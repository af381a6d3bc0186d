//! One run with several seeds: the median and range of its figures.

use super::{Run, Summary, TrafficResult};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Of an even number of values, the median is the lower of the middle two: a value that occurred.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread<T = f64> {
    pub median: T,
    pub min: T,
    pub max: T,
}

impl<T: Clone> Spread<T> {
    /// `None` if there are no values.
    pub fn of(values: impl IntoIterator<Item = T>, size: impl Fn(&T) -> f64) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().collect();
        values.sort_by(|one, other| size(one).total_cmp(&size(other)));
        Some(Self {
            min: values.first()?.clone(),
            max: values.last()?.clone(),
            median: values[(values.len() - 1) / 2].clone(),
        })
    }
}

/// The main figures by name. One that any seed lacks is left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OverSeeds {
    pub summary: BTreeMap<String, Spread>,
    /// In the order of the run's `traffic`.
    pub traffic: Vec<BTreeMap<String, Spread>>,
}

type Figure<T> = (&'static str, fn(&T) -> Option<f64>);

const SUMMARY: &[Figure<Summary>] = &[
    ("goodput_bps", |of| Some(of.goodput_bps? as f64)),
    ("dropped", |of| Some(of.dropped as f64)),
    ("marked", |of| Some(of.marked as f64)),
    ("trimmed", |of| Some(of.trimmed as f64)),
    ("pauses", |of| Some(of.pauses as f64)),
    ("peak_buffer_bytes", |of| Some(of.peak_buffer_bytes as f64)),
];

const TRAFFIC: &[Figure<TrafficResult>] = &[
    ("goodput_bps", |of| Some(of.goodput_bps as f64)),
    ("dropped_share", |of| Some(of.share(of.dropped))),
    ("marked_share", |of| Some(of.share(of.marked))),
    ("delay_p50_ns", |of| Some(of.delay_ns.p50)),
    ("delay_p99_ns", |of| Some(of.delay_ns.p99)),
    ("completion_p50_ns", |of| Some(of.completion?.time_ns.p50)),
    ("completion_p99_ns", |of| Some(of.completion?.time_ns.p99)),
    ("makespan_ns", |of| Some(of.makespan_ns? as f64)),
];

fn spreads<T>(figures: &[Figure<T>], seeds: &[&T]) -> BTreeMap<String, Spread> {
    let spread = |&(name, figure): &Figure<T>| {
        let values: Option<Vec<_>> = seeds.iter().map(|of| figure(of)).collect();
        Some((name.to_owned(), Spread::of(values?, |value| *value)?))
    };
    figures.iter().filter_map(spread).collect()
}

impl Run {
    /// This run and its repeats.
    pub fn seeds(&self) -> impl Iterator<Item = &Self> + Clone {
        std::iter::once(self).chain(&self.repeats)
    }

    /// Keeps what tables need.
    pub(crate) fn into_repeat(self) -> Self {
        Self {
            timeline: Default::default(),
            stats: Default::default(),
            fabric: None,
            flows: Vec::new(),
            ..self
        }
    }

    pub(crate) fn with_repeats(mut self, repeats: Vec<Self>) -> Self {
        self.repeats = repeats;
        let summaries: Vec<_> = self.seeds().map(|run| &run.summary).collect();
        let traffic = |place: usize| {
            spreads(
                TRAFFIC,
                &self
                    .seeds()
                    .map(|run| &run.traffic[place])
                    .collect::<Vec<_>>(),
            )
        };
        let over_seeds = (!self.repeats.is_empty()).then(|| OverSeeds {
            summary: spreads(SUMMARY, &summaries),
            traffic: (0..self.traffic.len()).map(traffic).collect(),
        });
        Self { over_seeds, ..self }
    }
}

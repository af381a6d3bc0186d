//! The document of `results.json`. It holds no wall-clock time, so a seeded run repeats it exactly.

pub use crate::setup::Setting;
use serde::{Deserialize, Serialize};
use switch_core::stats::Stats;

pub const RESULTS_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub version: u32,
    pub title: String,
    pub description: String,
    pub runs: Vec<Run>,
}

impl Results {
    pub fn new(title: &str, description: &str, runs: Vec<Run>) -> Self {
        Self {
            version: RESULTS_VERSION,
            title: title.to_owned(),
            description: description.to_owned(),
            runs,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub name: String,
    pub source: Source,
    pub variant: Option<String>,
    pub swept: Vec<Setting>,
    pub seed: Option<u64>,
    pub duration_ns: u64,
    /// Everything but the timeline counts from here on.
    pub warmup_ns: u64,
    pub summary: Summary,
    /// Empty unless it ran a scenario. In a lab, a traffic's counts of packets and its delays are zero.
    pub traffic: Vec<TrafficResult>,
    /// The queues of the timeline, in its order.
    pub queues: Vec<QueueResult>,
    #[serde(default, skip_serializing_if = "Timeline::is_empty")]
    pub timeline: Timeline,
    /// The switch's own counters at the end. For a fabric they are every switch's ports and access
    /// rules, their totals together, and the buffer that was fullest.
    #[serde(default, skip_serializing_if = "has_no_ports")]
    pub stats: Stats,
    /// The same run with each further seed, without its timeline, counters and fabric.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub repeats: Vec<Run>,
    /// Present if there are repeats.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub over_seeds: Option<super::OverSeeds>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fabric: Option<Fabric>,
    /// Empty unless the set-up keeps its flows. They have files of their own.
    #[serde(skip)]
    pub flows: Vec<super::FlowResult>,
}

fn has_no_ports(stats: &Stats) -> bool {
    stats.ports.is_empty()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Sim,
    Replay,
    Live,
    /// A scenario that was run with real hosts and switches.
    Lab,
}

/// All switches together. Packets are frames of every kind, ACKs too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub packets: u64,
    pub dropped: u64,
    pub marked: u64,
    /// Headers that went on or went back.
    pub trimmed: u64,
    pub pauses: u64,
    /// The bytes of the frames that left.
    pub throughput_bps: u64,
    /// The payload that modelled receivers got, each byte counted once.
    pub goodput_bps: Option<u64>,
    pub peak_buffer_bytes: u64,
    /// Known in a simulation only.
    pub first_drop: Option<FirstDrop>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FirstDrop {
    pub time_ns: u64,
    pub buffer_bytes: u64,
    pub buffer_share: f64,
}

/// One `[traffic.NAME]` table. Packets are data packets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrafficResult {
    pub name: String,
    pub sender: String,
    pub flows: u64,
    /// Flows of a set size that had not arrived whole by the end. They have no completion time.
    pub unfinished: u64,
    pub sent: u64,
    pub resent: u64,
    pub timeouts: u64,
    pub dropped: u64,
    pub trimmed: u64,
    /// Packets that arrived whole, and those of them that carried CE.
    pub arrived: u64,
    pub marked: u64,
    pub delivered_bytes: u64,
    /// From `start` to `stop`; for a single incast or a list of flows, to its last delivery.
    pub goodput_bps: u64,
    /// The time in switches of the packets that arrived whole.
    pub delay_ns: Percentiles,
    /// Jain's index of what several long flows delivered.
    pub fairness: Option<f64>,
    pub completion: Option<Completion>,
    pub completion_by_size: Vec<Completion>,
    pub convergence: Vec<Convergence>,
    /// From its first start to its last completion. Absent if no flow completed.
    #[serde(default)]
    pub makespan_ns: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bottleneck: Option<Bottleneck>,
}

/// The locator that most of a traffic's CSIG tags arrived with, those with a time of zero aside.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bottleneck {
    pub locator: u16,
    /// Those that have it.
    pub ports: Vec<String>,
    /// Of the tags that had any.
    pub share: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fabric {
    pub hosts: Vec<String>,
    pub switches: Vec<SwitchResult>,
    /// Two in a row for each link: one way, and the other.
    pub links: Vec<LinkResult>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SwitchResult {
    pub name: String,
    pub peak_buffer_bytes: u64,
    /// In its queues, and also for want of a route.
    pub dropped: u64,
}

/// One direction of a link. Marks, trims and drops are those of the queues that feed it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkResult {
    pub from: String,
    pub to: String,
    pub speed_bps: u64,
    /// What the sending port writes in CSIG tags. A host has none.
    pub locator: Option<u16>,
    pub packets: u64,
    /// The share of the time, from the first start to the last delivery, for which it was busy.
    pub load: f64,
    pub marked: u64,
    pub trimmed: u64,
    pub dropped: u64,
    /// On the link itself, by chance or because it was down.
    pub lost: u64,
    /// The pause frames with which the receiving end stopped it.
    pub pauses: u64,
}

impl TrafficResult {
    /// `packets` as a share of those that have arrived or been lost.
    pub fn share(&self, packets: u64) -> f64 {
        let settled = self.arrived as f64 + self.trimmed as f64 + self.dropped as f64;
        packets as f64 / settled.max(1.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Percentiles {
    pub mean: f64,
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

/// The time from the start of a flow until its receiver has every byte.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Completion {
    /// The top of a band of sizes; absent for all sizes together.
    pub up_to_bytes: Option<u64>,
    pub flows: u64,
    pub time_ns: Percentiles,
    /// The time over the least that the flow could have taken.
    pub slowdown: Percentiles,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub at_ns: u64,
    pub goodput_bps: u64,
    /// Absent if goodput never settled there.
    pub after_ns: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct QueueResult {
    pub port: String,
    pub class: u8,
    pub throughput_bps: u64,
    pub mean_depth_bytes: u64,
    pub peak_bytes: u64,
    /// Marked packets over sent ones.
    pub marked_share: f64,
    pub dropped: u64,
}

/// Every list has one value for each sample.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timeline {
    /// When each sample ends. It begins where the one before ended.
    pub time_ns: Vec<u64>,
    pub buffer_bytes: Vec<u64>,
    pub buffer_peak_bytes: Vec<u64>,
    pub queues: Vec<QueueSeries>,
    /// Each traffic's goodput in a simulation, and otherwise each port's throughput.
    pub streams: Vec<Stream>,
    pub dropped: Vec<u64>,
    pub marked: Vec<u64>,
    pub trimmed: Vec<u64>,
}

impl Timeline {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Means over each sample, but for the peak.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct QueueSeries {
    pub port: String,
    pub class: u8,
    pub depth_bytes: Vec<u64>,
    pub peak_bytes: Vec<u64>,
    pub limit_bytes: Vec<u64>,
    /// Empty without dynamic ECN.
    pub ecn_threshold_bytes: Vec<u64>,
    /// Where WRED, or static ECN, begins to act.
    pub wred_min_bytes: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    pub name: String,
    pub bps: Vec<u64>,
}

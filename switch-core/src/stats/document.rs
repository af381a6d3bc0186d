//! The statistics document of `show all --json` and `stats.json`. Its field names are a promise.

use super::{GroupStats, PoolStats};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const STATS_VERSION: u32 = 1;

/// Counts by [`crate::DropReason::name`].
pub type Drops = BTreeMap<String, u64>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    pub version: u32,
    pub buffer: BufferStats,
    /// Empty if the buffer is the one pool.
    #[serde(default)]
    pub pools: Vec<PoolStats>,
    pub totals: Totals,
    pub ports: Vec<PortStats>,
    pub acls: Vec<AclStats>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BufferStats {
    pub size_bytes: u64,
    pub cell_bytes: u64,
    pub used_bytes: u64,
    pub peak_bytes: u64,
    /// What the limits are computed from: the size less reservations, headroom and shared use.
    pub free_bytes: u64,
}

/// Where every frame went. At rest, `carried + received + copied + generated` equals
/// `transmitted + consumed + dropped + queued + in_transit`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// Frames that were inside the switch when the counters were last cleared.
    pub carried: u64,
    pub received: u64,
    /// The extra copies made by flooding.
    pub copied: u64,
    /// Frames that the switch made itself.
    pub generated: u64,
    pub transmitted: u64,
    pub consumed: u64,
    pub dropped: u64,
    pub queued: u64,
    /// Frames between threads, on a port's link, or waiting for a neighbour or a device.
    pub in_transit: u64,
}

impl Totals {
    /// Whether every frame is accounted for.
    pub fn balances(&self) -> bool {
        self.carried + self.received + self.copied + self.generated
            == self.transmitted + self.consumed + self.dropped + self.queued + self.in_transit
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PortStats {
    pub name: String,
    pub state: PortState,
    pub speed_bps: Option<u64>,
    pub rx_packets: u64,
    pub rx_bytes: u64,
    pub tx_packets: u64,
    pub tx_bytes: u64,
    /// Received frames that were for the switch itself.
    pub consumed: u64,
    /// Received frames that were flooded.
    pub flooded: u64,
    /// New source addresses that the full table had no room for.
    pub not_learned: u64,
    /// Dropped frames whose headers were mirrored to this port.
    pub mirrored: u64,
    pub signals: SignalStats,
    /// Present if the port has a `link`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<LinkStats>,
    /// The drops that belong to no queue.
    pub drops: Drops,
    /// One for each class, in order.
    pub queues: Vec<QueueStats>,
    /// With pools all eight, and otherwise one for each lossless class.
    #[serde(default)]
    pub groups: Vec<GroupStats>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PortState {
    #[default]
    Up,
    /// Up, but not transmitting.
    Held,
    /// Taken down by the operator.
    Down,
    /// Without a link.
    NoLink,
}

impl PortState {
    /// Whether the port receives frames and queues them.
    #[inline]
    pub fn is_up(self) -> bool {
        matches!(self, Self::Up | Self::Held)
    }
}

/// A port's `link`, and what is on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkStats {
    pub delay_ns: u64,
    pub jitter_ns: u64,
    pub loss: f64,
    pub in_flight_packets: u64,
    pub in_flight_bytes: u64,
    /// The memory that is set aside for them.
    pub memory_bytes: u64,
}

/// Counts of signal fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SignalStats {
    /// Reset on arrival.
    pub scrubbed: u64,
    /// Rewritten on leaving.
    pub updated: u64,
    /// Stripped or zeroed on leaving.
    pub removed: u64,
    /// Left alone because the local value was unknown.
    pub unknown: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct QueueStats {
    pub class: u8,
    pub tx_packets: u64,
    pub tx_bytes: u64,
    pub depth_packets: u64,
    pub depth_bytes: u64,
    pub peak_bytes: u64,
    pub limit_bytes: u64,
    /// 0 without dynamic ECN.
    pub ecn_threshold_bytes: u64,
    pub ecn_region: EcnRegion,
    pub marked: Marked,
    /// Refused packets that went on as headers.
    pub trimmed: u64,
    /// Refused packets whose headers went back to their sources.
    pub returned: u64,
    /// Early notifications sent to sources.
    pub notified: u64,
    pub drops: Drops,
    pub aging_mode: AgingMode,
    pub aging_transitions: u64,
    pub delay_ns: Delay,
    /// Present for a lossless class.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pfc: Option<PfcStats>,
}

/// The regions of the dynamic ECN threshold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum EcnRegion {
    /// The threshold is the limit less the offset.
    A,
    /// The threshold is the floor.
    B,
    /// The threshold is the limit.
    C,
    /// The queue has no dynamic ECN.
    #[default]
    #[serde(rename = "off")]
    Off,
}

/// Packets changed to CE. One that both would mark counts as `dynamic`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Marked {
    pub dynamic: u64,
    pub wred: u64,
    #[serde(default)]
    pub dualq: u64,
}

impl Marked {
    pub fn total(&self) -> u64 {
        self.dynamic + self.wred + self.dualq
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AgingMode {
    #[default]
    Base,
    Reduced,
}

/// The time from arrival to the start of transmission, of the frames that were sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Delay {
    pub p50: u64,
    pub p99: u64,
    pub p999: u64,
    pub max: u64,
    pub mean: u64,
}

/// One lossless class on one port.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PfcStats {
    /// What frames that arrived on this port hold of the buffer, headroom included.
    pub ingress_bytes: u64,
    pub headroom_bytes: u64,
    pub headroom_used_bytes: u64,
    pub pauses_sent: u64,
    pub resumes_sent: u64,
    pub pauses_received: u64,
    /// Whether the peer has paused this queue.
    pub paused: bool,
    pub watchdog_fired: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AclStats {
    pub name: String,
    pub packets: u64,
    pub bytes: u64,
}

/// One row of `show fdb`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FdbEntry {
    pub mac: String,
    pub vlan: Option<u16>,
    /// The port or LAG.
    pub port: String,
    #[serde(rename = "static")]
    pub is_static: bool,
    /// The time since the address was last seen; absent for a static entry.
    pub age_ns: Option<u64>,
}

//! The named pools and the ingress priority groups in the statistics document.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PoolStats {
    pub name: String,
    /// `ingress` or `egress`.
    #[serde(rename = "type")]
    pub side: String,
    /// What is neither reserved nor headroom. The next two fields are of this part.
    pub shared_bytes: u64,
    pub used_bytes: u64,
    pub peak_bytes: u64,
    pub reserved_bytes: u64,
    /// The shared headroom, or else that of all its groups.
    pub headroom_bytes: u64,
    pub headroom_used_bytes: u64,
    pub headroom_peak_bytes: u64,
}

/// One ingress priority group of one port.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GroupStats {
    pub group: u8,
    /// Absent if it draws on the buffer itself, or has no limit.
    pub pool: Option<String>,
    pub lossless: bool,
    /// What its frames hold, with reservation and headroom.
    pub used_bytes: u64,
    pub peak_bytes: u64,
    /// Where it would now pause or drop. Absent if it has no limit.
    pub limit_bytes: Option<u64>,
    pub headroom_bytes: u64,
    pub headroom_used_bytes: u64,
    pub headroom_peak_bytes: u64,
    /// The frames that it refused. They are also among the drops of a port or a queue.
    pub drops: u64,
}

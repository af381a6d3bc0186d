//! What became of one flow.

use crate::setup::HostId;
use switch_config::{Bytes, Nanos};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FlowResult {
    /// A place in the set-up's traffic.
    pub traffic: usize,
    /// Its place in its traffic's list, or else among the flows that its traffic started.
    pub place: u64,
    pub source: HostId,
    pub destination: HostId,
    pub source_port: u16,
    pub size: Option<Bytes>,
    pub delivered: Bytes,
    pub resent: u32,
    /// `None` if it never started.
    pub start: Option<Nanos>,
    /// From its start until the receiver had all of it.
    pub completion: Option<Nanos>,
    /// From its start until the sender knew that.
    pub acknowledgement: Option<Nanos>,
    /// What those two would be on an idle network.
    pub ideals: Option<[Nanos; 2]>,
}

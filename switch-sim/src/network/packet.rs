//! The packets that hosts exchange.

use crate::setup::HostId;
use std::ops::Range;
use switch_config::{Dscp, Nanos};
use switch_wire::csig::Format;

/// The bits of [`Data::reached_switch`] that cross the wire: enough for 18 minutes in a queue.
const STAMP_MASK: u64 = (1 << 40) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlowId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ecn {
    NotEct = 0,
    Ect = 2,
    Ce = 3,
}

/// A CSIG tag's type T and value S.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal {
    pub kind: u8,
    pub value: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    pub compact: bool,
    pub signal: Signal,
    /// The locator with the bit D below it, as switches have written them.
    pub origin: u16,
}

impl Tag {
    pub const fn length(compact: bool) -> usize {
        match compact {
            true => Format::Compact.len(),
            false => Format::Wide.len(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub source: HostId,
    pub destination: HostId,
    /// The UDP source port, by which switches tell the flows between two hosts apart.
    pub port: u16,
    pub len: usize,
    pub dscp: Dscp,
    pub ecn: Ecn,
    pub tag: Option<Tag>,
    pub flow: FlowId,
    /// Counts a flow's transmissions, resent ones too. A reply echoes it.
    pub serial: u32,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Data(Data),
    Ack(Ack),
    /// Only the header of this transmission arrived.
    Nack,
    /// DCQCN's congestion notification.
    Cnp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data {
    pub segment: u32,
    /// The sender would stall if the ACK were held back.
    pub ack_now: bool,
    /// When it reached its first switch, plus its time on the wires between switches. Only the low
    /// bits cross the wire.
    pub reached_switch: Nanos,
}

impl Data {
    /// The time that the packet spent in switches, of which the last began to send it at `left`.
    pub fn waited(&self, left: Nanos) -> Nanos {
        Nanos(left.0.wrapping_sub(self.reached_switch.0) & STAMP_MASK)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ack {
    /// Every segment before this one has arrived.
    pub next: u32,
    /// The run of segments around the one that caused the ACK.
    pub block: Range<u32>,
    pub echoes_ce: bool,
    pub signal: Option<Signal>,
}

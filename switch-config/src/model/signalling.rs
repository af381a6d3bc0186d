//! In-band congestion signalling's settings.

use crate::{Nanos, Rate};

/// `[ibcs]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Ibcs {
    pub window: Nanos,
    pub per_packet_delay: bool,
    /// Whether the signals of a queue's depth give what each frame leaves behind, and no average.
    pub per_packet_depth: bool,
    pub csig: Csig,
    /// At most 16, each on its own UDP port.
    pub udp: Vec<UdpField>,
    /// At most 16, each with its own option types.
    pub options: Vec<OptionField>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IbcsRole {
    Edge,
    Transit,
    External,
}

/// `[ibcs.csig]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Csig {
    pub dialect: Dialect,
    pub compact_tpid: u16,
    pub wide_tpid: u16,
    pub bandwidth_step: Rate,
    /// In parts per million.
    pub fraction_step: u64,
    /// For delay and for drain time.
    pub delay_step: Nanos,
    /// What a wide tag's S counts from, in the units of the three steps.
    pub bandwidth_base: Rate,
    pub fraction_base: u64,
    pub delay_base: Nanos,
    /// For each signal type T, the lowest value of each compact bucket, rising from 0, in bits a
    /// second, parts per million, nanoseconds and nanoseconds.
    pub buckets: [[u64; 32]; 4],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Uec,
    Ietf,
}

/// One `[[ibcs.udp]]` entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UdpField {
    pub port: u16,
    /// From the start of the UDP payload; at most 9216.
    pub offset: u16,
    /// 1, 2 or 4.
    pub width: u8,
    pub metric: Metric,
    pub operator: Operator,
    pub step: u64,
    pub uninitialized: u32,
}

impl UdpField {
    #[inline]
    pub fn field(&self) -> Field {
        Field {
            offset: self.offset,
            width: self.width,
            metric: self.metric,
            operator: self.operator,
            step: self.step,
            uninitialized: self.uninitialized,
        }
    }
}

/// One `[[ibcs.options]]` entry. It has at least one of the two types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionField {
    pub ipv4_type: Option<u8>,
    /// Of a hop-by-hop option.
    pub ipv6_type: Option<u8>,
    pub field: Field,
}

/// A big-endian signal field, wherever it travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// From the start of the UDP payload or of the option's data.
    pub offset: u16,
    /// 1, 2 or 4.
    pub width: u8,
    pub metric: Metric,
    pub operator: Operator,
    pub step: u64,
    pub uninitialized: u32,
}

impl Field {
    #[inline]
    pub fn end(&self) -> usize {
        usize::from(self.offset) + usize::from(self.width)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    AvailableBps,
    AvailablePpm,
    DelayNs,
    DrainNs,
    QueueBytes,
    /// The depth, in millionths of the queue's present limit.
    QueuePpm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Min,
    Max,
}

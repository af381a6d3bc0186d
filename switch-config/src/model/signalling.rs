//! In-band congestion signalling's settings.

use crate::{Nanos, Rate};

/// `[ibcs]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Ibcs {
    pub window: Nanos,
    pub per_packet_delay: bool,
    pub csig: Csig,
    /// At most 16, each on its own UDP port.
    pub udp: Vec<UdpField>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    AvailableBps,
    AvailablePpm,
    DelayNs,
    DrainNs,
    QueueBytes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Min,
    Max,
}

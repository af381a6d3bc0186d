//! The traffic manager's settings.

use crate::{Bytes, Class, Dscp, Nanos, PortId, Rate};

/// `[buffer]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Buffer {
    pub size: Bytes,
    /// 32 B to 16 KiB.
    pub cell: Bytes,
    pub policy: Policy,
    pub storage: Storage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    Dt,
    Static,
    Preemptive,
    Abm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Mbuf,
    Cells,
}

/// How one queue admits, marks and ages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Profile {
    /// From 1/65536 to 65536.
    pub alpha: f64,
    pub reserved: Bytes,
    pub max: Option<Bytes>,
    pub dynamic_ecn: Option<DynamicEcn>,
    pub wred: Option<Wred>,
    pub aging: Option<Aging>,
    pub trim: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DynamicEcn {
    pub offset: Bytes,
    pub floor: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wred {
    /// The ramps of AFx1 (and of every DSCP that is not AF), AFx2 and AFx3.
    pub ramps: [Ramp; 3],
    /// The half-life of the average in nanoseconds; `None` acts on the present depth.
    pub half_life: Option<f64>,
    pub ecn: bool,
    pub spread: bool,
    pub by_size: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ramp {
    pub min: Bytes,
    pub max: Bytes,
    pub probability: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Aging {
    pub base: Nanos,
    /// `None` is a fixed lifetime.
    pub adaptive: Option<AdaptiveAging>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdaptiveAging {
    pub reduced: Nanos,
    pub congestion: Threshold,
    pub restoration: Threshold,
    pub hold_down: Nanos,
    pub dampening: Nanos,
}

/// A queue depth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Threshold {
    Bytes(Bytes),
    /// A fraction, 0 to 1, of the queue's present limit.
    OfLimit(f64),
}

/// One `[[classes]]` entry, or the default for a class that has none.
#[derive(Clone, Debug, PartialEq)]
pub struct ClassConfig {
    pub dscp: Vec<Dscp>,
    pub pcp: Vec<u8>,
    pub profile: String,
    /// 1 to 1000.
    pub weight: u32,
    pub strict: bool,
    pub rate: Option<Rate>,
    /// Whether PFC protects the class.
    pub lossless: bool,
}

/// `[trimming]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trimming {
    /// The length of a trimmed frame, Ethernet header included; at least 60.
    pub size: Bytes,
    pub dscp: Dscp,
    pub class: Class,
    /// Above 0, and at most 1.
    pub share: f64,
    pub overflow: Overflow,
    /// The DSCP of a header that `overflow = "return"` sends back.
    pub return_dscp: Dscp,
    pub notify: Option<Notify>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    Drop,
    Return,
}

/// Early notification of the source, from queues that trim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Notify {
    pub above: Bytes,
    pub dscp: Dscp,
    /// The least time between two notifications from one queue to one ingress port.
    pub interval: Nanos,
}

/// `[mirror]`: mirror-on-drop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mirror {
    pub port: PortId,
    pub class: Class,
    /// How much of each dropped frame is sent.
    pub size: Bytes,
    /// The most that mirrored frames may take of the wire.
    pub rate: Rate,
}

/// `[pfc]`: the settings of lossless classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pfc {
    /// How long frames keep arriving after a pause frame has left.
    pub delay: Nanos,
    /// How far XON lies below XOFF. `None` is two of the port's largest frames.
    pub xon_offset: Option<Bytes>,
    /// How long a queue that holds frames may stay paused before it is freed.
    pub watchdog: Option<Nanos>,
    /// How long pause frames are ignored after the watchdog has fired.
    pub recovery: Nanos,
}

//! The traffic manager's settings.

use crate::{Bytes, Class, Dscp, Nanos, PoolId, PortId, Rate};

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
    /// `None` if there are no named pools, so that the buffer is the one pool.
    pub pool: Option<PoolId>,
    /// `dt` or `static`, in place of the buffer's.
    pub policy: Option<Policy>,
    /// From 1/65536 to 65536.
    pub alpha: f64,
    pub reserved: Bytes,
    pub max: Option<Bytes>,
    pub dynamic_ecn: Option<DynamicEcn>,
    pub wred: Option<Wred>,
    pub mark_at: MarkAt,
    pub aging: Option<Aging>,
    pub trim: bool,
    /// Takes the place of `max` for packets with [`Trimming::retransmit_dscp`].
    pub retransmit_max: Option<Bytes>,
}

/// When dynamic ECN and WRED mark a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkAt {
    Enqueue,
    Dequeue,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DynamicEcn {
    pub offset: Bytes,
    pub floor: Bytes,
    /// At least `floor`.
    pub ceiling: Option<Bytes>,
    /// Whether `offset` is what each queue may still grow by when all busy queues grow together.
    pub per_queue: bool,
    /// Above zero. `None` acts on the present depth.
    pub half_life: Option<Nanos>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wred {
    /// The ramps of AFx1 (and of every DSCP that is not AF), AFx2 and AFx3.
    pub ramps: [Ramp; 3],
    /// The half-life of the average in nanoseconds. With neither this nor `weight`, WRED acts on
    /// the present depth.
    pub half_life: Option<f64>,
    /// What each arriving packet's sample weighs in the average; above 0 and below 1.
    pub weight: Option<f64>,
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
    pub ecn: Vec<EcnCodePoint>,
    pub profile: String,
    /// 1 to 1000.
    pub weight: u32,
    pub strict: bool,
    pub rate: Option<Rate>,
    /// Whether PFC protects the class.
    pub lossless: bool,
}

/// The ECN field of an IP header, with the value of its two bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EcnCodePoint {
    NotEct = 0,
    Ect1 = 1,
    Ect0 = 2,
    Ce = 3,
}

/// `[dualq]`: two classes that are coupled on every port, as in RFC 9332.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DualQ {
    pub l4s: Class,
    pub classic: Class,
    /// The delay that the controller aims at. `None` is the time that the Classic queue's dynamic
    /// ECN threshold takes to drain.
    pub target: Option<Nanos>,
    pub update: Nanos,
    /// The integral and proportional gains, for each second of delay.
    pub alpha: f64,
    pub beta: f64,
    /// The RFC's k.
    pub coupling: f64,
    /// The L4S queue marks by its own delay from `step` on, and always from `step + ramp` on.
    pub step: Nanos,
    pub ramp: Nanos,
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
    /// A bit for each code point in `trimmable_dscp`; `None` lets any be trimmed.
    pub trimmable_dscp: Option<u64>,
    /// The code point of retransmissions, which may always be trimmed.
    pub retransmit_dscp: Option<Dscp>,
    /// The highest strict class, if it goes before the headers too.
    pub control_class: Option<Class>,
}

impl Trimming {
    /// Whether packets with this code point may be trimmed, unless they are headers already.
    #[inline]
    pub fn applies_to(&self, dscp: Dscp) -> bool {
        let is_listed = |bits: u64| bits >> dscp.value() & 1 != 0;
        self.trimmable_dscp.is_none_or(is_listed) || self.retransmit_dscp == Some(dscp)
    }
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

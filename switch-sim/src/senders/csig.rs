//! A sender that sets its rate from CSIG, by HPCC's rule: scale the rate by how far the
//! bottleneck's load is from the target, and add a little so that flows drift to equal shares.
//!
//! A tag holds one signal, so frames ask in turn for the available fraction and the drain time.

use super::Progress;
use super::{PacingGap, Sender};
use crate::network::{Ack, Signal, Tag, wire_bits};
use crate::path::Path;
use crate::setup::CsigSettings;
use switch_config::{Ibcs, Nanos};

const AVAILABLE_FRACTION: u8 = 1;
const DRAIN_TIME: u8 = 3;

/// How to read one signal's S.
enum Scale {
    Wide { base: u64, step: u64 },
    Compact { buckets: Box<[u64; 32]> },
}

impl Scale {
    fn all_ones(&self) -> u32 {
        match self {
            Self::Wide { .. } => 0xf_ffff,
            Self::Compact { .. } => 0x1f,
        }
    }

    fn read(&self, value: u32) -> f64 {
        match self {
            Self::Wide { base, step } => *base as f64 + f64::from(value) * *step as f64,
            Self::Compact { buckets } => buckets[value as usize % 32] as f64,
        }
    }
}

pub struct CsigSender {
    settings: CsigSettings,
    fraction: Scale,
    drain: Scale,
    line_rate: f64,
    frame_bits: f64,
    base_rtt: Nanos,
    /// How long a change of rate takes to show in full in the signals that come back.
    settling: Nanos,
    rate: f64,
    next_update: Nanos,
    /// The latest share of the bottleneck in use, and its queue in round trips.
    used: Option<f64>,
    queued: f64,
}

impl Default for CsigSettings {
    fn default() -> Self {
        Self {
            compact: false,
            utilization: 0.95,
            increase: 0.005,
        }
    }
}

impl CsigSender {
    pub fn new(settings: CsigSettings, path: &Path, ibcs: &Ibcs, now: Nanos) -> Self {
        let scale = |kind: u8, base, step| match settings.compact {
            true => Scale::Compact {
                buckets: Box::new(ibcs.csig.buckets[usize::from(kind)]),
            },
            false => Scale::Wide { base, step },
        };
        let settling = path.base_rtt + ibcs.window + ibcs.window;
        Self {
            settings,
            fraction: scale(
                AVAILABLE_FRACTION,
                ibcs.csig.fraction_base,
                ibcs.csig.fraction_step,
            ),
            drain: scale(DRAIN_TIME, ibcs.csig.delay_base.0, ibcs.csig.delay_step.0),
            line_rate: path.line_rate.0 as f64,
            frame_bits: wire_bits(path.frame),
            base_rtt: path.base_rtt,
            settling,
            rate: path.line_rate.0 as f64,
            next_update: now + settling,
            used: None,
            queued: 0.0,
        }
    }

    fn set_rate(&mut self, rate: f64) {
        // One frame in each update keeps the signals coming.
        let least = self.frame_bits * 1e9 / self.settling.0 as f64;
        self.rate = rate.max(least).min(self.line_rate);
    }
}

impl Sender for CsigSender {
    /// What the rate puts in flight on an idle path, so that a stale rate cannot build a long queue.
    fn window(&self) -> u32 {
        (self.rate * self.base_rtt.0 as f64 / 1e9 / self.frame_bits) as u32 + 2
    }

    fn on_send(&mut self, bits: f64, _now: Nanos) -> Option<PacingGap> {
        let bits_a_second = self.rate;
        Some(PacingGap {
            bits,
            bits_a_second,
        })
    }

    fn tag(&self, serial: u32) -> Option<Tag> {
        let (kind, value) = match serial % 2 {
            0 => (AVAILABLE_FRACTION, self.fraction.all_ones()),
            _ => (DRAIN_TIME, 0),
        };
        Some(Tag {
            compact: self.settings.compact,
            signal: Signal { kind, value },
            origin: 0,
        })
    }

    fn on_ack(&mut self, _progress: &Progress, ack: &Ack, now: Nanos) {
        match ack.signal {
            Some(Signal {
                kind: AVAILABLE_FRACTION,
                value,
            }) => {
                self.used = Some(1.0 - (self.fraction.read(value) / 1e6).min(1.0));
            }
            Some(Signal {
                kind: DRAIN_TIME,
                value,
            }) => {
                self.queued = self.drain.read(value) / self.base_rtt.0 as f64;
            }
            _ => {}
        }
        if let Some(used) = self.used.filter(|_| now >= self.next_update) {
            // An idle bottleneck makes this infinite, which is line rate.
            let scaled = self.rate * self.settings.utilization / (used + self.queued);
            self.set_rate(scaled + self.settings.increase * self.line_rate);
            self.next_update = now + self.settling;
        }
    }

    fn on_timeout(&mut self, _progress: &Progress) {
        self.set_rate(self.rate / 2.0);
    }
}

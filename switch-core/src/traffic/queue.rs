//! One egress queue: its frames, its depth, and the mechanisms that belong to it alone.

use super::aging::Aging;
use super::settings::{Admission, QueueSettings};
use super::shaper::Shaper;
use super::signal::QueueMeter;
use super::store::Fifo;
use super::wred::Wred;
use crate::packet::QueueId;
use switch_config::{Bytes, Nanos};

#[repr(C, align(64))] // What every frame touches comes first.
pub struct Queue {
    pub fifo: Fifo,
    /// Whether frames have come for it since the manager last followed up arrivals.
    pub has_arrivals: bool,
    /// Its cells times the cell size.
    pub depth: Bytes,
    pub admission: Admission,
    pub aging: Aging,
    pub meter: QueueMeter,
    pub wred: Wred,
    /// Holds the class to its `rate`.
    pub shaper: Shaper,
}

impl Queue {
    pub fn new(id: QueueId, fifo: Fifo, settings: &QueueSettings, seed: u64) -> Self {
        Self {
            fifo,
            has_arrivals: false,
            depth: Bytes::ZERO,
            admission: settings.admission,
            aging: Aging::new(settings.aging),
            meter: QueueMeter::new(Nanos::ZERO, None, Bytes::ZERO),
            wred: Wred::new(seed, id),
            shaper: Shaper::default(),
        }
    }

    pub fn configure(&mut self, settings: &QueueSettings) {
        self.admission = settings.admission;
        self.aging.rule = settings.aging;
        self.wred.settings = settings.wred;
        self.shaper.limit = settings.rate;
    }

    /// Brings the averages up to `now`, before frames leave.
    #[inline]
    pub fn advance(&mut self, now: Nanos) {
        self.meter.advance(now);
        self.wred.advance(now, self.depth);
    }
}

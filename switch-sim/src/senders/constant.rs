//! A sender that keeps its rate whatever happens, smoothly or in bursts.

use super::{PacingGap, Sender};
use crate::path::Path;
use crate::setup::ConstantSettings;
use switch_config::Nanos;

pub struct Constant {
    bits_a_second: f64,
    burst_frames: u64,
    /// The frames and bits of the present burst so far.
    sent: (u64, f64),
}

impl Constant {
    pub fn new(settings: ConstantSettings, path: &Path) -> Self {
        Self {
            bits_a_second: settings.rate.unwrap_or(path.line_rate).0 as f64,
            burst_frames: path.segments(settings.burst),
            sent: (0, 0.0),
        }
    }
}

impl Sender for Constant {
    fn on_send(&mut self, bits: f64, _now: Nanos) -> Option<PacingGap> {
        self.sent = (self.sent.0 + 1, self.sent.1 + bits);
        (self.sent.0 >= self.burst_frames).then(|| PacingGap {
            bits: std::mem::take(&mut self.sent).1,
            bits_a_second: self.bits_a_second,
        })
    }
}

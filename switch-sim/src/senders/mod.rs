//! The sender models. Each decides only how much a flow may have in flight, and how fast it sends.

mod constant;
mod csig;
mod dcqcn;
mod dctcp;

use crate::network::{Ack, Tag};
use crate::path::Path;
use crate::setup::SenderSettings;
use switch_config::{Config, Nanos};

/// The flow's next frame waits for as long as `bits` take at this rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PacingGap {
    pub bits: f64,
    pub bits_a_second: f64,
}

/// What one reply told the sender.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The transmission that the reply answers.
    pub serial: u32,
    /// The serial number that the next transmission will have.
    pub next_serial: u32,
    /// The segments that were in flight before the reply.
    pub in_flight: u32,
    pub newly_acked: u32,
    /// The latest transmission that is now known to be lost.
    pub lost: Option<u32>,
}

pub trait Sender: Send {
    /// The most segments that may be in flight.
    fn window(&self) -> u32 {
        u32::MAX
    }

    /// A frame of `bits` on the wire is leaving. `None` lets the next one follow at once.
    fn on_send(&mut self, _bits: f64, _now: Nanos) -> Option<PacingGap> {
        None
    }

    /// The CSIG tag of a transmission.
    fn tag(&self, _serial: u32) -> Option<Tag> {
        None
    }

    fn on_ack(&mut self, _progress: &Progress, _ack: &Ack, _now: Nanos) {}

    fn on_timeout(&mut self, _progress: &Progress) {}

    fn on_cnp(&mut self, _now: Nanos) {}

    /// Whether the flow's ends act on trimmed and returned headers. Others discard them.
    fn understands_headers(&self) -> bool {
        false
    }

    /// A header told of a lost payload or of a long queue, or an overtaken packet never came.
    fn on_loss(&mut self, _progress: &Progress) {}
}

pub fn new(settings: &SenderSettings, path: &Path, switch: &Config, now: Nanos) -> Box<dyn Sender> {
    match *settings {
        SenderSettings::Constant(settings) => Box::new(constant::Constant::new(settings, path)),
        SenderSettings::Dctcp(settings) => {
            Box::new(dctcp::Dctcp::new(settings, path.payload(), false))
        }
        SenderSettings::Trim(settings) => {
            Box::new(dctcp::Dctcp::new(settings, path.payload(), true))
        }
        SenderSettings::Dcqcn(settings) => Box::new(dcqcn::Dcqcn::new(settings, path.line_rate)),
        SenderSettings::Csig(settings) => {
            let ibcs = switch.ibcs.as_ref().expect("checked with the scenario");
            Box::new(csig::CsigSender::new(settings, path, ibcs, now))
        }
    }
}

//! What a run showed, whether it was simulated, replayed or live.

mod busy;
mod document;
mod fabric;
mod flows;
mod recorder;
mod recording;
mod seeds;
mod summary;

pub use document::*;
pub(crate) use fabric::combine;
pub use flows::FlowResult;
pub(crate) use recorder::{PROBES, Recorder, Totals};
pub use recording::{LiveRecording, ReplayRecording};
pub(crate) use recording::{level, totals};
pub use seeds::{OverSeeds, Spread};
pub(crate) use summary::bits_a_second;

//! A traced packet's way through the switch, for `trace` and for `replay --trace`.

mod headers;
mod journey;
mod stage;

pub use journey::{Journey, Journeys};
pub use stage::TraceLine;

/// The most packets in one trace. There are ids for several times as many.
pub const MAX_TRACE: u32 = 10_000;

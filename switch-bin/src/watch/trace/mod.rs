//! A traced packet's way through the switch, for `trace` and for `replay --trace`.

mod filter;
mod headers;
mod history;
mod journey;
mod selection;
mod stage;

pub use filter::{Filter, address};
pub use history::{Histories, History};
pub use journey::{Journey, Journeys};
pub use selection::Selection;
pub use stage::TraceLine;

/// The most packets in one trace. There are ids for several times as many.
pub const MAX_TRACE: u32 = 10_000;

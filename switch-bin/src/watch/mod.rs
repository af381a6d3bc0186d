//! Events, captures and traces, on their way from the workers to whoever watches.
//!
//! Each worker has a [`Probe`], which fills bounded rings and counts what finds no room. The
//! control thread empties them through the [`Collector`], and puts them into words.

mod collector;
mod event_log;
mod interest;
mod lines;
mod pcapng;
mod probe;
mod record;
#[cfg(test)]
mod tests;
mod trace;

pub use collector::Collector;
pub use event_log::EventLog;
pub use interest::{Point, Wanted};
pub use lines::{EventLine, FrameLine};
pub use pcapng::Pcapng;
pub use probe::Probe;
pub use record::{Captured, MAX_SNAP_LEN, Note, Noted};
pub use trace::{Journey, Journeys, MAX_TRACE, TraceLine};

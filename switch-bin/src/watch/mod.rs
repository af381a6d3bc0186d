//! Puts the events, captures and traces that the workers hand over into words and files.

mod event_log;
mod lines;
mod pcapng;
mod trace;

pub use event_log::EventLog;
pub use lines::{EventLine, FrameLine};
pub use pcapng::Pcapng;
pub use switch_dataplane::probe::{Captured, Collector, MAX_SNAP_LEN, Note, Noted, Point, Wanted};
pub use trace::{Journey, Journeys, MAX_TRACE, TraceLine};

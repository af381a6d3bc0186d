//! Puts the events, captures and traces that the workers hand over into words and files.

mod event_log;
mod lines;
mod pcapng;
mod trace;

pub use event_log::EventLog;
pub use lines::{EventLine, FrameLine};
pub use pcapng::Pcapng;
pub use switch_dataplane::probe::{
    Captured, Collector, HeaderFilter, MAX_SNAP_LEN, Note, Point, Wanted, csig_tpids,
};
pub use trace::{
    Filter, Histories, History, Journey, Journeys, MAX_TRACE, Selection, TraceLine, address,
};

//! Flows: how segments are numbered, acknowledged and resent. How fast is up to `senders`.

mod flow;
mod receiver;
mod recovery;
mod segments;
mod table;

pub use flow::Flow;
pub use table::{FlowTable, MAX_FLOWS};

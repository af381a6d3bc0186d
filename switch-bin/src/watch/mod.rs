//! Events, captures and traces, on their way from the workers to whoever watches.
//!
//! Each worker has a [`Probe`], which fills bounded rings and counts what finds no room. The
//! control thread empties them through the [`Collector`].

mod collector;
mod interest;
mod probe;
mod record;

pub use collector::Collector;
pub use probe::Probe;

//! Events, captures and traces, on their way from the workers to whoever watches.
//!
//! Each worker has a [`Probe`], which fills bounded rings and counts what finds no room. The
//! control thread empties them through the [`Collector`].

mod collector;
mod filter;
mod ids;
mod interest;
mod producer;
mod record;
#[cfg(test)]
mod tests;

pub use collector::Collector;
pub use filter::{Address, HeaderFilter, csig_tpids};
pub use interest::{Point, Wanted};
pub use producer::Probe;
pub use record::{Captured, MAX_SNAP_LEN, Note, Noted};

//! The shared buffer: who may use how much of it, and where queued frames are kept.

mod cells;
mod pool;
mod store;

pub use cells::{CellSize, Cells};
pub use pool::{Account, Pool};
pub use store::{Descriptor, Fifo, Store};

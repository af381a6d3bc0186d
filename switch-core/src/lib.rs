//! cellswitch's engine: every decision about a packet, with no DPDK, no clock and no I/O.

#![deny(unsafe_code)]

mod drops;
mod frame;
mod host;
pub mod stats;

pub use drops::DropReason;
pub use frame::{Frame, HeapFrame};
pub use host::*;

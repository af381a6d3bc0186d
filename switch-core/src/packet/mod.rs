//! A frame, what is known about it, and the batch in which it passes the stages.

mod batch;
mod drops;
pub mod flow;
mod frame;
mod meta;

pub use batch::{Arrival, Batch, Descriptor, Next, Packet, Pending, Punt};
pub use drops::DropReason;
pub use frame::{Frame, HeapFrame};
pub use meta::{Classification, Flags, LinkId, Meta, QUEUES, QueueId, TraceId};

/// The most frames that the engine offers to a device at once, and the best size for a receive burst.
pub const BURST: usize = 64;

/// The most received frames that pass the stages together.
pub const BATCH: usize = 8 * BURST;

/// The most that the Ethernet header and the tags that the engine knows add to a port's MTU.
pub const MAX_L2_OVERHEAD: usize = 14 + 9 * 4 + 8;

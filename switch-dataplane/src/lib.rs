//! Runs the engine in real time. All of the program's `unsafe` outside the engine's rings is here.
//!
//! Imports point down this list.
//!
//! | Module | Holds |
//! |---|---|
//! | `runtime` | [`Dataplane`]: start-up, the workers, the slow path and the supervisor |
//! | `device` | What ports are attached to: our `af_packet` driver, and DPDK's drivers |
//! | `dpdk` | Safe wrappers of the EAL, mbufs, pools and Ethernet devices |
//! | [`probe`] | Events, captures and traces on their way out of the workers |
//! | [`memory`], [`allocator`], `os` | Memory limits, the allocator, and system calls |

pub mod allocator;
mod device;
mod dpdk;
pub mod memory;
mod os;
pub mod probe;
mod runtime;

pub use os::peer_groups;
pub use runtime::{Dataplane, WorkerStats};

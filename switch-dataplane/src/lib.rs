//! Runs the engine in real time. All of the program's `unsafe` outside the engine's rings is here.
//!
//! Imports point down this list.
//!
//! | Module | Holds |
//! |---|---|
//! | `runtime` | [`Dataplane`]: start-up, the workers, the slow path and the supervisor |
//! | [`files`] | The limit on open files |
//! | [`inventory`] | The machine's interfaces and NICs, and what each lacks to be a port |
//! | `device` | What ports are attached to: our `af_packet` driver, and DPDK's drivers |
//! | `dpdk` | Safe wrappers of the EAL, mbufs, pools and Ethernet devices |
//! | [`probe`] | Events, captures and traces on their way out of the workers |
//! | `kernel`, `pci`, [`memory`], `cgroup` | What Linux says of its interfaces, qdiscs and devices, and of our limits |
//! | `warning`, [`allocator`], `os` | Causes of lost traffic, the allocator, and system calls |

pub mod allocator;
mod cgroup;
mod device;
mod dpdk;
pub mod files;
pub mod inventory;
mod kernel;
pub mod memory;
mod os;
mod pci;
pub mod probe;
mod runtime;
mod warning;

pub use os::peer_groups;
pub use runtime::{Dataplane, Loop, WorkerStats, is_worker_thread};
pub use warning::Warning;

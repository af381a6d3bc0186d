//! cellswitch's engine: every decision about a packet, with no DPDK, no clock and no I/O.
//!
//! The caller passes in frames and the time, and gets frames and the next deadline. A [`Worker`]
//! takes each batch of frames through the `stages`, which read `tables` and drive the mechanisms in
//! `traffic`. The [`SlowPath`] speaks ARP, neighbour discovery and ICMP. [`VirtualSwitch`] drives it
//! and one worker in virtual time.

#![deny(unsafe_code)]

pub mod burst;
pub mod cache;
mod context;
mod cpu;
mod host;
mod manager;
mod mirror;
mod packet;
mod pipeline;
mod plan;
mod random;
mod report;
mod ring;
pub mod sizing;
mod slowpath;
mod stages;
pub mod stats;
mod switch;
mod sync;
mod tables;
mod traffic;
mod virtual_time;
mod worker;

pub use host::*;
pub use packet::{BATCH, BURST, DropReason, Frame, HeapFrame, MAX_L2_OVERHEAD, TraceId};
pub use report::{Activity, QueueLevel};
pub use slowpath::SlowPath;
pub use switch::Switch;
pub use traffic::Clock;
pub use virtual_time::VirtualSwitch;
pub use worker::Worker;

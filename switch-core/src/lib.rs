//! cellswitch's engine: every decision about a packet, with no DPDK, no clock and no I/O.
//!
//! The caller passes in frames and the time, and gets frames and the next deadline. A frame goes
//! through `worker`, `ingress` (parse, classify, `acl`, bridge or `route`, deliver), perhaps
//! `handoff`, and `egress` (admit, schedule, transmit). The [`SlowPath`] speaks ARP, neighbour
//! discovery and ICMP. [`VirtualSwitch`] drives it and one worker in virtual time.

#![deny(unsafe_code)]

mod acl;
mod buffer;
pub mod cache;
mod context;
mod drops;
mod egress;
mod frame;
mod handoff;
mod host;
mod ingress;
mod packet;
mod plan;
mod random;
mod ring;
mod route;
mod shared;
mod signal;
pub mod sizing;
mod slowpath;
pub mod stats;
mod switch;
mod sync;
mod virtual_time;
mod worker;

pub use drops::DropReason;
pub use frame::{Frame, HeapFrame};
pub use host::*;
pub use plan::Clock;
pub use slowpath::SlowPath;
pub use switch::Switch;
pub use virtual_time::{QueueLevel, VirtualSwitch};
pub use worker::Worker;

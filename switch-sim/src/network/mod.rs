//! The wires and network cards between the hosts and the switches.

mod calendar;
mod codec;
mod event_queue;
mod frame;
mod links;
mod nic;
mod pacer;
mod packet;

pub use calendar::Due;
pub use codec::{Codec, REPLY_LEN, UDP_PORT};
pub use frame::HeaderFrame;
pub use links::Links;
pub use nic::{Next, Nic};
pub use pacer::{Pacer, wire_bits, wire_time};
pub use packet::*;

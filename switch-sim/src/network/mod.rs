//! The wires and network cards between the hosts and the switches.

mod codec;
mod event_queue;
mod frame;
mod links;
mod nic;
mod pacer;
mod packet;

pub use codec::{Codec, REPLY_LEN, UDP_PORT};
use event_queue::EventQueue;
pub use frame::HeaderFrame;
pub use links::{Due, Links};
pub use nic::{Next, Nic};
pub use pacer::{Pacer, wire_bits, wire_time};
pub use packet::*;

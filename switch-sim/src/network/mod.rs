//! The wires and network cards between the hosts and the switches.

mod agenda;
mod codec;
mod frame;
mod links;
mod nic;
mod pacer;
mod packet;

use agenda::Agenda;
pub use codec::{Codec, REPLY_LEN, UDP_PORT};
pub use frame::HeaderFrame;
pub use links::{Due, Links};
pub use nic::{Next, Nic};
pub use pacer::{Pacer, wire_bits, wire_time};
pub use packet::*;

//! The wires and network cards between the hosts and the switch.

mod agenda;
mod codec;
mod frame;
mod links;
mod nic;
mod pacer;
mod packet;

pub use agenda::{Agenda, Due};
pub use codec::{Codec, REPLY_LEN, UDP_PORT, host_mac};
pub use frame::HeaderFrame;
pub use links::Links;
pub use nic::{Next, Nic};
pub use pacer::{Pacer, wire_bits, wire_time};
pub use packet::*;

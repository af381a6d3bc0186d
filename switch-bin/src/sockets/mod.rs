//! Clients of a listening socket, served from one thread within fixed bounds. The control socket
//! and the metrics endpoint both use this.

mod connection;
mod pool;

pub use connection::Connection;
pub use pool::{Limits, Pool};

//! The control socket: one JSON object a line, each way.

mod access;
mod client;
mod dispatch;
mod feed;
mod operator;
mod path;
mod reply;
pub mod request;
mod server;
mod stream;

pub use client::ask;
pub use operator::Operator;
pub use path::socket_path;
pub use reply::Changed;
pub use server::Server;
pub use stream::{Stream, Update};

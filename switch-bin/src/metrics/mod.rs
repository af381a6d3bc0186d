//! Prometheus metrics.

mod families;
mod http;
mod text;

pub use families::render;
pub use http::Endpoint;

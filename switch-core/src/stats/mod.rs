//! Counters, and the document that reports them.

mod document;
mod routing;

pub use document::*;
pub use routing::*;

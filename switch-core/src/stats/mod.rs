//! Counters, and the document that reports them.

pub(crate) mod counters;
mod document;
pub(crate) mod histogram;
mod routing;

pub use document::*;
pub use routing::*;

//! Counters, and the document that reports them.

pub(crate) mod counters;
mod document;
pub(crate) mod histogram;
mod pools;
mod routing;

pub use document::*;
pub use pools::*;
pub use routing::*;

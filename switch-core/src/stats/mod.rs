//! Counters, and the document that reports them.

mod document;

pub use document::*;

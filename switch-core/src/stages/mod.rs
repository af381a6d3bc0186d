//! The stages that a batch passes, in their order. Each takes the batch and only the tables that it
//! uses, and knows nothing of the others.

pub mod parse;

pub mod classify;

pub mod filter;

pub mod routed_port;

pub mod bridge;

pub mod route;

pub mod lossless;

pub mod fragment;

pub mod flood;

pub mod signal;

pub mod path;

pub mod retag;

pub mod discard;

pub mod handoff;

pub mod enqueue;

pub mod timers;

pub mod dequeue;

pub mod link;

pub mod transmit;

//! The tables that the stages look things up in. They are built off the workers, and know nothing of
//! frames or counters. Those that can outgrow the cache take the keys of a whole batch, and fetch
//! for all of them before they wait for one.

pub mod acl;
pub mod adaptive;
pub mod adjacency;
pub mod classes;
pub mod detours;
pub mod fdb;
pub mod fib;
pub mod interface;
pub mod links;
pub mod lists;
pub mod lpm;
pub mod maps;
pub mod multipath;
mod pins;
pub mod scope;
pub mod vlan;
pub mod waiting;

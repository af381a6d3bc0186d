//! Raw bindings to the system's DPDK, 22.11 to 25.11.
//!
//! No DPDK structure crosses into Rust, since their layouts and field paths change between
//! releases. `shim/shim.h` declares and documents the `cs_` items that stand in for them and for
//! DPDK's inline functions.

#![allow(non_camel_case_types, clippy::undocumented_unsafe_blocks)] // Of generated code.

/// A pool of mbufs, known only by its address.
#[repr(C)]
pub struct rte_mempool {
    _opaque: [u8; 0],
}

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));

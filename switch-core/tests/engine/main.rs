//! The engine's rules, checked through its public interface in virtual time.

mod accounting;
mod acl;
mod aging;
mod allocation;
mod batches;
mod bridge;
mod buffer;
mod csig;
mod devices;
mod ecn;
mod edges;
mod lossless;
mod order;
mod paths;
mod pfc;
mod policies;
mod routing;
mod scheduling;
mod support;
mod trim_limits;
mod trimming;
mod udp_field;
mod vlans;
mod workers;
mod wred;

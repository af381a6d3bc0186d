//! The engine's rules, checked through its public interface in virtual time.

mod accounting;
mod aging;
mod allocation;
mod bridge;
mod buffer;
mod csig;
mod devices;
mod ecn;
mod pfc;
mod policies;
mod scheduling;
mod support;
mod trimming;
mod udp_field;
mod workers;
mod wred;

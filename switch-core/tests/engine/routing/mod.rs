//! IPv4 and IPv6 routing.

mod floods;
mod forwarding;
mod icmp;
mod lookup;
mod neighbors;

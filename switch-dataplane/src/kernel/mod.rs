//! What Linux says about its network interfaces, through routing netlink.

mod interface;
mod netlink;
mod qdisc;

pub use interface::{Interface, Peer};
pub use netlink::LinkChanges;
pub use qdisc::{Qdisc, has_egress_filters, qdiscs};

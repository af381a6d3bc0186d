//! The built program, forwarding real traffic between Linux hosts in network namespaces.

mod af_packet;
mod bridged;
mod fabric;
mod faults;
mod lab;
mod offloads;
mod operate;
mod peers;
mod router;
mod startup;
mod tap;
mod tcp;

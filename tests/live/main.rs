//! The built program, forwarding real traffic between Linux hosts in network namespaces.

mod af_packet;
mod bridged;
mod dctcp;
mod fabric;
mod faults;
mod interfaces;
mod lab;
mod limits;
mod links;
mod merging;
mod mininet;
mod offloads;
mod operate;
mod package;
mod peers;
mod pfc;
mod router;
mod scenarios;
mod scripts;
mod signals;
mod soak;
mod sonic;
mod startup;
mod tap;
mod tcp;
mod warnings;

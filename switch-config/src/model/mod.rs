//! A validated configuration, with every default filled in and every name resolved.

mod cable;
mod forwarding;
mod platform;
mod qos;
mod signalling;
mod traffic;

pub use cable::*;
pub use forwarding::*;
pub use platform::*;
pub use qos::*;
pub use signalling::*;
pub use traffic::*;

use crate::{Bytes, CLASSES, Dscp, MacAddr, Nanos, Rate};
use std::collections::BTreeMap;

/// A whole switch.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// Seeds the flow hash, WRED, the links' jitter and loss, and the source of pause frames.
    pub seed: u64,
    pub dataplane: Dataplane,
    pub control: Control,
    pub buffer: Buffer,
    /// The profiles that were written. [`Config::profile`] adds the built-in one.
    pub profiles: BTreeMap<String, Profile>,
    pub qos: Qos,
    pub classes: [ClassConfig; CLASSES],
    pub dualq: Option<DualQ>,
    pub trimming: Option<Trimming>,
    pub mirror: Option<Mirror>,
    pub pfc: Pfc,
    pub ibcs: Option<Ibcs>,
    pub balancing: Balancing,
    pub bridge: Bridge,
    pub ports: Vec<Port>,
    pub lags: Vec<Lag>,
    pub interfaces: Vec<Interface>,
    pub routes: Vec<Route>,
    pub neighbors: Vec<Neighbor>,
    pub acls: Vec<AclRule>,
}

/// One `[[ports]]` entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub device: Option<Device>,
    /// The shaped rate; `None` is unshaped.
    pub speed: Option<Rate>,
    /// The largest payload after the Ethernet header and its tags.
    pub mtu: u16,
    /// `None` is a cable with no delay and no loss.
    pub link: Option<Cable>,
    /// Whether the link-local control frames that arrive here are flooded, pause frames aside.
    pub forward_link_local: bool,
    pub macs: Vec<MacAddr>,
    pub ibcs: IbcsRole,
    pub locator: u16,
    /// This port's own profile for a class, by name.
    pub profiles: [Option<String>; CLASSES],
    pub vlans: Vlans,
    /// The DSCP of packets that this port trims, in place of [`Trimming::dscp`].
    pub last_hop_dscp: Option<Dscp>,
    /// The round trip of a pause frame, in place of [`Pfc::delay`].
    pub pfc_delay: Option<Nanos>,
    /// The headroom of each lossless class, in place of the derived one.
    pub pfc_headroom: Option<Bytes>,
    pub qos: PortQos,
}

impl Port {
    /// See [`Device::follows_mtu`].
    pub fn follows_mtu(&self) -> bool {
        self.device
            .as_ref()
            .is_some_and(|device| device.follows_mtu)
    }
}

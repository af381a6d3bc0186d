//! What ties a running switch to its machine.

use crate::Nanos;
use std::net::SocketAddr;
use std::path::PathBuf;

/// `[dataplane]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Dataplane {
    /// One worker each. Empty means the last CPU that the process may use.
    pub cores: Vec<usize>,
    pub hugepages: Hugepages,
    pub idle: Idle,
    pub eal_args: Vec<String>,
    /// How much lost time a shaper makes up after a late poll.
    pub catch_up: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hugepages {
    Auto,
    On,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    Sleep,
    Poll,
}

/// `[control]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    /// `None` leaves the choice to the command line, the environment and the default.
    pub socket: Option<PathBuf>,
    /// A group, by name or number, whose members may connect as well as the owner.
    pub group: Option<String>,
    pub metrics: Option<SocketAddr>,
}

/// What a port is attached to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Device {
    pub kind: DeviceKind,
    /// The worker that owns the port, as a place in [`Dataplane::cores`].
    pub worker: Option<usize>,
    pub rx_queues: Option<u16>,
    /// Whether the running port takes its interface's MTU in place of [`crate::Port::mtu`], as an
    /// `af_packet:` port without an `mtu` key does.
    pub follows_mtu: bool,
    /// Whether an `af_packet:` port hands Linux a flow's TCP segments as one frame. `None` leaves
    /// that to the port's speed and load.
    pub merge_tcp: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DeviceKind {
    AfPacket(String),
    Tap(String),
    Memif(PathBuf),
    Vhost(PathBuf),
    /// A PCI address, with any arguments after it.
    Pci(String),
    /// Raw DPDK devargs.
    Raw(String),
}

//! `af_packet:IF`: a kernel interface, through a packet socket.
//!
//! DPDK's driver of this name reassembles fragments, rewrites 802.1ad tags, caps the MTU, can
//! block, and cannot see the offloads that the kernel has left unfinished. This one finishes them,
//! so a peer needs no setting changed.

mod offload;
mod receive;
mod ring;
mod send;
mod socket;

use super::interface::{GONE, Interface, quoted};
use super::overlong::Overlong;
use super::{Link, Lost, Monitor, Needs, Opened, longest_frame};
use crate::dpdk::{Bursts, Pool};
use anyhow::Context;
use receive::PacketReceiver;
use send::PacketSender;
use socket::Socket;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use switch_config::BadInput;
use switch_core::DropReason;

/// The size of a receive ring, which is made smaller where many ports would add up to too much.
const RING_BYTES: std::ops::RangeInclusive<usize> = 1 << 20..=4 << 20;
const ALL_RINGS_BYTES: usize = 128 << 20;
/// The receive buffer holds the frames that are too long for the ring. Below the second size,
/// one TCP flow's window can overflow it.
const RECEIVE_BUFFER_WANTED: u32 = 16 << 20;
const RECEIVE_BUFFER_NEEDED: u32 = 4 << 20;

pub struct Plan {
    interface: String,
    socket: Socket,
    ring_bytes: usize,
}

/// What the queues and the monitor share.
struct Shared {
    socket: Socket,
    overlong: Overlong,
    saw_bad_offload: AtomicBool,
}

struct PacketMonitor {
    port: String,
    mtu: u16,
    interface: String,
    /// The index of the interface that the socket is bound to.
    bound: Option<u32>,
    shared: Arc<Shared>,
    logged_bad_offload: bool,
}

impl Plan {
    pub fn new(
        interface: &str,
        rx_queues: Option<u16>,
        ports: usize,
    ) -> anyhow::Result<(Self, Needs)> {
        if rx_queues.is_some_and(|queues| queues > 1) {
            let fix = "remove rx_queues, and spread ports over the workers instead";
            anyhow::bail!(BadInput(format!("af_packet has one receive queue; {fix}")));
        }
        Interface::require(interface)?;
        let plan = Self {
            interface: interface.to_owned(),
            socket: Socket::new()?,
            ring_bytes: (ALL_RINGS_BYTES / ports).clamp(*RING_BYTES.start(), *RING_BYTES.end()),
        };
        let needs = Needs {
            rx_queues: 1,
            ..Needs::default()
        };
        Ok((plan, needs))
    }

    pub fn open(self, port: &str, mtu: u16, pool: Pool) -> anyhow::Result<Opened> {
        let ring = self.socket.map_ring(longest_frame(mtu), self.ring_bytes);
        let ring =
            ring.context("the kernel refused a packet ring (Linux 4.20 or later is needed)")?;
        let granted = self.socket.grow_receive_buffer(RECEIVE_BUFFER_WANTED)?;
        if granted < RECEIVE_BUFFER_NEEDED {
            tracing::warn!(
                "port {port}: the socket's buffer is only {granted} bytes, so bursts of offloaded TCP \
                 may be dropped as truncated; run `sysctl -w net.core.rmem_max={RECEIVE_BUFFER_WANTED}` \
                 as root on the host"
            );
        }
        let shared = Arc::new(Shared {
            socket: self.socket,
            overlong: Overlong::default(),
            saw_bad_offload: false.into(),
        });
        let mut monitor = PacketMonitor {
            port: port.to_owned(),
            mtu,
            interface: self.interface,
            bound: None,
            shared: shared.clone(),
            logged_bad_offload: false,
        };
        let bound = monitor.bind(&Interface::require(&monitor.interface)?);
        bound.with_context(|| format!("cannot attach to {}", monitor.interface))?;
        Ok(Opened {
            receivers: vec![Box::new(PacketReceiver::new(shared.clone(), ring, pool))],
            sender: Box::new(PacketSender(shared)),
            monitor: Box::new(monitor),
        })
    }
}

/// Fails, with the fix, if this process may not open packet sockets.
pub fn require_privilege() -> anyhow::Result<()> {
    Socket::new().map(drop)
}

impl PacketMonitor {
    fn bind(&mut self, interface: &Interface) -> std::io::Result<()> {
        self.shared.socket.bind(interface.index())?;
        self.bound = Some(interface.index());
        if interface.mtu() < self.mtu.into() {
            tracing::warn!(
                "port {}: the MTU of {} is {}, below the port's {}, so longer frames cannot pass; {}",
                self.port,
                self.interface,
                interface.mtu(),
                self.mtu,
                self.mtu_fix(self.mtu.into())
            );
        }
        Ok(())
    }

    fn mtu_fix(&self, mtu: usize) -> String {
        let name = quoted(&self.interface);
        format!("run `ip link set {name} mtu {mtu}`, and the same at the link's other end")
    }

    fn log_problems(&mut self, interface: &Interface) {
        self.shared
            .overlong
            .log_once(&self.port, |mtu| self.mtu_fix(mtu));
        if self.shared.saw_bad_offload.load(Relaxed) && !self.logged_bad_offload {
            self.logged_bad_offload = true;
            tracing::warn!(
                "port {}: frames arrive with an offload that the switch cannot finish, \
                 and are dropped as bad_offload; {}",
                self.port,
                interface.offload_fix()
            );
        }
    }
}

impl Monitor for PacketMonitor {
    fn check(&mut self, _: &dyn Bursts) -> Link {
        self.shared.socket.clear_error();
        let interface = match Interface::find(&self.interface) {
            Ok(Some(interface)) => interface,
            Ok(None) => return GONE,
            Err(_) => return Link::Down("the kernel did not describe the interface"),
        };
        // An interface that leaves and returns may keep its index, but the socket loses it.
        if self.bound != Some(interface.index()) || !self.shared.socket.is_bound() {
            if self.bind(&interface).is_err() {
                return GONE;
            }
            tracing::info!("port {}: attached to the new {}", self.port, self.interface);
        }
        self.log_problems(&interface);
        interface.link()
    }

    fn count_losses(&mut self, lost: Lost) {
        lost(DropReason::RxMissed, self.shared.socket.take_drops());
    }
}

//! Follows the link of a DPDK port, and opens its device anew when the old one is beyond use.

use super::devargs::{Devargs, Driver};
use super::queues::TxLimits;
use super::setup::Wanted;
use crate::device::interface::{GONE, PortInterface};
use crate::device::{Link, Lost, Monitor, diagnose};
use crate::dpdk::{self, Bursts, Capabilities, EthPort};
use crate::kernel::Interface;
use crate::os;
use crate::warning::Problem;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::{Port, Rate};
use switch_core::DropReason;

/// The time between attempts to open a device, which is also a memif client's time to connect.
const RETRY: Duration = Duration::from_millis(500);
const LONGEST_CONNECT: Duration = Duration::from_millis(50);
const NO_PEER: Link =
    Link::Down("no peer is connected; start the program at the socket's other end");

pub struct EthMonitor {
    port: String,
    devargs: Devargs,
    interface: Option<PortInterface>,
    eth: EthPort,
    wanted: Wanted,
    limits: Arc<TxLimits>,
    /// `None` until the device has been probed.
    capabilities: Option<Capabilities>,
    last_attempt: Option<Instant>,
    /// Why the last attempt failed.
    failure: Option<String>,
    /// The index of the kernel interface that the driver was attached to.
    attached_to: Option<u32>,
    is_promiscuous: bool,
    tap_is_away: bool,
    /// The device's counts of missed and damaged frames, as last read.
    losses: [u64; 2],
}

impl EthMonitor {
    pub fn new(
        port: &str,
        devargs: Devargs,
        interface: Option<PortInterface>,
        eth: EthPort,
        wanted: Wanted,
        limits: Arc<TxLimits>,
    ) -> Self {
        Self {
            port: port.to_owned(),
            devargs,
            interface,
            eth,
            wanted,
            limits,
            capabilities: None,
            last_attempt: None,
            failure: None,
            attached_to: None,
            is_promiscuous: true,
            tap_is_away: false,
            losses: [0; 2],
        }
    }

    pub fn attach(&mut self) -> Result<(), dpdk::Error> {
        self.last_attempt = Some(Instant::now());
        self.attached_to = self.kernel_interface().map(Interface::index);
        let capabilities = *self.capabilities.insert(self.eth.capabilities()?);
        self.set_limits();
        // The driver's `connect` would wait for as long as a server that is not accepting.
        let interrupter = self
            .devargs
            .is_memif_client()
            .then(|| os::Interrupter::every(LONGEST_CONNECT));
        self.eth.attach(self.wanted.setup(capabilities))?;
        drop(interrupter);
        self.losses = self.read_losses().unwrap_or_default();
        let driver = self.devargs.driver;
        let filters = driver.is_hardware() || matches!(driver, Driver::AfPacket | Driver::AfXdp);
        self.is_promiscuous = !filters || self.eth.accept_all();
        Ok(())
    }

    fn kernel_interface(&self) -> Option<&Interface> {
        self.interface.as_ref()?.get()
    }

    fn set_limits(&self) {
        let interface = self.interface.as_ref();
        let mtu = interface.and_then(PortInterface::mtu);
        self.limits.set_longest(
            self.capabilities
                .and_then(|it| self.wanted.longest_sent(it, mtu)),
        );
        let is_physical = interface.is_some_and(PortInterface::is_physical);
        self.limits
            .state
            .set_pads(is_physical || self.devargs.driver.is_hardware());
    }

    /// The link, and whether the device must be opened anew before it can come up.
    fn inspect(&mut self) -> (Link, bool) {
        if self.devargs.driver == Driver::Tap {
            return self.inspect_tap();
        }
        if let Some(interface) = &self.interface {
            let index = interface.get().map(Interface::index);
            if index.is_some() && index == self.attached_to && self.eth.is_attached() {
                return (interface.link(), false);
            }
            self.attached_to = None;
            return match self.capabilities {
                _ if index.is_none() => (interface.link(), false),
                Some(_) => (GONE, true),
                None => (
                    Link::Down("the driver is not attached to the interface"),
                    true,
                ),
            };
        }
        if self.eth.wants_reset() {
            return (Link::Down("the driver asked for a reset"), true);
        }
        let link = self.eth.link().filter(|link| link.up);
        match (self.devargs.driver, link) {
            // A virtual device's speed is made up.
            (Driver::Pci, Some(link)) if link.mbps != 0 => (
                Link::Up(Some(Rate(u64::from(link.mbps) * 1_000_000))),
                false,
            ),
            (_, Some(_)) => (Link::Up(None), false),
            (Driver::Memif | Driver::Vhost, None) => (NO_PEER, self.devargs.is_memif_client()),
            (_, None) => (
                Link::Down("the device has no link; check the cable and the link's other end"),
                !self.eth.is_attached(),
            ),
        }
    }

    /// The driver looks for the tap by name, and loses it when it moves. Its descriptor does not.
    fn inspect_tap(&mut self) -> (Link, bool) {
        let mut tap = [os::watch(self.eth.fd(), libc::POLLOUT)];
        os::poll(&mut tap, Duration::ZERO);
        let is_here = self
            .devargs
            .get("iface")
            .and_then(|name| Some(Interface::find(name).ok()?.is_some()));
        if tap[0].revents & libc::POLLERR != 0 || !self.eth.is_attached() {
            return (Link::Down("the tap was deleted"), is_here != Some(true));
        }
        let is_away = is_here == Some(false);
        if is_away && !self.tap_is_away {
            tracing::info!(
                "port {}: the tap was renamed or moved to another namespace",
                self.port
            );
        }
        self.tap_is_away = is_away;
        match tap[0].revents & libc::POLLOUT {
            0 => (
                Link::Down("the tap is down; bring it up with `ip link set`"),
                false,
            ),
            _ => (Link::Up(None), false),
        }
    }

    fn reopen(&mut self, bursts: &dyn Bursts) {
        self.eth.detach(bursts);
        let again = if self.capabilities.is_some() {
            " again"
        } else {
            ""
        };
        self.failure = self.attach().err().map(|error| error.to_string());
        match &self.failure {
            None => tracing::info!("port {}: opened the device{again}", self.port),
            Some(why) => tracing::debug!("port {}: cannot open the device yet: {why}", self.port),
        }
    }

    fn read_losses(&mut self) -> Option<[u64; 2]> {
        self.eth
            .losses()
            .map(|losses| [losses.missed, losses.errors])
    }
}

impl Monitor for EthMonitor {
    fn check(&mut self, bursts: &dyn Bursts) -> Link {
        if let Some(interface) = &mut self.interface {
            interface.refresh();
            self.set_limits();
        }
        let (link, is_beyond_use) = self.inspect();
        if is_beyond_use && self.last_attempt.is_none_or(|last| last.elapsed() >= RETRY) {
            self.reopen(bursts);
        }
        link
    }

    fn count_losses(&mut self, lost: Lost) {
        let Some(now) = self.read_losses() else {
            return;
        };
        let before = std::mem::replace(&mut self.losses, now);
        // The only error that the tap driver counts is a frame too long for an mbuf.
        let damaged = match self.devargs.driver {
            Driver::Tap => DropReason::Oversize,
            _ => DropReason::RxError,
        };
        lost(DropReason::RxMissed, now[0].saturating_sub(before[0]));
        lost(damaged, now[1].saturating_sub(before[1]));
    }

    fn interface(&self) -> Option<&PortInterface> {
        self.interface.as_ref()
    }

    fn diagnose(&mut self, port: &Port) -> Vec<Problem> {
        let (mut problems, mtu) = (Vec::new(), port.mtu);
        let largest = self.capabilities.and_then(|it| self.wanted.largest_mtu(it));
        if let Some(largest) = largest.filter(|&largest| largest < mtu) {
            let message = format!(
                "the device's MTU cannot exceed {largest}, below the port's {mtu}, \
                 so longer frames cannot pass; af_packet: on a veth carries jumbo frames"
            );
            problems.push(Problem::new("device_mtu", message));
        }
        if !self.is_promiscuous {
            let message = "the device has no promiscuous mode, so it may receive only frames for its \
                           own address; make it a routed port with that address as its mac";
            problems.push(Problem::new("address_filter", message.into()));
        }
        // A memif client that cannot connect has no peer, which its link says.
        if let Some(why) = self
            .failure
            .as_ref()
            .filter(|_| !self.devargs.is_memif_client())
        {
            let message = format!("cannot open the device: {why}; the switch keeps trying");
            problems.push(Problem::new("attach", message).about(""));
        }
        if let Some(interface) = self.kernel_interface() {
            let message = format!(
                "DPDK's driver cannot finish the kernel's offloads, \
                 so TCP fails while they are on; use an af_packet: device, or {}",
                diagnose::offload_fix(interface)
            );
            problems.push(Problem::new("offloads", message).about(interface.index()));
            problems.extend(diagnose::interface(interface, mtu));
            if self.devargs.uses_qdisc() {
                problems.extend(diagnose::traffic_control(interface));
            }
        }
        problems
    }

    fn explain(&self, reason: DropReason) -> Option<String> {
        let fix = |mtu| format!("the device needs an MTU of {mtu}, or the senders a lower one");
        self.limits
            .state
            .explain_too_long(fix)
            .filter(|_| reason == DropReason::TxRefused)
    }

    fn writable_when_up(&self) -> Option<RawFd> {
        self.eth.fd()
    }
}

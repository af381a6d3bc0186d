//! Follows the link of a DPDK port, and opens its device anew when the old one is beyond use.

use super::devargs::{Devargs, Driver};
use super::preflight;
use super::queues::TxLimits;
use super::quirks::{PauseFrames, Quirks};
use super::setup::Wanted;
use super::shortfalls::{self, Granted};
use crate::device::interface::{GONE, PortInterface};
use crate::device::{Link, Lost, Monitor, diagnose};
use crate::dpdk::{Bursts, DmaAccess, EthPort};
use crate::kernel::Interface;
use crate::warning::{Problem, Warning};
use crate::{os, pci};
use anyhow::Context;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::{Config, Port, Rate};
use switch_core::DropReason;

/// The time between attempts to open a device, which is also a memif client's time to connect.
const RETRY: Duration = Duration::from_millis(500);
const LONGEST_CONNECT: Duration = Duration::from_millis(50);
const NO_PEER: Link =
    Link::Down("no peer is connected; start the program at the socket's other end");
const RELEASED: Link = Link::Down("the NIC was unbound or pulled out, or could not be restarted");

pub struct EthMonitor {
    port: String,
    devargs: Devargs,
    interface: Option<PortInterface>,
    /// Held while a device is open under VFIO.
    dma: Option<DmaAccess>,
    eth: EthPort,
    wanted: Wanted,
    limits: Arc<TxLimits>,
    /// `None` until the device has been probed.
    granted: Option<Granted>,
    quirks: Quirks,
    has_csig: bool,
    /// Whether the link, when it was last up, had no speed that we believe.
    lacks_speed: bool,
    last_attempt: Option<Instant>,
    /// Why the last attempt failed.
    failure: Option<String>,
    /// The index of the kernel interface that the driver was attached to.
    attached_to: Option<u32>,
    tap_is_away: bool,
    /// The device's counts of missed and damaged frames, as last read.
    losses: [u64; 2],
    /// Its `ierrors` as last read, which changes whenever the count of damaged frames does.
    ierrors: u64,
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
            dma: None,
            granted: None,
            quirks: Quirks::of(""),
            has_csig: false,
            lacks_speed: false,
            last_attempt: None,
            failure: None,
            attached_to: None,
            tap_is_away: false,
            losses: [0; 2],
            ierrors: 0,
        }
    }

    pub fn attach(&mut self) -> anyhow::Result<()> {
        self.last_attempt = Some(Instant::now());
        self.attached_to = self.kernel_interface().map(Interface::index);
        let (wanted, driver) = (self.wanted, self.devargs.driver);
        if driver == Driver::Pci {
            preflight::nic(self.devargs.name())?;
        }
        let capabilities = self.eth.probe()?;
        self.quirks = Quirks::of(capabilities.driver);
        if driver == Driver::Pci && pci::Device::new(self.devargs.name()).uses_vfio() {
            self.dma = Some(DmaAccess::new().context("the IOMMU cannot map the mbufs")?);
        }
        let mut granted = Granted {
            capabilities,
            promiscuous: true,
            pause_frames: false,
        };
        self.granted = Some(granted);

        let setup = wanted.setup(capabilities);
        self.eth.configure(setup)?;
        granted.capabilities = wanted
            .agree_on_mtu(capabilities, |mtu| self.eth.set_mtu(mtu))
            .with_context(|| {
                let fix = "lower the port's mtu, or raise that of the physical function";
                format!("the device refuses an MTU of {}; {fix}", wanted.mtu)
            })?;
        self.granted = Some(granted);
        self.set_limits();
        // The driver's `connect` would wait for as long as a server that is not accepting.
        let interrupter = self
            .devargs
            .is_memif_client()
            .then(|| os::Interrupter::every(LONGEST_CONNECT));
        self.eth.attach(setup)?;
        drop(interrupter);

        (self.losses, self.ierrors) = ([0; 2], 0);
        self.losses = self.read_losses().unwrap_or_default();
        let filters = driver.is_hardware() || matches!(driver, Driver::AfPacket | Driver::AfXdp);
        granted.promiscuous = !filters || self.eth.accept_all();
        let can_be_asked = matches!(
            self.quirks.pause_frames,
            PauseFrames::PassedOnRequest | PauseFrames::NeverSent
        );
        granted.pause_frames = wanted.pause_frames && can_be_asked && self.eth.pass_pause_frames();
        self.granted = Some(granted);
        Ok(())
    }

    fn kernel_interface(&self) -> Option<&Interface> {
        self.interface.as_ref()?.get()
    }

    fn set_limits(&self) {
        let interface = self.interface.as_ref();
        let mtu = interface.and_then(PortInterface::mtu);
        self.limits.set_longest(
            self.granted
                .and_then(|it| self.wanted.longest_sent(it.capabilities, mtu)),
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
            return match self.granted {
                _ if index.is_none() => (interface.link(), false),
                Some(_) => (GONE, true),
                None => (
                    Link::Down("the driver is not attached to the interface"),
                    true,
                ),
            };
        }
        if self.eth.is_leaving() || (self.devargs.driver == Driver::Pci && !self.eth.is_attached())
        {
            return (RELEASED, true);
        }
        if self.eth.wants_reset() {
            return (Link::Down("the driver asked for a reset"), true);
        }
        let link = self.eth.link().filter(|link| link.up);
        match (self.devargs.driver, link) {
            // A virtual device's speed is made up.
            (Driver::Pci, Some(link)) if link.mbps != 0 && !self.quirks.speed_is_made_up => (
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
        self.dma = None;
        self.eth.detach(bursts);
        let again = if self.granted.is_some() { " again" } else { "" };
        self.failure = self.attach().err().map(|error| format!("{error:#}"));
        match &self.failure {
            None => tracing::info!("port {}: opened the device{again}", self.port),
            Some(why) => tracing::debug!("port {}: cannot open the device yet: {why}", self.port),
        }
    }

    fn read_losses(&mut self) -> Option<[u64; 2]> {
        let losses = self.eth.losses()?;
        // Reading a driver's own counters is slow.
        let damaged = match self.quirks.error_counters {
            [] => losses.errors,
            _ if losses.errors == self.ierrors => self.losses[1],
            names => self.eth.sum_counters(names)?,
        };
        self.ierrors = losses.errors;
        Some([losses.missed, damaged])
    }
}

impl Monitor for EthMonitor {
    fn check(&mut self, bursts: &dyn Bursts) -> Link {
        if let Some(interface) = &mut self.interface {
            interface.refresh();
            self.set_limits();
        }
        if self.quirks.has_timers {
            self.eth.run_timers();
        }
        let (link, is_beyond_use) = self.inspect();
        if let Link::Up(speed) = link {
            self.lacks_speed = speed.is_none() && self.devargs.driver == Driver::Pci;
        }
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

    fn configure(&mut self, config: &Config, _: &Port) {
        self.has_csig = config.ibcs.is_some();
    }

    fn diagnose(&mut self, port: &Port) -> Vec<Problem> {
        let mtu = port.mtu;
        let shortfalls =
            |granted| shortfalls::of(Wanted { mtu, ..self.wanted }, granted, self.has_csig);
        let mut problems = self.granted.map(shortfalls).unwrap_or_default();
        if self.lacks_speed && port.speed.is_none() {
            let message = "the NIC reports no real link speed, so the port is not shaped and queues \
                           may form beyond it; set the port's speed";
            problems.push(Problem::new(Warning::UNSHAPED, message.into()));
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

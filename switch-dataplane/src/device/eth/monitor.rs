//! Follows the link of a DPDK port, and opens its device anew when the old one is beyond use.

use super::devargs::{Devargs, Driver};
use crate::device::interface::{GONE, Interface};
use crate::device::overlong::Overlong;
use crate::device::{Link, Lost, Monitor};
use crate::dpdk::{self, Bursts, EthPort, Setup};
use crate::os;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::Rate;
use switch_core::DropReason;

/// The time between attempts to open a device, which is also a memif client's time to connect.
const RETRY: Duration = Duration::from_millis(500);
const NO_PEER: Link = Link::Down("no peer is connected");

pub struct EthMonitor {
    port: String,
    devargs: Devargs,
    eth: EthPort,
    setup: Setup,
    overlong: Arc<Overlong>,
    last_attempt: Instant,
    /// The index of the kernel interface that the driver was attached to.
    interface: Option<u32>,
    tap_is_away: bool,
    /// The device's counts of missed and damaged frames, as last read.
    losses: [u64; 2],
}

impl EthMonitor {
    pub fn new(
        port: &str,
        devargs: Devargs,
        eth: EthPort,
        setup: Setup,
        overlong: Arc<Overlong>,
    ) -> Self {
        Self {
            port: port.to_owned(),
            devargs,
            eth,
            setup,
            overlong,
            last_attempt: Instant::now(),
            interface: None,
            tap_is_away: false,
            losses: [0; 2],
        }
    }

    pub fn attach(&mut self) -> Result<(), dpdk::Error> {
        self.last_attempt = Instant::now();
        self.interface = self
            .devargs
            .interface()
            .and_then(find)
            .map(|found| found.index());
        self.eth.attach(self.setup)?;
        self.losses = self.read_losses().unwrap_or_default();
        let filters = matches!(
            self.devargs.driver,
            Driver::Pci | Driver::Other | Driver::AfPacket | Driver::AfXdp
        );
        if filters && !self.eth.accept_all() {
            tracing::warn!(
                "port {}: the device has no promiscuous mode, so it may receive only frames for its own address",
                self.port
            );
        }
        Ok(())
    }

    /// The link, and whether the device must be opened anew before it can come up.
    fn inspect(&mut self) -> (Link, bool) {
        if self.devargs.driver == Driver::Tap {
            return self.inspect_tap();
        }
        if let Some(name) = self.devargs.interface() {
            return match find(name) {
                Some(found) if self.interface == Some(found.index()) && self.eth.is_attached() => {
                    (found.link(), false)
                }
                found => {
                    self.interface = None;
                    (GONE, found.is_some())
                }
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
                Link::Down("the device has no link"),
                !self.eth.is_attached(),
            ),
        }
    }

    /// The driver looks for the tap by name, and loses it when it moves. Its descriptor does not.
    fn inspect_tap(&mut self) -> (Link, bool) {
        let mut tap = [os::watch(self.eth.fd(), libc::POLLOUT)];
        os::poll(&mut tap, Duration::ZERO);
        let is_here = self.devargs.get("iface").map(|name| find(name).is_some());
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
            0 => (Link::Down("the tap is down"), false),
            _ => (Link::Up(None), false),
        }
    }

    fn reopen(&mut self, bursts: &dyn Bursts) {
        self.eth.detach(bursts);
        match self.attach() {
            Ok(()) => tracing::info!("port {}: opened the device again", self.port),
            Err(error) => {
                tracing::debug!("port {}: cannot open the device yet: {error}", self.port)
            }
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
        self.overlong.log_once(&self.port, |mtu| {
            format!("the device needs an MTU of {mtu}, or the senders a lower one")
        });
        let (link, is_beyond_use) = self.inspect();
        if is_beyond_use && self.last_attempt.elapsed() >= RETRY {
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

    fn writable_when_up(&self) -> Option<RawFd> {
        self.eth.fd()
    }
}

fn find(name: &str) -> Option<Interface> {
    Interface::find(name).ok()?
}

//! The thread that watches links and devices, tells the engine, and keeps the log of both.

use super::Shared;
use super::doorbell::Doorbell;
use crate::device::{Link, LinkChanges, Monitor};
use crate::os;
use std::sync::Arc;
use std::time::Duration;
use switch_config::PortId;
use switch_core::DropReason;

/// The time between looks, which grows with the ports so that looking stays cheap. A change to a
/// kernel interface is mostly seen at once.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);
const INTERVAL_PER_PORT: Duration = Duration::from_millis(1);

pub struct Supervisor {
    shared: Arc<Shared>,
    ports: Vec<MonitoredPort>,
    changes: LinkChanges,
}

/// One port and its device.
pub struct MonitoredPort {
    id: PortId,
    name: String,
    owner: usize,
    monitor: Box<dyn Monitor>,
    /// `None` until the first look.
    link: Option<Link>,
    /// Losses that the owner has not yet been told of.
    unreported: Vec<(DropReason, u64)>,
}

impl MonitoredPort {
    pub fn new(id: PortId, name: &str, owner: usize, monitor: Box<dyn Monitor>) -> Self {
        Self {
            id,
            name: name.to_owned(),
            owner,
            monitor,
            link: None,
            unreported: Vec::new(),
        }
    }

    /// Looks at the link, and returns it if it has changed.
    fn look(&mut self, shared: &Shared) -> Option<(PortId, Link)> {
        let link = self.monitor.check(&*shared.threads);
        let name = &self.name;
        match (self.link.replace(link), link) {
            (Some(before), _) if before == link => return None,
            (_, Link::Up(Some(speed))) => tracing::info!("port {name}: link up at {speed}"),
            (None, Link::Up(None)) => tracing::debug!("port {name}: link up"),
            (_, Link::Up(None)) => tracing::info!("port {name}: link up"),
            (None, Link::Down(why)) => tracing::info!("port {name}: no link yet: {why}"),
            (_, Link::Down(why)) => tracing::warn!("port {name}: link down: {why}"),
        }
        Some((self.id, link))
    }

    fn pass_on_losses(&mut self, shared: &Shared) {
        // Until the owner has taken the last ones, the device keeps the count.
        if self.unreported.is_empty() {
            self.monitor
                .count_losses(&mut |reason, frames| self.unreported.push((reason, frames)));
            self.unreported.retain(|&(_, frames)| frames != 0);
        }
        if !self.unreported.is_empty() {
            let slot = &shared.threads.workers[self.owner];
            self.unreported
                .retain(|&(reason, frames)| slot.losses.push((self.id, reason, frames)).is_err());
            slot.doorbell.ring();
        }
    }
}

impl Supervisor {
    /// Takes the first look, so that the engine knows each link before any worker starts.
    pub fn new(shared: Arc<Shared>, ports: Vec<MonitoredPort>) -> std::io::Result<Self> {
        let mut supervisor = Self {
            shared,
            ports,
            changes: LinkChanges::subscribe()?,
        };
        supervisor.look();
        Ok(supervisor)
    }

    /// Runs until the threads are told to stop and `stop` is rung. Returns the devices, still open.
    pub fn run(mut self, stop: &Doorbell) -> Vec<Box<dyn Monitor>> {
        let interval = SHORTEST_INTERVAL.max(INTERVAL_PER_PORT * self.ports.len() as u32);
        stop.arm();
        while !self.shared.threads.is_stopping() {
            let down = self
                .ports
                .iter()
                .filter(|port| matches!(port.link, Some(Link::Down(_))));
            let mut fds: Vec<_> = down
                .map(|port| os::watch(port.monitor.writable_when_up(), libc::POLLOUT))
                .chain([stop.fd(), self.changes.fd()].map(|fd| os::watch(Some(fd), libc::POLLIN)))
                .collect();
            os::poll(&mut fds, interval);
            self.changes.clear();
            self.look();
        }
        self.ports.into_iter().map(|port| port.monitor).collect()
    }

    fn look(&mut self) {
        let shared = &*self.shared;
        let changed: Vec<_> = self
            .ports
            .iter_mut()
            .filter_map(|port| port.look(shared))
            .collect();
        if !changed.is_empty() {
            shared.engine().set_links(&changed);
            shared.threads.wake_all();
        }
        self.ports
            .iter_mut()
            .for_each(|port| port.pass_on_losses(shared));
    }
}

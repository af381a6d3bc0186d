//! The supervisor's view of one port: its link, its MTU, its losses and its warnings.

use super::drop_causes::{EXPLAINED, explain};
use super::memory::Memory;
use super::threads::Threads;
use crate::device::{Link, Monitor};
use crate::warning::{Problem, Warning, Warnings};
use switch_config::{Config, Port, PortId};
use switch_core::DropReason;
use switch_core::stats::PortStats;

pub struct MonitoredPort {
    pub id: PortId,
    name: String,
    owner: usize,
    pub monitor: Box<dyn Monitor>,
    /// `None` until the first look.
    pub link: Option<Link>,
    /// The interface's MTU, as it was when the port last took it.
    followed_mtu: Option<u16>,
    /// Why the port could not take all of that MTU.
    memory_shortage: Option<Problem>,
    /// Losses that the owner has not yet been told of.
    unreported: Vec<(DropReason, u64)>,
    settings: Warnings,
    drops: Warnings,
    /// For each of [`EXPLAINED`], the count as last seen, and the explanation that it then had.
    drop_counts: [(u64, Option<Problem>); EXPLAINED.len()],
}

impl MonitoredPort {
    pub fn new(id: PortId, name: &str, owner: usize, monitor: Box<dyn Monitor>) -> Self {
        Self {
            id,
            name: name.to_owned(),
            owner,
            monitor,
            link: None,
            followed_mtu: None,
            memory_shortage: None,
            unreported: Vec::new(),
            settings: Warnings::logged_on_each_return(),
            drops: Warnings::logged_once(),
            drop_counts: Default::default(),
        }
    }

    /// Looks at the link, and returns it if it has changed.
    pub fn look(&mut self, threads: &Threads) -> Option<Link> {
        let link = self.monitor.check(threads);
        let name = &self.name;
        match (self.link.replace(link), link) {
            (Some(before), _) if before == link => return None,
            (_, Link::Up(Some(speed))) => tracing::info!("port {name}: link up at {speed}"),
            (None, Link::Up(None)) => tracing::debug!("port {name}: link up"),
            (_, Link::Up(None)) => tracing::info!("port {name}: link up"),
            (None | Some(Link::Awaited), Link::Down(why)) => {
                tracing::info!("port {name}: no link yet: {why}")
            }
            (_, Link::Down(why)) => tracing::warn!("port {name}: link down: {why}"),
            // The supervisor names all of these in one line.
            (_, Link::Awaited) => {}
        }
        Some(link)
    }

    /// The MTU that the port is to have from now on, if its interface's has changed.
    pub fn follow_mtu(&mut self, port: &Port, memory: &Memory) -> Option<u16> {
        let interface = self.monitor.interface()?;
        let (wanted, name) = (interface.mtu()?, interface.name());
        let before = self.followed_mtu.replace(wanted);
        if before == Some(wanted) {
            return None;
        }
        self.memory_shortage = None;
        if !port.follows_mtu() {
            // The engine keeps it in case a reload takes the port's `mtu` away.
            return Some(wanted);
        }
        self.drop_counts
            .iter_mut()
            .for_each(|(_, explanation)| *explanation = None);
        if let Err(shortage) = memory.provide_for(wanted) {
            let mtu = memory.standard_mtu();
            let message =
                format!("the port's MTU is {mtu}, not the {wanted} of {name}: {shortage:#}");
            self.memory_shortage = Some(Problem::new("memory", message));
            return Some(mtu);
        }
        if wanted != before.unwrap_or(port.mtu) {
            tracing::info!("port {}: the MTU is {wanted}, from {name}", self.name);
        }
        Some(wanted)
    }

    /// Hands the device's losses to the port's owner. Returns whether there were any.
    pub fn pass_on_losses(&mut self, threads: &Threads) -> bool {
        // Until the owner has taken the last ones, the device keeps the count.
        if self.unreported.is_empty() {
            self.monitor
                .count_losses(&mut |reason, frames| self.unreported.push((reason, frames)));
            self.unreported.retain(|&(_, frames)| frames != 0);
        }
        let has_losses = !self.unreported.is_empty();
        if has_losses {
            let slot = &threads.workers[self.owner];
            self.unreported
                .retain(|&(reason, frames)| slot.losses.push((self.id, reason, frames)).is_err());
            slot.doorbell.ring();
        }
        has_losses
    }

    /// Checks the device's settings against `config`, which has the MTUs and speeds in force.
    pub fn diagnose(&mut self, config: &Config) {
        let mut problems = self.monitor.diagnose(&config.ports[self.id.index()]);
        problems.extend(self.memory_shortage.clone());
        self.settings.update(Some(&self.name), problems);
    }

    /// Explains each kind of drop that has grown. An explanation is kept until the counters are cleared.
    pub fn explain_drops(&mut self, config: &Config, stats: &PortStats) {
        let port = &config.ports[self.id.index()];
        for (reason, (seen, explanation)) in EXPLAINED.into_iter().zip(&mut self.drop_counts) {
            let tables =
                std::iter::once(&stats.drops).chain(stats.queues.iter().map(|it| &it.drops));
            let count = tables.filter_map(|drops| drops.get(reason.name())).sum();
            if std::mem::replace(seen, count) != count {
                let message = explain(reason, config, port, &*self.monitor).filter(|_| count != 0);
                let subject = if reason == DropReason::Oversize {
                    port.mtu
                } else {
                    0
                };
                *explanation = message.map(|it| Problem::new(reason.name(), it).about(subject));
            }
        }
        let explanations = self.drop_counts.iter().filter_map(|(_, it)| it.clone());
        self.drops.update(Some(&self.name), explanations.collect());
    }

    pub fn has_drop_warnings(&self) -> bool {
        self.drops.rows().next().is_some()
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let no_link = match self.link {
            Some(Link::Down(why)) => Some(Problem::new("no_link", why.into()).of(Some(&self.name))),
            _ => None,
        };
        no_link
            .into_iter()
            .chain(self.settings.rows())
            .chain(self.drops.rows())
    }
}

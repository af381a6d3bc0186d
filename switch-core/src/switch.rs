//! The control side of a switch: builds the workers, changes what they do, and reads their counters.

use crate::acl::Acl;
use crate::buffer::{CellSize, Pool};
use crate::context::Offshoots;
use crate::handoff::{Handoff, ring_size};
use crate::ingress::fdb::Key;
use crate::ingress::vlan;
use crate::plan::{Clock, LinkId, Plan};
use crate::route::{self, Fib, Snapshot};
use crate::shared::Shared;
use crate::slowpath::Service;
use crate::stats::collect::Reader;
use crate::stats::{FdbEntry, NeighborEntry, PortState, RouteEntry, Stats};
use crate::worker::most_staged;
use crate::{BURST, Frame, SlowPath, Worker};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use switch_config::{Config, Link, MacAddr, Nanos, PortId, Storage};

/// What the operator and the device have said of one port.
#[derive(Clone, Copy, PartialEq)]
struct Controls {
    enabled: bool,
    link: bool,
    held: bool,
}

impl Controls {
    fn state(self) -> PortState {
        match self {
            Self { enabled: false, .. } => PortState::Down,
            Self { link: false, .. } => PortState::NoLink,
            Self { held: true, .. } => PortState::Held,
            Self { .. } => PortState::Up,
        }
    }
}

/// A handle on a running switch. Nothing that it does makes a worker wait.
pub struct Switch {
    plan: Arc<Plan>,
    /// Earlier plans that a worker may still hold.
    retired: Vec<Arc<Plan>>,
    shared: Arc<Shared>,
    controls: Vec<Controls>,
    clock: Clock,
    slow_path: SlowPath,
}

impl Switch {
    /// A switch with every port up, and its workers. `owners` gives each port's worker.
    ///
    /// # Panics
    /// If `owners` does not name one of the workers for each port.
    pub fn new<F: Frame>(
        config: Arc<Config>,
        workers: usize,
        owners: Vec<usize>,
        clock: Clock,
    ) -> (Self, Vec<Worker<F>>) {
        let ports = config.ports.len();
        assert!(owners.len() == ports && owners.iter().all(|&owner| owner < workers));
        let shared = Arc::new(Shared::new(&config, workers, owners));
        shared.fdb.set_static(&static_entries(&config));
        let pool = Pool::new(config.buffer.size, workers);
        let (service, lines) = Service::new(&config, workers);
        let routes = service.snapshot().clone();
        let acl = Arc::new(Acl::default().succeeded_by(&config.acls, workers));
        let plan = Arc::new(Plan::new(
            config,
            routes,
            acl,
            &vec![PortState::Up; ports],
            clock,
        ));
        let mesh = Handoff::mesh(workers, most_staged(ports))
            .into_iter()
            .zip(lines)
            .enumerate();
        let workers = mesh
            .map(|(id, (handoff, line))| {
                Worker::new(
                    id,
                    plan.clone(),
                    shared.clone(),
                    handoff,
                    line,
                    pool.open_account(),
                )
            })
            .collect();
        let controls = vec![
            Controls {
                enabled: true,
                link: true,
                held: false
            };
            ports
        ];
        (
            Self {
                plan,
                retired: Vec::new(),
                shared,
                controls,
                clock,
                slow_path: SlowPath::new(service),
            },
            workers,
        )
    }

    /// The most frames that the engine can hold at once.
    pub fn frames_needed(config: &Config, workers: usize) -> usize {
        let ports = config.ports.len();
        let queued = match config.buffer.storage {
            Storage::Mbuf => CellSize::count(&config.buffer).0 as usize,
            Storage::Cells => 0,
        };
        let each = most_staged(ports)
            + 2 * Offshoots::<()>::CAPACITY
            + route::WAITING_CAPACITY
            + (workers - 1) * ring_size(workers);
        queued + ports * BURST + workers * each
    }

    pub fn config(&self) -> &Arc<Config> {
        &self.plan.config
    }

    /// Changes the configuration wholly, or names the change that needs a restart.
    pub fn reconfigure(&mut self, config: Arc<Config>) -> Result<(), String> {
        if let Some(change) = self.config().restart_needed(&config) {
            return Err(change);
        }
        let old = self.config().clone();
        let acl = self
            .plan
            .acl
            .succeeded_by(&config.acls, self.shared.workers());
        let routes = self.routes_for(&config);
        self.publish(config.clone(), routes, Arc::new(acl), self.plan.clears);
        if old.bridge.learning && !config.bridge.learning {
            self.shared.fdb.forget(|_| true);
        }
        self.shared.fdb.set_static(&static_entries(&config));
        Ok(())
    }

    /// Reports whether a port's device has a link.
    pub fn set_link(&mut self, port: PortId, up: bool) {
        self.control(port, |controls| controls.link = up);
    }

    pub fn set_enabled(&mut self, port: PortId, enabled: bool) {
        self.control(port, |controls| controls.enabled = enabled);
    }

    /// Stops or resumes transmission, while the port's queues go on filling.
    pub fn set_held(&mut self, port: PortId, held: bool) {
        self.control(port, |controls| controls.held = held);
    }

    /// Resets counters and watermarks.
    pub fn clear(&mut self) {
        self.republish(self.plan.clears + 1);
    }

    /// Whether every worker has taken every change.
    pub fn settled(&mut self) -> bool {
        let adopted = self
            .shared
            .counters
            .workers
            .iter()
            .map(|worker| worker.generation.load(Acquire));
        let settled = adopted.min() == Some(self.plan.generation);
        self.retired.retain(|plan| Arc::strong_count(plan) > 1);
        settled
    }

    pub fn stats(&self) -> Stats {
        self.reader().stats()
    }

    /// The addresses that the bridge knows, in order.
    pub fn fdb(&self, now: Nanos) -> Vec<FdbEntry> {
        let config = self.config();
        let mut entries: Vec<_> = (self.shared.fdb.entries(now, config.bridge.aging))
            .map(|(key, link, age)| FdbEntry {
                mac: MacAddr(key.mac().into()).to_string(),
                vlan: vlan::id(key.vlan()),
                port: link.name(config).to_owned(),
                is_static: age.is_none(),
                age_ns: age.map(|age| age.0),
            })
            .collect();
        entries.sort_unstable_by(|a, b| (a.vlan, &a.mac).cmp(&(b.vlan, &b.mac)));
        entries
    }

    /// Every route, in the order of the prefixes.
    pub fn routes(&self) -> Vec<RouteEntry> {
        let snapshot = self.slow_path.lock().snapshot().clone();
        route::route_rows(&snapshot, &self.plan)
    }

    /// Every neighbour, in the order of the addresses.
    pub fn neighbors(&self, now: Nanos) -> Vec<NeighborEntry> {
        self.slow_path.lock().neighbor_rows(now)
    }

    /// What the driver must run, off the workers' threads, whenever [`crate::Peer::SlowPath`] is woken.
    pub fn slow_path(&self) -> &SlowPath {
        &self.slow_path
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader {
            plan: &self.plan,
            shared: &self.shared,
        }
    }

    fn control(&mut self, port: PortId, change: impl FnOnce(&mut Controls)) {
        let controls = &mut self.controls[port.index()];
        let before = *controls;
        change(controls);
        if *controls != before {
            self.republish(self.plan.clears);
        }
    }

    /// The routes that a plan of `config` starts with: the present ones if they still hold.
    fn routes_for(&self, config: &Config) -> Arc<Snapshot> {
        let (old, present) = (self.config(), &self.plan.routing.first_snapshot);
        if (&old.routes, &old.neighbors) == (&config.routes, &config.neighbors)
            && present.fib.interfaces == route::Interface::all(config)
        {
            return present.clone();
        }
        let fib = Fib::new(config);
        let mut service = self.slow_path.lock();
        service.reconfigure(config, fib);
        service.snapshot().clone()
    }

    /// Publishes the same configuration again, with the ports' present states.
    fn republish(&mut self, clears: u64) {
        let Plan {
            config,
            routing,
            acl,
            ..
        } = &*self.plan;
        self.publish(
            config.clone(),
            routing.first_snapshot.clone(),
            acl.clone(),
            clears,
        );
    }

    fn publish(&mut self, config: Arc<Config>, routes: Arc<Snapshot>, acl: Arc<Acl>, clears: u64) {
        let states: Vec<_> = self
            .controls
            .iter()
            .map(|controls| controls.state())
            .collect();
        let mut plan = Plan::new(config, routes, acl, &states, self.clock);
        (plan.generation, plan.clears) = (self.plan.generation + 1, clears);
        let old = std::mem::replace(&mut self.plan, Arc::new(plan));
        for mailbox in &self.shared.mailboxes {
            mailbox.force_push(self.plan.clone());
        }
        // What was learned on a link says nothing once the link has gone down or changed.
        let stale = |link: LinkId| {
            let (before, after) = (
                old.links.get(link.index()),
                self.plan.links.get(link.index()),
            );
            old.vlan_aware != self.plan.vlan_aware
                || before
                    .zip(after)
                    .is_none_or(|(before, after)| after.invalidates(before))
        };
        if (0..old.links.len()).any(|link| stale(LinkId(link as u16))) {
            self.shared.fdb.forget(stale);
        }
        self.retired.retain(|plan| Arc::strong_count(plan) > 1);
        self.retired.push(old);
    }
}

fn static_entries(config: &Config) -> HashMap<Key, LinkId> {
    let ports = config.ports.iter().enumerate();
    let ports =
        ports.map(|(index, port)| (LinkId::of_port(config, PortId(index as u8)), &port.macs));
    let lags = config.lags.iter().enumerate();
    let lags = lags.map(|(index, lag)| (LinkId::new(config, Link::Lag(index as u8)), &lag.macs));
    let links = ports.chain(lags);
    links
        .flat_map(|(link, macs)| {
            macs.iter()
                .map(move |&mac| (Key::new(mac.0.into(), vlan::ANY), link))
        })
        .collect()
}

//! The control side of a switch: builds the workers, changes what they do, and reads their counters.

use crate::manager::TrafficManager;
use crate::packet::{BATCH, BURST, Frame, LinkId};
use crate::pipeline::{Pipeline, batch_capacity};
use crate::plan::{Plan, Shared};
use crate::report::{self, Reader};
use crate::slowpath::{Service, SlowPath};
use crate::stages::filter::Filter;
use crate::stages::handoff::{Handoff, ring_size};
use crate::stages::route::Router;
use crate::stats::{FdbEntry, NeighborEntry, PortState, RouteEntry, Stats};
use crate::tables::adaptive::Adaptive;
use crate::tables::fdb::Key;
use crate::tables::fib::Fib;
use crate::tables::interface::Interface;
use crate::tables::links::{Links, link_name};
use crate::tables::{vlan, waiting};
use crate::traffic::Clock;
use crate::traffic::cable::MemoryExchange;
use crate::traffic::cells::CellSize;
use crate::traffic::pfc;
use crate::traffic::pool::Pool;
use crate::worker::Worker;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use switch_config::{Bytes, Config, MacAddr, Nanos, PortId, Storage, Vlans};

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
    /// For each port, where its cable gets memory.
    link_memory: Vec<Arc<MemoryExchange>>,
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
        let shared = Arc::new(Shared::new(&config, workers));
        let links = Arc::new(Links::new(&config, |_| true));
        shared.fdb.set_static(&static_entries(&config, &links));
        let pool = Pool::new(config.buffer.size, workers);
        let named = config.pool_parts().into_iter();
        let named: Vec<_> = named
            .map(|parts| Pool::new(parts.shared, workers))
            .collect();
        let (service, channels) = Service::new(&config, links.clone(), workers);
        let filter = Filter::new(&config.acls, workers, None).map(Arc::new);
        let (states, routes) = (vec![PortState::Up; ports], service.snapshot().clone());
        let plan = Arc::new(Plan::new(config, (&states, clock), filter, links, routes));
        let lossless = pfc::most_waiting(&plan.config);
        let mesh = Handoff::mesh(workers, batch_capacity(ports), lossless).into_iter();
        let workers = mesh
            .zip(channels)
            .enumerate()
            .map(|(id, (handoff, channel))| {
                let tm = TrafficManager::new(
                    (id, &owners),
                    (plan.traffic.clone(), plan.config.seed),
                    (
                        pool.open_account(),
                        named.iter().map(Pool::open_account).collect(),
                    ),
                    &shared.counters,
                    shared.abm.clone(),
                );
                let adaptive = Adaptive::new(&plan.config);
                let router = Router::new(plan.routes.clone(), channel, adaptive, lossless);
                let pipeline = Pipeline::new(router, handoff, tm, lossless);
                Worker::new(id, plan.clone(), shared.clone(), pipeline)
            });
        let workers: Vec<Worker<F>> = workers.collect();
        let exchange = |port: PortId| workers[owners[port.index()]].link_memory(port);
        let link_memory: Vec<_> = plan.config.port_ids().map(exchange).collect();
        resize_links(&link_memory, None, &plan.config, clock);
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
                link_memory,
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
            // Lossless frames that wait before their queues take headroom, and are still in mbufs.
            Storage::Cells => (config.committed().headroom.0 / config.buffer.cell.0) as usize,
        };
        // The rest of a batch, mirrored, evicted and returned ones, and frames about to be freed.
        let each = batch_capacity(ports)
            + 4 * BATCH
            + 2 * BURST
            + waiting::CAPACITY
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
        let workers = self.shared.mailboxes.len();
        let filter = match config.acls == old.acls {
            true => self.plan.filter.clone(),
            false => Filter::new(&config.acls, workers, self.plan.filter.as_deref()).map(Arc::new),
        };
        let same_routes = (&old.routes, &old.neighbors) == (&config.routes, &config.neighbors)
            && self.plan.routes.fib.interfaces == Interface::all(&config);
        let fib = (!same_routes).then(|| Fib::new(&config));
        resize_links(&self.link_memory, Some(&old), &config, self.clock);
        self.publish(config.clone(), filter, fib, self.plan.clears);
        if old.bridge.learning && !config.bridge.learning {
            self.shared.fdb.forget(|_| true);
        }
        self.shared
            .fdb
            .set_static(&static_entries(&config, &self.plan.links));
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

    /// Whether every worker has taken every change. Also frees what they have finished with.
    pub fn settled(&mut self) -> bool {
        let adopted = self
            .shared
            .counters
            .workers
            .iter()
            .map(|worker| worker.generation.load(Acquire));
        let settled = adopted.min() == Some(self.plan.generation());
        self.retired.retain(|plan| Arc::strong_count(plan) > 1);
        self.link_memory
            .iter()
            .for_each(|exchange| exchange.free_spent());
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
                // A static address holds in all of its port's VLANs, and is listed once.
                vlan: age.and(vlan::id(key.vlan())),
                port: link_name(config, link).to_owned(),
                is_static: age.is_none(),
                age_ns: age.map(|age| age.0),
            })
            .collect();
        entries.sort_unstable_by(|a, b| (a.vlan, &a.mac, &a.port).cmp(&(b.vlan, &b.mac, &b.port)));
        entries.dedup();
        entries
    }

    /// Every route, in the order of the prefixes.
    pub fn routes(&self) -> Vec<RouteEntry> {
        let snapshot = self.slow_path.lock().snapshot().clone();
        report::routes(self.config(), &snapshot)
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

    /// Publishes the same configuration again, with the ports' present states.
    fn republish(&mut self, clears: u64) {
        self.publish(
            self.config().clone(),
            self.plan.filter.clone(),
            None,
            clears,
        );
    }

    fn publish(
        &mut self,
        config: Arc<Config>,
        filter: Option<Arc<Filter>>,
        fib: Option<Fib>,
        clears: u64,
    ) {
        let states: Vec<_> = self.controls.iter().map(|it| it.state()).collect();
        let links = Arc::new(Links::new(&config, |port| states[port.index()].is_up()));
        let routes = self.slow_path.lock().replan(&config, links.clone(), fib);
        let plan = Plan::new(config, (&states, self.clock), filter, links, routes);
        let old = std::mem::replace(&mut self.plan, Arc::new(Plan { clears, ..plan }));
        for mailbox in &self.shared.mailboxes {
            mailbox.force_push(self.plan.clone());
        }
        // What was learned on a link says nothing once the link has gone down or changed.
        let (before, after) = (&old.links, &self.plan.links);
        let stale = |link: LinkId| {
            let both = before
                .all
                .get(link.index())
                .zip(after.all.get(link.index()));
            before.vlan_aware != after.vlan_aware
                || both.is_none_or(|(before, after)| after.invalidates(before))
        };
        if (0..before.all.len()).any(|link| stale(LinkId(link as u16))) {
            self.shared.fdb.forget(stale);
        }
        self.retired.retain(|plan| Arc::strong_count(plan) > 1);
        self.retired.push(old);
    }
}

/// Each static address and its link, with the VLANs that the link names.
fn static_addresses<'a>(
    config: &'a Config,
    links: &'a Links,
) -> impl Iterator<Item = (MacAddr, LinkId, &'a Vlans)> {
    let ports = (config.port_ids().zip(&config.ports))
        .map(|(id, it)| (links.port(id).link, &it.macs, &it.vlans));
    let lags = (config.ports.len() as u16..).zip(&config.lags);
    let all = ports.chain(lags.map(|(id, lag)| (LinkId(id), &lag.macs, &lag.vlans)));
    all.flat_map(|(link, macs, vlans)| macs.iter().map(move |&mac| (mac, link, vlans)))
}

/// An entry in each of the link's VLANs, or one for any VLAN if it names none.
fn static_entries(config: &Config, links: &Links) -> HashMap<Key, LinkId> {
    let mut entries = HashMap::new();
    for (mac, link, vlans) in static_addresses(config, links) {
        let named = vlans.untagged.iter().chain(&vlans.tagged).map(|it| it.0);
        let any = (*vlans == Vlans::default()).then_some(vlan::ANY);
        entries.extend((named.chain(any)).map(|vlan| (Key::new(mac.0.into(), vlan), link)));
    }
    entries
}

/// Offers new memory to each cable whose need has changed. In real time it is reserved at once.
fn resize_links(
    link_memory: &[Arc<MemoryExchange>],
    old: Option<&Config>,
    new: &Config,
    clock: Clock,
) {
    let size = |config: &Config, id: PortId| match (clock, &config.ports[id.index()]) {
        // In virtual time, a port without a speed sends all that arrives at once.
        (Clock::Virtual, port) if port.speed.is_none() && port.link.is_some() => {
            config.link_memory(id) + config.buffer.size
        }
        _ => config.link_memory(id),
    };
    for (id, exchange) in new.port_ids().zip(link_memory) {
        if size(new, id) != old.map_or(Bytes::ZERO, |old| size(old, id)) {
            exchange.offer(size(new, id), clock == Clock::Real);
        }
    }
}

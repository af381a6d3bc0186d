//! The thread that watches links and devices, tells the engine, and warns of what loses traffic.

use super::Shared;
use super::doorbell::Doorbell;
use super::loops::{Loop, LoopDetector};
use super::memory::Memory;
use super::monitored_port::MonitoredPort;
use crate::cgroup::Throttling;
use crate::device::{Link, Monitor};
use crate::kernel::LinkChanges;
use crate::os;
use crate::warning::{Problem, Warnings, listed};
use std::sync::Arc;
use std::time::{Duration, Instant};
use switch_config::Config;

/// The time between looks at the links, which grows with the ports so that looking stays cheap. A
/// change to a kernel interface is mostly seen at once.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);
const INTERVAL_PER_PORT: Duration = Duration::from_millis(1);
/// Settings and drop counters are checked at this many times the interval.
const LOOKS_PER_DIAGNOSIS: u32 = 8;

pub struct Supervisor {
    shared: Arc<Shared>,
    ports: Vec<MonitoredPort>,
    memory: Memory,
    changes: LinkChanges,
    /// The configuration in force, as the devices last heard of it.
    config: Option<Arc<Config>>,
    next_diagnosis: Instant,
    /// The workers' busy time and the count of throttlings, at the last diagnosis.
    busy: u64,
    throttled: Option<u64>,
    throttling: Throttling,
    /// How many more diagnoses must read the drop counters. A worker counts a loss a little later.
    counter_reads_due: u8,
    loops: LoopDetector,
    mtu_conflict: Option<Problem>,
    quota: Option<Problem>,
    /// Those that belong to no one port.
    warnings: Warnings,
}

impl Supervisor {
    /// Takes the first look, so that the engine knows each link before any worker starts.
    pub fn new(
        shared: Arc<Shared>,
        ports: Vec<MonitoredPort>,
        memory: Memory,
    ) -> std::io::Result<Self> {
        let mut supervisor = Self {
            shared,
            ports,
            memory,
            changes: LinkChanges::subscribe()?,
            config: None,
            next_diagnosis: Instant::now(),
            busy: 0,
            throttled: None,
            throttling: Throttling::watch(),
            counter_reads_due: 0,
            loops: LoopDetector::default(),
            mtu_conflict: None,
            quota: None,
            warnings: Warnings::logged_on_each_return(),
        };
        supervisor.look();
        if let Some(awaited) = supervisor.awaited() {
            tracing::info!("{}", awaited.of(None));
        }
        Ok(supervisor)
    }

    /// Runs until the threads are told to stop and `stop` is rung. Returns the devices, still open.
    pub fn run(mut self, stop: &Doorbell) -> Vec<Box<dyn Monitor>> {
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
            os::poll(&mut fds, self.interval());
            self.changes.clear();
            self.look();
        }
        self.ports.into_iter().map(|port| port.monitor).collect()
    }

    fn interval(&self) -> Duration {
        SHORTEST_INTERVAL.max(INTERVAL_PER_PORT * self.ports.len() as u32)
    }

    fn look(&mut self) {
        let shared = self.shared.clone();
        let written = shared.engine().written();
        let (mut links, mut mtus) = (Vec::new(), Vec::new());
        for (port, settings) in self.ports.iter_mut().zip(&written.ports) {
            links.extend(port.look(&shared.threads).map(|link| (port.id, link)));
            mtus.extend(
                port.follow_mtu(settings, &self.memory)
                    .map(|mtu| (port.id, mtu)),
            );
            if port.pass_on_losses(&shared.threads) {
                self.counter_reads_due = 2;
            }
        }
        let moves = &shared.threads.moves;
        let waiting = std::iter::from_fn(|| moves.pop()).take(moves.capacity());
        waiting.for_each(|moved| self.loops.record(moved));

        let has_changed = !(links.is_empty() && mtus.is_empty());
        if has_changed {
            shared.engine().update(&links, &mtus);
            shared.threads.wake_all();
        }
        // A link gives up its old memory only when the frames in it have arrived.
        shared.engine().switch.settled();
        let config = shared.engine().switch.config().clone();
        let is_new = !self
            .config
            .as_ref()
            .is_some_and(|old| Arc::ptr_eq(old, &config));
        if is_new {
            self.configure(&config, &written);
        }
        if has_changed || is_new || Instant::now() >= self.next_diagnosis {
            self.diagnose(&config);
            self.next_diagnosis = Instant::now() + LOOKS_PER_DIAGNOSIS * self.interval();
        }
    }

    fn configure(&mut self, config: &Arc<Config>, written: &Config) {
        for (port, settings) in self.ports.iter_mut().zip(&config.ports) {
            port.monitor.configure(config, settings);
        }
        let mut mtus = config.ports.iter().zip(&written.ports);
        let conflict = mtus
            .any(|(a, b)| a.mtu != b.mtu)
            .then(|| config.mtu_conflict());
        self.mtu_conflict = conflict.flatten().map(|error| {
            let message = format!("with the MTUs that ports took from their interfaces, {error}");
            Problem::new("mtu_conflict", message)
        });
        self.config = Some(config.clone());
    }

    fn diagnose(&mut self, config: &Config) {
        self.ports.iter_mut().for_each(|port| port.diagnose(config));
        let workers = self.shared.threads.workers.iter();
        let busy = workers.map(|slot| slot.counters.read().busy.0).sum();
        let has_worked = std::mem::replace(&mut self.busy, busy) != busy;
        // Reading every counter is costly on a large switch, so an idle one is spared it.
        if has_worked
            || self.counter_reads_due != 0
            || self.ports.iter().any(MonitoredPort::has_drop_warnings)
        {
            self.counter_reads_due = self.counter_reads_due.saturating_sub(1);
            let stats = self.shared.engine().switch.stats();
            for (port, stats) in self.ports.iter_mut().zip(&stats.ports) {
                port.explain_drops(config, stats);
            }
            self.check_quota(stats.totals.received != 0 && has_worked);
        } else {
            self.throttled = None;
        }
        if let Some(found) = self.loops.report(self.shared.clock.now()) {
            self.shared.loops.force_push(found);
        }
        let looping = self
            .loops
            .present()
            .map(|found| explain_loop(found, config));
        let problems = [&looping, &self.mtu_conflict, &self.quota]
            .into_iter()
            .flatten();
        self.warnings.update(None, problems.cloned().collect());

        let of_ports = self.ports.iter().flat_map(MonitoredPort::warnings);
        let awaited = self.awaited().map(|awaited| awaited.of(None));
        *self.shared.warnings() = of_ports
            .chain(awaited)
            .chain(self.warnings.rows())
            .collect();
    }

    /// A quota stops a worker for tens of milliseconds at a time, wherever it is.
    fn check_quota(&mut self, has_traffic: bool) {
        let now = self.throttling.count();
        let before = std::mem::replace(&mut self.throttled, now);
        if has_traffic && before.zip(now).is_some_and(|(before, now)| now > before) {
            let message = "a CPU quota has stopped the switch while it had traffic, which delays and \
                           loses frames; lift the quota (--cpus in Docker, CPUQuota in systemd), and \
                           limit the switch to certain CPUs instead";
            self.quota = Some(Problem::new("cpu_quota", message.into()));
        }
    }

    fn awaited(&self) -> Option<Problem> {
        let ports = self
            .ports
            .iter()
            .filter(|port| port.link == Some(Link::Awaited));
        let names: Vec<_> = ports
            .filter_map(|port| Some(port.monitor.interface()?.name()))
            .collect();
        let mut message = match names[..] {
            [] => return None,
            [name] => format!(
                "waiting for the interface {name}, which is not in this network namespace; \
                 create it, or name one that ip link lists"
            ),
            _ => format!(
                "waiting for the interfaces {}, which are not in this network namespace; \
                 each port comes up when its interface is created",
                listed(&names)
            ),
        };
        if names.iter().any(|name| name.contains(['*', '?', '[', '+'])) {
            message += "; a name takes no wildcard, so for many interfaces write range = \"1-48\" \
                        in the port, and {n} in its name and device";
        }
        Some(Problem::new("no_interface", message))
    }
}

fn explain_loop(found: &Loop, config: &Config) -> Problem {
    let names = found
        .ports
        .iter()
        .map(|port| config.ports[port.index()].name.as_str());
    let vlan = found
        .vlan
        .map_or(String::new(), |vlan| format!(" in VLAN {vlan}"));
    let message = format!(
        "there seems to be a loop: the address {}{vlan} keeps moving between ports {}; the switch \
         runs no spanning tree, so take a link of the loop down, or join parallel links in a LAG",
        found.mac,
        listed(&names.collect::<Vec<_>>())
    );
    Problem::new("loop", message)
}

//! Brings a dataplane up: checks all that can be checked, starts DPDK, opens devices, starts threads.

use super::clock::{Clock, Reading};
use super::cpus::{self, Cpus};
use super::doorbell::Doorbell;
use super::eal_args::EalArgs;
use super::engine::Engine;
use super::host::WorkerHost;
use super::memory::{Memory, MemoryPlan};
use super::monitored_port::MonitoredPort;
use super::placement::{PortHints, place};
use super::stats::WorkerInfo;
use super::supervisor::Supervisor;
use super::threads::Threads;
use super::worker::Worker;
use super::{Dataplane, Shared, slow_path};
use crate::allocator::Padding;
use crate::device::{self, Needs};
use crate::dpdk::{Eal, Pools};
use crate::probe::Collector;
use anyhow::Context;
use crossbeam::queue::ArrayQueue;
use std::cell::Cell;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;
use switch_config::{Config, Idle, PortId};
use switch_core::Switch;

thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread forwards packets, and so must not wait for anything.
pub fn is_worker_thread() -> bool {
    IS_WORKER.get()
}

impl Dataplane {
    /// Starts forwarding. This can be done once in a process. It moves the threads that exist off the
    /// workers' CPUs, if there are others.
    pub fn start(config: Arc<Config>, collector: &mut Collector) -> anyhow::Result<Self> {
        let calibration = Reading::take();
        let cpus = Cpus::of_this_thread();
        let cores = cpus.for_workers(&config.dataplane.cores)?;
        let nodes: Vec<_> = cores.iter().map(|&core| cpus::numa_node(core)).collect();
        let plans = device::plan(&config, cores.len())?;
        let needs: Vec<_> = plans.iter().map(|plan| plan.needs.clone()).collect();
        let pollers = place(&port_hints(&config, &needs), &nodes);
        // The threads that drivers start later get the CPUs that this one has when the EAL starts.
        cpus.keep_away_from(&cores);
        let (eal, memory) = start_dpdk(&config, &needs, cores[0], &nodes)?;
        let pools: Vec<_> = nodes.iter().map(|&node| memory.pools(node)).collect();

        let padding = Padding::begin();
        let threads = Arc::new(Threads::new(cores.len())?);
        eal.guard_unmapping(threads.clone());
        let owners: Vec<_> = pollers.iter().map(|pollers| pollers[0]).collect();
        let worker_infos = worker_infos(&config, &owners, &cores, &pools);
        let (switch, engines) = Switch::new(
            config.clone(),
            cores.len(),
            owners,
            switch_core::Clock::Real,
        );
        cpus.keep_away_from(&cores);
        let clock = Clock::start(calibration);

        // Declared first, so that on an error the queues are dropped before their devices.
        let mut monitored = Vec::new();
        let new_worker = |(id, engine)| Worker {
            id,
            engine,
            host: WorkerHost {
                pool: pools[id],
                senders: config.ports.iter().map(|_| None).collect(),
                probe: collector.probe(),
                threads: threads.clone(),
                workers_sleep: config.dataplane.idle == Idle::Sleep,
                cache_flush: Default::default(),
                sent: 0,
            },
            receivers: Vec::new(),
            clock,
            idle: config.dataplane.idle,
        };
        let mut workers: Vec<_> = engines.into_iter().enumerate().map(new_worker).collect();
        for (index, (plan, pollers)) in plans.into_iter().zip(&pollers).enumerate() {
            let (port, owner) = (PortId(index as u8), pollers[0]);
            let (settings, own_pools) = (&config.ports[index], pollers.iter().map(|&it| pools[it]));
            let device = plan.open(
                eal,
                &config,
                settings,
                own_pools.collect(),
                memory.has_one_pool(),
            )?;
            for (queue, &worker) in device.receivers.into_iter().zip(pollers) {
                workers[worker].receivers.push((port, queue));
            }
            workers[owner].host.senders[index] = Some(device.sender);
            monitored.push(MonitoredPort::new(
                port,
                &settings.name,
                owner,
                device.monitor,
            ));
        }

        drop(padding);

        let (engine, worker_infos) = (Mutex::new(Engine::new(switch)), Mutex::new(worker_infos));
        let shared = Arc::new(Shared {
            engine,
            worker_infos,
            warnings: Mutex::default(),
            loops: ArrayQueue::new(4),
            threads,
            clock,
        });
        let supervisor = Supervisor::new(shared.clone(), monitored, memory);
        Self::launch(
            shared,
            supervisor.context("cannot watch links")?,
            workers.into_iter().zip(cores),
            eal,
        )
    }

    fn launch(
        shared: Arc<Shared>,
        supervisor: Supervisor,
        workers: impl Iterator<Item = (Worker, usize)>,
        eal: Eal,
    ) -> anyhow::Result<Self> {
        let stop = Arc::new(Doorbell::new()?);
        let bell = stop.clone();
        let supervisor = spawn("supervisor".into(), move || supervisor.run(&bell))?;
        let mut dataplane = Self {
            shared,
            handles: Vec::new(),
            supervisor: Some((supervisor, stop)),
        };
        let shared = dataplane.shared.clone();
        let slow_path = spawn("slow-path".into(), move || slow_path::run(&shared))?;
        dataplane.handles.push(slow_path);
        for (worker, core) in workers {
            dataplane.handles.push(spawn_worker(worker, core, eal)?);
        }
        dataplane.settle();
        if let Some(unshaped) = dataplane.shared.engine().unshaped() {
            tracing::info!("{unshaped}");
        }
        Ok(dataplane)
    }
}

fn port_hints(config: &Config, needs: &[Needs]) -> Vec<PortHints> {
    let ports = config.ports.iter().zip(needs);
    let port_hints = ports.map(|(port, needs)| PortHints {
        worker: port.device.as_ref().and_then(|device| device.worker),
        numa_node: needs.numa_node,
        rx_queues: needs.rx_queues,
    });
    port_hints.collect()
}

/// Leaves the thread on `core`, so that memory which it touches is near the first worker.
fn start_dpdk(
    config: &Config,
    needs: &[Needs],
    core: usize,
    nodes: &[Option<u32>],
) -> anyhow::Result<(Eal, Memory)> {
    let memory = MemoryPlan::new(config, needs, nodes)?;
    let arguments = EalArgs {
        core,
        mebibytes: memory.eal_mebibytes(),
        pci: needs
            .iter()
            .filter_map(|needs| needs.pci.as_deref())
            .collect(),
        users: &config.dataplane.eal_args,
    };
    let eal = Eal::start(&arguments.build()?).context(match arguments.users {
        [] => "DPDK did not start",
        _ => "DPDK did not start; check dataplane.eal_args",
    })?;
    Ok((eal, memory.allocate(eal, nodes)?))
}

fn worker_infos(
    config: &Config,
    owners: &[usize],
    cores: &[usize],
    pools: &[Pools],
) -> Vec<WorkerInfo> {
    let info = |worker: usize| {
        let owned = config
            .ports
            .iter()
            .zip(owners)
            .filter(|&(_, &owner)| owner == worker);
        WorkerInfo {
            core: cores[worker],
            ports: owned.map(|(port, _)| port.name.clone()).collect(),
            pools: pools[worker],
            cleared: Default::default(),
        }
    };
    (0..cores.len()).map(info).collect()
}

fn spawn_worker(worker: Worker, core: usize, eal: Eal) -> anyhow::Result<JoinHandle<()>> {
    let (report, started) = mpsc::channel();
    let thread = spawn(format!("worker{}", worker.id), move || {
        let registration = match cpus::pin(core) {
            true => eal
                .register_thread()
                .context("DPDK has no room for another worker; name fewer cores"),
            false => Err(anyhow::anyhow!("this process may no longer use CPU {core}")),
        };
        let (registration, outcome) = match registration {
            Ok(registration) => (Some(registration), Ok(())),
            Err(error) => (None, Err(error)),
        };
        if report.send(outcome).is_ok() && registration.is_some() {
            IS_WORKER.set(true);
            worker.run();
        }
    })?;
    started.recv()??;
    Ok(thread)
}

/// Starts a thread that the switch cannot do without: if it panics, the process ends.
pub fn spawn<T: Send + 'static>(
    name: String,
    body: impl FnOnce() -> T + Send + 'static,
) -> anyhow::Result<JoinHandle<T>> {
    let guarded = || {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(body))
            .unwrap_or_else(|_| std::process::abort())
    };
    std::thread::Builder::new()
        .name(name)
        .spawn(guarded)
        .context("cannot start a thread")
}

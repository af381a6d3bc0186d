//! Runs the engine in real time: pinned workers on DPDK, and a supervisor that watches the links.

mod cache_flush;
mod clock;
mod cpus;
mod doorbell;
mod drop_causes;
mod eal_args;
mod engine;
mod host;
mod idle;
mod loops;
mod memory;
mod monitored_port;
mod pinning;
mod placement;
mod slow_path;
mod start;
mod stats;
mod supervisor;
mod threads;
mod worker;

pub use loops::Loop;
pub use start::is_worker_thread;
pub use stats::WorkerStats;

use crate::device::Monitor;
use crate::warning::Warning;
use clock::Clock;
use crossbeam::queue::ArrayQueue;
use doorbell::Doorbell;
use engine::Engine;
use stats::WorkerInfo;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use switch_config::{Config, Nanos};
use switch_core::Switch;
use threads::{RECHECK_INTERVAL, Threads};

/// A worker that is kept off its CPU for longer takes a change when it next runs.
const LONGEST_SETTLING: Duration = Duration::from_secs(1);
/// Closing a packet socket waits on the kernel for some milliseconds, so many are closed at once.
const DEVICES_PER_CLOSER: usize = 8;

type Devices = Vec<Box<dyn Monitor>>;

/// A switch that is forwarding. Dropping it stops the threads and closes the devices.
pub struct Dataplane {
    shared: Arc<Shared>,
    /// The workers and the slow path.
    handles: Vec<JoinHandle<()>>,
    supervisor: Option<(JoinHandle<Devices>, Arc<Doorbell>)>,
}

/// What the handle shares with the supervisor. No worker takes these locks.
struct Shared {
    engine: Mutex<Engine>,
    worker_infos: Mutex<Vec<WorkerInfo>>,
    /// What the supervisor found at its last diagnosis.
    warnings: Mutex<Vec<Warning>>,
    /// The loops that have been found and not yet taken.
    loops: ArrayQueue<Loop>,
    threads: Arc<Threads>,
    clock: Clock,
}

impl Shared {
    fn engine(&self) -> MutexGuard<'_, Engine> {
        self.engine.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn warnings(&self) -> MutexGuard<'_, Vec<Warning>> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn worker_infos(&self) -> MutexGuard<'_, Vec<WorkerInfo>> {
        self.worker_infos
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Dataplane {
    /// The engine's time.
    pub fn now(&self) -> Nanos {
        self.shared.clock.now()
    }

    /// The configuration as the operator gave it, without the speeds and MTUs that come from devices.
    pub fn config(&self) -> Arc<Config> {
        self.shared.engine().written()
    }

    /// Reads from the switch, without disturbing a worker.
    pub fn read<R>(&self, read: impl FnOnce(&Switch) -> R) -> R {
        read(&self.shared.engine().switch)
    }

    /// Changes the switch, and waits until every worker has taken the change.
    pub fn apply<R>(&self, change: impl FnOnce(&mut Switch) -> R) -> R {
        let result = change(&mut self.shared.engine().switch);
        self.settle();
        result
    }

    /// Changes the configuration wholly, or names the change that needs a restart.
    pub fn reconfigure(&self, config: Arc<Config>) -> Result<(), String> {
        self.shared.engine().reconfigure(config)?;
        self.settle();
        Ok(())
    }

    /// Resets the engine's counters and the workers' own.
    pub fn clear(&self) {
        self.apply(Switch::clear);
        for (info, slot) in self
            .shared
            .worker_infos()
            .iter_mut()
            .zip(&self.shared.threads.workers)
        {
            info.cleared = (self.now(), slot.counters.read());
        }
    }

    /// What is known to lose or delay traffic at present.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = self.shared.warnings().clone();
        warnings.extend(self.shared.engine().unshaped());
        warnings
    }

    /// The reports of loops since the last call. They come seconds apart.
    pub fn take_loops(&self) -> impl Iterator<Item = Loop> {
        std::iter::from_fn(|| self.shared.loops.pop())
    }

    pub fn worker_stats(&self) -> Vec<WorkerStats> {
        let (worker_infos, Shared { threads, clock, .. }) =
            (self.shared.worker_infos(), &*self.shared);
        let stats = |(id, info): (usize, &WorkerInfo)| {
            info.stats(id, threads.workers[id].counters.read(), clock)
        };
        worker_infos.iter().enumerate().map(stats).collect()
    }

    fn settle(&self) {
        let start = Instant::now();
        self.shared.threads.wake_all();
        while !self.shared.engine().switch.settled() && start.elapsed() < LONGEST_SETTLING {
            std::thread::sleep(RECHECK_INTERVAL);
        }
    }
}

impl Drop for Dataplane {
    fn drop(&mut self) {
        self.shared.threads.stop();
        // A thread that panics ends the process, so joining one cannot fail.
        self.handles
            .drain(..)
            .for_each(|thread| drop(thread.join()));
        if let Some((supervisor, stop)) = self.supervisor.take() {
            stop.ring();
            close(supervisor.join().unwrap_or_default());
        }
    }
}

fn close(mut devices: Devices) {
    std::thread::scope(|scope| {
        while !devices.is_empty() {
            let some = devices.split_off(devices.len().saturating_sub(DEVICES_PER_CLOSER));
            // If no thread can be had, they are closed here as the closure is dropped.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || drop(some));
        }
    });
}

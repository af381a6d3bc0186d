//! The work that is too slow for a worker: ARP, neighbour discovery and ICMP.
//!
//! It sees copies, never frames, and has no clock or thread of its own.

mod channel;
mod discovery;
mod icmp;
mod neighbors;
mod ring;
mod service;

pub(crate) use channel::{Channel, MAX_REPLY, Origin, Reply, Request, RequestKind};
pub(crate) use discovery::Discovery;
pub(crate) use icmp::{Problem, QUOTE_V6};
pub(crate) use neighbors::GIVE_UP;
pub(crate) use service::Service;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use switch_config::Nanos;

/// A handle on a switch's slow path, for the thread that runs it. Workers never hold one.
#[derive(Clone)]
pub struct SlowPath(Arc<Mutex<Service>>);

impl SlowPath {
    pub(crate) fn new(service: Service) -> Self {
        Self(Arc::new(Mutex::new(service)))
    }

    /// Serves the workers' requests and the timers that are due, and calls `wake` with each
    /// worker that now has something to take. Returns when to run again if no worker asks sooner.
    pub fn run(&self, now: Nanos, wake: impl FnMut(usize)) -> Option<Nanos> {
        self.lock().run(now, wake)
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Service> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

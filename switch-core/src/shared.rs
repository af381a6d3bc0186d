//! The state that all of a switch's threads can see.

use crate::ingress::fdb::Fdb;
use crate::packet::QueueId;
use crate::plan::Plan;
use crate::stats::counters::Counters;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use switch_config::{Bytes, CLASSES, Class, Config, PortId};

/// How many queues of one class are loaded.
#[derive(Default)]
pub struct ClassLoad {
    /// With a standing backlog, the congested ones included.
    pub standing: AtomicU32,
    pub congested: AtomicU32,
}

pub struct Shared {
    pub counters: Counters,
    pub fdb: Fdb,
    /// For each port, the worker that owns its queues.
    owners: Box<[usize]>,
    /// For each worker, the newest plan that it has not yet adopted.
    pub mailboxes: Box<[ArrayQueue<Arc<Plan>>]>,
    /// For ABM, by class. Written only when a queue changes from one kind to another.
    pub loads: CachePadded<[ClassLoad; CLASSES]>,
    /// For each ingress port and lossless class. Written only while that port is past XOFF.
    pub headroom_used: Box<[AtomicU64]>,
}

impl Shared {
    pub fn new(config: &Config, workers: usize, owners: Vec<usize>) -> Self {
        Self {
            counters: Counters::new(workers, config.ports.len()),
            fdb: Fdb::new(config.bridge.capacity),
            owners: owners.into(),
            mailboxes: (0..workers).map(|_| ArrayQueue::new(1)).collect(),
            loads: CachePadded::default(),
            headroom_used: bytemuck::zeroed_slice_box(config.ports.len() * CLASSES),
        }
    }

    #[inline]
    pub fn workers(&self) -> usize {
        self.mailboxes.len()
    }

    #[inline]
    pub fn owner(&self, port: PortId) -> usize {
        self.owners[port.index()]
    }

    pub fn congested(&self, class: Class) -> u32 {
        self.loads[class.index()].congested.load(Relaxed)
    }

    /// What the frames of one ingress port and lossless class hold, in all workers' queues.
    pub fn lossless_bytes(&self, ingress: QueueId) -> Bytes {
        let ports = self
            .counters
            .ports
            .iter()
            .map(|ports| &ports[ingress.port().index()]);
        Bytes(
            ports
                .map(|port| port.lossless_bytes[ingress.class().index()].get())
                .sum(),
        )
    }

    pub fn headroom_used(&self, ingress: QueueId) -> Bytes {
        Bytes(self.headroom_used[ingress.index()].load(Relaxed))
    }
}

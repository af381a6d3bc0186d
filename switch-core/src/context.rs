//! What every stage has at hand during one call into a worker, and the one way to drop a frame.

use crate::egress::mirror::MirrorLimiter;
use crate::packet::{Meta, Packet, QueueId};
use crate::plan::Plan;
use crate::shared::Shared;
use crate::stats::counters::{PortCounters, QueueCounters, WorkerCounters};
use crate::{BURST, DropReason, Dropped, Frame, Host, Step};
use switch_config::{Nanos, PortId};

/// Frames that a stage has made or turned round, which go through the pipeline after it.
pub struct Offshoots<F> {
    /// Headers on their way back to their sources.
    pub returned: Vec<Packet<F>>,
    pub mirrored: Vec<Packet<F>>,
    pub mirror_limiter: MirrorLimiter,
}

impl<F> Offshoots<F> {
    /// The most frames of each kind that one pass can make.
    pub const CAPACITY: usize = 2 * BURST;

    pub fn new() -> Self {
        Self {
            returned: Vec::with_capacity(Self::CAPACITY),
            mirrored: Vec::with_capacity(Self::CAPACITY),
            mirror_limiter: MirrorLimiter::default(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.returned.is_empty() && self.mirrored.is_empty()
    }
}

/// Whose counter takes a drop.
#[derive(Clone, Copy)]
pub enum Place {
    Port(PortId),
    Queue(QueueId),
}

pub struct Context<'a, H: Host> {
    pub host: &'a mut H,
    pub now: Nanos,
    pub plan: &'a Plan,
    pub shared: &'a Shared,
    pub worker: usize,
    pub offshoots: &'a mut Offshoots<H::Frame>,
}

impl<'a, H: Host> Context<'a, H> {
    #[inline]
    pub fn totals(&self) -> &'a WorkerCounters {
        &self.shared.counters.workers[self.worker]
    }

    #[inline]
    pub fn port_counters(&self, port: PortId) -> &'a PortCounters {
        &self.shared.counters.ports[self.worker][port.index()]
    }

    #[inline]
    pub fn queue_counters(&self, queue: QueueId) -> &'a QueueCounters {
        &self.shared.counters.queues[queue.index()]
    }

    #[inline(always)]
    pub fn trace(&mut self, meta: &Meta, step: impl FnOnce() -> Step) {
        if let Some(id) = meta.trace {
            self.host.trace(id, self.now, step());
        }
    }

    /// A new frame of `len` bytes that starts as `frame` does.
    pub fn copy(&mut self, frame: &H::Frame, len: usize) -> Option<H::Frame> {
        let bytes = &frame.bytes()[..len.min(frame.bytes().len())];
        let mut copy = self.host.alloc(bytes.len(), len)?;
        copy.bytes_mut().copy_from_slice(bytes);
        Some(copy)
    }

    /// Whether a drop's bytes are of use to anyone.
    #[inline]
    pub fn wants_dropped_bytes(&self) -> bool {
        self.plan.config.mirror.is_some() || self.host.watches_drops()
    }

    /// Ends a frame that was for the switch itself.
    pub fn consume(&mut self, meta: &Meta) {
        self.port_counters(meta.ingress).consumed.add(1);
        self.trace(meta, || Step::Consumed);
    }

    #[inline(never)]
    pub fn drop(&mut self, packet: Packet<H::Frame>, place: Place, reason: DropReason) {
        self.note_drop(Some(&packet.frame), &packet.meta, place, reason);
    }

    /// Counts, traces, shows and mirrors a drop. The caller frees the frame, if there is one.
    #[inline]
    pub fn note_drop(
        &mut self,
        frame: Option<&H::Frame>,
        meta: &Meta,
        place: Place,
        reason: DropReason,
    ) {
        let (drops, port, class) = match place {
            Place::Port(port) => (&self.port_counters(port).drops, port, None),
            Place::Queue(id) => (&self.queue_counters(id).drops, id.port(), Some(id.class())),
        };
        drops[reason].add(1);
        self.trace(meta, || Step::Dropped { port, reason });
        if let Some(frame) = frame {
            let dropped = Dropped {
                time: self.now,
                reason,
                ingress: meta.ingress,
                port,
                class,
            };
            self.host.dropped(dropped, frame);
            if let Some(mirror) = &self.plan.config.mirror {
                self.mirror(mirror, frame, meta, dropped);
            }
        }
    }
}

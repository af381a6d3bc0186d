//! What a stage has at hand besides its tables: the host, the time and the counters. It is also the
//! one way to drop a frame.

use crate::host::{Dropped, Event, EventKind, Host, Step};
use crate::mirror::Mirror;
use crate::packet::{BURST, DropReason, Flags, Frame, Meta, QueueId};
use crate::stats::counters::{
    Counters, GroupCounters, PortCounters, QueueCounters, WorkerCounters,
};
use switch_config::{Bytes, Nanos, PortId};

/// What becomes of one worker's dropped frames.
pub struct Drops<F> {
    pub mirror: Mirror<F>,
    /// To be freed together.
    frames: Vec<F>,
}

impl<F: Frame> Drops<F> {
    pub fn new() -> Self {
        Self {
            mirror: Mirror::new(),
            frames: Vec::with_capacity(BURST),
        }
    }

    #[inline]
    pub fn free(&mut self) {
        if !self.frames.is_empty() {
            F::free_all(&mut self.frames);
        }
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
    pub worker: usize,
    pub counters: &'a Counters,
    pub drops: &'a mut Drops<H::Frame>,
}

impl<'a, H: Host> Context<'a, H> {
    #[inline]
    pub fn totals(&self) -> &'a WorkerCounters {
        &self.counters.workers[self.worker]
    }

    #[inline]
    pub fn port_counters(&self, port: PortId) -> &'a PortCounters {
        &self.counters.ports[self.worker][port.index()]
    }

    #[inline]
    pub fn group_counters(&self, group: QueueId) -> &'a GroupCounters {
        &self.port_counters(group.port()).groups[group.class().index()]
    }

    #[inline]
    pub fn queue_counters(&self, queue: QueueId) -> &'a QueueCounters {
        &self.counters.queues[queue.index()]
    }

    #[inline]
    pub fn has_other_workers(&self) -> bool {
        self.counters.workers.len() > 1
    }

    #[inline(always)]
    pub fn trace(&mut self, meta: &Meta, step: impl FnOnce() -> Step) {
        if let Some(id) = meta.trace {
            self.host.trace(id, self.now, step());
        }
    }

    pub fn event(&mut self, queue: QueueId, depth: Bytes, kind: EventKind) {
        self.host.event(Event {
            time: self.now,
            port: queue.port(),
            class: queue.class(),
            depth,
            kind,
        });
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
        self.drops.mirror.is_on() || self.host.watches_drops()
    }

    /// Ends a frame that was for the switch itself.
    pub fn consume(&mut self, meta: &Meta) {
        self.port_counters(meta.ingress).consumed.add(1);
        self.trace(meta, || Step::Consumed);
    }

    #[inline(always)]
    pub fn drop(&mut self, frame: H::Frame, meta: &Meta, place: Place, reason: DropReason) {
        self.note_drop(Some(&frame), meta, place, reason);
        self.drops.frames.push(frame);
        if self.drops.frames.len() == BURST {
            self.drops.free();
        }
    }

    /// Counts, traces, shows and mirrors a drop. The caller frees the frame, if there is one.
    #[inline(always)]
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
        let Some(frame) = frame else { return };
        let dropped = Dropped {
            time: self.now,
            reason,
            ingress: meta.ingress,
            port,
            class,
        };
        self.host.dropped(dropped, frame);
        if self.drops.mirror.is_on() && !meta.flags.contains(Flags::OURS) {
            self.drops.mirror.report(frame, dropped, self.host);
        }
    }
}

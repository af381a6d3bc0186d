//! What the engine needs from whoever drives it, and what it tells them.

use crate::packet::{DropReason, Frame, TraceId};
use crate::stats::AgingMode;
use switch_config::{Bytes, Class, MacAddr, Nanos, PortId};

/// The devices and memory around one worker. No method may block.
pub trait Host {
    type Frame: Frame;

    /// A new frame of `wire_len` bytes, of which the first `stored` are at hand, with any values.
    /// A host whose frames hold only headers may keep no more of them than such a frame can.
    fn alloc(&mut self, stored: usize, wire_len: usize) -> Option<Self::Frame>;

    /// Offers `frames` to a port's device, which takes what it can from the front, in order.
    /// The rest is offered again later.
    fn transmit(&mut self, port: PortId, frames: &mut Vec<Self::Frame>, now: Nanos) -> Refused;

    /// Something happened that an operator would want to know of.
    fn event(&mut self, _event: Event) {}

    /// A learned address was seen on another port.
    fn moved(&mut self, _moved: Moved) {}

    /// A frame is about to be freed as dropped.
    #[inline]
    fn dropped(&mut self, _drop: Dropped, _frame: &Self::Frame) {}

    /// Whether [`Host::dropped`] is watched. If not, frames in cell storage are not read out for it.
    #[inline]
    fn watches_drops(&self) -> bool {
        false
    }

    /// Asked for each received frame until it gives `None` in a burst: an id to trace the frame under.
    #[inline]
    fn start_trace(&mut self, _port: PortId, _frame: &Self::Frame, _now: Nanos) -> Option<TraceId> {
        None
    }

    /// A traced frame, or a copy of one, took a step.
    fn trace(&mut self, _id: TraceId, _now: Nanos, _step: Step) {}

    /// Frames or requests now wait for another thread, which may be asleep.
    #[inline]
    fn wake(&mut self, _whom: Peer) {}
}

/// Another thread that drives the same switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peer {
    Worker(usize),
    SlowPath,
}

/// The frames that a device took from an offer but will never send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Refused {
    pub packets: u64,
    pub bytes: u64,
}

/// Where and why a frame was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dropped {
    pub time: Nanos,
    pub reason: DropReason,
    pub ingress: PortId,
    /// The port whose counter took the drop.
    pub port: PortId,
    /// The queue whose counter took the drop, if it belongs to one.
    pub class: Option<Class>,
}

/// A learned address that has changed port. A LAG that it left is named by its first member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moved {
    pub time: Nanos,
    pub mac: MacAddr,
    /// Absent if the bridge ignores tags, or the frame belongs to no VLAN.
    pub vlan: Option<u16>,
    pub from: PortId,
    pub to: PortId,
}

/// A change in one queue's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub time: Nanos,
    pub port: PortId,
    pub class: Class,
    pub depth: Bytes,
    pub kind: EventKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// Ageing entered this mode.
    Aging(AgingMode),
    /// The PFC watchdog emptied the queue.
    PfcWatchdog,
}

/// One stage's verdict on a traced frame. Every frame and every copy ends in exactly one of
/// `Dropped`, `Consumed` and `Sent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// The access rule at this place in the configuration matched.
    Acl {
        rule: usize,
    },
    Classified {
        class: Class,
    },
    /// The packet was routed out of the interface at this place in the configuration.
    Routed {
        interface: usize,
    },
    /// The destination is unknown or a group: the frame became this many.
    Flooded {
        copies: usize,
    },
    Forwarded {
        port: PortId,
    },
    /// The frame met its queue. `depth`, `limit` and `threshold` are as it found them.
    Admission {
        port: PortId,
        class: Class,
        depth: Bytes,
        limit: Bytes,
        threshold: Option<Bytes>,
        verdict: Verdict,
    },
    /// The frame was marked as it left its queue.
    Marked {
        by: Marker,
    },
    /// The frame's header is on its way back to its source.
    Returned,
    Dropped {
        port: PortId,
        reason: DropReason,
    },
    /// The frame was for the switch itself.
    Consumed,
    /// Transmission started; `signalled` is whether a signal field was rewritten.
    Sent {
        port: PortId,
        waited: Nanos,
        signalled: bool,
    },
}

/// A mechanism that marks packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    DynamicEcn,
    Wred,
    DualQ,
}

/// What a queue did with an arriving frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Queued,
    MarkedDynamic,
    MarkedWred,
    /// The buffer had no room. Trimming may yet save the header.
    Refused,
    WredDrop,
}

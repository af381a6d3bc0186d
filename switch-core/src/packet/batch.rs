//! The frames that pass the stages together. Each says which stage it needs next, and a stage that
//! no frame needs is skipped. Frames keep their order, and even a dropped one stays until the end.

use super::{BATCH, DropReason, Flags, Frame, LinkId, Meta, QueueId};
use switch_config::{Nanos, NextHop, PortId};
use switch_wire::ethernet::{ADDRESSES, VLAN_TAG};

/// What is to happen to a frame next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// It arrived on a bridged port of this link.
    Bridge(LinkId),
    /// It arrived on a routed port.
    RoutedPort,
    /// It is addressed to an interface.
    Route,
    /// It has been routed into a VLAN, whose bridge knows the port.
    Vlan,
    /// It is in [`Batch::punts`].
    Punt,
    /// It waits for the neighbour that this entry of [`Batch::punts`] names.
    Wait(u16),
    Flood,
    Link(LinkId),
    /// It goes back out of the port that it came in by.
    Ingress,
    /// Its queue is chosen.
    Queue,
    Consume,
    /// The port in `Meta::queue` counts the drop.
    Drop(DropReason),
}

bitflags::bitflags! {
    /// The stages that some frame of a batch needs.
    #[derive(Clone, Copy, Default)]
    pub struct Pending: u16 {
        const BRIDGE = 1 << 0;
        const ROUTED_PORT = 1 << 1;
        const ROUTE = 1 << 2;
        const VLAN = 1 << 3;
        const WAIT = 1 << 4;
        const FRAGMENT = 1 << 5;
        const FLOOD = 1 << 6;
        const SIGNAL = 1 << 7;
        const DISCARD = 1 << 8;
        const TRACE = 1 << 9;
        const PATH = 1 << 10;
        const CHARGE = 1 << 11;
        /// The batch is the copies or fragments of one lossless frame.
        const COPIES = 1 << 12;
    }
}

impl Pending {
    /// Sets a frame's next step, and notes the stage that it takes.
    #[inline(always)]
    pub fn send<F>(&mut self, packet: &mut Packet<F>, next: Next) {
        packet.next = next;
        *self |= match next {
            Next::Bridge(_) => Self::BRIDGE,
            Next::RoutedPort => Self::ROUTED_PORT,
            Next::Route => Self::ROUTE,
            Next::Vlan => Self::VLAN,
            Next::Wait(_) => Self::WAIT,
            Next::Flood => Self::FLOOD,
            Next::Consume | Next::Drop(_) => Self::DISCARD,
            Next::Link(_) | Next::Ingress => Self::PATH,
            Next::Punt | Next::Queue => Self::empty(),
        };
    }

    #[inline(always)]
    pub fn drop<F>(&mut self, packet: &mut Packet<F>, reason: DropReason) {
        cold();
        self.send(packet, Next::Drop(reason));
    }
}

/// Marks a branch as unlikely.
#[cold]
#[inline(always)]
fn cold() {}

/// Why the slow path is to hear of a frame.
#[derive(Clone, Copy, Debug)]
pub enum Punt {
    /// It may be ARP or neighbour discovery, and otherwise is dropped for this reason.
    Discovery(DropReason),
    /// The same for a frame that is flooded in either case.
    Flooded,
    /// It is for one of the switch's IP addresses.
    Local,
    /// The neighbour's MAC address is not known yet.
    Unresolved(NextHop),
    /// It cannot be routed, and its source may be owed an ICMP error.
    Refused(DropReason),
    TooBig {
        mtu: u16,
    },
}

/// A frame on its way to a queue.
#[repr(C)] // Laid out as a descriptor is, which it is copied into.
pub struct Packet<F> {
    pub frame: F,
    pub meta: Meta,
    pub next: Next,
    /// The MTU that it has yet to be fragmented for; 0 if it fits.
    pub fragment_to: u16,
    /// The length that a lossless frame was charged for when it had to wait; 0 if it did not.
    pub charged: u16,
}

impl<F: Frame> Packet<F> {
    #[inline(always)]
    pub fn new(frame: F, meta: Meta, next: Next) -> Self {
        Self {
            frame,
            meta,
            next,
            fragment_to: 0,
            charged: 0,
        }
    }

    #[inline(always)]
    pub fn is_dropped(&self) -> bool {
        matches!(self.next, Next::Drop(_))
    }

    /// Sends it to the queue of its class on `port`.
    #[inline(always)]
    pub fn queue_on(&mut self, port: PortId) {
        self.meta.queue = QueueId::new(port, self.meta.queue.class());
        self.next = Next::Queue;
    }

    /// Removes the outermost tag, which is an 802.1Q one.
    #[inline(always)]
    pub fn pop_vlan_tag(&mut self) {
        self.remove_tag(ADDRESSES, VLAN_TAG);
        self.meta.flags -= Flags::TAGGED;
    }

    /// Removes the tag of `len` bytes that parsing found at `at`.
    #[inline(always)]
    pub fn remove_tag(&mut self, at: usize, len: usize) {
        self.frame.bytes_mut().copy_within(..at, len);
        self.frame.shrink_front(len);
        self.meta.len -= len as u16;
        self.meta.l3 -= len as u8;
    }
}

/// A frame whose queue is chosen.
#[repr(C)]
pub struct Descriptor<F> {
    pub frame: F,
    pub meta: Meta,
    pub arrived: Nanos,
}

/// A frame that is ready for its queue: straight from a batch, or from another worker.
pub trait Arrival<F> {
    fn meta(&self) -> &Meta;
    fn into_descriptor(self, now: Nanos) -> Descriptor<F>;
}

impl<F> Arrival<F> for Packet<F> {
    #[inline(always)]
    fn meta(&self) -> &Meta {
        &self.meta
    }

    #[inline(always)]
    fn into_descriptor(self, now: Nanos) -> Descriptor<F> {
        Descriptor {
            frame: self.frame,
            meta: self.meta,
            arrived: now,
        }
    }
}

impl<F> Arrival<F> for Descriptor<F> {
    #[inline(always)]
    fn meta(&self) -> &Meta {
        &self.meta
    }

    #[inline(always)]
    fn into_descriptor(self, _: Nanos) -> Self {
        self
    }
}

pub struct Batch<F> {
    pub packets: Vec<Packet<F>>,
    pub pending: Pending,
    /// With each one's place in `packets`.
    pub punts: Vec<(u16, Punt)>,
    spare: Vec<Packet<F>>,
    /// The frames that [`Batch::rebuild`] has yet to pass on.
    left: usize,
}

impl<F: Frame> Batch<F> {
    /// A batch that floods and fragments may grow to `capacity` frames.
    pub fn new(capacity: usize) -> Self {
        Self {
            packets: Vec::with_capacity(capacity),
            pending: Pending::empty(),
            punts: Vec::with_capacity(BATCH),
            spare: Vec::with_capacity(capacity),
            left: 0,
        }
    }

    #[inline(always)]
    pub fn needs(&self, stages: Pending) -> bool {
        self.pending.intersects(stages)
    }

    /// Whether a copy of the frame that is being rebuilt can be added as well as the frame itself.
    pub fn has_room(&self) -> bool {
        self.packets.len() + self.left < self.packets.capacity()
    }

    pub fn push(&mut self, mut packet: Packet<F>) {
        let next = packet.next;
        self.pending.send(&mut packet, next);
        if packet.charged != 0 {
            self.pending |= Pending::CHARGE;
        }
        if packet.meta.has_signal() || packet.meta.flags.contains(Flags::RETURNED) {
            self.pending |= Pending::SIGNAL;
        }
        if packet.fragment_to != 0 {
            self.pending |= Pending::FRAGMENT;
        }
        self.packets.push(packet);
    }

    /// Empties the batch, and lets `each` fill it again: for stages that add or remove frames.
    #[inline]
    pub fn rebuild(&mut self, mut each: impl FnMut(Packet<F>, &mut Self)) {
        let mut old = std::mem::replace(&mut self.packets, std::mem::take(&mut self.spare));
        self.left = old.len();
        for packet in old.drain(..) {
            each(packet, self);
            self.left -= 1;
        }
        self.spare = old;
    }
}

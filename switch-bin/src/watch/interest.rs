//! What watchers want from the workers. The control thread writes it, rarely; workers read it.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use switch_config::{MAX_PORTS, PortId};

/// Where in the switch a frame is captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Point {
    Received,
    Sent,
    Dropped,
}

impl Point {
    pub const ALL: [Self; 3] = [Self::Received, Self::Sent, Self::Dropped];
}

/// One value for each port.
pub struct PerPort<T>([T; MAX_PORTS]);

impl<T: Default> Default for PerPort<T> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| T::default()))
    }
}

impl<T> std::ops::Index<PortId> for PerPort<T> {
    type Output = T;

    #[inline]
    fn index(&self, port: PortId) -> &T {
        &self.0[port.index()]
    }
}

#[derive(Default)]
pub struct Interest {
    /// For each [`Point`], the ports whose frames are wanted.
    pub capture: [PerPort<AtomicBool>; 3],
    /// Whether drops are wanted on any port.
    pub any_drops: AtomicBool,
    /// How many bytes of a frame are wanted.
    pub snap_len: AtomicUsize,
    /// The ports whose arrivals are traced.
    pub trace: PerPort<AtomicBool>,
    /// How many more frames to trace. Workers count it down.
    pub trace_budget: AtomicU32,
    /// How many frames have been traced.
    pub traced: AtomicU64,
    /// The place of the next trace note in the order that all workers share.
    pub next_note: AtomicU64,
}

impl Interest {
    #[inline]
    pub fn captures(&self, point: Point, port: PortId) -> bool {
        self.capture[point as usize][port].load(Relaxed)
    }
}

/// What one worker found no room for. That worker alone writes it.
#[derive(Default)]
pub struct Missed {
    pub events: AtomicU64,
    pub notes: AtomicU64,
    /// For each [`Point`].
    pub frames: [PerPort<AtomicU64>; 3],
}

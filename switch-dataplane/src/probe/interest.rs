//! What watchers want from the workers. The control thread writes it, rarely; workers read it.

use super::filter::{Filters, HeaderFilter};
use super::ids::FreeIds;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock, PoisonError};
use switch_config::{MAX_PORTS, PortId};
use switch_wire::tags::CsigTpids;

/// How many frames workers may trace ahead of the collector while a trace is looking for some.
/// Their notes leave most of a ring for the departures of frames that were traced earlier.
const SEARCH_AHEAD: u32 = 4096;

/// Where in the switch a frame is captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Point {
    #[serde(rename = "rx")]
    Received,
    #[serde(rename = "tx")]
    Sent,
    #[serde(rename = "drop")]
    Dropped,
}

/// What all watchers together want.
#[derive(Default)]
pub struct Wanted {
    capture: [BTreeSet<PortId>; 3],
    snap_len: usize,
    trace: BTreeSet<PortId>,
    trace_budget: u32,
    filters: Filters,
}

impl Wanted {
    /// Nothing yet, of a switch that knows these CSIG tags.
    pub fn new(csig: Option<CsigTpids>) -> Self {
        let mut wanted = Self::default();
        wanted.filters.csig = csig;
        wanted
    }

    pub fn capture(&mut self, ports: &[PortId], points: &[Point], snap_len: usize) {
        for &point in points {
            self.capture[point as usize].extend(ports);
        }
        self.snap_len = self.snap_len.max(snap_len);
    }

    /// The next `packets` to arrive.
    pub fn trace(&mut self, ports: &[PortId], packets: u32) {
        if packets > 0 {
            self.add_trace(ports, packets, HeaderFilter::default());
        }
    }

    /// All that match `filter`, as far as they can be followed, while `packets` are yet to be found.
    pub fn search(&mut self, ports: &[PortId], packets: u32, filter: HeaderFilter) {
        if packets > 0 {
            self.add_trace(ports, SEARCH_AHEAD.max(packets), filter);
            self.filters.searching = true;
        }
    }

    fn add_trace(&mut self, ports: &[PortId], budget: u32, filter: HeaderFilter) {
        self.trace.extend(ports);
        self.trace_budget = self.trace_budget.max(budget);
        self.filters.add(filter);
    }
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
    /// How many frames have been traced.
    pub traced: AtomicU64,
    /// Workers trace frames until `traced` has reached this.
    pub trace_until: AtomicU64,
    /// The place of the next trace note in the order that all workers share.
    pub next_note: AtomicU64,
    /// Made for the first trace.
    pub(super) free_ids: OnceLock<FreeIds>,
    /// A worker copies these when `filters_version` has changed, and never waits for the lock.
    pub(super) filters: Mutex<Filters>,
    pub filters_version: AtomicU64,
}

impl Interest {
    #[inline]
    pub fn captures(&self, point: Point, port: PortId) -> bool {
        self.capture[point as usize][port].load(Acquire)
    }

    /// Writes only what has changed, so that the workers' cached copies stay valid.
    /// `collected` is how many traced frames the watchers know of.
    pub fn publish(&self, wanted: &Wanted, collected: u64) {
        if wanted.snap_len > 0 && self.snap_len.load(Relaxed) != wanted.snap_len {
            self.snap_len.store(wanted.snap_len, Relaxed);
        }
        if wanted.trace_budget > 0 {
            self.free_ids.get_or_init(FreeIds::default);
        }
        self.publish_filters(&wanted.filters);
        let trace_until = collected + u64::from(wanted.trace_budget);
        if self.trace_until.load(Relaxed) != trace_until {
            self.trace_until.store(trace_until, Relaxed);
        }
        let drops = &wanted.capture[Point::Dropped as usize];
        set(&self.any_drops, !drops.is_empty());
        let captures = self.capture.iter().zip(&wanted.capture);
        for (flags, ports) in captures.chain([(&self.trace, &wanted.trace)]) {
            for port in (0..=u8::MAX).map(PortId) {
                set(&flags[port], ports.contains(&port));
            }
        }
    }

    fn publish_filters(&self, wanted: &Filters) {
        let mut filters = self.filters.lock().unwrap_or_else(PoisonError::into_inner);
        if *filters != *wanted {
            *filters = *wanted;
            self.filters_version.fetch_add(1, Release);
        }
    }
}

fn set(flag: &AtomicBool, value: bool) {
    if flag.load(Relaxed) != value {
        flag.store(value, Release);
    }
}

/// What one worker found no room for. That worker alone writes it.
#[derive(Default)]
pub struct Missed {
    pub events: AtomicU64,
    pub notes: AtomicU64,
    /// Frames that a search wanted, but that came faster than they could be traced.
    pub untraced: AtomicU64,
    /// For each [`Point`].
    pub frames: [PerPort<AtomicU64>; 3],
}

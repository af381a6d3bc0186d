//! A worker's end of the hand-over. Nothing here blocks or allocates, and while nobody watches,
//! each call is one load of a flag that does not change.

use super::filter::Filters;
use super::ids::UNWANTED;
use super::interest::{Interest, Missed, Point};
use super::record::{Captured, MAX_SNAP_LEN, Note, flow_of};
use rtrb::Producer;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use switch_config::{Nanos, PortId};
use switch_core::{BURST, Dropped, Event, Frame, Step, TraceId};

/// Takes the [`switch_core::Host`] hooks and the frames of one thread.
pub struct Probe {
    pub(super) interest: Arc<Interest>,
    pub(super) missed: Arc<Missed>,
    pub(super) events: Producer<Event>,
    pub(super) notes: Producer<(u64, Note)>,
    pub(super) frames: FrameRings,
    pub(super) offer: Offer,
    /// A copy of the traces' filters, and its version.
    pub(super) filters: (Filters, u64),
}

/// Each captured frame is one record, and as many bytes as the record says.
pub(super) struct FrameRings {
    pub records: Producer<Captured>,
    pub bytes: Producer<u8>,
}

/// A copy of the frames that are being offered to a device, which frees those that it takes.
pub(super) struct Offer {
    records: Vec<Captured>,
    bytes: Vec<u8>,
}

impl Default for Offer {
    fn default() -> Self {
        Self {
            records: Vec::with_capacity(BURST),
            bytes: Vec::with_capacity(BURST * MAX_SNAP_LEN),
        }
    }
}

impl Probe {
    /// Shows a burst as it came from the device, before the engine has it.
    #[inline]
    pub fn received<F: Frame>(&mut self, port: PortId, frames: &[F], now: Nanos) {
        if self.interest.captures(Point::Received, port) {
            for frame in frames {
                self.capture(Point::Received, port, frame, now, None);
            }
        }
    }

    /// Runs `send`, which removes from the front of `frames` those that the device takes.
    #[inline]
    pub fn transmit<F: Frame, R>(
        &mut self,
        port: PortId,
        frames: &mut Vec<F>,
        now: Nanos,
        send: impl FnOnce(&mut Vec<F>) -> R,
    ) -> R {
        let watched = self.interest.captures(Point::Sent, port);
        let offered = frames.len();
        if watched {
            self.copy_offer(port, frames, now);
        }
        let result = send(frames);
        if watched {
            self.capture_offer(offered - frames.len());
        }
        result
    }

    pub fn event(&mut self, event: Event) {
        if self.events.push(event).is_err() {
            count(&self.missed.events);
        }
    }

    #[inline]
    pub fn dropped<F: Frame>(&mut self, drop: Dropped, frame: &F) {
        if self.interest.captures(Point::Dropped, drop.port) {
            self.capture(Point::Dropped, drop.port, frame, drop.time, Some(drop));
        }
    }

    #[inline]
    pub fn watches_drops(&self) -> bool {
        self.interest.any_drops.load(Relaxed)
    }

    #[inline]
    pub fn start_trace<F: Frame>(
        &mut self,
        port: PortId,
        frame: &F,
        now: Nanos,
    ) -> Option<TraceId> {
        if !self.interest.trace[port].load(Acquire) {
            return None;
        }
        self.consider(port, frame, now)
    }

    #[inline]
    pub fn trace(&mut self, id: TraceId, now: Nanos, step: Step) {
        if id != UNWANTED {
            self.note(Note::step(id, now, step));
        }
    }

    #[cold]
    fn consider<F: Frame>(&mut self, port: PortId, frame: &F, now: Nanos) -> Option<TraceId> {
        let are_current = self.update_filters();
        let (filters, bytes) = (&self.filters.0, frame.bytes());
        let flow = flow_of(bytes, filters.csig);
        if are_current && !filters.any_matches(bytes, flow.as_ref()) {
            return Some(UNWANTED);
        }
        let Some(id) = self.claim_id() else {
            return filters.searching.then(|| {
                count(&self.missed.untraced);
                UNWANTED
            });
        };
        self.note(Note::arrival(id, now, port, frame, filters.csig));
        Some(id)
    }

    /// Returns whether the copy is up to date.
    fn update_filters(&mut self) -> bool {
        let version = self.interest.filters_version.load(Acquire);
        if self.filters.1 != version
            && let Ok(filters) = self.interest.filters.try_lock()
        {
            self.filters = (*filters, version);
        }
        self.filters.1 == version
    }

    fn claim_id(&self) -> Option<TraceId> {
        let interest = &*self.interest;
        let until = interest.trace_until.load(Relaxed);
        // The collector counts traced frames by their arrivals, so none of those may be missed.
        if self.notes.is_full() || interest.traced.load(Relaxed) >= until {
            return None;
        }
        // Workers that get here together each take one, which no watcher minds.
        let id = interest.free_ids.get()?.take()?;
        interest.traced.fetch_add(1, Relaxed);
        Some(id)
    }

    /// A place is taken only for a note that fits, so the collector never waits for a lost one.
    fn note(&mut self, note: Note) {
        let place = || self.interest.next_note.fetch_add(1, Relaxed);
        if self.notes.is_full() || self.notes.push((place(), note)).is_err() {
            count(&self.missed.notes);
        }
    }

    #[cold]
    fn capture<F: Frame>(
        &mut self,
        point: Point,
        port: PortId,
        frame: &F,
        time: Nanos,
        drop: Option<Dropped>,
    ) {
        let (record, bytes) = Captured::of(frame, self.snap_len(), point, port, time);
        let record = Captured { drop, ..record };
        self.frames.push(record, bytes, &self.missed);
    }

    #[cold]
    fn copy_offer<F: Frame>(&mut self, port: PortId, frames: &[F], now: Nanos) {
        self.offer.records.clear();
        self.offer.bytes.clear();
        for frame in frames {
            let (record, bytes) = Captured::of(frame, self.snap_len(), Point::Sent, port, now);
            self.offer.records.push(record);
            self.offer.bytes.extend_from_slice(bytes);
        }
    }

    #[cold]
    fn capture_offer(&mut self, taken: usize) {
        let mut rest = &self.offer.bytes[..];
        for &record in self.offer.records.iter().take(taken) {
            let (bytes, later) = rest.split_at(record.stored);
            self.frames.push(record, bytes, &self.missed);
            rest = later;
        }
    }

    fn snap_len(&self) -> usize {
        self.interest.snap_len.load(Relaxed).min(MAX_SNAP_LEN)
    }
}

impl FrameRings {
    /// Hands a frame over whole, or counts it as missed.
    fn push(&mut self, record: Captured, bytes: &[u8], missed: &Missed) {
        let fits = !self.records.is_full() && self.bytes.slots() >= bytes.len();
        if !(fits && self.bytes.write_all(bytes).is_ok() && self.records.push(record).is_ok()) {
            count(&missed.frames[record.point as usize][record.port]);
        }
    }
}

/// Adds one to a counter that has a single writer.
fn count(counter: &AtomicU64) {
    counter.store(counter.load(Relaxed) + 1, Relaxed);
}

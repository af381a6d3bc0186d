//! The control thread's end of the hand-over.

use super::ids::UnderWay;
use super::interest::{Interest, Missed, Point, Wanted};
use super::producer::{FrameRings, Offer, Probe};
use super::record::{Captured, Note, Noted};
use rtrb::{Consumer, RingBuffer};
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use switch_config::PortId;
use switch_core::{Event, TraceId};

// The sizes of each probe's rings. Their memory is not touched until somebody watches.
const EVENTS: usize = 8 * 1024;
const NOTES: usize = 64 * 1024;
const FRAMES: usize = 32 * 1024;
const FRAME_BYTES: usize = 8 * 1024 * 1024;

/// Makes probes, and gathers what they saw.
#[derive(Default)]
pub struct Collector {
    interest: Arc<Interest>,
    sources: Vec<Source>,
    next_note: u64,
    /// How many of the notes taken were arrivals.
    arrivals: u64,
    under_way: UnderWay,
    /// How many notes had been missed when `under_way` last started afresh.
    missed_before: u64,
}

struct Source {
    missed: Arc<Missed>,
    events: Consumer<Event>,
    notes: Consumer<(u64, Note)>,
    records: Consumer<Captured>,
    bytes: Consumer<u8>,
}

impl Collector {
    /// The memory of a probe's rings once they have been filled.
    pub(crate) const BYTES_PER_PROBE: usize = EVENTS * size_of::<Event>()
        + NOTES * size_of::<(u64, Note)>()
        + FRAMES * size_of::<Captured>()
        + FRAME_BYTES;

    /// A probe for one more thread.
    pub fn probe(&mut self) -> Probe {
        let missed = Arc::<Missed>::default();
        let (events_in, events) = RingBuffer::new(EVENTS);
        let (notes_in, notes) = RingBuffer::new(NOTES);
        let (records_in, records) = RingBuffer::new(FRAMES);
        let (bytes_in, bytes) = RingBuffer::new(FRAME_BYTES);
        self.sources.push(Source {
            missed: Arc::clone(&missed),
            events,
            notes,
            records,
            bytes,
        });
        Probe {
            interest: Arc::clone(&self.interest),
            missed,
            events: events_in,
            notes: notes_in,
            frames: FrameRings {
                records: records_in,
                bytes: bytes_in,
            },
            offer: Offer::default(),
            filters: Default::default(),
        }
    }

    /// Tells the probes what to hand over from now on.
    pub fn want(&self, wanted: &Wanted) {
        self.interest.publish(wanted, self.arrivals);
    }

    /// The earliest event that waits.
    pub fn next_event(&mut self) -> Option<Event> {
        let source = self.earliest(|source| Some(source.events.peek().ok()?.time))?;
        source.events.pop().ok()
    }

    /// The earliest captured frame that waits. Its bytes replace those in `bytes`.
    pub fn next_frame(&mut self, bytes: &mut Vec<u8>) -> Option<Captured> {
        let source = self.earliest(|source| Some(source.records.peek().ok()?.time))?;
        let record = source.records.pop().ok()?;
        bytes.resize(record.stored, 0);
        source.bytes.read_exact(bytes).ok()?;
        Some(record)
    }

    /// The next trace note, in the order in which they were made, whichever worker made them.
    pub fn next_note(&mut self) -> Option<Note> {
        let missed = self.missed_notes();
        let free_ids = self.interest.free_ids.get()?;
        let is_next = |(place, _): &(u64, Note)| *place == self.next_note;
        let mut rings = self.sources.iter_mut().map(|source| &mut source.notes);
        let Some(ring) = rings.find(|ring| ring.peek().is_ok_and(is_next)) else {
            if std::mem::replace(&mut self.missed_before, missed) != missed {
                self.under_way.give_up(free_ids);
            }
            return None;
        };
        let (_, note) = ring.pop().ok()?;
        self.under_way.follow(&note, free_ids);
        self.next_note += 1;
        self.arrivals += u64::from(matches!(note.what, Noted::Arrival { .. }));
        Some(note)
    }

    /// Whether, by the notes taken so far, a traced frame or a copy of it is still in the switch.
    pub fn is_under_way(&self, id: TraceId) -> bool {
        self.under_way.contains(id)
    }

    /// The most that waits of any one kind: events, frames or notes.
    pub fn waiting(&self) -> usize {
        let count = |ring: fn(&Source) -> usize| self.sources.iter().map(ring).sum::<usize>();
        let events = count(|source| source.events.slots());
        let frames = count(|source| source.records.slots());
        events.max(frames).max(count(|source| source.notes.slots()))
    }

    pub fn missed_events(&self) -> u64 {
        self.missed(|missed| missed.events.load(Relaxed))
    }

    pub fn missed_notes(&self) -> u64 {
        self.missed(|missed| missed.notes.load(Relaxed))
    }

    /// The frames that a search wanted, but that workers could not trace.
    pub fn untraced(&self) -> u64 {
        self.missed(|missed| missed.untraced.load(Relaxed))
    }

    pub fn missed_frames(&self, point: Point, port: PortId) -> u64 {
        self.missed(|missed| missed.frames[point as usize][port].load(Relaxed))
    }

    fn missed(&self, count: impl Fn(&Missed) -> u64) -> u64 {
        self.sources.iter().map(|each| count(&each.missed)).sum()
    }

    fn earliest<T: Ord>(&mut self, time: impl Fn(&Source) -> Option<T>) -> Option<&mut Source> {
        let waiting = self.sources.iter_mut();
        let timed = waiting.filter_map(|source| Some((time(source)?, source)));
        let (_, source) = timed.min_by(|(a, _), (b, _)| a.cmp(b))?;
        Some(source)
    }
}

//! Puts a replay into words as it runs: traces, events and progress.

use super::progress::Progress;
use crate::watch::{EventLine, Journey, Journeys, Note, TraceLine, csig_tpids};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use switch_config::{Config, Nanos, PortId};
use switch_core::{Event, HeapFrame, Step, TraceId};
use switch_sim::replay::Observer;

pub struct Printer<'a> {
    config: &'a Config,
    /// The trace ids that are left to give. A packet's id is also its number.
    ids: std::ops::RangeInclusive<u16>,
    journeys: Journeys,
    events: BufWriter<File>,
    progress: Progress,
}

impl<'a> Printer<'a> {
    /// Prints the journeys of the first `traced_packets` as they end, and writes `events`.
    pub fn new(config: &'a Config, traced_packets: u16, events: File) -> Self {
        Self {
            config,
            ids: 1..=traced_packets,
            journeys: Journeys::default(),
            events: BufWriter::new(events),
            progress: Progress::new(),
        }
    }

    fn note(&mut self, note: &Note) {
        let step = TraceLine::new(note.id.get().into(), note, self.config);
        self.journeys.add(step).into_iter().for_each(print);
    }
}

impl Observer for Printer<'_> {
    fn start_trace(&mut self, port: PortId, frame: &HeapFrame, time: Nanos) -> Option<TraceId> {
        let id = self.ids.next().and_then(TraceId::new)?;
        self.note(&Note::arrival(
            id,
            time,
            port,
            frame,
            csig_tpids(self.config),
        ));
        Some(id)
    }

    fn trace(&mut self, id: TraceId, time: Nanos, step: Step) {
        self.note(&Note::step(id, time, step));
    }

    fn event(&mut self, event: Event) -> io::Result<()> {
        let line = serde_json::to_string(&EventLine::new(&event, self.config))?;
        writeln!(self.events, "{line}")
    }

    fn delivered(&mut self, share_read: impl FnOnce() -> Option<f64>) {
        self.progress.count_frame(share_read);
    }

    /// Prints the packets that never left.
    fn finish(mut self) -> io::Result<()> {
        self.journeys.unfinished().for_each(print);
        self.events.flush()
    }
}

fn print(journey: Journey) {
    // The replay's files are written even if nobody reads this, as under `head`.
    let _ = writeln!(std::io::stdout(), "{journey}");
}

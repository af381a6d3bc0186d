//! `replay --trace N`: prints the first packets' journeys as they end.

use crate::watch::{Journey, Journeys, Note, TraceLine};
use std::io::Write;
use switch_config::Config;
use switch_core::TraceId;

pub struct Tracer {
    /// The ids that are left to give. A packet's id is also its number.
    ids: std::ops::RangeInclusive<u16>,
    journeys: Journeys,
}

impl Tracer {
    pub fn new(packets: u16) -> Self {
        Self {
            ids: 1..=packets,
            journeys: Journeys::default(),
        }
    }

    pub fn next_id(&mut self) -> Option<TraceId> {
        self.ids.next().and_then(TraceId::new)
    }

    pub fn note(&mut self, note: &Note, config: &Config) {
        let step = TraceLine::new(note.id.get().into(), note, config);
        self.journeys.add(step).into_iter().for_each(print);
    }

    /// Prints the packets that never left.
    pub fn finish(&mut self) {
        std::mem::take(&mut self.journeys)
            .unfinished()
            .for_each(print);
    }
}

fn print(journey: Journey) {
    // The replay's files are written even if nobody reads this, as under `head`.
    let _ = writeln!(std::io::stdout(), "{journey}");
}

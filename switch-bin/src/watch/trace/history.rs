//! What has happened so far to each traced packet. A filter on its class or its fate can pick a
//! packet only part of the way through, and then wants the earlier steps too.

use std::collections::HashMap;
use switch_config::Nanos;
use switch_core::{Step, TraceId};
use switch_dataplane::probe::{Note, Noted};

/// About 64 MB: eight for each trace id.
const MOST_STEPS: usize = 512 * 1024;

pub struct History {
    arrival: Note,
    steps: Vec<(Nanos, Step)>,
}

impl History {
    pub fn arrival(&self) -> &Note {
        &self.arrival
    }

    pub fn steps(&self) -> impl DoubleEndedIterator<Item = Step> {
        self.steps.iter().map(|&(_, step)| step)
    }

    pub fn notes(&self) -> impl Iterator<Item = Note> {
        let note = |&(time, step)| Note::step(self.arrival.id, time, step);
        [self.arrival]
            .into_iter()
            .chain(self.steps.iter().map(note))
    }
}

#[derive(Default)]
pub struct Histories {
    by_id: HashMap<TraceId, History>,
    steps: usize,
    /// The packets that were forgotten before their end, for lack of room.
    pub forgotten: u64,
}

impl Histories {
    /// Adds a note, and returns its packet's history unless that has been forgotten.
    pub fn add(&mut self, note: &Note) -> Option<&History> {
        if self.steps >= MOST_STEPS {
            self.forgotten += self.by_id.len() as u64;
            self.clear();
        }
        match note.what {
            Noted::Arrival { .. } => {
                self.remove(note.id);
                let (arrival, steps) = (*note, Vec::new());
                Some(
                    self.by_id
                        .entry(note.id)
                        .or_insert(History { arrival, steps }),
                )
            }
            Noted::Step(step) => {
                let history = self.by_id.get_mut(&note.id)?;
                history.steps.push((note.time, step));
                self.steps += 1;
                Some(history)
            }
        }
    }

    pub fn remove(&mut self, id: TraceId) {
        self.steps -= self.by_id.remove(&id).map_or(0, |gone| gone.steps.len());
    }

    pub fn clear(&mut self) {
        (self.by_id, self.steps) = Default::default();
    }
}

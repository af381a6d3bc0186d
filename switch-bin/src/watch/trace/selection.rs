//! One trace's share of the notes that workers hand over for all traces.

use super::filter::Filter;
use super::history::History;
use std::collections::HashMap;
use switch_core::TraceId;
use switch_dataplane::probe::{Note, Noted, Wanted};

pub struct Selection {
    pub filter: Filter,
    count: u32,
    /// How many packets have matched.
    taken: u32,
    /// Their numbers, from 1.
    numbers: HashMap<TraceId, u32>,
}

impl Selection {
    /// The first `count` packets that match `filter`.
    pub fn new(filter: Filter, count: u32) -> Self {
        Self {
            filter,
            count,
            taken: 0,
            numbers: HashMap::new(),
        }
    }

    pub fn is_complete(&self) -> bool {
        self.taken == self.count
    }

    pub fn want(&self, wanted: &mut Wanted) {
        let (filter, left) = (&self.filter, self.count - self.taken);
        match filter.is_selective() {
            true => wanted.search(&filter.ports, left, filter.headers),
            false => wanted.trace(&filter.ports, left),
        }
    }

    /// The packet's number and the notes of it that are new to this trace, if it is selected.
    /// `history` ends with `note`.
    pub fn select(&mut self, note: &Note, history: Option<&History>) -> Option<(u32, Vec<Note>)> {
        if let Noted::Arrival { .. } = note.what {
            // Ids are used again.
            self.numbers.remove(&note.id);
        }
        if let Some(&number) = self.numbers.get(&note.id) {
            return Some((number, vec![*note]));
        }
        let history =
            history.filter(|it| !self.is_complete() && self.filter.starts_to_match(it))?;
        self.taken += 1;
        self.numbers.insert(note.id, self.taken);
        Some((self.taken, history.notes().collect()))
    }
}

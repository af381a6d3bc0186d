//! Trace ids. A frame can wait in a queue while any number of others are traced, so an id is
//! given out again only when its frame, and every copy of that, has ended.

use super::record::{Note, Noted};
use crossbeam::queue::ArrayQueue;
use std::collections::HashMap;
use switch_core::{Step, TraceId};

/// The engine stops asking about a burst at the first frame that gets no id. So a frame that
/// nobody wants gets this one, whose steps are thrown away.
pub(super) const UNWANTED: TraceId = TraceId::MAX;

/// Workers take ids from here, and the collector puts them back.
pub(super) struct FreeIds(ArrayQueue<TraceId>);

impl Default for FreeIds {
    fn default() -> Self {
        let ids = (1..UNWANTED.get()).filter_map(TraceId::new);
        let free = Self(ArrayQueue::new(UNWANTED.get().into()));
        ids.for_each(|id| free.give_back(id));
        free
    }
}

impl FreeIds {
    pub fn take(&self) -> Option<TraceId> {
        self.0.pop()
    }

    pub fn give_back(&self, id: TraceId) {
        let pushed = self.0.push(id);
        debug_assert!(pushed.is_ok(), "there is room for every id");
    }
}

/// How many copies of each traced frame are in the switch.
#[derive(Default)]
pub(super) struct UnderWay(HashMap<TraceId, usize>);

impl UnderWay {
    pub fn contains(&self, id: TraceId) -> bool {
        self.0.contains_key(&id)
    }

    pub fn follow(&mut self, note: &Note, free: &FreeIds) {
        let becomes = match note.what {
            Noted::Arrival { .. } => {
                self.0.insert(note.id, 1);
                return;
            }
            Noted::Step(Step::Flooded { copies }) => copies,
            Noted::Step(Step::Dropped { .. } | Step::Consumed | Step::Sent { .. }) => 0,
            Noted::Step(_) => return,
        };
        if let Some(copies) = self.0.get_mut(&note.id) {
            *copies = *copies + becomes - 1;
            if *copies == 0 {
                self.0.remove(&note.id);
                free.give_back(note.id);
            }
        }
    }

    /// After notes were missed, any frame may have ended unseen.
    pub fn give_up(&mut self, free: &FreeIds) {
        self.0.drain().for_each(|(id, _)| free.give_back(id));
    }
}

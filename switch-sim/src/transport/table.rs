//! The flows that are under way. A finished flow's place is used again.

use super::Flow;
use crate::network::FlowId;
use std::collections::VecDeque;

const PLACE_BITS: u32 = 20;
/// The most flows that can be under way at once.
pub const MAX_FLOWS: usize = 1 << PLACE_BITS;

/// An id is a place and a count of that place's uses, so a finished flow's packets find nothing.
#[derive(Default)]
pub struct FlowTable {
    places: Vec<Option<Flow>>,
    /// The next id of each empty place, the longest empty first.
    free: VecDeque<FlowId>,
}

fn place(id: FlowId) -> usize {
    id.0 as usize % MAX_FLOWS
}

impl FlowTable {
    /// `None` if the table is full.
    pub fn insert(&mut self, flow: impl FnOnce(FlowId) -> Flow) -> Option<FlowId> {
        if self.free.is_empty() && self.places.len() < MAX_FLOWS {
            self.free.push_back(FlowId(self.places.len() as u32));
            self.places.push(None);
        }
        let id = self.free.pop_front()?;
        self.places[place(id)] = Some(flow(id));
        Some(id)
    }

    #[inline]
    pub fn get(&mut self, id: FlowId) -> Option<&mut Flow> {
        let flow = self.places.get_mut(place(id))?.as_mut()?;
        (flow.id == id).then_some(flow)
    }

    pub fn remove(&mut self, id: FlowId) {
        self.places[place(id)] = None;
        self.free
            .push_back(FlowId(id.0.wrapping_add(1 << PLACE_BITS)));
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Flow> {
        self.places.iter_mut().flatten()
    }
}

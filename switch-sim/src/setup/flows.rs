//! Flows that are listed one by one, each started by the clock or by other flows.

use super::HostId;
use switch_config::{Bytes, Nanos};

#[derive(Clone, Debug, Default)]
pub struct FlowList {
    pub flows: Vec<ListedFlow>,
    pub triggers: Vec<Trigger>,
}

#[derive(Clone, Copy, Debug)]
pub struct ListedFlow {
    /// What its file calls it, or else its place in the list, from 1.
    pub id: u32,
    pub source: HostId,
    pub destination: HostId,
    /// `None` sends until the traffic stops.
    pub size: Option<Bytes>,
    /// From the start of its traffic. `None` waits for a trigger.
    pub start: Option<Nanos>,
    /// The destination port that its file gives, which only results show.
    pub port: Option<u16>,
    /// The triggers that it fires when the receiver has all of it, and when the sender knows that.
    pub on_received: Option<u32>,
    pub on_acknowledged: Option<u32>,
}

impl ListedFlow {
    /// One that starts with its traffic, and starts no other.
    pub fn new(place: usize, source: HostId, destination: HostId, size: Option<Bytes>) -> Self {
        Self {
            id: place as u32 + 1,
            source,
            destination,
            size,
            start: Some(Nanos::ZERO),
            port: None,
            on_received: None,
            on_acknowledged: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Trigger {
    pub kind: TriggerKind,
    /// Places in the list, in order.
    pub flows: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TriggerKind {
    /// Starts all its flows when it has fired this often.
    Barrier(u32),
    /// Starts one flow each time.
    Multishot,
}

impl Trigger {
    /// The flows that start when it fires, having fired `count` times before. Adds one to that.
    pub fn fire(&self, count: &mut u32) -> &[u32] {
        *count += 1;
        let nth = *count as usize;
        match self.kind {
            TriggerKind::Barrier(needed) if needed == *count => &self.flows,
            TriggerKind::Barrier(_) => &[],
            TriggerKind::Multishot => self.flows.get(nth - 1..nth).unwrap_or_default(),
        }
    }
}

impl FlowList {
    /// The places of the flows that would not start even if all that start were to finish.
    pub fn never_started(&self) -> Vec<usize> {
        let mut started: Vec<_> = self.flows.iter().map(|it| it.start.is_some()).collect();
        let mut running: Vec<_> = (0..started.len()).filter(|&it| started[it]).collect();
        let mut counts = vec![0; self.triggers.len()];
        while let Some(flow) = running.pop().map(|place| &self.flows[place]) {
            for trigger in [flow.on_received, flow.on_acknowledged]
                .into_iter()
                .flatten()
            {
                for &next in self.triggers[trigger as usize].fire(&mut counts[trigger as usize]) {
                    started[next as usize] = true;
                    running.push(next as usize);
                }
            }
        }
        (0..started.len()).filter(|&it| !started[it]).collect()
    }
}

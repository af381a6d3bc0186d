//! IPv4 and IPv6 routing, as a worker does it.
//!
//! `forward` takes the packets for the switch's MAC addresses, and gives each the Ethernet header of
//! its next link. What it cannot finish goes to `punt`, which speaks to the slow path and keeps the
//! packets that wait for a neighbour. `originate` sends the frames that the slow path has made.

mod forward;
mod originate;
mod punt;

use crate::packet::{BATCH, Packet};
use crate::slowpath::{Channel, MAX_REPLY};
use crate::tables::adaptive::Adaptive;
use crate::tables::adjacency::Snapshot;
use crate::tables::lpm::Queries;
use crate::tables::waiting::{self, Waiting};
use crate::traffic::groups::Source;
use std::sync::Arc;
use switch_config::{Nanos, NextHop};
use switch_wire::ip::Version;

/// One worker's routing state.
pub struct Router<F> {
    pub snapshot: Arc<Snapshot>,
    /// Also chooses among the members of LAGs.
    pub adaptive: Adaptive,
    pub channel: Channel,
    queries: Queries,
    /// The packets of a batch that need every rule: each one's version, place and FIB entry.
    unready: Vec<(Version, u16, u32)>,
    waiting: Waiting<Packet<F>>,
    /// While the batch is of packets that have waited: each one's neighbour and deadline.
    retried: Vec<(NextHop, Nanos)>,
    /// The frame that is being taken from the slow path.
    reply: Vec<u8>,
}

impl<F> Router<F> {
    /// So many `lossless` packets can wait for neighbours, beyond the limit of others.
    pub fn new(
        snapshot: Arc<Snapshot>,
        channel: Channel,
        adaptive: Adaptive,
        lossless: usize,
    ) -> Self {
        Self {
            adaptive,
            snapshot,
            channel,
            queries: (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH)),
            waiting: Waiting::new(lossless),
            unready: Vec::with_capacity(BATCH),
            retried: Vec::with_capacity(BATCH),
            reply: Vec::with_capacity(MAX_REPLY),
        }
    }

    /// Takes the snapshot that comes with a new plan. The waiting packets must be retried next.
    pub fn adopt(&mut self, snapshot: &Arc<Snapshot>) {
        self.channel.adopt(snapshot.version);
        self.snapshot = snapshot.clone();
        self.refresh();
    }

    /// Takes the slow path's newest snapshot. If there was one, the waiting packets must be
    /// retried next.
    pub fn refresh(&mut self) -> bool {
        let newest = self.channel.newest_snapshot();
        newest.map(|newest| self.snapshot = newest).is_some()
    }

    /// How many packets wait for neighbours.
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// What a lossless packet is charged to if it is to wait behind `more` others: once many wait,
    /// the peer is paused.
    pub fn lossless_source(&self, more: usize) -> Option<Source> {
        match self.waiting.len() + more {
            ..waiting::CAPACITY => Some(Source::ByXoff),
            count => (count < self.waiting.capacity()).then_some(Source::Headroom),
        }
    }

    /// When there is next something to do; `Nanos::MAX` for never.
    #[inline]
    pub fn deadline(&self) -> Nanos {
        if self.snapshot.fib.interfaces.is_empty() {
            Nanos::MAX
        } else if self.channel.has_news() {
            Nanos::ZERO
        } else {
            self.waiting.deadline()
        }
    }
}

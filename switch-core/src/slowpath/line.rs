//! The line between one worker and the slow path: requests one way, frames and snapshots the other.

use super::ring::{Receiver, Sender, ring};
use super::{Discovery, Problem};
use crate::context::Context;
use crate::route::Snapshot;
use crate::{DropReason, Host, MAX_L2_OVERHEAD, Peer};
use rtrb::{Consumer, Producer, RingBuffer};
use std::sync::Arc;
use switch_config::{MacAddr, Nanos, NextHop, PortId};

/// The longest frame that the slow path makes: the reply to the longest echo request.
pub const MAX_REPLY: usize = 9216 + MAX_L2_OVERHEAD;
const LANE_MESSAGES: usize = 1024;
const LANE_BYTES: usize = 128 * 1024;
const REPLY_MESSAGES: usize = 4096;
const REPLY_BYTES: usize = 512 * 1024;

/// A kind of request. Each has its own ring, and its own budget on each ingress port, so that a
/// flood of one kind costs no other. The slow path serves them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Answers from gateways and from hosts that traffic goes to.
    KnownAnswer,
    /// Their questions and announcements.
    KnownQuestion,
    /// Reports that traffic needs one of them.
    Refresh,
    NewAnswer,
    NewQuestion,
    /// Reports that traffic needs an unknown host.
    Resolve,
    TooBig,
    Error,
    Echo,
}

const LANES: usize = Lane::Echo as usize + 1;

impl Lane {
    /// Requests a second, and how many may come at once.
    const fn budget(self) -> (u64, u64) {
        match self {
            Self::KnownAnswer | Self::KnownQuestion | Self::NewAnswer => (10_000, 1024),
            Self::Refresh | Self::NewQuestion | Self::Resolve => (1000, 512),
            Self::TooBig | Self::Error | Self::Echo => (1000, 50),
        }
    }
}

/// Where a frame entered routing.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub port: PortId,
    pub interface: u16,
}

#[derive(Clone, Copy, Debug)]
pub enum Request {
    /// Traffic needs this neighbour.
    Use(NextHop),
    Discovery(Origin, Discovery),
    /// The bytes are an ICMP packet for the switch, which came from this MAC address.
    Echo(Origin, MacAddr),
    /// The bytes are the start of a packet that came from this MAC address and went no further.
    Error(Origin, MacAddr, Problem),
}

/// Describes an untagged frame that the slow path made.
#[derive(Clone, Copy, Debug)]
pub struct Reply {
    pub epoch: u64,
    /// The interface that it is addressed for.
    pub interface: u16,
    /// Whether it is ARP or neighbour discovery, which is never routed.
    pub discovery: bool,
}

/// A worker's end.
pub struct Line {
    lanes: [Sender<(u64, Request)>; LANES],
    /// For each port and lane, when its budget will be whole again.
    repaid: Vec<[Nanos; LANES]>,
    pub replies: Receiver<Reply>,
    snapshots: Consumer<Arc<Snapshot>>,
    /// That of the worker's plan.
    pub epoch: u64,
    /// Set by each request, for a driver that runs the slow path itself.
    pub asked: bool,
}

/// The slow path's end.
pub(super) struct FarEnd {
    /// Each request comes with the epoch in which it was made.
    pub lanes: Vec<Receiver<(u64, Request)>>,
    pub replies: Sender<Reply>,
    pub snapshots: Producer<Arc<Snapshot>>,
    /// Whether the newest snapshot has yet to be sent.
    pub behind: bool,
}

impl Line {
    pub(super) fn new(ports: usize) -> (Self, FarEnd) {
        let mut far_lanes = Vec::new();
        let lanes = std::array::from_fn(|lane| {
            let carries_bytes = lane >= Lane::TooBig as usize;
            let (near, far) = ring(LANE_MESSAGES, if carries_bytes { LANE_BYTES } else { 0 });
            far_lanes.push(far);
            near
        });
        let (far_replies, replies) = ring(REPLY_MESSAGES, REPLY_BYTES);
        let (far_snapshots, snapshots) = RingBuffer::new(2);
        let near = Self {
            lanes,
            repaid: vec![[Nanos::ZERO; LANES]; ports],
            replies,
            snapshots,
            epoch: 0,
            asked: false,
        };
        let far = FarEnd {
            lanes: far_lanes,
            replies: far_replies,
            snapshots: far_snapshots,
            behind: false,
        };
        (near, far)
    }

    /// Sends a request that a packet from `port` caused, if that port's budget allows.
    pub fn ask<H: Host>(
        &mut self,
        lane: Lane,
        port: PortId,
        request: Request,
        bytes: &[u8],
        cx: &mut Context<H>,
    ) -> Result<(), DropReason> {
        let (rate, burst) = lane.budget();
        let cost = Nanos(1_000_000_000 / rate);
        let repaid = &mut self.repaid[port.index()][lane as usize];
        let owed = *repaid - cx.now + cost;
        if owed > Nanos(cost.0 * burst)
            || !self.lanes[lane as usize].send((self.epoch, request), bytes)
        {
            return Err(DropReason::SlowPathLimit);
        }
        *repaid = cx.now + owed;
        self.asked = true;
        cx.host.wake(Peer::SlowPath);
        Ok(())
    }

    pub fn has_news(&self) -> bool {
        !self.replies.is_empty() || !self.snapshots.is_empty()
    }

    /// The last snapshot of this epoch that has come. One of a later epoch waits for its plan.
    pub fn newest_snapshot(&mut self) -> Option<Arc<Snapshot>> {
        let mut newest = None;
        while self
            .snapshots
            .peek()
            .is_ok_and(|next| next.epoch <= self.epoch)
        {
            newest = self.snapshots.pop().ok();
        }
        newest.filter(|snapshot| snapshot.epoch == self.epoch)
    }
}

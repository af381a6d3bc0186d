//! The channel between one worker and the slow path: requests one way, frames and snapshots the other.

use super::ring::{Receiver, Sender, ring};
use super::{Discovery, Problem};
use crate::packet::{DropReason, MAX_L2_OVERHEAD};
use crate::tables::adjacency::{Snapshot, Version};
use crate::tables::waiting::{BUCKETS, bucket};
use rtrb::{Consumer, Producer, RingBuffer};
use std::sync::Arc;
use switch_config::{MacAddr, Nanos, NextHop, PortId, limits};

/// The longest frame that the slow path makes: the reply to the longest echo request.
pub const MAX_REPLY: usize = *limits::MTU.end() as usize + MAX_L2_OVERHEAD;
/// The slow path is told of one neighbour's use at most this often.
const REPORT_INTERVAL: Nanos = Nanos(100_000_000);
const REQUEST_MESSAGES: usize = 1024;
const REQUEST_BYTES: usize = 128 * 1024;
const REPLY_MESSAGES: usize = 4096;
const REPLY_BYTES: usize = 512 * 1024;

/// A kind of request. Each has its own ring, and its own budget on each ingress port, so that a
/// flood of one kind costs no other. The slow path serves them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestKind {
    /// ARP replies and neighbour advertisements from gateways and from hosts that traffic goes to.
    KnownReply,
    /// Their requests, solicitations and announcements.
    KnownRequest,
    /// Reports that traffic needs one of them.
    Refresh,
    NewReply,
    NewRequest,
    /// Reports that traffic needs an unknown host.
    Resolve,
    TooBig,
    Error,
    Echo,
}

const KINDS: usize = RequestKind::Echo as usize + 1;

impl RequestKind {
    /// Requests a second, and how many may come at once.
    const fn budget(self) -> (u64, u64) {
        match self {
            Self::KnownReply | Self::KnownRequest | Self::NewReply => (10_000, 1024),
            Self::Refresh | Self::NewRequest | Self::Resolve => (1000, 512),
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
pub struct Channel {
    requests: [Sender<(u64, Request)>; KINDS],
    /// For each port and kind, when its budget will be whole again.
    repaid: Vec<[Nanos; KINDS]>,
    pub replies: Receiver<Reply>,
    snapshots: Consumer<Arc<Snapshot>>,
    /// That of the worker's plan.
    version: Version,
    /// The neighbours whose use has been reported, and until when that report is valid.
    reported: Box<[Option<(NextHop, Nanos)>]>,
    /// Set by each request. The worker resets it, and wakes the slow path.
    pub has_sent: bool,
}

/// The slow path's end.
pub(super) struct FarEnd {
    /// Each request comes with the epoch in which it was made.
    pub requests: Vec<Receiver<(u64, Request)>>,
    pub replies: Sender<Reply>,
    pub snapshots: Producer<Arc<Snapshot>>,
    /// Whether the newest snapshot has yet to be sent.
    pub behind: bool,
}

impl Channel {
    pub(super) fn new(ports: usize) -> (Self, FarEnd) {
        let mut far_requests = Vec::new();
        let requests = std::array::from_fn(|kind| {
            let carries_bytes = kind >= RequestKind::TooBig as usize;
            let (near, far) = ring(
                REQUEST_MESSAGES,
                if carries_bytes { REQUEST_BYTES } else { 0 },
            );
            far_requests.push(far);
            near
        });
        let (far_replies, replies) = ring(REPLY_MESSAGES, REPLY_BYTES);
        let (far_snapshots, snapshots) = RingBuffer::new(2);
        let near = Self {
            requests,
            repaid: vec![[Nanos::ZERO; KINDS]; ports],
            replies,
            snapshots,
            version: Version::default(),
            reported: vec![None; BUCKETS].into(),
            has_sent: false,
        };
        let far = FarEnd {
            requests: far_requests,
            replies: far_replies,
            snapshots: far_snapshots,
            behind: false,
        };
        (near, far)
    }

    /// Sends a request that a packet from `port` caused, if that port's budget allows.
    pub fn send(
        &mut self,
        kind: RequestKind,
        port: PortId,
        request: Request,
        bytes: &[u8],
        now: Nanos,
    ) -> Result<(), DropReason> {
        let (rate, burst) = kind.budget();
        let cost = Nanos(1_000_000_000 / rate);
        let repaid = &mut self.repaid[port.index()][kind as usize];
        let owed = *repaid - now + cost;
        if owed > Nanos(cost.0 * burst)
            || !self.requests[kind as usize].send((self.version.epoch, request), bytes)
        {
            return Err(DropReason::SlowPathLimit);
        }
        *repaid = now + owed;
        self.has_sent = true;
        Ok(())
    }

    /// Says that traffic needs `hop`, unless that has just been said. False if the budget is spent.
    #[cold]
    pub fn report_use(&mut self, hop: NextHop, is_known: bool, port: PortId, now: Nanos) -> bool {
        if self.reported[bucket(hop)].is_some_and(|(last, until)| last == hop && now < until) {
            return true;
        }
        let kind = if is_known {
            RequestKind::Refresh
        } else {
            RequestKind::Resolve
        };
        let sent = self.send(kind, port, Request::Use(hop), &[], now).is_ok();
        if sent {
            self.reported[bucket(hop)] = Some((hop, now + REPORT_INTERVAL));
        }
        sent
    }

    /// Follows a change of plan.
    pub fn adopt(&mut self, version: Version) {
        self.version = version;
        self.reported.fill(None);
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        !self.replies.is_empty() || !self.snapshots.is_empty()
    }

    /// The last snapshot that has come for this plan. One for a later plan waits for that.
    pub fn newest_snapshot(&mut self) -> Option<Arc<Snapshot>> {
        let (plan, mut newest) = (self.version.plan, None);
        while (self.snapshots.peek()).is_ok_and(|next| next.version.plan <= plan) {
            newest = self.snapshots.pop().ok();
        }
        newest.filter(|snapshot| snapshot.version.plan == plan)
    }
}

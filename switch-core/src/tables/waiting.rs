//! The packets that wait for a neighbour's MAC address, oldest first.

use std::collections::VecDeque;
use std::net::IpAddr;
use switch_config::{Nanos, NextHop};

/// The most packets that wait in one worker, besides lossless ones.
pub const CAPACITY: usize = 1024;
/// The most that wait for one neighbour, or for those that share its bucket.
const PER_NEIGHBOR: u8 = 128;
pub const BUCKETS: usize = 4096;

pub struct Waiter<P> {
    pub packet: P,
    pub hop: NextHop,
    pub deadline: Nanos,
    /// The buffer has room for it, so the limits here do not apply.
    pub is_charged: bool,
}

pub struct Waiting<P> {
    queue: VecDeque<Waiter<P>>,
    counts: Box<[u8]>,
}

impl<P> Waiting<P> {
    /// With room for so many `lossless` packets as well.
    pub fn new(lossless: usize) -> Self {
        Self {
            queue: VecDeque::with_capacity(CAPACITY + lossless),
            counts: vec![0; BUCKETS].into(),
        }
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// How many packets it can hold, charged ones included.
    pub fn capacity(&self) -> usize {
        self.queue.capacity()
    }

    /// When the oldest has waited too long; `Nanos::MAX` if there is none.
    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.queue
            .front()
            .map_or(Nanos::MAX, |oldest| oldest.deadline)
    }

    /// Returns the packet that had to go, if any: this one if its neighbour has had its share,
    /// else the oldest, so that packets for dead addresses cannot keep the store to themselves.
    pub fn push(&mut self, waiter: Waiter<P>) -> Option<P> {
        let mut evicted = None;
        if !waiter.is_charged {
            let (count, is_full) = (
                &mut self.counts[bucket(waiter.hop)],
                self.queue.len() >= CAPACITY,
            );
            if *count == PER_NEIGHBOR || (is_full && self.queue[0].is_charged) {
                return Some(waiter.packet);
            }
            *count += 1;
            evicted = is_full.then(|| self.pop()).flatten();
        }
        self.queue.push_back(waiter);
        evicted.map(|oldest| oldest.packet)
    }

    pub fn pop(&mut self) -> Option<Waiter<P>> {
        let oldest = self.queue.pop_front()?;
        self.counts[bucket(oldest.hop)] -= u8::from(!oldest.is_charged);
        Some(oldest)
    }
}

/// Spreads neighbours over [`BUCKETS`] places.
pub fn bucket(hop: NextHop) -> usize {
    let low = match hop.address {
        IpAddr::V4(address) => address.to_bits(),
        IpAddr::V6(address) => address.to_bits() as u32,
    };
    let key = u64::from(hop.interface) << 32 | u64::from(low);
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - BUCKETS.ilog2())) as usize
}

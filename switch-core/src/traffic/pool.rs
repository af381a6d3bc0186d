//! The free count of the buffer or of a named pool: the one word of each that workers share on the
//! packet path.
//!
//! A worker leases bytes from the pool and spends them without touching it. Nothing is spent that
//! was not first taken, so the buffer is never overcommitted. What other workers have leased looks
//! used, so limits err low, by at most two leases for each other worker.

use crate::sync::{Arc, AtomicI64};
use crossbeam::utils::CachePadded;
use std::sync::atomic::Ordering::Relaxed;
use switch_config::Bytes;

/// Enough for a burst of full frames.
const MAX_LEASE: i64 = 96 * 1024;

/// The bytes that no worker has taken.
#[derive(Clone)]
pub struct Pool {
    free: Arc<CachePadded<AtomicI64>>,
    size: i64,
    lease: i64,
}

impl Pool {
    pub fn new(size: Bytes, workers: usize) -> Self {
        let size = size.0 as i64;
        // A lone worker takes everything at once. Others together hold under 1/64 of the buffer.
        let lease = match workers as i64 - 1 {
            0 => size,
            others => MAX_LEASE.min(size / (128 * others)),
        };
        Self {
            free: Arc::new(CachePadded::new(AtomicI64::new(size))),
            size,
            lease,
        }
    }

    pub fn open_account(&self) -> Account {
        Account {
            credit: 0,
            unleased: self.size,
            leased: 0,
            withheld: 0,
            pool: self.clone(),
        }
    }
}

/// One worker's share of the pool.
pub struct Account {
    /// Leased and not spent.
    credit: i64,
    /// The pool's count when it was last read. It is negative while new reservations wait for
    /// bytes that are in use, and then not even a reservation can be drawn on.
    unleased: i64,
    leased: i64,
    /// What it keeps from all workers, since the pool is now that much smaller than it began.
    withheld: i64,
    pool: Pool,
}

/// A copy of an account's balance, to spend from in registers.
#[derive(Clone, Copy)]
pub struct Lease {
    credit: u64,
    unleased: u64,
}

impl Lease {
    #[inline(always)]
    pub fn free(self) -> Bytes {
        Bytes(self.credit + self.unleased)
    }

    /// What can be spent without the pool.
    #[inline(always)]
    pub fn credit(self) -> Bytes {
        Bytes(self.credit)
    }

    /// What is left after spending `bytes`, unless that needs the pool.
    #[inline(always)]
    pub fn less(self, bytes: Bytes) -> Option<Self> {
        let credit = self.credit.checked_sub(bytes.0)?;
        Some(Self { credit, ..self })
    }
}

impl Account {
    /// `None` while the buffer is overcommitted. What is left of it goes to [`Account::keep`].
    #[inline(always)]
    pub fn lease(&self) -> Option<Lease> {
        Some(Lease {
            credit: self.credit.try_into().ok()?,
            unleased: self.unleased.try_into().ok()?,
        })
    }

    #[inline(always)]
    pub fn keep(&mut self, lease: Lease) {
        self.credit = lease.credit as i64;
    }

    /// The free bytes as this worker sees them.
    #[inline]
    pub fn free(&self) -> Bytes {
        Bytes((self.credit + self.unleased).max(0) as u64)
    }

    /// What this worker's queues hold or have set aside.
    #[inline]
    pub fn spent(&self) -> Bytes {
        Bytes((self.leased - self.credit - self.withheld) as u64)
    }

    /// All that this worker has taken from the pool.
    #[inline]
    pub fn leased(&self) -> Bytes {
        Bytes(self.leased as u64)
    }

    /// Spends `bytes` if they exist.
    #[inline]
    pub fn take(&mut self, bytes: Bytes) -> bool {
        let bytes = bytes.0 as i64;
        let exist =
            self.credit + self.unleased.min(0) >= bytes || self.lease_more(bytes - self.credit);
        if exist {
            self.credit -= bytes;
        }
        exist
    }

    /// Spends `bytes`, whether or not they exist.
    #[inline]
    pub fn overdraw(&mut self, bytes: Bytes) {
        self.credit -= bytes.0 as i64;
    }

    #[inline]
    pub fn give(&mut self, bytes: Bytes) {
        self.credit += bytes.0 as i64;
    }

    /// Gives the pool a new size from the next [`Account::reset`] on. Only one account may do that.
    pub fn resize_pool(&mut self, size: Bytes) {
        self.withheld = self.pool.size - size.0 as i64;
    }

    /// Makes `bytes` all that this worker has spent, whether or not they exist, and keeps no lease.
    pub fn reset(&mut self, bytes: i64) {
        self.credit = self.leased - bytes - self.withheld;
        self.hand_back(self.credit);
    }

    /// Once a burst: hands back what is spare, and reads what the others have left.
    #[inline]
    pub fn settle(&mut self) {
        self.unleased = self.pool.free.load(Relaxed);
        if self.unleased < 0 && self.credit != 0 {
            self.hand_back(self.credit);
        } else if self.credit > 2 * self.pool.lease {
            self.hand_back(self.credit - self.pool.lease);
        }
    }

    fn hand_back(&mut self, bytes: i64) {
        self.credit -= bytes;
        self.leased -= bytes;
        self.unleased = self.pool.free.fetch_add(bytes, Relaxed) + bytes;
    }

    /// Takes `needed` from the pool, and as much of a new lease as there is.
    #[cold]
    fn lease_more(&mut self, needed: i64) -> bool {
        let wanted = needed.max(0) + self.pool.lease;
        let take = |free: i64| (free >= needed.max(0)).then(|| free - wanted.min(free));
        let result = self.pool.free.fetch_update(Relaxed, Relaxed, take);
        let (before, taken) =
            result.map_or_else(|before| (before, 0), |before| (before, wanted.min(before)));
        self.unleased = before - taken;
        self.credit += taken;
        self.leased += taken;
        result.is_ok()
    }
}

#[cfg(all(test, loom))]
mod loom_tests {
    use super::*;

    const SIZE: Bytes = Bytes(1280);

    #[test]
    fn racing_workers_never_spend_more_than_the_pool_and_lose_nothing() {
        loom::model(|| {
            let pool = Pool::new(SIZE, 2);
            let held = Arc::new(AtomicI64::new(0));
            let workers = [500, 700].map(|frame| {
                let (mut account, held) = (pool.open_account(), held.clone());
                loom::thread::spawn(move || {
                    let admitted = (0..2).filter(|_| account.take(Bytes(frame))).count() as u64;
                    let bytes = (admitted * frame) as i64;
                    assert!(held.fetch_add(bytes, Relaxed) + bytes <= SIZE.0 as i64);
                    // Half of the runs keep their frames, so both must fit at once.
                    if admitted == 2 {
                        held.fetch_sub(bytes, Relaxed);
                        account.give(Bytes(bytes as u64));
                    }
                    account.settle();
                    account
                })
            });
            let [mut one, other] = workers.map(|worker| worker.join().unwrap());
            assert!(one.spent() + other.spent() <= SIZE);
            one.settle();
            let truly_free = SIZE - one.spent() - other.spent();
            assert!(one.free() <= truly_free, "the error must lean low");
            assert!(
                truly_free - one.free() <= Bytes(SIZE.0 / 64),
                "the error must be bounded"
            );
            assert_eq!(one.free() + one.spent() + other.leased(), SIZE);
        });
    }
}

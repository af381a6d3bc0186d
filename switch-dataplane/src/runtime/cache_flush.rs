//! When a worker exchanges the mbufs in its cache for others.
//!
//! A worker uses the same few mbufs over and over. One flood leaves neighbouring mbufs with
//! different workers, and each processor's prefetcher then keeps taking cache lines from the other,
//! which costs a quarter of their speed for good. Fresh mbufs from the pool end that.

use switch_config::Nanos;

const INTERVAL: Nanos = Nanos(10_000_000);

#[derive(Default)]
pub struct CacheFlush {
    /// Whether frames have gone to other workers in this interval, and in the one before.
    mixed: [bool; 2],
    end: Nanos,
}

impl CacheFlush {
    #[inline]
    pub fn note_handoff(&mut self) {
        self.mixed[0] = true;
    }

    /// It is due a whole interval after a hand-over, when the frames of that burst have been freed.
    #[inline]
    pub fn is_due(&mut self, now: Nanos) -> bool {
        if now < self.end {
            return false;
        }
        let [last, before] = self.mixed;
        (self.mixed, self.end) = ([false, last], now + INTERVAL);
        before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hand_over_brings_one_flush_between_one_and_two_intervals_later() {
        let mut cache_flush = CacheFlush::default();
        let due = (0..100).filter(|&millisecond| {
            if millisecond == 35 {
                cache_flush.note_handoff();
            }
            cache_flush.is_due(Nanos(millisecond * 1_000_000))
        });
        assert_eq!(due.collect::<Vec<_>>(), [50]);
    }
}

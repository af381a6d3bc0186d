//! A histogram of delays that one thread writes while others read. Buckets are laid out as in
//! HdrHistogram, 64 to each power of two, so a percentile is within 0.8% of the true value.

use super::counters::Counter;
use crate::packet::QueueId;
use switch_config::Nanos;

const PRECISION: u32 = 6;
/// Longer delays, from about five hours, share the last bucket.
const LONGEST: u64 = (1 << 44) - 1;
/// The buckets in a cache line.
const LINE: usize = 8;

#[inline]
const fn bucket(delay: u64) -> usize {
    let shift = (delay | 1 << PRECISION).ilog2() - PRECISION;
    ((shift as usize) << PRECISION) + (delay >> shift) as usize
}

fn middle(bucket: usize) -> u64 {
    let shift = (bucket >> PRECISION).saturating_sub(1);
    let lowest = ((bucket - (shift << PRECISION)) as u64) << shift;
    lowest + (1 << shift) / 2
}

/// Every queue's histogram. They are interleaved a cache line at a time, so that queues with like
/// delays share pages, and only the pages that are written take memory.
pub struct Histograms {
    counters: Box<[Counter]>,
    /// Where the first whole cache line starts.
    start: usize,
    queues: usize,
}

impl Histograms {
    pub fn new(queues: usize) -> Self {
        let lines = (bucket(LONGEST) / LINE + 1) * queues + 1;
        let counters: Box<[Counter]> = bytemuck::zeroed_slice_box(lines * LINE);
        Self {
            start: (counters.as_ptr().addr() / size_of::<Counter>()).wrapping_neg() % LINE,
            counters,
            queues,
        }
    }

    #[inline(always)]
    pub fn of(&self, queue: QueueId) -> Histogram<'_> {
        Histogram {
            counters: &self.counters[self.start + queue.index() * LINE..],
            stride: self.queues * LINE,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Histogram<'a> {
    counters: &'a [Counter],
    stride: usize,
}

impl<'a> Histogram<'a> {
    #[inline(always)]
    fn counter(self, bucket: usize) -> &'a Counter {
        &self.counters[bucket / LINE * self.stride + bucket % LINE]
    }

    /// The buckets that can be in use when no delay was longer than `max`.
    fn up_to(self, max: Nanos) -> impl Iterator<Item = &'a Counter> {
        (0..=bucket(max.0.min(LONGEST))).map(move |bucket| self.counter(bucket))
    }

    pub fn clear(self, max: Nanos) {
        (self.up_to(max).filter(|count| count.get() != 0)).for_each(|count| count.set(0));
    }

    /// For each number of thousandths, the least delay that so many of the frames did not exceed.
    pub fn percentiles<const N: usize>(self, max: Nanos, thousandths: [u64; N]) -> [u64; N] {
        let mut total = 0;
        let running = self.up_to(max).map(|count| {
            total += count.get();
            total
        });
        let running: Vec<u64> = running.collect();
        thousandths.map(|share| {
            let rank = (u128::from(total) * u128::from(share)).div_ceil(1000) as u64;
            middle(running.partition_point(|&seen| seen < rank)).min(max.0)
        })
    }
}

/// What some delays came to.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub count: u64,
    pub total: Nanos,
    pub max: Nanos,
}

impl Summary {
    /// Records `count` frames that each waited `delay`.
    #[inline(always)]
    pub fn record(&mut self, histogram: Histogram, delay: Nanos, count: u64) {
        histogram.counter(bucket(delay.0.min(LONGEST))).add(count);
        self.count += count;
        self.total = self.total + Nanos(delay.0.wrapping_mul(count));
        self.max = self.max.max(delay);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buckets_middle_is_within_one_part_in_128_of_every_delay_in_it() {
        let mut delay = 0;
        while delay <= LONGEST {
            assert!(
                middle(bucket(delay)).abs_diff(delay) <= delay / 128,
                "{delay}"
            );
            delay += 1 + delay / 1001;
        }
    }
}

//! A histogram of delays that one thread writes while others read. Buckets are laid out as in
//! HdrHistogram, 64 to each power of two, so a percentile is within 0.8% of the true value.

use super::counters::Counter;
use bytemuck::Zeroable;
use switch_config::Nanos;

const PRECISION: u32 = 6;
/// Longer delays, from about five hours, share the last bucket.
const LONGEST: u64 = (1 << 44) - 1;
/// The spare cache line keeps the same bucket of different queues out of one cache set.
const BUCKETS: usize = bucket(LONGEST) + 1 + 8;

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

#[derive(Zeroable)]
pub struct Histogram([Counter; BUCKETS]);

impl Histogram {
    /// The buckets that can be in use when no delay was longer than `max`.
    fn up_to(&self, max: Nanos) -> &[Counter] {
        &self.0[..=bucket(max.0.min(LONGEST))]
    }

    pub fn clear(&self, max: Nanos) {
        self.up_to(max)
            .iter()
            .filter(|count| count.get() != 0)
            .for_each(|count| count.set(0));
    }

    /// For each number of thousandths, the least delay that so many of the frames did not exceed.
    pub fn percentiles<const N: usize>(&self, max: Nanos, thousandths: [u64; N]) -> [u64; N] {
        let mut total = 0;
        let running = self.up_to(max).iter().map(|count| {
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

/// Records the delays of frames that leave together. Those that also arrived together take one
/// update of the histogram.
pub struct Recorder<'a> {
    histogram: &'a Histogram,
    summary: Summary,
    delay: Nanos,
    count: u64,
}

impl<'a> Recorder<'a> {
    #[inline(always)]
    pub fn new(histogram: &'a Histogram, first: Nanos) -> Self {
        Self {
            histogram,
            summary: Summary::default(),
            delay: first,
            count: 0,
        }
    }

    #[inline(always)]
    pub fn record(&mut self, delay: Nanos) {
        if delay != self.delay {
            self.flush();
            (self.delay, self.count) = (delay, 0);
        }
        self.count += 1;
    }

    #[inline(always)]
    fn flush(&mut self) {
        let (summary, delay) = (&mut self.summary, self.delay);
        self.histogram.0[bucket(delay.0.min(LONGEST))].add(self.count);
        summary.count += self.count;
        summary.total = summary.total + Nanos(delay.0.wrapping_mul(self.count));
        summary.max = summary.max.max(delay);
    }

    /// `None` if nothing was recorded.
    #[inline(always)]
    pub fn finish(mut self) -> Option<Summary> {
        self.flush();
        (self.summary.count != 0).then_some(self.summary)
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

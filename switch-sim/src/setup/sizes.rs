//! Distributions of flow sizes.

use switch_config::Bytes;

/// Sizes with the share of flows that are no larger, both rising and the last share 1.
/// Between two points, sizes are spread evenly.
#[derive(Clone, Debug, PartialEq)]
pub struct Sizes(pub Vec<(f64, f64)>);

impl Sizes {
    /// The size that `share` of the flows do not exceed. No flow is empty.
    pub fn quantile(&self, share: f64) -> Bytes {
        let above = self
            .0
            .partition_point(|point| point.1 <= share)
            .min(self.0.len() - 1);
        let ((small, from), (large, to)) = (self.0[above.saturating_sub(1)], self.0[above]);
        let part = if to > from {
            (share - from) / (to - from)
        } else {
            0.0
        };
        Bytes(((small + part * (large - small)).round() as u64).max(1))
    }

    pub fn mean(&self) -> f64 {
        let (least, its_share) = self.0[0];
        let parts = self
            .0
            .windows(2)
            .map(|two| two[0].0.midpoint(two[1].0) * (two[1].1 - two[0].1));
        (least * its_share + parts.sum::<f64>()).max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_spread_evenly_between_points() {
        let sizes = Sizes(vec![(100.0, 0.5), (1100.0, 1.0)]);
        let quantiles = [0.0, 0.49, 0.75, 0.999_999].map(|share| sizes.quantile(share).0);
        assert_eq!(quantiles, [100, 100, 600, 1100]);
        assert_eq!(sizes.mean(), 350.0);
    }
}

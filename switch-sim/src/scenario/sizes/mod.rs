//! Distributions of flow sizes.

mod cdf;

use super::read_text;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use switch_config::{Bytes, Error, Table};

/// The largest flow.
pub const LARGEST: Bytes = Bytes(1_000_000_000_000);

/// Sizes with the share of flows that are no larger, both rising and the last share 1.
/// Between two points, sizes are spread evenly.
#[derive(Clone, Debug, PartialEq)]
pub struct Sizes(Vec<(f64, f64)>);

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

/// The CDF files of one scenario, each read once.
pub struct Files {
    folder: PathBuf,
    read: HashMap<PathBuf, Arc<Sizes>>,
}

impl Files {
    pub fn beside(scenario: &Path) -> Self {
        Self {
            folder: scenario.parent().map(Path::to_owned).unwrap_or_default(),
            read: HashMap::new(),
        }
    }

    /// A traffic table's `sizes`, or else its one `size`.
    pub fn read(&mut self, traffic: Table<'_>) -> Result<Arc<Sizes>, Error> {
        if let Some(size) = traffic.within("size", Bytes(1)..=LARGEST)? {
            traffic.refuse(&["sizes"], "`size` is set too; keep one of them")?;
            return Ok(Arc::new(Sizes(vec![(size.0 as f64, 1.0)])));
        }
        let at = traffic.need("sizes", "\"flows.cdf\"")?;
        let path = self.folder.join(at.read::<String>()?);
        if !self.read.contains_key(&path) {
            let sizes =
                read_text(&path).and_then(|text| cdf::parse(&path.display().to_string(), &text));
            let sizes = sizes.map_err(|error| at.error(error.to_string()))?;
            self.read.insert(path.clone(), Arc::new(sizes));
        }
        Ok(self.read[&path].clone())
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

//! A traffic table's `size` or `sizes`.

use super::{LARGEST_FLOW, cdf, read_text};
use crate::setup::Sizes;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use switch_config::{Bytes, Error, Table};

/// The CDF files of one scenario, each read once.
pub struct Files {
    pub folder: PathBuf,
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
        if let Some(size) = traffic.within("size", Bytes(1)..=LARGEST_FLOW)? {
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

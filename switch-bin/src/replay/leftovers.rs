//! The captures that an earlier replay wrote for ports which this one does not have.

use crate::files::{read_bounded, shown};
use serde::Deserialize;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use switch_config::{Bytes, Config, file_stem};
use switch_sim::replay::{FileId, holds_exactly};

/// More than the statistics of any switch take.
const LARGEST_STATS: Bytes = Bytes(64 << 20);

#[derive(Deserialize)]
struct EarlierRun {
    ports: Vec<EarlierPort>,
}

#[derive(Deserialize)]
struct EarlierPort {
    name: String,
    tx_packets: u64,
    tx_bytes: u64,
}

/// Each with whether it is still as that replay left it.
#[derive(Default)]
pub struct Leftovers(Vec<(PathBuf, bool)>);

impl Leftovers {
    /// Goes by the earlier run's `stats` file, so it must be called before that is replaced.
    pub fn find(stats: &Path, config: &Config, inputs: &[FileId]) -> Self {
        let written = |path: &Path| {
            let file = path.symlink_metadata().ok().filter(fs::Metadata::is_file)?;
            file.modified().ok()
        };
        let ended = written(stats);
        let text = ended.and_then(|_| read_bounded(stats, LARGEST_STATS).ok());
        let Some(EarlierRun { ports }) = text.and_then(|text| serde_json::from_slice(&text).ok())
        else {
            return Self::default();
        };
        let capture = |name: &str| stats.with_file_name(format!("{}.pcap", file_stem(name)));
        // Files are compared, not names, since a file system may ignore case.
        let present: Vec<_> = config
            .ports
            .iter()
            .filter_map(|port| FileId::of(&capture(&port.name)))
            .collect();
        let leftover = |port: EarlierPort| {
            let path = capture(&port.name);
            let id = FileId::of(&path).filter(|id| !present.contains(id))?;
            let is_unchanged = !inputs.contains(&id)
                && written(&path).is_some_and(|time| Some(time) <= ended)
                && File::open(&path)
                    .is_ok_and(|file| holds_exactly(file, port.tx_packets, port.tx_bytes));
            Some((path, is_unchanged))
        };
        Self(ports.into_iter().filter_map(leftover).collect())
    }

    /// Removes those that are unchanged, and returns a warning for each of the others.
    pub fn remove(self) -> Vec<String> {
        let stays = |(path, is_unchanged): &(PathBuf, bool)| {
            !is_unchanged || fs::remove_file(path).is_err()
        };
        let warning = |(path, _): (PathBuf, bool)| {
            format!(
                "{} is not of this run, whose switch has no such port; move it away from the results",
                shown(&path)
            )
        };
        self.0.into_iter().filter(stays).map(warning).collect()
    }
}

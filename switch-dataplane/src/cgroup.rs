//! The limits that control groups, of either version, put on this process.

use crate::os::kernel_figure;
use std::path::{Path, PathBuf};

const ROOT: &str = "/sys/fs/cgroup";

/// One group's limit on memory, and what its processes hold that the kernel cannot reclaim.
#[derive(Clone, Copy)]
pub struct MemoryLimit {
    pub limit: u64,
    pub used: u64,
}

/// The limit that leaves the least room, on the way from the process's group up to the root.
pub fn memory_limit() -> Option<MemoryLimit> {
    let read = |folder: PathBuf| {
        let stat = |label| kernel_figure(folder.join("memory.stat"), label, 10);
        let own = |file| kernel_figure(folder.join(file), "", 10);
        // The second also covers the groups above, which a container cannot see.
        let limits = [
            own("memory.max"),
            stat("hierarchical_memory_limit "),
            own("memory.limit_in_bytes"),
        ];
        let held = match stat("total_rss ") {
            Some(version_1) => [Some(version_1), stat("total_shmem ")],
            None => [stat("anon "), stat("shmem ")],
        };
        Some(MemoryLimit {
            limit: limits.into_iter().flatten().min()?,
            used: held.into_iter().flatten().sum(),
        })
    };
    let limits = folders("memory").into_iter().filter_map(read);
    limits.min_by_key(|group| group.limit.saturating_sub(group.used))
}

/// Counts the times that a CPU quota has stopped the process.
pub struct Throttling(Vec<PathBuf>);

impl Throttling {
    pub fn watch() -> Self {
        let files = folders("cpu").into_iter().map(|it| it.join("cpu.stat"));
        Self(files.filter(|file| file.exists()).collect())
    }

    /// `None` if a group's count cannot be read just now.
    pub fn count(&self) -> Option<u64> {
        let count = |file| {
            let table = std::fs::read_to_string(file).ok()?;
            let count = table
                .lines()
                .find_map(|line| line.strip_prefix("nr_throttled "));
            count.map_or(Some(0), |count| count.parse().ok())
        };
        self.0.iter().map(count).sum()
    }
}

/// The folders of the process's group under `controller`, and of the groups above it.
fn folders(controller: &str) -> Vec<PathBuf> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut folders = Vec::new();
    for line in groups.lines() {
        let [_, controllers, own] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let mount = match controllers {
            "" => PathBuf::from(ROOT),
            _ if controllers.split(',').any(|it| it == controller) => {
                Path::new(ROOT).join(controller)
            }
            _ => continue,
        };
        let own = Path::new(own.trim_start_matches('/'));
        folders.extend(own.ancestors().map(|group| mount.join(group)));
    }
    folders
}

//! How much memory this process can count on.

use crate::os::kernel_figure;
use std::fs::read_to_string;
use std::path::Path;
use switch_config::Bytes;

/// The least of what the machine has to spare and what the process's limits allow.
pub fn available() -> Bytes {
    let limits = [
        kernel_figure("/proc/meminfo", "MemAvailable:", 10).map(|kibibytes| kibibytes * 1024),
        kernel_figure("/proc/self/limits", "Max address space", 10),
        control_group_limit(),
    ];
    limits.into_iter().flatten().min().map_or(Bytes::MAX, Bytes)
}

/// The lowest limit on the way from the process's control group up to the root.
fn control_group_limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let limit = |group: &Path| {
        let file = Path::new("/sys/fs/cgroup").join(group).join("memory.max");
        read_to_string(file).ok()?.trim().parse().ok()
    };
    Path::new(own).ancestors().filter_map(limit).min()
}

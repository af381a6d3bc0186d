//! How much memory this process can count on.

use std::fs::read_to_string;
use std::path::Path;
use switch_config::Bytes;

/// The least of what the machine has to spare and what the process's limits allow.
pub fn available() -> Bytes {
    let number_after = |file: &str, label: &str| {
        let text = read_to_string(file).ok()?;
        let line = text.lines().find_map(|line| line.strip_prefix(label))?;
        line.split_whitespace().next()?.parse::<u64>().ok()
    };
    let limits = [
        number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes * 1024),
        number_after("/proc/self/limits", "Max address space"),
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

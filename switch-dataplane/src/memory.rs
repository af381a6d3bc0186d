//! How much memory this process can count on.

use crate::cgroup::{self, MemoryLimit};
use crate::os::kernel_figure;
use switch_config::Bytes;

const MIB: u64 = 1 << 20;

/// The least of what the machine has to spare and what the process's limits allow.
pub fn available() -> Bytes {
    let in_group = cgroup::memory_limit().map(|group| group.limit.saturating_sub(group.used));
    let limits = on_machine().into_iter().chain(in_group);
    limits.min().map_or(Bytes::MAX, Bytes)
}

/// Fails unless the process can take `bytes` more. The message gives the figures, and ends where
/// the caller's own fixes can follow.
pub(crate) fn require(bytes: usize) -> Result<(), String> {
    let bytes = bytes as u64;
    if let Some(MemoryLimit { limit, used }) = cgroup::memory_limit()
        && used + bytes > limit
    {
        // The one extra covers what `used` varies by from one start to the next.
        let needed = (used + bytes).div_ceil(MIB) + 1;
        return Err(format!(
            "the switch needs {needed} MiB of memory, counting {} MiB that its control group holds \
             already, but the group's limit is {} MiB; raise the limit (in Docker, --memory {needed}m)",
            used / MIB,
            limit / MIB
        ));
    }
    match on_machine() {
        Some(available) if bytes > available => Err(format!(
            "the switch needs {} MiB more memory, but only {} MiB are available; free some",
            bytes.div_ceil(MIB),
            available / MIB
        )),
        _ => Ok(()),
    }
}

fn on_machine() -> Option<u64> {
    let free = kernel_figure("/proc/meminfo", "MemAvailable:", 10).map(|kibibytes| kibibytes << 10);
    let address_space = kernel_figure("/proc/self/limits", "Max address space", 10);
    free.into_iter().chain(address_space).min()
}

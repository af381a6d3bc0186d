//! How much memory this process can count on.

use crate::cgroup::{self, MemoryLimit};
use crate::os::kernel_figure;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use switch_config::Bytes;

const MIB: u64 = 1 << 20;
const CAP_IPC_LOCK: u32 = 14;

/// The reserved huge pages of the system's default size.
#[derive(Clone, Copy)]
pub(crate) struct HugePages {
    pub page: usize,
    pub total: usize,
    pub free: usize,
}

impl HugePages {
    pub fn read() -> Self {
        let figure = |label| kernel_figure("/proc/meminfo", label, 10).map(|it| it as usize);
        let count = |label| figure(label).unwrap_or(0);
        Self {
            page: figure("Hugepagesize:").unwrap_or(2048) << 10,
            total: count("HugePages_Total:"),
            free: count("HugePages_Free:").saturating_sub(count("HugePages_Rsvd:")),
        }
    }

    /// How many more must be reserved for `bytes` to be free.
    pub fn lacking(self, bytes: usize) -> usize {
        bytes.div_ceil(self.page).saturating_sub(self.free)
    }

    /// The command that reserves them.
    pub fn command(self, bytes: usize) -> String {
        format!(
            "sysctl vm.nr_hugepages={}",
            self.total + self.lacking(bytes)
        )
    }
}

/// Raises the soft limit on locked memory to the hard one, and returns how much can be locked.
pub(crate) fn raise_lock_limit() -> u64 {
    match getrlimit(Resource::RLIMIT_MEMLOCK) {
        Ok((soft, hard)) if !crate::os::is_capable(CAP_IPC_LOCK) => {
            setrlimit(Resource::RLIMIT_MEMLOCK, hard, hard).map_or(soft, |()| hard)
        }
        _ => u64::MAX,
    }
}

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

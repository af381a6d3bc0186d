//! The limit on open files.

use crate::device;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use switch_config::Config;

/// DPDK's own, two netlink sockets, the doorbells, two listeners, and a few that are open only for
/// a moment.
const FIXED: u64 = 22;
const LEAST_FOR_CLIENTS: u64 = 8;
/// Beyond this, a higher limit would only make the kernel's table larger.
const MOST_WANTED: u64 = 1 << 16;

/// Raises the soft limit, and checks that a switch with `config` fits under it. Returns how many
/// files that leaves for the switch's clients, which must not take more.
pub fn reserve(config: &Config) -> anyhow::Result<usize> {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let wanted = soft.max(hard.min(MOST_WANTED));
    let limit = setrlimit(Resource::RLIMIT_NOFILE, wanted, hard).map_or(soft, |()| wanted);
    // The listing counts its own descriptor.
    let open = std::fs::read_dir("/proc/self/fd").map_or(3, |open| open.count() as u64 - 1);
    let workers = config.dataplane.cores.len().max(1);
    let own = open + FIXED + (workers + device::files_needed(config, workers)) as u64;
    let needed = own + LEAST_FOR_CLIENTS;
    anyhow::ensure!(
        needed <= limit,
        "the switch needs {needed} open files, but its limit is {limit}; raise that with \
         `ulimit -n {needed}`, LimitNOFILE in systemd or --ulimit nofile={needed} in Docker"
    );
    Ok((limit - own).min(MOST_WANTED) as usize)
}

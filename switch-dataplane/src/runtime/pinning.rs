//! The kernel's limits on memory that VFIO pins for NICs. DPDK would report only that a probe failed.

use crate::dpdk::MAPS_EACH_PAGE;
use anyhow::ensure;

const MIB: usize = 1 << 20;
const SMALL_PAGES_PER_MIB: usize = 256;
const ENTRY_LIMIT: &str = "/sys/module/vfio_iommu_type1/parameters/dma_entry_limit";
/// One for each of our own pools.
const OTHER_ENTRIES: usize = 2;

/// Checks that `bytes` can be pinned, of which `eal_mebibytes` are the EAL's small pages.
pub fn check(bytes: usize, eal_mebibytes: usize) -> anyhow::Result<()> {
    let lockable = crate::memory::raise_lock_limit();
    ensure!(
        bytes as u64 <= lockable,
        "NICs need {} MiB of locked memory, but the limit is {} MiB; raise it with \
         `sudo prlimit --pid $$ --memlock=unlimited`, LimitMEMLOCK in systemd or \
         --ulimit memlock=-1 in Docker",
        bytes.div_ceil(MIB),
        lockable / MIB as u64
    );
    let entries = eal_mebibytes * SMALL_PAGES_PER_MIB + OTHER_ENTRIES;
    let limit = crate::os::kernel_figure(ENTRY_LIMIT, "", 10).unwrap_or(u16::MAX.into());
    ensure!(
        !MAPS_EACH_PAGE || entries as u64 <= limit,
        "without huge pages, DPDK needs {entries} mappings in the IOMMU, but the kernel allows \
         {limit}; reserve huge pages, or run `echo {entries} | sudo tee {ENTRY_LIMIT}`"
    );
    Ok(())
}

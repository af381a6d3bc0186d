//! Sizes the mbuf pools, and chooses the memory for them.

use crate::device::Needs;
use crate::dpdk::{Backing, Eal, Pool, PoolSize};
use crate::os::kernel_figure;
use anyhow::Context;
use std::collections::BTreeSet;
use switch_config::BadInput;
use switch_config::{Config, Hugepages};
use switch_core::{BURST, Switch};

const MIB: usize = 1 << 20;
/// What the EAL and the drivers need beside the pools.
const EAL_BYTES: usize = 128 * MIB;
/// The rings that hold pointers to an mbuf: its pool's, and perhaps a driver's.
const RING_BYTES_PER_MBUF: usize = 32;

pub struct Memory {
    size: PoolSize,
    hugepages: Hugepages,
    source: Source,
}

enum Source {
    /// No device reaches into the mbufs, so they are packed densely in memory that we map.
    Ours,
    EalSmallPages,
    /// A pool on each of these NUMA nodes. Any one of them may have to fill the whole buffer.
    EalHugePages(BTreeSet<Option<u32>>),
}

impl Memory {
    pub fn plan(
        config: &Config,
        needs: &[Needs],
        worker_nodes: &[Option<u32>],
    ) -> anyhow::Result<Self> {
        let size = pool_size(config, needs, worker_nodes.len())?;
        let hugepages = match config
            .dataplane
            .eal_args
            .iter()
            .any(|word| word == "--no-huge")
        {
            true => Hugepages::Off,
            false => config.dataplane.hugepages,
        };
        let nodes: BTreeSet<_> = worker_nodes.iter().copied().collect();
        let for_eal = needs.iter().any(|needs| needs.eal_memory);
        let huge_bytes = if for_eal {
            nodes.len() * size.bytes() + EAL_BYTES
        } else {
            size.bytes()
        };
        let has_huge_pages = hugepages != Hugepages::Off && free_huge_bytes() >= huge_bytes;
        anyhow::ensure!(
            has_huge_pages || hugepages != Hugepages::On,
            "hugepages is \"on\" and the switch needs {} MiB of them, but {} MiB are free; \
             raise vm.nr_hugepages by {}, or set hugepages = \"auto\"",
            huge_bytes.div_ceil(MIB),
            free_huge_bytes() / MIB,
            huge_bytes
                .saturating_sub(free_huge_bytes())
                .div_ceil(huge_page())
        );
        let source = match (for_eal, has_huge_pages) {
            (false, _) => Source::Ours,
            (true, false) => Source::EalSmallPages,
            (true, true) => Source::EalHugePages(nodes),
        };
        if !has_huge_pages {
            check_available(if for_eal {
                size.bytes_in_small_pages()
            } else {
                size.bytes()
            })?;
        }
        Ok(Self {
            size,
            hugepages,
            source,
        })
    }

    /// The fixed amount of ordinary memory that the EAL needs, or `None` if it takes huge pages.
    pub fn eal_mebibytes(&self) -> Option<usize> {
        let pool = match self.source {
            Source::Ours => 0,
            Source::EalSmallPages => self.size.bytes_in_small_pages(),
            Source::EalHugePages(_) => return None,
        };
        Some((EAL_BYTES + pool + self.size.mbufs * RING_BYTES_PER_MBUF).div_ceil(MIB))
    }

    /// Makes the pools, and returns each worker's.
    pub fn allocate(&self, eal: Eal, worker_nodes: &[Option<u32>]) -> anyhow::Result<Vec<Pool>> {
        let new = |backing| {
            let pool = Pool::new(eal, self.size, backing).with_context(|| {
                format!("cannot allocate {} MiB of mbufs", self.size.bytes() / MIB)
            })?;
            tracing::debug!("made a pool: {:?} in {backing:?}", self.size);
            anyhow::Ok(pool)
        };
        let pool = match (&self.source, self.hugepages) {
            (Source::Ours, Hugepages::Off) => new(Backing::Ordinary),
            (Source::Ours, Hugepages::On) => new(Backing::HugePages(huge_page())),
            (Source::Ours, Hugepages::Auto) => {
                new(Backing::HugePages(huge_page())).or_else(|_| new(Backing::Ordinary))
            }
            (Source::EalSmallPages, _) => new(Backing::Eal(None)),
            (Source::EalHugePages(nodes), _) => {
                let near = |&node| new(Backing::Eal(node)).or_else(|_| new(Backing::Eal(None)));
                let pools = nodes.iter().map(near).collect::<anyhow::Result<Vec<_>>>()?;
                return Ok(worker_nodes
                    .iter()
                    .map(|node| pools[nodes.range(..node).count()])
                    .collect());
            }
        };
        Ok(vec![pool?; worker_nodes.len()])
    }
}

/// Enough mbufs that the buffer's cells run out first, each with room for any port's frames.
fn pool_size(config: &Config, needs: &[Needs], workers: usize) -> anyhow::Result<PoolSize> {
    let in_devices: usize = needs.iter().map(|needs| needs.mbufs).sum();
    // The slow path has a cache too, and so has the thread that opens the devices.
    let in_threads = (workers + 2) * (PoolSize::STRANDED + BURST);
    let room = needs.iter().map(|needs| needs.room).max().unwrap_or(0);
    let room = u16::try_from(room)
        .ok()
        .filter(|&room| room <= PoolSize::MAX_ROOM);
    Ok(PoolSize {
        mbufs: Switch::frames_needed(config, workers) + in_devices + in_threads,
        room: room.ok_or_else(|| {
            BadInput(format!(
                "no mbuf holds over {} bytes; lower the device's frame size",
                PoolSize::MAX_ROOM
            ))
        })?,
    })
}

fn check_available(bytes: usize) -> anyhow::Result<()> {
    let available = crate::memory::available().0;
    anyhow::ensure!(
        bytes as u64 <= available,
        "the mbufs for this buffer need {} MiB, but only {} MiB of memory are available; \
         set buffer.storage = \"cells\", or lower buffer.size",
        bytes / MIB,
        available / MIB as u64
    );
    Ok(())
}

fn huge_page() -> usize {
    kernel_figure("/proc/meminfo", "Hugepagesize:", 10)
        .map_or(2 * MIB, |kibibytes| (kibibytes as usize) << 10)
}

fn free_huge_bytes() -> usize {
    let pages = |label| kernel_figure("/proc/meminfo", label, 10).unwrap_or(0) as usize;
    pages("HugePages_Free:").saturating_sub(pages("HugePages_Rsvd:")) * huge_page()
}

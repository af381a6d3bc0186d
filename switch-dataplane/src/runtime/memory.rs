//! Sizes the mbuf pools, checks that the switch fits its memory, and makes the pools.

use super::pinning;
use crate::device::{Needs, longest_frame};
use crate::dpdk::{Backing, Eal, Pool, PoolSize, Pools};
use crate::memory::HugePages;
use crate::probe::Collector;
use anyhow::{Context, anyhow, bail};
use std::collections::{BTreeMap, BTreeSet};
use switch_config::{BadInput, Bytes, Config, Hugepages, Storage, limits};
use switch_core::{BURST, MAX_L2_OVERHEAD, Switch};

const MIB: usize = 1 << 20;
/// The address space that the EAL and the drivers need beside the pools.
const EAL_BYTES: usize = 128 * MIB;
/// The same where VFIO pins all of it: for the EAL, and for the tables and rings of each NIC.
const PINNED_EAL_BYTES: usize = 32 * MIB;
const PINNED_BYTES_PER_NIC: usize = 16 * MIB;
const MOST_PINNED_EAL_BYTES: usize = 192 * MIB;
/// The rings that hold pointers to an mbuf: its pool's, and perhaps a driver's.
const RING_BYTES_PER_MBUF: usize = 32;
/// The least room of a standard mbuf. It holds an MTU of 1,600, as links that carry tags often have.
const LEAST_ROOM: usize = 1664;
/// Jumbo frames are few, and every mbuf that a cache can strand must be paid for.
/// With less than two bursts, a driver that receives into them would get cold ones each time.
const JUMBO_CACHE: u32 = 2 * BURST as u32;
/// What a worker has in hand, or a NIC in its transmit ring.
const JUMBO_IN_FLIGHT: usize = 512;

/// Upper bounds on what the rest of the process comes to use: DPDK and the threads, and the engine
/// for each port, cell, bridge entry and route.
const BASE_BYTES: usize = 16 * MIB;
const BYTES_PER_PORT: usize = 256 << 10;
const BYTES_PER_CELL: usize = 64;
const BYTES_PER_BRIDGE_ENTRY: usize = 64;
const BYTES_PER_ROUTE: usize = 256;

/// The pools that are to be made.
pub struct MemoryPlan {
    standard: PoolSize,
    /// `None` if no port can ever carry a frame that is too long for a standard mbuf.
    jumbo: Option<PoolSize>,
    starts_with_jumbo: bool,
    hugepages: Hugepages,
    source: Source,
    nics: usize,
    has_external_buffers: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// No device reaches into the mbufs, so they are packed densely in memory that we map.
    Ours,
    /// The same, where only NICs under VFIO reach into them.
    OursForNics,
    EalSmallPages,
    /// Pools on each NUMA node that has a worker. Any one of them may have to fill the whole buffer.
    EalHugePages,
}

/// The pools, by NUMA node, or under `None` if all workers share them.
pub struct Memory {
    plan: MemoryPlan,
    eal: Eal,
    pools: BTreeMap<Option<u32>, Pools>,
}

impl MemoryPlan {
    pub fn new(
        config: &Config,
        needs: &[Needs],
        worker_nodes: &[Option<u32>],
    ) -> anyhow::Result<Self> {
        let (standard, jumbo) = pool_sizes(config, needs, worker_nodes.len())?;
        let args = &config.dataplane.eal_args;
        let hugepages = match args.iter().any(|word| word == "--no-huge") {
            true => Hugepages::Off,
            false => config.dataplane.hugepages,
        };
        let starts_with_jumbo = needs
            .iter()
            .any(|needs| needs.jumbo_room > standard.room.into());
        let first_jumbo = jumbo.filter(|_| starts_with_jumbo);
        let for_eal = needs.iter().any(|needs| needs.eal_memory);
        let huge_bytes = if for_eal {
            let nodes: BTreeSet<_> = worker_nodes.iter().collect();
            nodes.len() * (standard.bytes() + first_jumbo.map_or(0, PoolSize::bytes)) + EAL_BYTES
        } else {
            standard.bytes()
        };
        let has_huge_pages = has_huge_pages(hugepages, huge_bytes, needs)?;
        let all_use_vfio = needs.iter().all(|needs| needs.vfio || !needs.eal_memory);
        let plan = Self {
            standard,
            jumbo,
            starts_with_jumbo,
            hugepages,
            source: match (for_eal, has_huge_pages) {
                (false, _) => Source::Ours,
                (true, false) if all_use_vfio => Source::OursForNics,
                (true, false) => Source::EalSmallPages,
                (true, true) => Source::EalHugePages,
            },
            nics: needs.iter().filter(|needs| needs.vfio).count(),
            has_external_buffers: needs.iter().any(|needs| needs.external_buffers),
        };
        let pinned_eal = plan.eal_mebibytes().filter(|_| plan.nics != 0).unwrap_or(0);
        if plan.nics != 0 {
            let pinned = match plan.source {
                Source::EalHugePages => huge_bytes,
                Source::OursForNics => {
                    pinned_eal * MIB + standard.bytes() + first_jumbo.map_or(0, PoolSize::bytes)
                }
                _ => pinned_eal * MIB,
            };
            pinning::check(pinned, pinned_eal)?;
        }
        let ordinary = beside_pools(config, needs, worker_nodes.len())
            + usize::from(plan.source == Source::OursForNics) * pinned_eal * MIB
            + standard.mbufs * RING_BYTES_PER_MBUF
            + if has_huge_pages {
                0
            } else {
                plan.ordinary_bytes(standard)
            }
            + first_jumbo.map_or(0, |jumbo| plan.ordinary_bytes(jumbo));
        let fix = match config.buffer.storage {
            Storage::Mbuf => "set buffer.storage = \"cells\", or lower buffer.size",
            Storage::Cells => "or lower buffer.size",
        };
        let links = match config.all_link_memory() {
            Bytes::ZERO => String::new(),
            bytes => format!(", or shorten link.delay, which takes {}", bytes.rounded()),
        };
        crate::memory::require(ordinary).map_err(|shortage| anyhow!("{shortage}, {fix}{links}"))?;
        Ok(plan)
    }

    /// What a pool takes when it does not lie in reserved huge pages.
    fn ordinary_bytes(&self, size: PoolSize) -> usize {
        match self.source {
            Source::Ours | Source::OursForNics => size.bytes(),
            Source::EalSmallPages => size.bytes_in_small_pages(),
            Source::EalHugePages => 0,
        }
    }

    /// The fixed amount of ordinary memory that the EAL needs, or `None` if it takes huge pages.
    pub fn eal_mebibytes(&self) -> Option<usize> {
        let in_eal = |size: PoolSize| {
            let is_inside = self.source == Source::EalSmallPages;
            size.mbufs * RING_BYTES_PER_MBUF + usize::from(is_inside) * size.bytes_in_small_pages()
        };
        let base = match self.source {
            Source::OursForNics => {
                (PINNED_EAL_BYTES + self.nics * PINNED_BYTES_PER_NIC).min(MOST_PINNED_EAL_BYTES)
            }
            _ => EAL_BYTES,
        };
        let bytes = base + in_eal(self.standard) + self.jumbo.map_or(0, in_eal);
        (self.source != Source::EalHugePages).then_some(bytes.div_ceil(MIB))
    }

    pub fn allocate(self, eal: Eal, worker_nodes: &[Option<u32>]) -> anyhow::Result<Memory> {
        let nodes: BTreeSet<_> = match self.source {
            Source::EalHugePages => worker_nodes.iter().copied().collect(),
            _ => [None].into(),
        };
        let standard = |node| {
            let pool = self.new_pool(eal, self.standard, node, self.hugepages)?;
            Ok((node, Pools::new(pool)))
        };
        let pools = nodes
            .into_iter()
            .map(standard)
            .collect::<anyhow::Result<_>>()?;
        let memory = Memory {
            plan: self,
            eal,
            pools,
        };
        if let Some(size) = memory.plan.jumbo.filter(|_| memory.plan.starts_with_jumbo) {
            memory.add_jumbo(size)?;
        }
        Ok(memory)
    }

    fn new_pool(
        &self,
        eal: Eal,
        size: PoolSize,
        node: Option<u32>,
        hugepages: Hugepages,
    ) -> anyhow::Result<Pool> {
        let new = |backing| {
            let pool = Pool::new(eal, size, backing)
                .with_context(|| format!("cannot allocate {} MiB of mbufs", size.bytes() / MIB))?;
            tracing::debug!("made a pool: {size:?} in {backing:?}");
            anyhow::Ok(pool)
        };
        match (self.source, hugepages) {
            (Source::Ours, Hugepages::Off) => new(Backing::Ordinary),
            (Source::Ours, Hugepages::On) => new(Backing::HugePages(HugePages::read().page)),
            (Source::Ours, Hugepages::Auto) => {
                new(Backing::HugePages(HugePages::read().page)).or_else(|_| new(Backing::Ordinary))
            }
            (Source::OursForNics, _) => new(Backing::Dma),
            (Source::EalSmallPages, _) => new(Backing::Eal(None)),
            (Source::EalHugePages, _) => {
                new(Backing::Eal(node)).or_else(|_| new(Backing::Eal(None)))
            }
        }
    }
}

impl Memory {
    /// The pools of a worker on this NUMA node.
    pub fn pools(&self, node: Option<u32>) -> Pools {
        *self.pools.get(&node).unwrap_or_else(|| &self.pools[&None])
    }

    /// Whether every mbuf will always come from the same pool, and hold its own data.
    pub fn has_one_pool(&self) -> bool {
        self.pools.len() == 1 && self.plan.jumbo.is_none() && !self.plan.has_external_buffers
    }

    /// The largest MTU that needs no jumbo pool.
    pub fn standard_mtu(&self) -> u16 {
        self.plan.standard.room - MAX_L2_OVERHEAD as u16
    }

    /// Makes the jumbo pools if frames of this MTU need them. The error says what is lacking.
    pub fn provide_for(&self, mtu: u16) -> anyhow::Result<()> {
        let len = longest_frame(mtu);
        if self.pools.values().all(|pools| pools.holds(len)) {
            return Ok(());
        }
        let size = self.plan.jumbo.filter(|size| len <= size.room.into());
        let size = size.context("no memory was planned for such frames; restart the switch")?;
        crate::memory::require(self.plan.ordinary_bytes(size)).map_err(|shortage| {
            anyhow!("{shortage}, or lower buffer.size, and restart the switch")
        })?;
        self.add_jumbo(size)
    }

    fn add_jumbo(&self, size: PoolSize) -> anyhow::Result<()> {
        for (&node, pools) in self.pools.iter().filter(|(_, it)| it.jumbo().is_none()) {
            // In small pages, the part of an mbuf that no frame has touched costs nothing.
            pools.add_jumbo(self.plan.new_pool(self.eal, size, node, Hugepages::Off)?);
        }
        Ok(())
    }
}

/// Enough mbufs of each size that the buffer's cells run out first.
fn pool_sizes(
    config: &Config,
    needs: &[Needs],
    workers: usize,
) -> Result<(PoolSize, Option<PoolSize>), BadInput> {
    let standard_room = needs.iter().map(|it| it.room).fold(LEAST_ROOM, usize::max);
    let size = |frames: usize, room: usize, cache: u32, for_jumbo: bool| {
        // A driver that wants jumbo mbufs gets standard ones if there are no others.
        let devices = needs.iter().filter(|it| it.receives_in_jumbo || !for_jumbo);
        let in_devices: usize = devices.map(|needs| needs.mbufs).sum();
        // The slow path has a cache too, and so has the thread that opens the devices.
        let in_threads = (workers + 2) * (PoolSize::stranded(cache) + BURST);
        let most = PoolSize::MAX_ROOM;
        let room = u16::try_from(room).ok().filter(|&room| room <= most);
        let room = room.ok_or_else(|| {
            BadInput(format!(
                "no mbuf holds over {most} bytes; lower the device's frame size"
            ))
        })?;
        let mbufs = frames + in_devices + in_threads;
        Ok(PoolSize { mbufs, room, cache })
    };
    let jumbo_room = |needs: &Needs| match needs.follows_mtu {
        true => longest_frame(*limits::MTU.end()),
        false => needs.jumbo_room,
    };
    let jumbo_room = needs
        .iter()
        .map(jumbo_room)
        .max()
        .filter(|&it| it > standard_room);

    let frames = Switch::frames_needed(config, workers);
    // A frame may lose its tags after it has been given its mbuf.
    let cells_each = (standard_room - MAX_L2_OVERHEAD).div_ceil(config.buffer.cell.0 as usize);
    // The buffer and the rings between workers get as many bytes of jumbo frames as of standard
    // ones, and not as many frames.
    let nics = needs.iter().filter(|it| it.eal_memory).count();
    let jumbo_frames = frames / cells_each + (workers + nics) * JUMBO_IN_FLIGHT;
    let jumbo = jumbo_room.map(|room| size(jumbo_frames, room, JUMBO_CACHE, true));
    Ok((
        size(frames, standard_room, PoolSize::MAX_CACHE, false)?,
        jumbo.transpose()?,
    ))
}

fn cells(config: &Config) -> usize {
    (config.buffer.size.0 / config.buffer.cell.0) as usize
}

/// The memory that the switch can come to need beside its mbufs.
fn beside_pools(config: &Config, needs: &[Needs], workers: usize) -> usize {
    let cell_data = match config.buffer.storage {
        Storage::Mbuf => 0,
        Storage::Cells => config.buffer.size.0 as usize,
    };
    BASE_BYTES
        + workers * Collector::BYTES_PER_PROBE
        + needs
            .iter()
            .map(|needs| BYTES_PER_PORT + needs.bytes)
            .sum::<usize>()
        + cell_data
        + config.all_link_memory().0 as usize
        + cells(config) * BYTES_PER_CELL
        + config.bridge.capacity * BYTES_PER_BRIDGE_ENTRY
        + config.routes.len() * BYTES_PER_ROUTE
}

/// Whether `bytes` of reserved huge pages are wanted and free. It is an error if they must be.
fn has_huge_pages(hugepages: Hugepages, bytes: usize, needs: &[Needs]) -> anyhow::Result<bool> {
    let pages = HugePages::read();
    let lacking = pages.lacking(bytes);
    if lacking == 0 && hugepages != Hugepages::Off {
        return Ok(true);
    }
    let shortage = format!(
        "the switch needs {} MiB of them, but {} MiB are free; reserve {lacking} more with `{}`",
        bytes.div_ceil(MIB),
        pages.free * pages.page / MIB,
        pages.command(bytes)
    );
    let has_nic = needs.iter().any(|needs| needs.pci.is_some());
    let without_iommu = needs.iter().find(|needs| needs.physical_addresses);
    match (
        hugepages,
        without_iommu.and_then(|needs| needs.pci.as_ref()),
    ) {
        (Hugepages::Off, Some(nic)) => {
            bail!("{nic} has no IOMMU and can use only huge pages; set hugepages = \"auto\"")
        }
        (_, Some(nic)) => bail!("{nic} has no IOMMU and can use only huge pages: {shortage}"),
        (Hugepages::On, _) => {
            bail!("hugepages is \"on\" and {shortage}, or set hugepages = \"auto\"")
        }
        // Most users of virtual ports have none, and lose little by it.
        (Hugepages::Auto, _) if has_nic || pages.total != 0 => {
            tracing::info!("using ordinary memory in place of huge pages: {shortage}");
        }
        _ => {}
    }
    Ok(false)
}

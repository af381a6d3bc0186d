//! A pool of mbufs. It is never freed, so that an [`Mbuf`] needs no lifetime.

use super::{Eal, Error, Mbuf, attempt, dma, last_errno};
use crate::os::Mapping;
use dpdk_sys::rte_mempool;
use std::ffi::CString;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const TRANSPARENT_HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4 << 10;

static POOLS: AtomicUsize = AtomicUsize::new(0);

/// How many mbufs a pool has, and how long a frame each can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PoolSize {
    pub mbufs: usize,
    pub room: u16,
    /// The mbufs that each registered thread keeps at hand.
    pub cache: u32,
}

/// Where a pool's memory comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backing {
    /// The EAL's memory, which devices can reach, on this NUMA node or on any.
    Eal(Option<u32>),
    /// Reserved huge pages of the system's default size, which is given, that we map ourselves.
    HugePages(usize),
    /// Ordinary memory, made into huge pages where the kernel is willing.
    Ordinary,
    /// The same, which NICs under VFIO can reach.
    Dma,
}

#[derive(Clone, Copy)]
pub struct Pool {
    raw: NonNull<rte_mempool>,
    size: PoolSize,
}

// SAFETY: the pool takes any number of producers and consumers, and each cache has one thread.
unsafe impl Send for Pool {}
// SAFETY: as above.
unsafe impl Sync for Pool {}

impl PoolSize {
    pub const MAX_CACHE: u32 = dpdk_sys::RTE_MEMPOOL_CACHE_MAX_SIZE;
    pub const MAX_ROOM: u16 = u16::MAX - dpdk_sys::RTE_PKTMBUF_HEADROOM as u16;

    /// The most mbufs that can lie unused in one thread's cache of this size.
    pub const fn stranded(cache: u32) -> usize {
        cache as usize * 3 / 2
    }

    /// An upper bound on the memory of one mbuf: its headers, headroom, data and padding.
    fn mbuf_bytes(self) -> usize {
        dpdk_sys::CS_MBUF_DATA_DISTANCE as usize + usize::from(self.room) + 320
    }

    /// An upper bound on the memory of the pool, if it has no gaps.
    pub fn bytes(self) -> usize {
        self.mbufs * self.mbuf_bytes()
    }

    /// The same in the EAL's small pages, where an mbuf shares its page with no other.
    pub fn bytes_in_small_pages(self) -> usize {
        self.mbufs * self.mbuf_bytes().next_multiple_of(PAGE)
    }
}

impl Pool {
    pub fn new(_: Eal, size: PoolSize, backing: Backing) -> anyhow::Result<Self> {
        let name = CString::new(format!("frames{}", POOLS.fetch_add(1, Relaxed)))?;
        let (name, count, room) = (name.as_ptr(), u32::try_from(size.mbufs)?, size.room);
        let raw = if let Backing::Eal(node) = backing {
            let node = node.map_or(-1, u32::cast_signed);
            // SAFETY: the EAL has started, and it copies the name.
            created(|| unsafe { dpdk_sys::cs_pool_create(name, count, size.cache, room, node) })?
        } else {
            // SAFETY: the call only computes.
            let stride = unsafe { dpdk_sys::cs_pool_stride(room) };
            let page = if let Backing::HugePages(page) = backing {
                page
            } else {
                TRANSPARENT_HUGE_PAGE
            };
            let len = (size.mbufs * stride).next_multiple_of(page);
            let start = map_for_good(len, stride, backing)?;
            let for_dma = backing == Backing::Dma;
            if for_dma {
                // SAFETY: the memory is never unmapped, and is about to become the pool's.
                unsafe { dma::share(start, len) }?;
            }
            // SAFETY: as above, and the `len` bytes at `start` are the pool's for good.
            created(|| unsafe {
                dpdk_sys::cs_pool_create_in(
                    name,
                    count,
                    size.cache,
                    room,
                    start.cast(),
                    len,
                    for_dma,
                )
            })?
        };
        Ok(Self { raw, size })
    }

    #[inline]
    pub fn size(&self) -> PoolSize {
        self.size
    }

    /// A frame of `len` bytes of any value, unless that is too long or the pool is empty.
    #[inline]
    pub fn alloc(&self, len: usize) -> Option<Mbuf> {
        if len > self.size.room.into() {
            return None;
        }
        // SAFETY: the pool is alive, and its fresh mbufs have room for `len` bytes.
        unsafe {
            let raw = NonNull::new(dpdk_sys::cs_mbuf_alloc(self.raw.as_ptr()))?;
            Some(Mbuf::from_fresh(raw, len as u16))
        }
    }

    /// Gives the pool the mbufs in this thread's cache.
    pub fn flush_cache(&self) {
        // SAFETY: the pool is alive, and the cache is this thread's alone.
        unsafe { dpdk_sys::cs_pool_empty_cache(self.raw.as_ptr()) }
    }

    /// The mbufs that are free, those in caches included. Exact when no frame is moving.
    pub fn free(&self) -> usize {
        // SAFETY: the pool is alive, and the call only reads its counts.
        unsafe { dpdk_sys::rte_mempool_avail_count(self.raw.as_ptr()) as usize }
    }

    pub(super) fn as_ptr(&self) -> *mut rte_mempool {
        self.raw.as_ptr()
    }
}

fn created(create: impl FnOnce() -> *mut rte_mempool) -> Result<NonNull<rte_mempool>, Error> {
    let mut pool = NonNull::dangling();
    attempt(|| {
        NonNull::new(create()).map_or_else(last_errno, |created| {
            pool = created;
            0
        })
    })?;
    Ok(pool)
}

fn map_for_good(len: usize, stride: usize, backing: Backing) -> std::io::Result<*mut u8> {
    let is_reserved = matches!(backing, Backing::HugePages(_));
    let flags = if is_reserved { libc::MAP_HUGETLB } else { 0 };
    let for_dma = backing == Backing::Dma;
    let address = if for_dma { dma::next_address(len) } else { 0 };
    let mapping = Mapping::near(address, len, libc::MAP_PRIVATE | flags, None)?;
    if is_reserved {
        mapping.populate()?;
    } else {
        // Not for jumbo mbufs: most of each is never touched, and in small pages costs nothing
        // unless it is pinned.
        mapping.want_huge_pages(stride <= PAGE || for_dma);
    }
    Ok(std::mem::ManuallyDrop::new(mapping).start())
}

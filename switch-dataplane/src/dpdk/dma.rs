//! Lets NICs under VFIO reach pools in ordinary memory that is not the EAL's.
//!
//! From DPDK 23.11 on, each 4 KB page of the EAL's own memory is a mapping in the IOMMU, and the
//! kernel allows 65,535 of those. A pool of ours is one mapping, whatever its size.

use super::{Error, attempt};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A device is given our own addresses, and many IOMMUs take only 39 bits. DPDK's are below this.
const FIRST_ADDRESS: usize = 1 << 38;

/// Memory can be mapped only while a device is open. DPDK maps it again for later devices.
struct State {
    open_devices: usize,
    /// The address and the length of each pool that has not been mapped yet.
    pending: Vec<(usize, usize)>,
}

/// Says that a device is open under VFIO, and that it can reach every pool.
pub struct DmaAccess(());

fn state() -> MutexGuard<'static, State> {
    static STATE: Mutex<State> = Mutex::new(State {
        open_devices: 0,
        pending: Vec::new(),
    });
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where a pool of `len` bytes had best lie.
pub fn next_address(len: usize) -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(FIRST_ADDRESS);
    NEXT.fetch_add(len, Relaxed)
}

/// Gives NICs access to memory, now or when the first is opened.
///
/// # Safety
/// The memory must be a pool's for good.
pub unsafe fn share(start: *mut u8, len: usize) -> Result<(), Error> {
    let (mut state, memory) = (state(), (start.expose_provenance(), len));
    if state.open_devices != 0 {
        return map(memory);
    }
    state.pending.push(memory);
    Ok(())
}

fn map((start, len): (usize, usize)) -> Result<(), Error> {
    // SAFETY: the caller of `share` has given this memory to a pool for good.
    attempt(|| unsafe { dpdk_sys::cs_dma_map(start, len) }).map(drop)
}

impl DmaAccess {
    /// Must follow the probe of the device, and be dropped before the device is removed.
    pub fn new() -> Result<Self, Error> {
        let mut state = state();
        while let Some(&memory) = state.pending.last() {
            map(memory)?;
            state.pending.pop();
        }
        state.open_devices += 1;
        Ok(Self(()))
    }
}

impl Drop for DmaAccess {
    fn drop(&mut self) {
        state().open_devices -= 1;
    }
}

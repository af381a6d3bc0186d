//! What a port's sender and its monitor tell each other.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use switch_core::Refused;
use switch_wire::ethernet::HEADER;

#[derive(Default)]
pub struct TxState {
    /// Whether the device leads to a wire, so that short frames must be padded.
    pads: AtomicBool,
    /// The longest frame that was refused for its length, or 0.
    too_long: AtomicUsize,
}

impl TxState {
    #[inline]
    pub fn pads(&self) -> bool {
        self.pads.load(Relaxed)
    }

    pub fn set_pads(&self, pads: bool) {
        // A store that changes nothing would still take the cache line from the worker.
        if self.pads() != pads {
            self.pads.store(pads, Relaxed);
        }
    }

    #[cold]
    pub fn note_too_long(&self, len: usize) {
        self.too_long.fetch_max(len, Relaxed);
    }

    /// Explains `tx_refused` drops, if length was their cause. `fix` is given the MTU that would
    /// have let them through.
    pub fn explain_too_long(&self, fix: impl FnOnce(usize) -> String) -> Option<String> {
        let len = self.too_long.load(Relaxed);
        let fix = fix(len.checked_sub(HEADER)?);
        Some(format!(
            "a frame of {len} bytes, tags included, was too long for the device; \
             such frames are dropped as tx_refused; {fix}"
        ))
    }

    /// Follows a change of the device's MTU.
    pub fn forget_too_long(&self) {
        self.too_long.store(0, Relaxed);
    }
}

/// Adds a frame that a device will never send to `refused`.
pub fn refuse(refused: &mut Refused, len: usize) {
    refused.packets += 1;
    refused.bytes += len as u64;
}

//! Carries the news that a device refused a frame for its length from a worker to the log.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const ETHERNET_HEADER: usize = 14;

#[derive(Default)]
pub struct Overlong {
    len: AtomicUsize,
    logged: AtomicBool,
}

impl Overlong {
    #[cold]
    pub fn note(&self, len: usize) {
        self.len.store(len, Relaxed);
    }

    /// Logs the first such frame. `fix` is given the MTU that would have let it through.
    pub fn log_once(&self, port: &str, fix: impl FnOnce(usize) -> String) {
        let len = self.len.load(Relaxed);
        if len != 0 && !self.logged.swap(true, Relaxed) {
            tracing::warn!(
                "port {port}: a frame of {len} bytes, tags included, was too long for the device; \
                 such frames are dropped as tx_refused; {}",
                fix(len - ETHERNET_HEADER)
            );
        }
    }
}

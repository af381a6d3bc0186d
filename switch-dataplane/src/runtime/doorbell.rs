//! Lets a thread sleep on descriptors and be woken by others, who pay nothing while it is awake.

use nix::sys::eventfd::{EfdFlags, EventFd};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};

pub struct Doorbell {
    armed: AtomicBool,
    event: EventFd,
}

impl Doorbell {
    pub fn new() -> std::io::Result<Self> {
        let event = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        Ok(Self {
            armed: false.into(),
            event,
        })
    }

    /// Says that the owner means to sleep. It must look for work once more before it does: then
    /// either it sees the work, or whoever brought the work sees this.
    pub fn arm(&self) {
        self.armed.store(true, Relaxed);
        fence(SeqCst);
    }

    pub fn disarm(&self) {
        self.armed.store(false, Relaxed);
    }

    /// Wakes the owner, if it is asleep, for work that is already where it will look.
    #[inline]
    pub fn ring(&self) {
        fence(SeqCst);
        if self.armed.load(Relaxed) && self.armed.swap(false, Relaxed) {
            // This fails only when the count is at its highest, which wakes the owner too.
            let _ = self.event.write(1);
        }
    }

    /// Readable from a ring until [`Doorbell::silence`].
    pub fn fd(&self) -> RawFd {
        self.event.as_raw_fd()
    }

    pub fn silence(&self) {
        // This fails only when the bell is silent already.
        let _ = self.event.read();
    }
}

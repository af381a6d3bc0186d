//! Mapped memory.

use super::checked;
use std::io;
use std::os::fd::RawFd;

/// Memory that is mapped until this is dropped.
pub struct Mapping {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Mapping {}

impl Mapping {
    /// Maps `len` bytes for reading and writing: of `file`, or anonymous ones.
    pub fn new(len: usize, flags: libc::c_int, file: Option<RawFd>) -> io::Result<Self> {
        Self::near(0, len, flags, file)
    }

    /// The same at `address`, unless that is 0 or taken.
    pub fn near(
        address: usize,
        len: usize,
        flags: libc::c_int,
        file: Option<RawFd>,
    ) -> io::Result<Self> {
        let hint = std::ptr::without_provenance_mut(address);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = flags | file.map_or(libc::MAP_ANONYMOUS, |_| 0);
        // SAFETY: the kernel picks an unused address, so no existing memory changes.
        let start = unsafe { libc::mmap(hint, len, access, flags, file.unwrap_or(-1), 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = start.cast();
        Ok(Self { start, len })
    }

    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// Takes every page now, so that a limit on them is an error here and not a signal later.
    pub fn populate(&self) -> io::Result<()> {
        // SAFETY: the range is this mapping, and the advice does not change its contents.
        match checked(unsafe {
            libc::madvise(self.start.cast(), self.len, libc::MADV_POPULATE_WRITE)
        }) {
            // Linux before 5.14 does not know the advice.
            Err(error) if error.raw_os_error() != Some(libc::EINVAL) => Err(error),
            _ => Ok(()),
        }
    }

    /// Asks for transparent huge pages, which the kernel is free to refuse, or for none.
    pub fn want_huge_pages(&self, wanted: bool) {
        let advice = if wanted {
            libc::MADV_HUGEPAGE
        } else {
            libc::MADV_NOHUGEPAGE
        };
        // SAFETY: the range is this mapping, and the advice does not change its contents.
        unsafe { libc::madvise(self.start.cast(), self.len, advice) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping, which nothing borrows any longer.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}

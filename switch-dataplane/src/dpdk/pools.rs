//! The two sizes of mbuf, so that memory follows the buffer and not its cells times the longest
//! frame.
//!
//! A frame lies in a jumbo mbuf only while it is too long for a standard one. It then takes several
//! cells, so far fewer of those are needed.

use super::{Mbuf, Pool};
use std::sync::OnceLock;
use switch_core::Frame;

/// The first standard pool of the process. Any one of them can hold the whole buffer.
static FIRST: OnceLock<Pool> = OnceLock::new();

/// Where a thread gets its mbufs.
#[derive(Clone, Copy)]
pub struct Pools {
    standard: Pool,
    /// Empty until a port needs it.
    jumbo: &'static OnceLock<Pool>,
}

impl Pools {
    pub fn new(standard: Pool) -> Self {
        FIRST.get_or_init(|| standard);
        let jumbo = Box::leak(Box::default());
        Self { standard, jumbo }
    }

    /// Gives every copy of this value its jumbo pool. Only the first call has an effect.
    pub fn add_jumbo(&self, pool: Pool) {
        self.jumbo.get_or_init(|| pool);
    }

    #[inline]
    pub fn standard(&self) -> Pool {
        self.standard
    }

    pub fn jumbo(&self) -> Option<Pool> {
        self.jumbo.get().copied()
    }

    /// Whether some mbuf has room for `len` bytes.
    #[inline]
    pub fn holds(&self, len: usize) -> bool {
        let has_room = |pool: Pool| len <= pool.size().room.into();
        has_room(self.standard) || self.jumbo().is_some_and(has_room)
    }

    /// A frame of `len` bytes of any value, unless that is too long or its pool is empty.
    #[inline]
    pub fn alloc(&self, len: usize) -> Option<Mbuf> {
        if len <= self.standard.size().room.into() {
            self.standard.alloc(len)
        } else {
            self.jumbo()?.alloc(len)
        }
    }

    /// Gives the pools the mbufs in this thread's caches.
    pub fn flush_cache(&self) {
        self.each().for_each(|pool| pool.flush_cache());
    }

    /// The mbufs that are in use, and those that are free.
    pub fn usage(&self) -> (usize, usize) {
        let all: usize = self.each().map(|pool| pool.size().mbufs).sum();
        let free: usize = self.each().map(|pool| pool.free()).sum();
        (all.saturating_sub(free), free)
    }

    fn each(&self) -> impl Iterator<Item = Pool> {
        std::iter::once(self.standard).chain(self.jumbo())
    }
}

/// Moves a jumbo frame that has been cut short to a standard mbuf, if it now fits one. A queue of
/// trimmed headers, which take a cell each, would otherwise use up the jumbo pool.
pub(super) fn move_to_standard(frame: &mut Mbuf) {
    let smaller = FIRST.get().filter(|pool| pool.size().room < frame.room());
    if let Some(mut standard) = smaller.and_then(|pool| pool.alloc(frame.wire_len())) {
        standard.bytes_mut().copy_from_slice(frame.bytes());
        *frame = standard;
    }
}

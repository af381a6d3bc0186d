//! A frame that holds only its headers.

use switch_core::Frame;

/// Room for the longest headers of the models, with what the switch may put in front.
const CAPACITY: usize = 88;

/// The bytes are boxed, so that queues and wires move little and stay in the cache. Hosts use each
/// frame that arrives again, so a run allocates only as many as are in flight or lost.
#[derive(Clone, Debug)]
pub struct HeaderFrame {
    bytes: Box<[u8; CAPACITY]>,
    stored: u16,
    wire_len: u16,
}

impl Default for HeaderFrame {
    fn default() -> Self {
        Self {
            bytes: Box::new([0; CAPACITY]),
            stored: 0,
            wire_len: 0,
        }
    }
}

impl HeaderFrame {
    /// The memory that one frame takes.
    pub const BYTES: usize = size_of::<Self>() + CAPACITY;

    /// Makes this a frame of `wire_len` bytes, of which the first `stored` are at hand and zero.
    /// Those that do not fit, as the quotation in an ICMP error may not, are left out.
    #[inline]
    pub fn zeroed(mut self, stored: usize, wire_len: usize) -> Option<Self> {
        *self.bytes = [0; CAPACITY];
        self.stored = stored.min(CAPACITY) as u16;
        self.wire_len = u16::try_from(wire_len.max(stored)).ok()?;
        Some(self)
    }
}

impl Frame for HeaderFrame {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.stored)]
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..usize::from(self.stored)]
    }

    #[inline]
    fn wire_len(&self) -> usize {
        usize::from(self.wire_len)
    }

    #[inline]
    fn prefetch(&self) {
        switch_core::cache::prefetch(&*self.bytes);
    }

    fn truncate(&mut self, len: usize) {
        self.wire_len = self.wire_len().min(len) as u16;
        self.stored = self.stored.min(self.wire_len);
    }

    fn grow_front(&mut self, count: usize) -> bool {
        let stored = usize::from(self.stored);
        if stored + count > CAPACITY {
            return false;
        }
        self.bytes.copy_within(..stored, count);
        self.stored += count as u16;
        self.wire_len += count as u16;
        true
    }

    fn shrink_front(&mut self, count: usize) {
        self.bytes.copy_within(count..usize::from(self.stored), 0);
        self.stored -= count as u16;
        self.wire_len -= count as u16;
    }
}

//! A frame that holds only its headers, so that a run allocates nothing for each packet.

use switch_core::Frame;

/// Room for the longest headers of the models, with the tags that the switch may add.
const CAPACITY: usize = 92;

#[derive(Clone, Debug)]
pub struct HeaderFrame {
    bytes: [u8; CAPACITY],
    stored: u16,
    wire_len: u16,
}

impl HeaderFrame {
    /// A frame of `wire_len` bytes, of which the first `stored` are at hand and zero.
    #[inline]
    pub fn zeroed(stored: usize, wire_len: usize) -> Option<Self> {
        (stored <= CAPACITY).then_some(Self {
            bytes: [0; CAPACITY],
            stored: stored as u16,
            wire_len: u16::try_from(wire_len.max(stored)).ok()?,
        })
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

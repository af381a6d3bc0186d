//! The frame type that the engine is generic over.

/// One Ethernet frame without FCS, in one piece, owned. Dropping it frees it.
pub trait Frame: Sized + Send + 'static {
    /// The bytes that are at hand. A snapped capture or a model may hold only the headers.
    fn bytes(&self) -> &[u8];

    fn bytes_mut(&mut self) -> &mut [u8];

    /// The length on the wire; never less than that of [`Frame::bytes`].
    #[inline]
    fn wire_len(&self) -> usize {
        self.bytes().len()
    }

    /// Cuts the frame to `len` bytes on the wire, if it is longer.
    fn truncate(&mut self, len: usize);

    /// Adds `count` bytes of any value at the front. Returns false if there is no room.
    #[must_use]
    fn grow_front(&mut self, count: usize) -> bool;

    /// Removes `count` bytes, no more than are at hand, from the front.
    fn shrink_front(&mut self, count: usize);

    /// Hints that the frame will be read soon.
    #[inline]
    fn prefetch(&self) {}

    /// Frees all of `frames`, which may cost less than dropping them one by one.
    #[inline]
    fn free_all(frames: &mut Vec<Self>) {
        frames.clear();
    }
}

/// A frame on the heap, for captures and tests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeapFrame {
    bytes: Vec<u8>,
    wire_len: usize,
}

impl HeapFrame {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self::snapped(bytes, 0)
    }

    /// A frame of `wire_len` bytes, of which `bytes` are the first.
    pub fn snapped(bytes: Vec<u8>, wire_len: usize) -> Self {
        let wire_len = wire_len.max(bytes.len());
        Self { bytes, wire_len }
    }
}

impl Frame for HeapFrame {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    #[inline]
    fn wire_len(&self) -> usize {
        self.wire_len
    }

    fn truncate(&mut self, len: usize) {
        self.bytes.truncate(len);
        self.wire_len = self.wire_len.min(len);
    }

    fn grow_front(&mut self, count: usize) -> bool {
        self.bytes.splice(..0, std::iter::repeat_n(0, count));
        self.wire_len += count;
        true
    }

    fn shrink_front(&mut self, count: usize) {
        self.bytes.drain(..count);
        self.wire_len -= count;
    }
}

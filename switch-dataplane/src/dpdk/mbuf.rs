//! A frame in a DPDK packet buffer.

use super::pools;
use dpdk_sys::cs_mbuf;
use std::ptr::NonNull;
use switch_core::{Frame, cache};

/// Owns one mbuf that has one segment and no other reference.
///
/// Its data lies within its buffer: `data_off + data_len <= buf_len`. Only bursts that have just
/// arrived can break these rules, and [`super::RxQueue`] copies those that fail [`Mbuf::is_whole`].
#[repr(transparent)]
pub struct Mbuf(NonNull<cs_mbuf>);

// SAFETY: the mbuf has no other owner, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}

impl Mbuf {
    /// # Safety
    /// `raw` must be fresh from its pool, and have room for `len` bytes after its headroom.
    #[inline]
    pub(super) unsafe fn from_fresh(raw: NonNull<cs_mbuf>, len: u16) -> Self {
        let mut mbuf = Self(raw);
        mbuf.set_len(len);
        mbuf
    }

    /// Whether a driver delivered the whole frame in one segment of at most `room` bytes.
    #[inline]
    pub(super) fn is_whole(&self, room: u16) -> bool {
        let header = self.header();
        (header.pkt_len == u32::from(header.data_len)) & (header.data_len <= room)
    }

    /// Starts to fetch the usual place of the data, which a NIC has written and the engine will read.
    #[inline]
    pub(super) fn prefetch_data(&self) {
        let distance = dpdk_sys::CS_MBUF_DATA_DISTANCE as usize;
        cache::prefetch_line(self.0.as_ptr().wrapping_byte_add(distance));
    }

    /// What the mbuf holds after the usual headroom.
    pub(super) fn room(&self) -> u16 {
        self.header()
            .buf_len
            .saturating_sub(dpdk_sys::RTE_PKTMBUF_HEADROOM as u16)
    }

    /// The length of a frame as a driver delivered it, in however many segments.
    pub(super) fn chain_len(&self) -> usize {
        self.header().pkt_len as usize
    }

    /// Copies all segments to `out`. Returns whether they held exactly so many bytes.
    pub(super) fn gather(&self, out: &mut [u8]) -> bool {
        // SAFETY: the call reads only within the segments' buffers, and writes only within `out`.
        unsafe { dpdk_sys::cs_mbuf_gather(self.0.as_ptr(), out.as_mut_ptr(), out.len()) }
    }

    /// Lengthens a frame that is shorter than `len` with zeros.
    #[inline]
    pub fn pad_to(&mut self, len: usize) {
        let (header, short) = (self.header(), self.wire_len());
        if short < len && usize::from(header.data_off) + len <= header.buf_len.into() {
            self.set_len(len as u16);
            self.bytes_mut()[short..].fill(0);
        }
    }

    #[inline]
    fn header(&self) -> &cs_mbuf {
        // SAFETY: we own the mbuf, and its pool is never freed.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    fn header_mut(&mut self) -> &mut cs_mbuf {
        // SAFETY: as in `header`.
        unsafe { self.0.as_mut() }
    }

    #[inline]
    fn data(&self) -> *mut [u8] {
        let header = self.header();
        let start = header.buf_addr.wrapping_add(header.data_off.into());
        std::ptr::slice_from_raw_parts_mut(start, header.data_len.into())
    }

    #[inline]
    fn set_len(&mut self, len: u16) {
        let header = self.header_mut();
        header.data_len = len;
        header.pkt_len = len.into();
    }
}

impl Frame for Mbuf {
    #[inline]
    fn bytes(&self) -> &[u8] {
        // SAFETY: the data lies within the buffer, which began as zeroed pages and is ours alone.
        unsafe { &*self.data() }
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `bytes`.
        unsafe { &mut *self.data() }
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        self.set_len(len.min(self.wire_len()) as u16);
        pools::move_to_standard(self);
    }

    #[inline]
    fn grow_front(&mut self, count: usize) -> bool {
        let header = self.header_mut();
        if count > header.data_off.into() {
            return false;
        }
        header.data_off -= count as u16;
        let len = header.data_len + count as u16;
        self.set_len(len);
        true
    }

    #[inline]
    fn shrink_front(&mut self, count: usize) {
        let header = self.header_mut();
        let count = count.min(header.data_len.into()) as u16;
        header.data_off += count;
        let len = header.data_len - count;
        self.set_len(len);
    }

    /// Fetches both lines of the header, which freeing reads, and the usual place of the data
    /// together: reading the header to find the data would be the very wait that is to be avoided.
    #[inline]
    fn prefetch(&self) {
        for distance in [0, 64, dpdk_sys::CS_MBUF_DATA_DISTANCE as usize] {
            cache::prefetch_line(self.0.as_ptr().wrapping_byte_add(distance));
        }
    }

    #[inline]
    fn free_all(frames: &mut Vec<Self>) {
        // SAFETY: an `Mbuf` is a pointer to an mbuf that we own, and the vector forgets them all.
        unsafe {
            dpdk_sys::cs_mbuf_free_all(frames.as_mut_ptr().cast(), frames.len());
            frames.set_len(0);
        }
    }
}

impl Drop for Mbuf {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: we own the mbuf and never touch it again.
        unsafe { dpdk_sys::cs_mbuf_free(self.0.as_ptr()) };
    }
}

//! The TPACKET_V2 receive ring: slots that the kernel fills and we hand back, in order.

use super::offload::HEADER_LEN;
use crate::os::Mapping;
use std::os::fd::RawFd;
use std::sync::atomic::{AtomicU32, Ordering};
use switch_core::cache;

/// The most that the kernel puts before a frame: its header, an address and the offload header.
const SLOT_OVERHEAD: usize = 96;
const BLOCK: usize = 128 << 10;

pub struct Ring {
    memory: Mapping,
    len: usize,
    slot_len: usize,
    /// The offset of the next slot to be read.
    next: usize,
}

/// A VLAN tag that the kernel took out of a frame.
#[derive(Clone, Copy)]
pub struct Tag {
    pub tpid: u16,
    pub control: u16,
}

/// The tag in a frame's metadata, if its `status` says that there is one.
#[inline]
pub fn tag(status: u32, tpid: u16, control: u16) -> Option<Tag> {
    (status & libc::TP_STATUS_VLAN_VALID != 0).then_some(Tag { tpid, control })
}

/// A filled slot. Dropping it hands it back.
pub struct Slot<'a> {
    status: &'a AtomicU32,
    contents: &'a [u8],
    /// The length of the offload header and the whole frame.
    pub whole_len: usize,
    /// Whether all of it waits in the socket's queue.
    pub queued: bool,
    pub tag: Option<Tag>,
}

impl Ring {
    /// Slots and blocks are powers of two, so that there are no gaps between slots.
    pub fn layout(longest: usize, bytes: usize) -> libc::tpacket_req {
        let slot = (longest + SLOT_OVERHEAD).next_power_of_two().min(BLOCK);
        let blocks = bytes.div_ceil(BLOCK);
        libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: blocks as u32,
            tp_frame_size: slot as u32,
            tp_frame_nr: (blocks * BLOCK / slot) as u32,
        }
    }

    /// Maps the ring that `socket` was given with `layout`.
    pub fn map(socket: RawFd, layout: &libc::tpacket_req) -> std::io::Result<Self> {
        let slot_len = layout.tp_frame_size as usize;
        let len = slot_len * layout.tp_frame_nr as usize;
        Ok(Self {
            memory: Mapping::new(len, libc::MAP_SHARED, Some(socket))?,
            len,
            slot_len,
            next: 0,
        })
    }

    pub fn slots(&self) -> usize {
        self.len / self.slot_len
    }

    #[inline]
    fn after(&self, slot: usize) -> usize {
        Some(slot + self.slot_len)
            .filter(|&next| next != self.len)
            .unwrap_or(0)
    }

    /// A ring is larger than the cache. If the next slot is filled, this fetches `len` bytes of it,
    /// since a frame is likely to be as long as the last one.
    #[inline]
    fn prefetch_next(&self, len: usize) {
        if self.filled(self.next).is_some() {
            let start = self.memory.start();
            cache::prefetch_line(start.wrapping_add(self.after(self.next)));
            for at in (self.next..self.next + len).step_by(cache::LINE) {
                cache::prefetch_line(start.wrapping_add(at));
            }
        }
    }

    /// The status word of the slot at this offset, if the kernel has handed that over.
    #[inline]
    fn filled<'a>(&self, slot: usize) -> Option<&'a AtomicU32> {
        // SAFETY: each slot lies in the mapping, is aligned, and starts with its status word. No
        // caller keeps the word for longer than it borrows the ring.
        let status = unsafe { AtomicU32::from_ptr(self.memory.start().wrapping_add(slot).cast()) };
        (status.load(Ordering::Acquire) & libc::TP_STATUS_USER != 0).then_some(status)
    }

    #[inline]
    pub fn take(&mut self) -> Option<Slot<'_>> {
        let start = self.memory.start().wrapping_add(self.next);
        let status = self.filled(self.next)?;
        self.next = self.after(self.next);
        // SAFETY: the kernel leaves the slot alone until the status is written, when `Slot` drops.
        let header = unsafe { start.cast::<libc::tpacket2_hdr>().read() };
        let from = usize::from(header.tp_mac) - HEADER_LEN;
        let len = HEADER_LEN + header.tp_snaplen as usize;
        assert!(from >= size_of_val(&header) && from + len <= self.slot_len);
        self.prefetch_next(from + len);
        Some(Slot {
            status,
            // SAFETY: as above, and the range was just checked to lie in the slot, past the status.
            contents: unsafe { std::slice::from_raw_parts(start.add(from), len) },
            whole_len: HEADER_LEN + header.tp_len as usize,
            queued: header.tp_status & libc::TP_STATUS_COPY != 0,
            tag: tag(header.tp_status, header.tp_vlan_tpid, header.tp_vlan_tci),
        })
    }
}

impl Slot<'_> {
    /// The offload header and as much of the frame as fitted.
    #[inline]
    pub fn contents(&self) -> &[u8] {
        self.contents
    }
}

impl Drop for Slot<'_> {
    #[inline]
    fn drop(&mut self) {
        self.status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
    }
}

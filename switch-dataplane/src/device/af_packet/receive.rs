//! Turns what the kernel hands over into the frames that a wire would have carried.

use super::Shared;
use super::offload::{HEADER_LEN, Offload};
use super::ring::{Ring, Tag};
use crate::device::{Lost, Receiver};
use crate::dpdk::{Mbuf, Pool};
use std::ops::Range;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use switch_core::{BURST, DropReason, Frame};
use switch_wire::segment::Segments;

/// Holds the longest frame that Linux can leave unsegmented. Only the pages in use cost memory.
const SPILL_LEN: usize = 513 << 10;
const ADDRESSES_LEN: usize = 12;

pub struct PacketReceiver {
    shared: Arc<Shared>,
    ring: Ring,
    pool: Pool,
    /// A frame, after its offload header, that was too long for the ring or is being segmented.
    spill: Box<[u8]>,
    /// One frame's segments can fill many bursts.
    segmenting: Option<Segmenting>,
}

struct Segmenting {
    segments: Segments,
    left: Range<usize>,
    tag: Option<Tag>,
}

/// What came of one step of work.
enum Step {
    Frame(Mbuf),
    StartedSegmenting,
    RingEmpty,
}

impl PacketReceiver {
    pub fn new(shared: Arc<Shared>, ring: Ring, pool: Pool) -> Self {
        Self {
            shared,
            ring,
            pool,
            spill: vec![0; SPILL_LEN].into(),
            segmenting: None,
        }
    }

    #[inline]
    fn step(&mut self) -> Result<Step, DropReason> {
        if let Some(segmenting) = &mut self.segmenting {
            let Some(index) = segmenting.left.next() else {
                self.segmenting = None;
                return self.read_slot();
            };
            let mut frame = alloc(self.pool, segmenting.segments.len(index), segmenting.tag)?;
            segmenting
                .segments
                .write(index, &self.spill[HEADER_LEN..], frame.bytes_mut());
            return with_tag(frame, segmenting.tag).map(Step::Frame);
        }
        self.read_slot()
    }

    #[inline]
    fn read_slot(&mut self) -> Result<Step, DropReason> {
        let Some(slot) = self.ring.take() else {
            return Ok(Step::RingEmpty);
        };
        let contents = if slot.queued {
            let len = self.shared.socket.receive(&mut self.spill);
            &self.spill[..len.unwrap_or(0)]
        } else {
            slot.contents()
        };
        let (header, bytes) = contents
            .split_first_chunk()
            .filter(|_| contents.len() == slot.whole_len)
            .ok_or(DropReason::Truncated)?;
        let offload = Offload::parse(header);

        if offload.is_unsegmented() {
            let request = offload.segmentation();
            let segments = request.and_then(|request| Segments::plan(bytes, request));
            let segments = segments.ok_or(DropReason::BadOffload)?;
            if !slot.queued {
                self.spill[..slot.whole_len].copy_from_slice(slot.contents());
            }
            let (left, tag) = (0..segments.count(), slot.tag);
            self.segmenting = Some(Segmenting {
                segments,
                left,
                tag,
            });
            return Ok(Step::StartedSegmenting);
        }
        let mut frame = alloc(self.pool, bytes.len(), slot.tag)?;
        frame.bytes_mut().copy_from_slice(bytes);
        offload
            .finish_checksum(frame.bytes_mut())
            .ok_or(DropReason::BadOffload)?;
        with_tag(frame, slot.tag).map(Step::Frame)
    }
}

impl Receiver for PacketReceiver {
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost) {
        for _ in 0..BURST {
            match self.step() {
                Ok(Step::Frame(frame)) => frames.push(frame),
                Ok(Step::StartedSegmenting) => {}
                Ok(Step::RingEmpty) => break,
                Err(reason) => {
                    if reason == DropReason::BadOffload {
                        self.shared.saw_bad_offload.store(true, Relaxed);
                    }
                    lost(reason, 1);
                }
            }
        }
    }

    /// There is none while segments are left, since they would not make the socket readable.
    fn fd(&self) -> Option<RawFd> {
        self.segmenting
            .is_none()
            .then(|| self.shared.socket.as_raw_fd())
    }
}

#[inline]
fn alloc(pool: Pool, len: usize, tag: Option<Tag>) -> Result<Mbuf, DropReason> {
    if len + tag.map_or(0, |tag| tag.len()) > pool.size().room.into() {
        return Err(DropReason::Oversize);
    }
    pool.alloc(len).ok_or(DropReason::NoMemory)
}

/// Puts back the outer VLAN tag, with its own TPID.
#[inline]
fn with_tag(mut frame: Mbuf, tag: Option<Tag>) -> Result<Mbuf, DropReason> {
    let Some(tag) = tag else { return Ok(frame) };
    if frame.wire_len() < ADDRESSES_LEN || !frame.grow_front(tag.len()) {
        return Err(DropReason::Runt);
    }
    let bytes = frame.bytes_mut();
    bytes.copy_within(tag.len()..tag.len() + ADDRESSES_LEN, 0);
    bytes[ADDRESSES_LEN..][..tag.len()].copy_from_slice(&tag);
    Ok(frame)
}

//! Turns what the kernel hands over into the frames that a wire would have carried.

use super::offload::{HEADER_LEN, Offload};
use super::queue::{Mailbox, Queue};
use super::ring::Tag;
use crate::device::{Lost, Receiver, Wakeup};
use crate::dpdk::{Mbuf, Pools};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use switch_core::{BURST, DropReason, Frame};
use switch_wire::ethernet::{self, ADDRESSES, VLAN_TAG};
use switch_wire::segment::Segments;

/// Holds the longest frame that Linux can leave unsegmented. Only the pages in use cost memory.
const STAGING_LEN: usize = 513 << 10;

pub struct PacketReceiver {
    mailbox: Arc<Mailbox>,
    /// `None` while there is no interface.
    queue: Option<Queue>,
    pools: Pools,
    /// A frame, after its offload header, that is not in the ring or is being segmented.
    staging: Box<[u8]>,
    /// One frame's segments can fill many bursts.
    segmenting: Option<Segmenting>,
}

struct Segmenting {
    segments: Segments,
    /// The place of the whole frame in the staging buffer.
    whole: Range<usize>,
    left: Range<usize>,
    tag: Option<Tag>,
}

/// What came of one step of work.
enum Step {
    Frame(Mbuf),
    StartedSegmenting,
    Empty,
}

impl PacketReceiver {
    pub fn new(mailbox: Arc<Mailbox>, pools: Pools) -> Self {
        Self {
            mailbox,
            queue: None,
            pools,
            staging: vec![0; STAGING_LEN].into(),
            segmenting: None,
        }
    }

    #[inline]
    fn step(&mut self) -> Result<Step, DropReason> {
        if let Some(Segmenting {
            segments,
            whole,
            left,
            tag,
        }) = &mut self.segmenting
        {
            if let Some(index) = left.next() {
                let mut frame = alloc(self.pools, segments.len(index), *tag)?;
                segments.write(index, &self.staging[whole.clone()], frame.bytes_mut());
                return with_tag(frame, *tag).map(Step::Frame);
            }
            self.segmenting = None;
        }
        self.read()
    }

    #[inline]
    fn read(&mut self) -> Result<Step, DropReason> {
        let Some(Queue { socket, ring }) = &mut self.queue else {
            return Ok(Step::Empty);
        };
        let slot = match ring.as_mut().map(|ring| ring.take()) {
            Some(None) => return Ok(Step::Empty),
            slot => slot.flatten(),
        };
        let in_ring = slot.as_ref().filter(|slot| !slot.queued);
        let (contents, whole_len, tag) = match in_ring {
            Some(slot) => (slot.contents(), slot.whole_len, slot.tag),
            None => match socket.receive(&mut self.staging) {
                Ok((len, tag)) => (&self.staging[..len.min(STAGING_LEN)], len, tag),
                // The kernel had no header for this kind of offload, and has dropped the frame.
                Err(error) if error.raw_os_error() == Some(libc::EINVAL) => {
                    return Err(DropReason::BadOffload);
                }
                Err(_) if slot.is_some() => return Err(DropReason::Truncated),
                Err(_) => return Ok(Step::Empty),
            },
        };
        let (header, bytes) = contents
            .split_first_chunk()
            .filter(|_| contents.len() == whole_len)
            .ok_or(DropReason::Truncated)?;
        let offload = Offload::parse(header);

        if offload.is_unsegmented() {
            let request = offload.segmentation();
            let segments = request.and_then(|request| Segments::plan(bytes, request));
            let segments = segments.ok_or(DropReason::BadOffload)?;
            if let Some(slot) = in_ring {
                self.staging[..whole_len].copy_from_slice(slot.contents());
            }
            let (whole, left) = (HEADER_LEN..whole_len, 0..segments.count());
            self.segmenting = Some(Segmenting {
                segments,
                whole,
                left,
                tag,
            });
            return Ok(Step::StartedSegmenting);
        }
        let mut frame = alloc(self.pools, bytes.len(), tag)?;
        frame.bytes_mut().copy_from_slice(bytes);
        offload
            .finish_checksum(frame.bytes_mut())
            .ok_or(DropReason::BadOffload)?;
        with_tag(frame, tag).map(Step::Frame)
    }
}

impl Receiver for PacketReceiver {
    fn receive(&mut self, frames: &mut Vec<Mbuf>, lost: Lost) {
        for _ in 0..BURST {
            match self.step() {
                Ok(Step::Frame(frame)) => frames.push(frame),
                Ok(Step::StartedSegmenting) => {}
                // A queue is given up only when it is empty, so that no frame is lost with it.
                Ok(Step::Empty) if self.mailbox.collect(&mut self.queue) => {}
                Ok(Step::Empty) => break,
                Err(reason) => lost(reason, 1),
            }
        }
    }

    fn fd(&self) -> Wakeup {
        match &self.queue {
            // The segments that are left would not make the socket readable.
            _ if self.segmenting.is_some() => Wakeup::Poll,
            Some(queue) => Wakeup::Readable(queue.socket.as_raw_fd()),
            None => Wakeup::Doorbell,
        }
    }
}

#[inline]
fn alloc(pools: Pools, len: usize, tag: Option<Tag>) -> Result<Mbuf, DropReason> {
    if !pools.holds(len + tag.map_or(0, |_| VLAN_TAG)) {
        return Err(DropReason::Oversize);
    }
    pools.alloc(len).ok_or(DropReason::NoMemory)
}

/// Puts back the outer VLAN tag, with its own TPID.
#[inline]
fn with_tag(mut frame: Mbuf, tag: Option<Tag>) -> Result<Mbuf, DropReason> {
    let Some(Tag { tpid, control }) = tag else {
        return Ok(frame);
    };
    if frame.wire_len() < ADDRESSES || !frame.grow_front(VLAN_TAG) {
        return Err(DropReason::Runt);
    }
    ethernet::insert_vlan_tag(frame.bytes_mut(), tpid, control);
    Ok(frame)
}

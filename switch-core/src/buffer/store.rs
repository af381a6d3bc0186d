//! Descriptor memory. A queue is a list of descriptors, linked a block at a time so that
//! neighbours share cache lines, and all of a worker's queues draw on one stock of blocks.

use super::cells::{CellMemory, CellSize, Chain};
use crate::packet::{Meta, Packet};
use crate::{Frame, Host};
use switch_config::{Buffer, Nanos, Storage};

const BLOCK: u32 = 16;
const NO_BLOCK: u32 = u32::MAX;

/// A queued frame.
pub struct Descriptor<F> {
    /// `None` when the bytes are in cell memory.
    pub frame: Option<F>,
    pub arrived: Nanos,
    pub meta: Meta,
}

/// The two ends of one queue's list. `tail` is always a slot that can be written.
#[derive(Clone, Copy)]
pub struct Fifo {
    head: u32,
    tail: u32,
    len: u32,
}

impl Fifo {
    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

/// The vectors are reserved for a full buffer at the start, and grow within that.
pub struct Store<F> {
    slots: Vec<Descriptor<F>>,
    /// For each block, the first slot of the next one in its queue or in the free list.
    next: Vec<u32>,
    free: u32,
    /// With cell storage: the memory, and each slot's chain.
    cells: Option<(CellMemory, Vec<Chain>)>,
}

impl<F: Frame> Store<F> {
    pub fn new(buffer: &Buffer, queues: usize) -> Self {
        let blocks = (CellSize::count(buffer).0 as usize).div_ceil(BLOCK as usize) + 2 * queues;
        let slots = blocks * BLOCK as usize;
        let in_cells = buffer.storage == Storage::Cells;
        Self {
            slots: Vec::with_capacity(slots),
            next: Vec::with_capacity(blocks),
            free: NO_BLOCK,
            cells: in_cells.then(|| (CellMemory::new(buffer), Vec::with_capacity(slots))),
        }
    }

    pub fn open_fifo(&mut self) -> Fifo {
        let start = self.take_block();
        Fifo {
            head: start,
            tail: start,
            len: 0,
        }
    }

    #[inline]
    fn take_block(&mut self) -> u32 {
        if self.free == NO_BLOCK {
            self.open_block();
        }
        let start = self.free;
        self.free = self.next[(start / BLOCK) as usize];
        start
    }

    #[cold]
    fn open_block(&mut self) {
        self.free = self.slots.len() as u32;
        self.next.push(NO_BLOCK);
        let empty = || Descriptor {
            frame: None,
            arrived: Nanos::ZERO,
            meta: Meta::default(),
        };
        self.slots
            .resize_with(self.slots.len() + BLOCK as usize, empty);
        if let Some((_, chains)) = &mut self.cells {
            chains.resize(self.slots.len(), Chain::default());
        }
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        fifo: &mut Fifo,
        Packet {
            frame,
            arrived,
            meta,
        }: Packet<F>,
    ) {
        let slot = fifo.tail as usize;
        let frame = match &mut self.cells {
            None => Some(frame),
            Some((memory, chains)) => {
                chains[slot] = memory.write(frame.bytes());
                None
            }
        };
        // A free slot holds no frame, so there is nothing to drop and no need to read it.
        let descriptor = Descriptor {
            frame,
            arrived,
            meta,
        };
        std::mem::forget(std::mem::replace(&mut self.slots[slot], descriptor));
        fifo.len += 1;
        fifo.tail += 1;
        if fifo.tail.is_multiple_of(BLOCK) {
            fifo.tail = self.take_block();
            self.next[slot / BLOCK as usize] = fifo.tail;
        }
    }

    /// When the head of a queue arrived.
    #[inline]
    pub fn head_arrived(&self, fifo: &Fifo) -> Option<Nanos> {
        (!fifo.is_empty()).then(|| self.slots[fifo.head as usize].arrived)
    }

    /// Removes the head of a queue that is not empty. Bytes in cell memory are copied into a new
    /// frame if `wanted` and there is one to be had.
    #[inline(always)]
    pub fn pop<H: Host<Frame = F>>(
        &mut self,
        fifo: &mut Fifo,
        host: &mut H,
        wanted: bool,
    ) -> Descriptor<F> {
        let slot = fifo.head as usize;
        let Descriptor {
            ref mut frame,
            arrived,
            meta,
        } = self.slots[slot];
        let frame = frame.take().or_else(|| self.read_cells(slot, host, wanted));
        fifo.len -= 1;
        fifo.head += 1;
        if fifo.head.is_multiple_of(BLOCK) {
            let start = fifo.head - BLOCK;
            fifo.head = std::mem::replace(&mut self.next[slot / BLOCK as usize], self.free);
            self.free = start;
        }
        Descriptor {
            frame,
            arrived,
            meta,
        }
    }

    #[inline(never)]
    fn read_cells<H: Host<Frame = F>>(
        &mut self,
        slot: usize,
        host: &mut H,
        wanted: bool,
    ) -> Option<F> {
        let (memory, chains) = self.cells.as_mut()?;
        let (chain, len) = (chains[slot], self.slots[slot].meta.len);
        let mut frame = wanted
            .then(|| host.alloc(chain.stored.into(), len.into()))
            .flatten();
        if let Some(frame) = &mut frame {
            memory.read(chain, frame.bytes_mut());
        }
        memory.release(chain);
        frame
    }
}

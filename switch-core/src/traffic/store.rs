//! Descriptor memory. A queue is a list of descriptors, linked a block at a time so that
//! neighbours share cache lines, and all of a worker's queues draw on one stock of blocks.

use super::cells::{CellMemory, CellSize, Chain};
use crate::cache;
use crate::packet::{BURST, Descriptor, Frame, Meta};
use switch_config::{Buffer, Nanos, Storage};

const BLOCK: u32 = 16;
const NO_BLOCK: u32 = u32::MAX;
/// Once the queues have grown by this many blocks, their frames leave the cache while they wait.
const CACHED_BLOCKS: usize = 64;

/// With no frame while it is free, or while the bytes are in cell memory.
type Slot<F> = Descriptor<Option<F>>;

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

    /// Starts an empty queue at the front of its block again, so that a short queue stays in one.
    #[inline]
    pub fn rewind(&mut self) {
        self.head -= self.head % BLOCK;
        self.tail = self.head;
    }
}

/// The vectors are reserved for a full buffer at the start, and grow within that.
pub struct Store<F> {
    slots: Vec<Slot<F>>,
    /// For each block, the first slot of the next one in its queue or in the free list.
    next: Vec<u32>,
    free: u32,
    /// The blocks in use, besides the one that each queue always has.
    grown: usize,
    /// With cell storage: the memory, and each slot's chain.
    cells: Option<(CellMemory, Vec<Chain>)>,
    /// Frames that have been copied to cells, and are about to be freed together.
    copied: Vec<F>,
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
            grown: 0,
            cells: in_cells.then(|| (CellMemory::new(buffer), Vec::with_capacity(slots))),
            copied: Vec::with_capacity(BURST),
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
        let empty = || Slot {
            frame: None,
            meta: Meta::default(),
            arrived: Nanos::ZERO,
        };
        self.slots
            .resize_with(self.slots.len() + BLOCK as usize, empty);
        if let Some((_, chains)) = &mut self.cells {
            chains.resize(self.slots.len(), Chain::default());
        }
    }

    #[inline(always)]
    pub fn push(&mut self, fifo: &mut Fifo, packet: Descriptor<F>) {
        let place = fifo.tail;
        let slot = Slot {
            frame: Some(packet.frame),
            meta: packet.meta,
            arrived: packet.arrived,
        };
        // A free slot holds no frame, so there is nothing to drop and no need to read it.
        std::mem::forget(std::mem::replace(&mut self.slots[place as usize], slot));
        (fifo.tail, fifo.len) = (place + 1, fifo.len + 1);
        if fifo.tail.is_multiple_of(BLOCK) {
            (fifo.tail, self.grown) = (self.take_block(), self.grown + 1);
            self.next[(place / BLOCK) as usize] = fifo.tail;
        }
        if self.cells.is_some() {
            self.move_to_cells(place as usize);
        }
    }

    #[inline(never)]
    fn move_to_cells(&mut self, place: usize) {
        if let Some(((memory, chains), frame)) =
            self.cells.as_mut().zip(self.slots[place].frame.take())
        {
            chains[place] = memory.write(frame.bytes());
            self.copied.push(frame);
        }
        if self.copied.len() == BURST {
            self.free_copied();
        }
    }

    #[inline]
    pub fn free_copied(&mut self) {
        if !self.copied.is_empty() {
            F::free_all(&mut self.copied);
        }
    }

    /// When the head of a queue arrived.
    #[inline]
    pub fn head_arrived(&self, fifo: &Fifo) -> Option<Nanos> {
        (!fifo.is_empty()).then(|| self.slots[fifo.head as usize].arrived)
    }

    /// Whether so much is queued that a frame has left the cache by the time that it leaves.
    #[inline]
    pub fn outgrows_cache(&self) -> bool {
        self.grown > CACHED_BLOCKS
    }

    /// Takes the head of a queue that is not empty. If its bytes are in cell memory it needs a
    /// frame from `alloc`, which is given their number and the frame's length, and stays without.
    #[inline(always)]
    pub fn pop(
        &mut self,
        fifo: &mut Fifo,
        alloc: impl FnOnce(usize, usize) -> Option<F>,
    ) -> Option<Descriptor<F>> {
        let slot = &mut self.slots[fifo.head as usize];
        let (meta, arrived) = (slot.meta, slot.arrived);
        let frame = match slot.frame.take() {
            Some(frame) => frame,
            None => self.read_cells(fifo.head as usize, alloc)?,
        };
        self.advance(fifo);
        Some(Descriptor {
            frame,
            meta,
            arrived,
        })
    }

    #[inline(never)]
    fn read_cells(
        &mut self,
        place: usize,
        alloc: impl FnOnce(usize, usize) -> Option<F>,
    ) -> Option<F> {
        let (memory, chains) = self.cells.as_mut()?;
        let mut frame = alloc(
            chains[place].stored.into(),
            self.slots[place].meta.len.into(),
        )?;
        memory.read(chains[place], frame.bytes_mut());
        memory.release(chains[place]);
        Some(frame)
    }

    /// Removes the head that [`Store::pop`] had no frame for.
    pub fn discard(&mut self, fifo: &mut Fifo) -> Meta {
        let place = fifo.head as usize;
        if let Some((memory, chains)) = &mut self.cells {
            memory.release(chains[place]);
        }
        self.advance(fifo);
        self.slots[place].meta
    }

    #[inline(always)]
    fn advance(&mut self, fifo: &mut Fifo) {
        (fifo.head, fifo.len) = (fifo.head + 1, fifo.len - 1);
        if fifo.head.is_multiple_of(BLOCK) {
            fifo.head = self.release_block(fifo.head - BLOCK, fifo.len);
        }
    }

    /// Returns the next block of a queue with `left` frames, and fetches the one after that.
    #[inline(never)]
    fn release_block(&mut self, start: u32, left: u32) -> u32 {
        let next = std::mem::replace(&mut self.next[(start / BLOCK) as usize], self.free);
        (self.free, self.grown) = (start, self.grown - 1);
        if left > BLOCK && self.outgrows_cache() {
            let later = self.next[(next / BLOCK) as usize];
            cache::prefetch(&self.slots[later as usize..][..BLOCK as usize]);
            cache::prefetch(&self.next[(later / BLOCK) as usize]);
        }
        next
    }
}

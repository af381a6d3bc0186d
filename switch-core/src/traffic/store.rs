//! Descriptor memory. A queue is a list of descriptors, linked a block at a time so that
//! neighbours share cache lines, and all of a worker's queues draw on one free list of blocks.

use super::cells::{CellMemory, CellSize, Chain};
use crate::cache;
use crate::packet::{BURST, Descriptor, Frame, Meta};
use switch_config::{Buffer, Nanos, Storage};

const BLOCK: u32 = 16;
const NO_BLOCK: u32 = u32::MAX;
/// Once the queues have grown by this many blocks, their frames leave the cache while they wait.
const CACHED_BLOCKS: usize = 64;

/// With no frame while it is free, or while the bytes are in cell memory.
pub type Slot<F> = Descriptor<Option<F>>;

/// The two ends of one queue's list. `tail` is always a slot that can be written.
#[derive(Clone, Copy)]
pub struct Fifo {
    head: u32,
    tail: u32,
    len: usize,
}

impl Fifo {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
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

    /// Appends a frame to a queue, and returns its place. Its bytes stay where they are.
    #[inline(always)]
    pub fn push_frame(&mut self, fifo: &mut Fifo, packet: Descriptor<F>) -> u32 {
        let place = fifo.tail;
        let slot = &mut self.slots[place as usize];
        (slot.meta, slot.arrived) = (packet.meta, packet.arrived);
        // A free slot holds no frame, so there is nothing to drop and no need to read it.
        std::mem::forget(slot.frame.replace(packet.frame));
        (fifo.tail, fifo.len) = (place + 1, fifo.len + 1);
        if (place + 1).is_multiple_of(BLOCK) {
            fifo.tail = self.add_block(place);
        }
        place
    }

    /// The frame at a place that [`Store::push_frame`] gave.
    #[inline(always)]
    pub fn slot(&mut self, place: u32) -> &mut Slot<F> {
        &mut self.slots[place as usize]
    }

    /// Links a new block behind the one that has `place`, and returns its first slot.
    #[inline(always)]
    fn add_block(&mut self, place: u32) -> u32 {
        let start = self.take_block();
        (self.next[(place / BLOCK) as usize], self.grown) = (start, self.grown + 1);
        start
    }

    /// Appends a frame to a queue, in whichever storage the buffer has.
    #[inline]
    pub fn push(&mut self, fifo: &mut Fifo, packet: Descriptor<F>) {
        let place = self.push_frame(fifo, packet) as usize;
        if let Some((memory, chains)) = &mut self.cells
            && let Some(frame) = self.slots[place].frame.take()
        {
            chains[place] = memory.write(frame.bytes());
            self.copied.push(frame);
            if self.copied.len() == BURST {
                self.free_copied();
            }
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

    #[inline]
    pub fn in_cells(&self) -> bool {
        self.cells.is_some()
    }

    /// The first descriptors of a queue that lie side by side, `most` at most.
    #[inline(always)]
    pub fn front(&mut self, fifo: &Fifo, most: usize) -> &mut [Slot<F>] {
        let count = most
            .min(fifo.len())
            .min((BLOCK - fifo.head % BLOCK) as usize);
        &mut self.slots[fifo.head as usize..fifo.head as usize + count]
    }

    /// Copies the first `count` of the [`Store::front`] out of cell memory into frames from `alloc`,
    /// as far as it has any, and returns how far that was. Those must then be removed.
    #[inline(never)]
    pub fn restore(
        &mut self,
        fifo: &Fifo,
        count: usize,
        mut alloc: impl FnMut(usize, usize) -> Option<F>,
    ) -> usize {
        let Some((memory, chains)) = &mut self.cells else {
            return count;
        };
        let slots = self.slots.iter_mut().zip(chains).skip(fifo.head as usize);
        let restored = slots.take(count).map_while(|(slot, chain)| {
            let frame = (slot.frame).insert(alloc(chain.stored.into(), slot.meta.len.into())?);
            memory.read(*chain, frame.bytes_mut());
            memory.release(*chain);
            Some(())
        });
        restored.count()
    }

    /// Removes the first `count` of the [`Store::front`], whose frames have been taken.
    #[inline(always)]
    pub fn remove(&mut self, fifo: &mut Fifo, count: usize) {
        let start = fifo.head - fifo.head % BLOCK;
        (fifo.head, fifo.len) = (fifo.head + count as u32, fifo.len - count);
        if fifo.head == start + BLOCK {
            fifo.head = self.release_block(start, fifo.len);
        }
    }

    /// Takes the head of a queue that is not empty. Bytes in cell memory are lost unless `alloc`
    /// has a frame for them.
    pub fn pop(
        &mut self,
        fifo: &mut Fifo,
        alloc: impl FnMut(usize, usize) -> Option<F>,
    ) -> Slot<F> {
        let place = fifo.head as usize;
        if fifo.head.is_multiple_of(BLOCK) && self.outgrows_cache() {
            (self.front(fifo, usize::MAX).iter().flat_map(|it| &it.frame)).for_each(F::prefetch);
        }
        if self.restore(fifo, 1, alloc) == 0
            && let Some((memory, chains)) = &mut self.cells
        {
            memory.release(chains[place]);
        }
        self.remove(fifo, 1);
        let slot = &mut self.slots[place];
        Slot {
            frame: slot.frame.take(),
            ..*slot
        }
    }

    /// Returns the next block of a queue with `left` frames, and fetches the one after that.
    #[inline(never)]
    fn release_block(&mut self, start: u32, left: usize) -> u32 {
        let next = std::mem::replace(&mut self.next[(start / BLOCK) as usize], self.free);
        (self.free, self.grown) = (start, self.grown - 1);
        if left > BLOCK as usize && self.outgrows_cache() {
            let later = self.next[(next / BLOCK) as usize];
            cache::prefetch(&self.slots[later as usize..][..BLOCK as usize]);
            cache::prefetch(&self.next[(later / BLOCK) as usize]);
        }
        next
    }
}

//! Descriptor memory. A queue is a list of descriptors, linked a block at a time so that
//! neighbours share cache lines, and all of a worker's queues draw on one stock of blocks.

use super::cells::{CellMemory, CellSize, Chain};
use crate::packet::{Meta, Packet};
use crate::{BURST, Frame, Host, cache};
use std::ops::Range;
use switch_config::{Buffer, Nanos, Storage};

const BLOCK: u32 = 16;
/// The frames of a longer queue are no longer in the cache when they leave.
const LONG: u32 = 16 * BLOCK;
const NO_BLOCK: u32 = u32::MAX;

/// A queued frame.
#[repr(C)] // The same layout as a packet.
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
    /// Frames that are about to be freed together.
    spent: Vec<F>,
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
            spent: Vec::with_capacity(BURST),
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

    #[inline]
    pub fn in_cells(&self) -> bool {
        self.cells.is_some()
    }

    /// Appends the next `count` of `packets` to a queue.
    #[inline(always)]
    pub fn push(
        &mut self,
        fifo: &mut Fifo,
        packets: &mut impl Iterator<Item = Packet<F>>,
        count: usize,
    ) {
        self.push_edited(fifo, packets, count, |_| {});
    }

    /// The same, letting `edit` change the descriptors' frames before any go to cell memory.
    #[inline(always)]
    pub fn push_edited(
        &mut self,
        fifo: &mut Fifo,
        packets: &mut impl Iterator<Item = Packet<F>>,
        count: usize,
        mut edit: impl FnMut(&mut [Descriptor<F>]),
    ) {
        fifo.len += count as u32;
        let mut left = count;
        while left != 0 {
            let start = fifo.tail as usize;
            let end = start + left.min(rest_of_block(fifo.tail));
            for slot in &mut self.slots[start..end] {
                let Some(Packet {
                    frame,
                    arrived,
                    meta,
                }) = packets.next()
                else {
                    break;
                };
                // A free slot holds no frame, so there is nothing to drop and no need to read it.
                std::mem::forget(std::mem::replace(
                    slot,
                    Descriptor {
                        frame: Some(frame),
                        arrived,
                        meta,
                    },
                ));
            }
            edit(&mut self.slots[start..end]);
            if self.in_cells() {
                self.move_to_cells(start..end);
            }
            left -= end - start;
            fifo.tail = end as u32;
            if fifo.tail.is_multiple_of(BLOCK) {
                fifo.tail = self.take_block();
                self.next[start / BLOCK as usize] = fifo.tail;
            }
        }
    }

    #[inline(never)]
    fn move_to_cells(&mut self, slots: Range<usize>) {
        let Some((memory, chains)) = &mut self.cells else {
            return;
        };
        for (slot, chain) in self.slots[slots.clone()].iter_mut().zip(&mut chains[slots]) {
            if let Some(frame) = slot.frame.take() {
                *chain = memory.write(frame.bytes());
                self.spent.push(frame);
            }
        }
        F::free_all(&mut self.spent);
    }

    /// Frees the next `count` of `packets`.
    #[inline(always)]
    pub fn refuse(&mut self, packets: &mut impl Iterator<Item = Packet<F>>, count: usize) {
        for done in (0..count).step_by(BURST) {
            let burst = packets.take(BURST.min(count - done));
            self.spent.extend(burst.map(|packet| packet.frame));
            F::free_all(&mut self.spent);
        }
    }

    /// Asks the cache for the first `count` frames of a queue if it is so long that they have left
    /// it, and at the start of a block for the descriptors of a later one.
    #[inline(always)]
    pub fn warm(&self, fifo: &Fifo, count: usize) {
        if fifo.len <= LONG {
            return;
        }
        if fifo.head.is_multiple_of(BLOCK) {
            let after = |start: u32| &self.next[(start / BLOCK) as usize];
            let later = *after(*after(*after(fifo.head)));
            cache::prefetch(&self.slots[later as usize..][..BLOCK as usize]);
            cache::prefetch(after(later));
        }
        let front = &self.slots[fifo.head as usize..][..count];
        (front.iter().filter_map(|slot| slot.frame.as_ref())).for_each(F::prefetch);
    }

    /// When the head of a queue arrived.
    #[inline]
    pub fn head_arrived(&self, fifo: &Fifo) -> Option<Nanos> {
        (!fifo.is_empty()).then(|| self.slots[fifo.head as usize].arrived)
    }

    /// The first descriptors of a queue that lie side by side, `most` at most.
    #[inline(always)]
    pub fn front(&mut self, fifo: &Fifo, most: usize) -> &mut [Descriptor<F>] {
        let count = most.min(fifo.len()).min(rest_of_block(fifo.head));
        &mut self.slots[fifo.head as usize..][..count]
    }

    /// Copies the first `count` of the [`Store::front`] out of cell memory into new frames, as far
    /// as there are frames to be had, and returns how far that was. Those must then be removed.
    #[inline(never)]
    pub fn restore<H: Host<Frame = F>>(
        &mut self,
        fifo: &Fifo,
        count: usize,
        host: &mut H,
    ) -> usize {
        let Some((memory, chains)) = &mut self.cells else {
            return count;
        };
        let slots = self
            .slots
            .iter_mut()
            .zip(chains)
            .skip(fifo.head as usize)
            .take(count);
        let restored = slots.map_while(|(slot, chain)| {
            let frame = slot
                .frame
                .insert(host.alloc(chain.stored.into(), slot.meta.len.into())?);
            memory.read(*chain, frame.bytes_mut());
            memory.release(*chain);
            Some(())
        });
        restored.count()
    }

    /// Removes the first `count` of the [`Store::front`], whose frames have been taken.
    #[inline(always)]
    pub fn remove(&mut self, fifo: &mut Fifo, count: usize) {
        let block = fifo.head / BLOCK;
        fifo.len -= count as u32;
        fifo.head += count as u32;
        if fifo.head / BLOCK != block {
            fifo.head = std::mem::replace(&mut self.next[block as usize], self.free);
            self.free = block * BLOCK;
        }
    }

    /// Removes the head of a queue that is not empty. Bytes in cell memory are read out only if
    /// they are `wanted`.
    pub fn discard<H: Host<Frame = F>>(
        &mut self,
        fifo: &mut Fifo,
        host: &mut H,
        wanted: bool,
    ) -> (Option<F>, Meta) {
        if fifo.head.is_multiple_of(BLOCK) {
            self.warm(fifo, BLOCK as usize);
        }
        let slot = fifo.head as usize;
        let restored = wanted && self.restore(fifo, 1, host) == 1;
        if let Some((memory, chains)) = self.cells.as_mut().filter(|_| !restored) {
            memory.release(chains[slot]);
        }
        self.remove(fifo, 1);
        (self.slots[slot].frame.take(), self.slots[slot].meta)
    }
}

#[inline(always)]
fn rest_of_block(slot: u32) -> usize {
    (BLOCK - slot % BLOCK) as usize
}

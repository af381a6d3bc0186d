//! Cells: the unit of accounting, and with `storage = "cells"` the memory that holds the bytes.

use switch_config::{Buffer, Bytes};

/// A number of cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cells(pub u64);

impl std::ops::AddAssign for Cells {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

/// Converts between lengths and cells without dividing.
#[derive(Clone, Copy, Debug)]
pub struct CellSize {
    bytes: u64,
    /// `ceil(2^40 / bytes)`, which divides exactly for lengths and cells below 2^17.
    reciprocal: u64,
}

impl CellSize {
    pub fn new(cell: Bytes) -> Self {
        Self {
            bytes: cell.0,
            reciprocal: (1u64 << 40).div_ceil(cell.0),
        }
    }

    #[inline]
    pub fn size(self) -> Bytes {
        Bytes(self.bytes)
    }

    /// The cells that a frame of `len` bytes takes.
    #[inline]
    pub fn cells(self, len: u16) -> Cells {
        Cells(((u64::from(len) + self.bytes - 1) * self.reciprocal) >> 40)
    }

    #[inline]
    pub fn bytes(self, cells: Cells) -> Bytes {
        Bytes(cells.0 * self.bytes)
    }

    /// What a frame of `len` bytes adds to a queue's depth.
    #[inline]
    pub fn charge(self, len: u16) -> Bytes {
        self.bytes(self.cells(len))
    }

    /// The whole cells in a buffer.
    pub fn count(buffer: &Buffer) -> Cells {
        Cells(buffer.size.0 / buffer.cell.0)
    }
}

/// The cells that hold one frame.
#[derive(Clone, Copy, Default)]
pub struct Chain {
    first: u32,
    last: u32,
    /// The bytes held, which for a snapped frame are fewer than its length.
    pub stored: u16,
}

const END: u32 = u32::MAX;

/// Cell-data memory, and the cell-pointer memory that chains it into frames and a free list.
/// Both are touched only as far as they have been needed.
pub struct CellMemory {
    cell: usize,
    data: Vec<u8>,
    next: Vec<u32>,
    free: u32,
}

impl CellMemory {
    pub fn new(buffer: &Buffer) -> Self {
        let (count, cell) = (CellSize::count(buffer).0 as usize, buffer.cell.0 as usize);
        let (data, next) = (Vec::with_capacity(count * cell), Vec::with_capacity(count));
        Self {
            cell,
            data,
            next,
            free: END,
        }
    }

    /// Copies a frame in. Admission has made sure that the cells exist. The free list is linked
    /// already, so a chain is simply its first few cells.
    pub fn write(&mut self, bytes: &[u8]) -> Chain {
        let mut chain = Chain {
            first: END,
            last: END,
            stored: bytes.len() as u16,
        };
        for piece in bytes.chunks(self.cell) {
            if self.free == END {
                self.open_cell(chain.last);
            }
            chain.last = self.free;
            if chain.first == END {
                chain.first = chain.last;
            }
            self.free = self.next[chain.last as usize];
            self.data[chain.last as usize * self.cell..][..piece.len()].copy_from_slice(piece);
        }
        chain
    }

    /// Puts a cell that has never been used on the empty free list, linked from `previous`.
    fn open_cell(&mut self, previous: u32) {
        self.free = self.next.len() as u32;
        self.next.push(END);
        self.data.resize(self.data.len() + self.cell, 0);
        if previous != END {
            self.next[previous as usize] = self.free;
        }
    }

    /// Copies a frame out into `bytes`, which is `chain.stored` long.
    pub fn read(&self, chain: Chain, bytes: &mut [u8]) {
        let mut cell = chain.first as usize;
        for piece in bytes.chunks_mut(self.cell) {
            piece.copy_from_slice(&self.data[cell * self.cell..][..piece.len()]);
            cell = self.next[cell] as usize;
        }
    }

    /// Puts a whole chain on the free list in one step.
    pub fn release(&mut self, chain: Chain) {
        self.next[chain.last as usize] = self.free;
        self.free = chain.first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_takes_its_length_over_the_cell_size_rounded_up() {
        for cell in [1, 32, 80, 208, 256, 1000, 4097, 16384] {
            let size = CellSize::new(Bytes(cell));
            for len in 0..=u16::MAX {
                assert_eq!(size.cells(len), Cells(u64::from(len).div_ceil(cell)));
            }
        }
    }
}

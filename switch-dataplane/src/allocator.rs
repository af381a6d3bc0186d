//! The program's allocator: the C library's, which can also keep allocations on cache lines of
//! their own.
//!
//! Workers' states are built side by side on one thread, from many small allocations. One that a
//! worker writes in every burst would slow every other worker that reads its neighbour.

use crossbeam::utils::CachePadded;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

const LINES: usize = align_of::<CachePadded<u8>>();
/// Larger allocations are mostly tables whose untouched pages cost nothing. Aligned memory would
/// have to be zeroed by writing to it.
const LARGEST_PADDED: usize = 64 << 10;

thread_local! {
    static IS_PADDING: Cell<bool> = const { Cell::new(false) };
}

/// While this lives, what its thread allocates shares no cache line with anything else.
pub struct Padding(());

impl Padding {
    pub fn begin() -> Self {
        IS_PADDING.set(true);
        Self(())
    }
}

impl Drop for Padding {
    fn drop(&mut self) {
        IS_PADDING.set(false);
    }
}

/// [`Padding`] has an effect only in a program whose `#[global_allocator]` this is.
pub struct Allocator;

#[inline]
fn padded(layout: Layout) -> Layout {
    match IS_PADDING.get() && layout.size() <= LARGEST_PADDED {
        true => layout
            .align_to(LINES)
            .map_or(layout, |it| it.pad_to_align()),
        false => layout,
    }
}

// SAFETY: a padded layout is at least as large and as aligned as the one asked for. On Unix `System`
// is the C library's allocator, whose `free` and `realloc` need no layout to find a block's extent.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises hold for the padded layout too.
        unsafe { System.alloc(padded(layout)) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(padded(layout)) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the block came from the C library, through `System`.
        unsafe { libc::free(block.cast()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that this is a valid layout, and that `block` holds
        // `old.size()` bytes. A new block cannot overlap it.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            if padded(new).align() <= align_of::<libc::max_align_t>() && size >= old.align() {
                return libc::realloc(block.cast(), size).cast();
            }
            let moved = self.alloc(new);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(old.size()));
                self.dealloc(block, old);
            }
            moved
        }
    }
}

/// Gives the system back the memory that has been freed, such as a parsed configuration file's.
pub fn release_free_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes no pointer, and touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0)
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[global_allocator]
    static ALLOCATOR: Allocator = Allocator;

    #[test]
    fn what_is_allocated_or_grown_under_padding_has_its_lines_to_itself() {
        let mut grown = vec![7u8; 3];
        let padding = Padding::begin();
        grown.reserve(100);
        let blocks = [vec![1u8], vec![0; 200], grown];
        drop(padding);
        let others: Vec<_> = (0..1000).map(|len| vec![1u8; 1 + len % 100]).collect();

        assert_eq!(blocks[2], [7; 3]);
        for block in &blocks {
            let start = block.as_ptr().addr();
            let lines = start..start + block.capacity().next_multiple_of(LINES);
            assert!(start.is_multiple_of(LINES));
            assert!(others.iter().all(|it| !lines.contains(&it.as_ptr().addr())));
        }
    }
}

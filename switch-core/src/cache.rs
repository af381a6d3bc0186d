//! Hints to the processor's cache. They change no result.

#![allow(unsafe_code)]

pub const LINE: usize = 64;

/// Starts to fetch the cache line at `address`, which need not be valid, for writing.
#[inline(always)]
pub fn prefetch_line<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 that DPDK runs on has the instruction or ignores it, and it cannot fault.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, preserves_flags, readonly))
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to fetch the cache line at `address` for reading, so that other workers keep their copies.
#[inline(always)]
pub(crate) fn prefetch_shared<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast())
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to fetch `value`, a line for every 64 bytes of it.
#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    for distance in (0..size_of_val(value)).step_by(LINE) {
        prefetch_line(start.wrapping_add(distance));
    }
}

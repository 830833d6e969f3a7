//! How the program gets its memory from Linux.
//!
//! Rounds make and drop arrays of many megabytes, and read them at random. With fresh, small pages for
//! each, faults and misses of the TLB are a tenth of the time of a large city, and a quarter of a large market's.

use std::alloc::{GlobalAlloc, Layout, System};

/// Has glibc keep freed blocks for the next round, where it would give them back.
pub(super) fn keep_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only set thresholds of the allocator, under its own lock.
    unsafe {
        // The first is the most that it allows.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 256 << 20);
        // A thread's heaps of this size are otherwise unmapped as soon as they are empty. But
        // `ulimit` would count the padding.
        use rustix::process::{Resource, getrlimit};
        if [Resource::As, Resource::Data].map(|limit| getrlimit(limit).current) == [None; 2] {
            libc::mallopt(libc::M_TOP_PAD, 64 << 20);
        }
    }
}

/// The system's allocator, which asks for huge pages under large blocks.
pub struct HugePages;

/// Smaller blocks seldom lie together over a whole huge page.
const LARGE: usize = 1 << 20;
/// Where pages are larger, the advice is mostly refused.
#[cfg(target_os = "linux")]
const PAGE: usize = 4096;

#[inline]
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if size >= LARGE && !block.is_null() {
        // From the start of the page, since a mapping with two kinds of advice cannot grow in place.
        let offset = block.addr() % PAGE;
        let start = block.wrapping_sub(offset).cast();
        // SAFETY: these pages are mapped, and the advice changes neither their contents nor their
        // protection. Where it is refused, small pages serve.
        unsafe { libc::madvise(start, offset + size, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: each call goes to `System` as it came, and returns what that returns.
unsafe impl GlobalAlloc for HugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advise(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advise(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advise(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

//! A count of the bytes that passes stream, from which `equilibra scale` derives the bandwidth.
//!
//! A pass counts each large array once for reading it and once for writing it, whether or not a
//! cache holds it. Look-ups in small tables are not counted.

use std::cell::Cell;

thread_local! {
    static STREAMED: Cell<u64> = const { Cell::new(0) };
}

/// Notes that this thread has streamed so many bytes.
#[inline]
pub fn streamed(bytes: usize) {
    STREAMED.set(STREAMED.get().wrapping_add(bytes as u64));
}

/// The bytes that the threads of the current pool have streamed so far.
pub fn total() -> u64 {
    rayon::broadcast(|_| STREAMED.get()).into_iter().sum()
}

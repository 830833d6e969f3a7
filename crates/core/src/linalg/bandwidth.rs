//! A count of the bytes that passes stream, from which `equilibra scale` derives the bandwidth.
//!
//! A pass counts each large array once for reading it and once for writing it, whether or not a
//! cache holds it. Look-ups in small tables are not counted.

use std::cell::Cell;
use std::hint::black_box;
use std::time::Instant;

use super::{shards, tasks};

thread_local! {
    static STREAMED: Cell<u64> = const { Cell::new(0) };
}

/// Notes that this thread has streamed so many bytes.
#[inline]
pub fn streamed(bytes: usize) {
    STREAMED.set(STREAMED.get().wrapping_add(bytes as u64));
}

/// The bytes that this thread has streamed so far.
pub(super) fn own() -> u64 {
    STREAMED.get()
}

/// The bytes that the threads of the current pool have streamed so far.
pub fn total() -> u64 {
    rayon::broadcast(|_| own()).into_iter().sum()
}

/// The bytes a second that the current pool reads from memory.
pub fn limit() -> f64 {
    // Larger machines have larger caches.
    let bytes = (rayon::current_num_threads() * (32 << 20)).clamp(256 << 20, 2 << 30);
    let mut values = vec![0.0; bytes / size_of::<f64>()];
    // Pages lie near the thread that first writes them.
    tasks::each(values.chunks_mut(1 << 18), |chunk| chunk.fill(1.0));
    let rate = |_| {
        let started = Instant::now();
        black_box(shards::sum([black_box(&values)], |value| value));
        bytes as f64 / started.elapsed().as_secs_f64()
    };
    (0..5).map(rate).fold(0.0, f64::max)
}

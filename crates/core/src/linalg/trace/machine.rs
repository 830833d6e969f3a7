//! What a projection assumes of the machine.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::yield_now;
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// An idle thread of rayon yields so many times before it sleeps.
const YIELDS: usize = 32;
/// A sample that takes longer has waited for a core, which says nothing of a fork.
const DISTURBED: f64 = 200e-6;
/// What stands in for `handover`, `wake` and `patience` on a machine that is too busy to measure.
const ASSUMED: [f64; 3] = [1e-6, 20e-6, 10e-6];
/// The bytes of cache for each core, as on most servers.
const CACHE: f64 = 4e6;

/// Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// From a fork until an idle thread starts on it, and from a task's end until its fork's owner knows.
    pub handover: f64,
    /// The same for a thread that has fallen asleep, which it does when it has idled for `patience`.
    pub wake: f64,
    pub patience: f64,
    /// Whether those three were measured, and not assumed.
    pub is_measured: bool,
    /// The bytes a second that all cores together get from memory, and the bytes that each caches.
    pub bandwidth: f64,
    pub cache: f64,
}

impl Machine {
    #[cfg(test)]
    pub(super) const IDEAL: Self = Self {
        handover: 0.0,
        wake: 0.0,
        patience: 0.0,
        is_measured: false,
        bandwidth: f64::INFINITY,
        cache: 0.0,
    };

    /// Measures the forks and joins of two threads here.
    pub fn measure(bandwidth: f64) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build();
        let pool = pool.map_err(|cause| Error::System(format!("cannot start threads: {cause}")))?;
        let measured = pool.install(|| {
            let wake = usual(|| {
                std::thread::sleep(Duration::from_millis(1));
                timed(hand_over)
            })?;
            let patience = usual(|| timed(|| (0..YIELDS).for_each(|_| yield_now())))?;
            Some([usual(|| timed(hand_over))? / 2.0, wake, patience])
        });
        let [handover, wake, patience] = measured.unwrap_or(ASSUMED);
        Ok(Self {
            handover,
            wake,
            patience,
            is_measured: measured.is_some(),
            bandwidth,
            cache: CACHE,
        })
    }
}

/// A fork whose second half is sure to go to the other thread.
fn hand_over() {
    let is_taken = AtomicBool::new(false);
    let wait = || {
        while !is_taken.load(Relaxed) {
            yield_now();
        }
    };
    rayon::join(wait, || is_taken.store(true, Relaxed));
}

fn timed(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

/// The lower quartile, which other processes disturb less than they do the median, unless they have.
fn usual(sample: impl Fn() -> f64) -> Option<f64> {
    let mut samples = [0; 61].map(|_| sample());
    samples.sort_unstable_by(f64::total_cmp);
    Some(samples[samples.len() / 4]).filter(|&seconds| seconds < DISTURBED)
}

//! The measurements of one run, and of the machine.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use rayon::prelude::*;

use crate::cli::facts::Facts;
use crate::cli::kinds::Input;
use crate::cli::solve::job::peak_memory;
use crate::io::record;
use crate::io::store::Writer;
use crate::io::text::Findings;
use crate::linalg::ranks::Ranks;
use crate::linalg::{meter, shards};
use crate::solve::Control;
use crate::{Result, Settings};

/// Loads and solves a problem on the global pool.
pub(super) fn measure(input: &Input, settings: &Settings, warn: bool) -> Result<(Facts, ExitCode)> {
    let (ranks, started, awake_before) = (Ranks::default(), Instant::now(), seconds_awake());
    let loaded = match warn {
        true => input.load_noisily(&ranks)?,
        false => input.load(&ranks, &mut Findings::default())?,
    };
    let (load_seconds, streamed_before) = (started.elapsed().as_secs_f64(), meter::total());
    let (solution, summary) = loaded.problem.solve(settings, &mut Control::default())?;
    let awake = seconds_awake() - awake_before;
    let (seconds, peak) = (started.elapsed().as_secs_f64(), peak_memory());
    let streamed = (meter::total() - streamed_before) as f64;

    let mut hash = Writer::dry();
    solution.store(&mut hash, &ranks)?;
    let fields: Facts = record::fields(&summary).into_iter().collect();
    let facts = (loaded.problem.facts().and(fields))
        .with("problem", input.problem.as_str())
        .with("solution_hash", hash.digest())
        .with("seconds", seconds)
        .with("load_seconds", load_seconds)
        .with(
            "serial_share",
            serial_share(summary.threads, seconds, awake),
        )
        .with("peak_memory_bytes", peak as u64)
        .with("bandwidth", streamed / summary.seconds);
    Ok((facts, crate::cli::exit_code(summary.status)))
}

/// The seconds that the pool's threads have run or waited for a core, or NaN if the system keeps
/// no such accounts. Counting the waits keeps other processes out of the serial share.
fn seconds_awake() -> f64 {
    let nanoseconds = rayon::broadcast(|_| {
        // The kernel brings a thread's account up to date when it yields.
        std::thread::yield_now();
        let text = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
        let times = text.split(' ').take(2).map(|time| time.parse::<f64>().ok());
        times.sum::<Option<f64>>().filter(|&total| total > 0.0)
    });
    1e-9 * nanoseconds
        .into_iter()
        .sum::<Option<f64>>()
        .unwrap_or(f64::NAN)
}

/// Amdahl's serial share, if all sleep is that of every thread but one. NaN for one thread.
fn serial_share(threads: usize, seconds: f64, awake: f64) -> f64 {
    if threads == 1 {
        return f64::NAN;
    }
    let asleep = threads as f64 * seconds - awake;
    (asleep / (threads - 1) as f64 / awake).clamp(0.0, 1.0)
}

/// The bytes a second that the current pool reads from memory, or NaN if there is too little.
pub(super) fn bandwidth_limit() -> f64 {
    // Larger machines have larger caches.
    let bytes = (rayon::current_num_threads() * (32 << 20)).clamp(256 << 20, 2 << 30);
    let (mut values, len) = (Vec::new(), bytes / size_of::<f64>());
    if values.try_reserve_exact(len).is_err() {
        return f64::NAN;
    }
    // Pages lie near the thread that first writes them.
    values.par_extend(rayon::iter::repeat_n(1.0, len));
    let rate = |_| {
        let started = Instant::now();
        black_box(shards::sum([black_box(&values)], |value| value));
        bytes as f64 / started.elapsed().as_secs_f64()
    };
    (0..5).map(rate).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_serial_share_is_amdahls() {
        // Of 10 s of work, 2 are serial, so 4 threads take 4 s.
        assert_eq!(serial_share(4, 4.0, 10.0), 0.2);
        assert_eq!(serial_share(2, 5.0, 10.0), 0.0);
        assert_eq!(serial_share(2, 10.0, 10.0), 1.0);
        assert!(serial_share(1, 10.0, 10.0).is_nan() && serial_share(2, 1.0, f64::NAN).is_nan());
    }
}

//! The measurements of one run, and of the machine.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use crate::cli::facts::Facts;
use crate::cli::kinds::Input;
use crate::cli::solve::job::peak_memory;
use crate::io::record;
use crate::io::store::Writer;
use crate::io::text::Findings;
use crate::linalg::ranks::Ranks;
use crate::linalg::{meter, shards, tasks};
use crate::solve::Control;
use crate::{Result, Settings};

/// Loads and solves a problem on the global pool.
pub(super) fn measure(input: &Input, settings: &Settings, warn: bool) -> Result<(Facts, ExitCode)> {
    let (ranks, started, before) = (Ranks::default(), Instant::now(), thread_times());
    let loaded = match warn {
        true => input.load_noisily(&ranks)?,
        false => input.load(&ranks, &mut Findings::default())?,
    };
    let (load_seconds, streamed_before) = (started.elapsed().as_secs_f64(), meter::total());
    let (solution, summary) = loaded.problem.solve(settings, &mut Control::default())?;
    let after = thread_times();
    let times = [after[0] - before[0], after[1] - before[1]];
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
            serial_share(summary.threads, seconds, times),
        )
        .with("peak_memory_bytes", peak as u64)
        .with("bandwidth", streamed / summary.seconds);
    Ok((facts, crate::cli::exit_code(summary.status)))
}

/// The seconds that the pool's threads have run, and have waited for a core. NaN if the system
/// keeps no such accounts.
fn thread_times() -> [f64; 2] {
    let accounts = rayon::broadcast(|_| {
        // The kernel brings a thread's account up to date when it yields.
        std::thread::yield_now();
        std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default()
    });
    [0, 1].map(|field| {
        let nanoseconds = |text: &String| text.split(' ').nth(field)?.parse::<f64>().ok();
        1e-9 * accounts
            .iter()
            .map(nanoseconds)
            .sum::<Option<f64>>()
            .unwrap_or(f64::NAN)
    })
}

/// Amdahl's serial share, if all sleep is that of every thread but one. NaN for one thread, and on
/// a busy machine, where idle threads queue for a core instead of falling asleep.
fn serial_share(threads: usize, seconds: f64, [ran, waited]: [f64; 2]) -> f64 {
    if threads == 1 || waited >= 0.05 * ran {
        return f64::NAN;
    }
    let asleep = threads as f64 * seconds - ran - waited;
    (asleep / (threads - 1) as f64 / ran).clamp(0.0, 1.0)
}

/// The bytes a second that the current pool reads from memory.
pub(super) fn bandwidth_limit() -> f64 {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_serial_share_is_amdahls() {
        // Of 10 s of work, 2 are serial, so 4 threads take 4 s.
        assert_eq!(serial_share(4, 4.0, [10.0, 0.0]), 0.2);
        assert_eq!(serial_share(2, 5.125, [10.0, 0.25]), 0.0);
        assert_eq!(serial_share(2, 10.0, [10.0, 0.0]), 1.0);
        for (threads, times) in [(1, [10.0, 0.0]), (2, [10.0, 9.0]), (2, [f64::NAN; 2])] {
            assert!(serial_share(threads, 10.0, times).is_nan());
        }
    }
}

//! The measurements of one run, and of the machine.

use std::array::from_fn;
use std::process::ExitCode;
use std::time::Instant;

use crate::cli::input;
use crate::cli::solve::job::peak_memory;
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings};
use equilibra_io::facts::Facts;
use equilibra_io::kinds::Loaded;
use equilibra_io::record;
use equilibra_io::request::Input;
use equilibra_io::text::Findings;

/// Loads and solves a problem on the global pool.
pub(super) fn measure(input: &Input, settings: &Settings, warn: bool) -> Result<(Facts, ExitCode)> {
    let (ranks, started, before) = (Ranks::default(), Instant::now(), thread_times());
    let loaded = match warn {
        true => input::load(input, &ranks)?,
        false => Loaded::new(input, &ranks, &mut Findings::default())?,
    };
    let (load_seconds, streamed_before) = (started.elapsed().as_secs_f64(), bandwidth::total());
    let (solution, summary) = loaded.problem.solve(settings, &mut Control::default())?;
    let after = thread_times();
    let times = from_fn(|k| after[k] - before[k]);
    let (seconds, peak) = (started.elapsed().as_secs_f64(), peak_memory());
    let streamed = (bandwidth::total() - streamed_before) as f64;

    let fields: Facts = record::fields(&summary).into_iter().collect();
    let facts = (loaded.problem.facts().and(fields))
        .with("problem", input.problem.as_str())
        .with("solution_hash", solution.hash(&ranks)?)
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

/// The seconds that the pool's threads have run, have waited for a core, and have lost to the host
/// of a virtual machine. NaN if the system keeps no such accounts.
fn thread_times() -> [f64; 3] {
    let accounts = rayon::broadcast(|_| {
        // The kernel brings a thread's account up to date when it yields.
        std::thread::yield_now();
        std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default()
    });
    let [ran, waited] = [0, 1].map(|field| {
        let nanoseconds = |text: &String| text.split(' ').nth(field)?.parse::<f64>().ok();
        1e-9 * accounts
            .iter()
            .map(nanoseconds)
            .sum::<Option<f64>>()
            .unwrap_or(f64::NAN)
    });
    let stat = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    [
        ran,
        waited,
        accounts.len() as f64 * stolen_from_a_core(&stat),
    ]
}

/// The mean seconds for which the host has withheld a core. Threads' own accounts leave that time
/// out, so it would pass for sleep.
fn stolen_from_a_core(stat: &str) -> f64 {
    let cores = stat.lines().skip(1).filter(|line| line.starts_with("cpu"));
    let hundredths = |line: &str| line.split_whitespace().nth(8)?.parse::<f64>().ok();
    let stolen = Vec::from_iter(cores.filter_map(hundredths));
    0.01 * stolen.iter().sum::<f64>() / stolen.len().max(1) as f64
}

/// Amdahl's serial share, if all sleep is that of every thread but one. NaN for one thread, and on
/// a busy machine, where idle threads queue for a core instead of falling asleep.
fn serial_share(threads: usize, seconds: f64, [ran, waited, stolen]: [f64; 3]) -> f64 {
    if threads == 1 || waited >= 0.05 * ran {
        return f64::NAN;
    }
    let asleep = threads as f64 * seconds - ran - waited - stolen;
    (asleep / (threads - 1) as f64 / ran).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stolen_time_is_the_eighth_figure_of_each_core() {
        let stat = "cpu  9 9 9 9 9 9 9 400 9 9\ncpu0 1 2 3 4 5 6 7 100 9 9\ncpu1 1 2 3 4 5 6 7 300 9 9\n\
                    intr 1 2 3 4 5 6 7 8 9\n";
        assert_eq!([stat, ""].map(stolen_from_a_core), [2.0, 0.0]);
    }

    #[test]
    fn the_serial_share_is_amdahls() {
        // Of 10 s of work, 2 are serial, so 4 threads take 4 s.
        assert_eq!(serial_share(4, 4.0, [10.0, 0.0, 0.0]), 0.2);
        assert_eq!(serial_share(2, 5.25, [10.0, 0.25, 0.25]), 0.0);
        assert_eq!(serial_share(2, 10.0, [10.0, 0.0, 0.0]), 1.0);
        for (threads, times) in [
            (1, [10.0, 0.0, 0.0]),
            (2, [10.0, 9.0, 0.0]),
            (2, [f64::NAN; 3]),
        ] {
            assert!(serial_share(threads, 10.0, times).is_nan());
        }
    }
}

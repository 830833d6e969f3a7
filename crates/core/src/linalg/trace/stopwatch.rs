//! The wall time of each phase, on any number of threads, for benchmarks.
//!
//! A phase lasts while any thread is in it, and includes the phases within it. A process has one
//! stopwatch.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

static RUNS: AtomicBool = AtomicBool::new(false);
static LAPS: Mutex<Vec<Lap>> = Mutex::new(Vec::new());

struct Lap {
    phase: &'static str,
    time: Duration,
    /// The entries that have not been left, and when `time` was last brought up to date.
    open: usize,
    since: Instant,
}

impl Lap {
    fn update(&mut self) {
        let start = std::mem::replace(&mut self.since, Instant::now());
        if self.open > 0 {
            self.time += self.since - start;
        }
    }
}

fn laps() -> MutexGuard<'static, Vec<Lap>> {
    LAPS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Times the phases that are entered from now on.
pub fn start() {
    laps().clear();
    RUNS.store(true, Relaxed);
}

/// The phases since [`start`], in the order in which they began.
pub fn stop() -> Vec<(&'static str, Duration)> {
    RUNS.store(false, Relaxed);
    let read = |mut lap: Lap| {
        lap.update();
        (lap.phase, lap.time)
    };
    laps().drain(..).map(read).collect()
}

pub(super) fn enter(phase: &'static str) {
    change(phase, 1);
}

pub(super) fn leave(phase: &'static str) {
    change(phase, -1);
}

fn change(phase: &'static str, entries: isize) {
    if !RUNS.load(Relaxed) {
        return;
    }
    let mut laps = laps();
    match laps.iter_mut().find(|lap| lap.phase == phase) {
        Some(lap) => {
            lap.update();
            lap.open = lap.open.saturating_add_signed(entries);
        }
        None => laps.extend((entries > 0).then(|| Lap {
            phase,
            time: Duration::ZERO,
            open: 1,
            since: Instant::now(),
        })),
    }
}

//! A thread's CPU time, in laps that cost little to take.

use std::time::Instant;

/// The system's account takes a microsecond to read, and disturbs the caches. A shorter lap than
/// this has hardly been interrupted, so the wall clock serves for it.
const SHORT: f64 = 100e-6;

pub(super) struct Clock {
    wall: Instant,
    /// The CPU time as the lap began.
    cpu: f64,
}

impl Default for Clock {
    fn default() -> Self {
        Self {
            cpu: cpu_seconds(),
            wall: Instant::now(),
        }
    }
}

impl Clock {
    /// The seconds since the last lap.
    pub fn lap(&mut self) -> f64 {
        let start = std::mem::replace(&mut self.wall, Instant::now());
        let (seconds, cpu) = ((self.wall - start).as_secs_f64(), self.cpu);
        if seconds < SHORT {
            self.cpu += seconds;
            return seconds;
        }
        *self = Self::default();
        (self.cpu - cpu).clamp(0.0, seconds)
    }
}

fn cpu_seconds() -> f64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

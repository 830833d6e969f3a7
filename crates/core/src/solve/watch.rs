//! The limits that come from outside a solve: the clock, the caller and memory.
//!
//! The driver asks about them between iterations, and then ends in good order. A thread beside it
//! raises the [`Flag`] of work that is too slow to get there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::linalg::ranks::Ranks;
use crate::linalg::stop::Flag;
use crate::memory::{self, Amount};
use crate::{Error, Result, Status};

/// How long work may go on after the time limit or a request to stop.
pub const GRACE: Duration = Duration::from_secs(1);

const TICK: Duration = Duration::from_millis(10);

/// Runs `work`, such as reading a problem, unless it goes on long after `time_limit` or `cancel`.
pub fn stoppable<T>(
    time_limit: Option<Duration>,
    cancel: Option<&AtomicBool>,
    ranks: &Ranks,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let watch = Watch {
        guards_memory: false,
        ..Watch::new(time_limit, cancel, ranks)
    };
    watch.during(|| watch.attempt(work).map_err(Error::Stopped)?)
}

pub(super) struct Watch<'a> {
    deadline: Option<Instant>,
    cancel: Option<&'a AtomicBool>,
    ranks: Ranks,
    guards_memory: bool,
    flag: Flag,
    is_short_of_memory: AtomicBool,
    /// Whether work goes on after the time limit, and after a request to stop.
    outlasts_deadline: AtomicBool,
    outlasts_cancel: AtomicBool,
}

impl<'a> Watch<'a> {
    pub fn new(limit: Option<Duration>, cancel: Option<&'a AtomicBool>, ranks: &Ranks) -> Self {
        Self {
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            cancel,
            ranks: ranks.clone(),
            guards_memory: true,
            flag: Flag::lowered(),
            is_short_of_memory: AtomicBool::new(false),
            outlasts_deadline: AtomicBool::new(false),
            outlasts_cancel: AtomicBool::new(false),
        }
    }

    /// Keeps watch while `work` runs. Only its attempts can be abandoned.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        std::thread::scope(|scope| {
            let (_working, ended) = mpsc::channel();
            // Without the thread, limits still hold between iterations.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || self.keep(ended));
            Flag::NONE.over(work)
        })
    }

    /// Runs `work` on all ranks, or gives the limit for which it was abandoned.
    pub fn attempt<T>(&self, work: impl FnOnce() -> T) -> Result<T, Status> {
        (self.ranks.attempt(&self.flag, work))
            .ok_or_else(|| self.reached(Duration::ZERO).unwrap_or(Status::Interrupted))
    }

    /// Abandons no more work for the time limit, nor for a request to stop if `always`.
    pub fn be_patient(&self, always: bool) {
        self.outlasts_deadline.store(true, Relaxed);
        self.outlasts_cancel.store(always, Relaxed);
    }

    /// The limit that any rank has reached, or will have after `ahead`. Clocks, signals and memory
    /// differ between ranks, which must all take the same turn.
    pub fn reached(&self, ahead: Duration) -> Option<Status> {
        let own = [
            self.is_cancelled(),
            self.is_short_of_memory.load(Relaxed),
            self.is_late(ahead),
        ];
        match self.ranks.total(own.map(f64::from)).map(|sum| sum > 0.0) {
            [true, _, _] => Some(Status::Interrupted),
            [_, true, _] => Some(Status::MemoryLimit),
            [_, _, late] => late.then_some(Status::TimeLimit),
        }
    }

    fn is_cancelled(&self) -> bool {
        self.cancel.is_some_and(|flag| flag.load(Relaxed))
    }

    fn is_late(&self, ahead: Duration) -> bool {
        (self.deadline).is_some_and(|deadline| Instant::now() + ahead >= deadline)
    }

    fn keep(&self, ended: Receiver<()>) {
        let (mut due, mut growth) = (None, None);
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            if self.guards_memory && growth.get_or_insert_with(Growth::new).nears_its_end() {
                self.is_short_of_memory.store(true, Relaxed);
                self.flag.raise();
            }
            if (self.is_cancelled() && !self.outlasts_cancel.load(Relaxed)
                || self.is_late(Duration::ZERO) && !self.outlasts_deadline.load(Relaxed))
                && due.get_or_insert_with(Instant::now).elapsed() >= GRACE
            {
                self.flag.raise();
            }
        }
    }
}

/// What the process held when a solve began, and when its room was last looked up.
struct Growth {
    start: Amount,
    checked: Amount,
}

impl Growth {
    fn new() -> Self {
        let start = memory::held();
        Self {
            start,
            checked: start,
        }
    }

    /// A heuristic: what is left must hold the next array and the result, and both grow with the
    /// solve. An array takes its address space at once, but its memory only as it is filled.
    fn nears_its_end(&mut self) -> bool {
        const STEP: f64 = 1e6;
        let now = memory::held();
        if now.resident < self.checked.resident + STEP && now.mapped < self.checked.mapped + STEP {
            return false;
        }
        self.checked = now;
        let room = memory::room();
        room.resident < 16.0 * STEP + (now.resident - self.start.resident) / 8.0
            || room.mapped < 16.0 * STEP + (now.mapped - self.start.mapped) / 4.0
    }
}

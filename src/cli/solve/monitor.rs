//! A thread that shows signs of life while a solve is silent, and ends one that is stuck.
//!
//! The library leaves most work soon after a limit, but not a read that blocks or a call into
//! another library. Until there is a point to lose, the process can simply end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::progress::Display;
use equilibra_core::solve::GRACE;
use equilibra_core::{Observer, Progress, Status};

const TICK: Duration = Duration::from_millis(25);
/// The time that the library has, after its grace, to end by itself.
const LAST_CALL: Duration = Duration::from_millis(300);

pub(super) struct Monitor(Arc<Mutex<State>>);

struct State {
    display: Option<Display>,
    stage: &'static str,
    has_point: bool,
}

impl Monitor {
    /// `end` reports the limit that was reached, and gives the exit code.
    pub fn start(
        display: Option<Display>,
        time_limit: Option<Duration>,
        stop: Arc<AtomicBool>,
        end: impl Fn(Status) -> u8 + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Mutex::new(State {
            display,
            stage: "loading the problem",
            has_point: false,
        }));
        let (weak, started, mut due) = (Arc::downgrade(&shared), Instant::now(), None);
        let mut look = move |state: &mut State| {
            let limit = match stop.load(Ordering::Relaxed) {
                true => Some(Status::Interrupted),
                false => (time_limit.filter(|&limit| started.elapsed() >= limit))
                    .map(|_| Status::TimeLimit),
            };
            if let Some(status) = limit.filter(|_| !state.has_point)
                && due.get_or_insert_with(Instant::now).elapsed() >= GRACE + LAST_CALL
            {
                state.display = None;
                signal_hook::low_level::exit(end(status).into());
            }
            if let Some(display) = &mut state.display {
                display.wait(state.stage);
            }
        };
        // A solve can do without this thread.
        let _ = std::thread::Builder::new().spawn(move || {
            while let Some(shared) = weak.upgrade() {
                look(&mut lock(&shared));
                std::thread::sleep(TICK);
            }
        });
        Self(shared)
    }

    /// Notes that the problem is loaded. A solve that is resumed has a point from then on.
    pub fn loaded(&self, is_resumed: bool) {
        let mut state = lock(&self.0);
        (state.stage, state.has_point) = ("setting up, and pricing the first point", is_resumed);
    }
}

impl Observer for Monitor {
    fn observe(&mut self, progress: &Progress) {
        let mut state = lock(&self.0);
        (state.stage, state.has_point) = ("working on the next round", true);
        if let Some(display) = &mut state.display {
            display.observe(progress);
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        let mut state = lock(&self.0);
        (state.display, state.has_point) = (None, true);
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

//! The phases of a real round.
//!
//! A pass that is merely repeated finds nothing new to add. So each sample resumes a solve from a
//! checkpoint in memory, does one round again, and reads one phase off the stopwatch. Whatever a
//! solver names with `trace::phase` is thus a benchmark.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::session::Session;
use equilibra_core::linalg::archive::Memory;
use equilibra_core::linalg::trace::stopwatch;
use equilibra_core::solve::{Checkpoints, Control, Persist};
use equilibra_core::{Error, Progress, Result, Settings};
use equilibra_io::kinds::Problem;

/// The round that is timed is the first to reach this error, or else the one of this number.
const ERROR: f64 = 1e-4;
const LATEST: usize = 20;

type Phases = Vec<(&'static str, Duration)>;

/// A round, by the state at its start and the progress at both ends.
pub(super) struct Round<'a> {
    problem: &'a dyn Problem,
    settings: Settings,
    start: Memory,
    ends: [Progress; 2],
}

/// Keeps the state before each round, until the solve is told to stop.
struct Saving<'a>(Memory, &'a AtomicBool);

impl Checkpoints for Saving<'_> {
    fn interval(&self) -> Option<Duration> {
        Some(Duration::ZERO)
    }

    fn restore(&mut self, _: Persist) -> Result<bool> {
        Ok(false)
    }

    fn save(&mut self, persist: Persist) -> Result<()> {
        if self.1.load(Relaxed) {
            return Ok(());
        }
        self.0 = Memory::default();
        persist(&mut self.0)
    }
}

/// Restores a state, and starts the stopwatch.
struct Resuming<'a>(&'a mut Memory);

impl Checkpoints for Resuming<'_> {
    fn interval(&self) -> Option<Duration> {
        None
    }

    fn restore(&mut self, persist: Persist) -> Result<bool> {
        self.0.restores = true;
        persist(self.0)?;
        stopwatch::start();
        Ok(true)
    }

    fn save(&mut self, _: Persist) -> Result<()> {
        Ok(())
    }
}

/// Solves until `is_last` says so, when it raises `stop`.
fn solve_until(
    (problem, settings): (&dyn Problem, &Settings),
    checkpoints: &mut dyn Checkpoints,
    stop: &AtomicBool,
    is_last: &mut (dyn FnMut(&Progress) -> bool + Send),
) -> Result<Option<String>> {
    let mut observer = |progress: &Progress| stop.store(is_last(progress), Relaxed);
    let mut control = Control {
        observer: Some(&mut observer),
        cancel: Some(stop),
        checkpoints: Some(checkpoints),
        ..Control::default()
    };
    Ok(problem.solve(settings, &mut control)?.1.cause)
}

impl<'a> Round<'a> {
    /// Solves up to the round that is timed. There is none if the first point is the solution.
    pub fn reach(problem: &'a dyn Problem, method: &str) -> Result<Option<Self>> {
        let (settings, stop) = (Settings::default().method(method), AtomicBool::new(false));
        let (mut saving, mut history) = (Saving(Memory::default(), &stop), Vec::new());
        let cause = solve_until((problem, &settings), &mut saving, &stop, &mut |progress| {
            history.push(*progress);
            history.len() > LATEST || history.len() > 1 && progress.error <= ERROR
        })?;
        if let Some(cause) = cause {
            return Err(Error::Input(cause));
        }
        Ok(history.last_chunk().map(|&ends| Self {
            problem,
            settings,
            start: saving.0,
            ends,
        }))
    }

    pub fn offer(mut self, session: &mut Session) -> Result<()> {
        let (method, columns) = (self.settings.method.clone(), self.ends[0].columns as usize);
        for (phase, _) in self.replay()? {
            session.offer(&format!("{method} {phase}"), &mut || {
                Ok((time_of(&self.replay()?, phase), columns))
            })?;
        }
        Ok(())
    }

    /// Does the round again. The time of `iterate` is that of one iteration.
    fn replay(&mut self) -> Result<Phases> {
        let (mut phases, mut error) = (Vec::new(), f64::NAN);
        let (resuming, stop) = (&mut Resuming(&mut self.start), AtomicBool::new(false));
        solve_until(
            (self.problem, &self.settings),
            resuming,
            &stop,
            &mut |end| {
                (phases, error) = (stopwatch::stop(), end.error);
                true
            },
        )?;
        let [before, after] = self.ends;
        if error.to_bits() != after.error.to_bits() {
            return Err(Error::System(format!(
                "a round of {} ended at an error of {:e}, and now at {error:e}",
                self.settings.method, after.error
            )));
        }
        let iterating = time_of(&phases, "iterate");
        for (phase, time) in &mut phases {
            match *phase {
                "restrict" => *time = time.saturating_sub(iterating),
                "iterate" => *time /= (after.iterations - before.iterations) as u32,
                _ => {}
            }
        }
        Ok(phases)
    }
}

fn time_of(phases: &Phases, name: &str) -> Duration {
    let found = phases.iter().find(|(phase, _)| *phase == name);
    found.map_or(Duration::ZERO, |&(_, time)| time)
}

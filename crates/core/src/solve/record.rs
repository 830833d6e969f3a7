//! What a solve tells of itself, while it runs and afterwards.

use crate::linalg::archive::Archive;
use crate::{Error, Result, Status};

/// The state of a solve when its true error was measured.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations of the method so far.
    pub iterations: u64,
    /// Evaluations of the operator so far.
    pub evaluations: u64,
    /// Seconds so far, over all runs of a resumed solve.
    pub seconds: f64,
    /// The error of the whole, unscaled problem.
    pub error: f64,
    /// The objective, if the problem has one.
    pub objective: Option<f64>,
    /// The number of variables in the working set.
    pub columns: u64,
}

/// Is told each time the true error is measured. Any `FnMut(&Progress)` is one.
pub trait Observer: Send {
    /// Receives the latest measurement.
    fn observe(&mut self, progress: &Progress);
}

impl<F: FnMut(&Progress) + Send> Observer for F {
    fn observe(&mut self, progress: &Progress) {
        self(progress);
    }
}

/// The seconds spent in each phase of a solve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Phases {
    /// Preparing the problem and its first point.
    pub setup: f64,
    /// Measuring the true error and finding new columns.
    pub price: f64,
    /// Building restricted problems and taking their solutions back.
    pub restrict: f64,
    /// Iterating the method.
    pub iterate: f64,
}

/// How a solve went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// How it ended.
    pub status: Status,
    /// Why, if it is infeasible, diverged or stalled.
    pub cause: Option<String>,
    /// What the user should know of the solve, whatever its status.
    pub warnings: Vec<String>,
    /// The method that ran. `auto` is replaced by its choice.
    pub method: String,
    /// The error of the point returned.
    pub error: f64,
    /// The objective at the point returned, if the problem has one.
    pub objective: Option<f64>,
    /// Iterations of the method.
    pub iterations: u64,
    /// Evaluations of the operator.
    pub evaluations: u64,
    /// The times that the whole problem was priced.
    pub rounds: u64,
    /// Seconds in all.
    pub seconds: f64,
    /// Seconds by phase.
    pub phases: Phases,
    /// The number of threads used.
    pub threads: usize,
    /// The measurements of the true error. A long history is thinned.
    pub history: Vec<Progress>,
    /// Whether a pass was left half done, so that nothing but the best point is of use.
    #[doc(hidden)]
    pub is_cut_short: bool,
}

impl Summary {
    /// A summary with nothing measured, for a reader to fill in.
    #[doc(hidden)]
    pub fn new(status: Status, method: String) -> Self {
        Self {
            status,
            cause: None,
            warnings: Vec::new(),
            method,
            error: f64::INFINITY,
            objective: None,
            iterations: 0,
            evaluations: 0,
            rounds: 0,
            seconds: 0.0,
            phases: Phases::default(),
            threads: 1,
            history: Vec::new(),
            is_cut_short: false,
        }
    }
}

#[derive(Default)]
pub(super) struct Record {
    pub rounds: u64,
    pub latest: Progress,
    pub best: Progress,
    /// The round, and the error, of the last clear gain.
    pub gain: (u64, f64),
    pub phases: Phases,
    pub history: Vec<Progress>,
}

impl Record {
    /// Notes the measurement in `latest`, and says whether it is the best so far.
    pub fn note(&mut self) -> bool {
        let (first, error) = (self.rounds == 0, self.latest.error);
        self.rounds += 1;
        // Every one of the first 256 rounds, then 128 for each doubling.
        let stride = (self.rounds / 256 + 1).next_power_of_two();
        if self.rounds.is_multiple_of(stride) {
            self.history.push(self.latest);
        }
        if first || error < 0.99 * self.gain.1 {
            self.gain = (self.rounds, error);
        }
        let is_best = first || error < self.best.error;
        if is_best {
            self.best = self.latest;
        }
        is_best
    }

    /// Makes the next measurement the best, whatever the earlier ones were.
    pub fn forget_best(&mut self) {
        (self.best.error, self.gain) = (f64::INFINITY, (self.rounds, f64::INFINITY));
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.count("driver/rounds", &mut self.rounds)?;
        archive.count("driver/gain_round", &mut self.gain.0)?;
        archive.float("driver/gain_error", &mut self.gain.1)?;
        archive.float("driver/setup", &mut self.phases.setup)?;
        archive.float("driver/price", &mut self.phases.price)?;
        archive.float("driver/restrict", &mut self.phases.restrict)?;
        archive.float("driver/iterate", &mut self.phases.iterate)?;

        let rows = [&self.latest, &self.best].into_iter().chain(&self.history);
        let mut table = rows.flat_map(|row| row.to_row()).collect();
        archive.floats("driver/progress", &mut table)?;
        let mut rows = table.as_chunks().0.iter().map(Progress::from_row);
        let (Some(latest), Some(best)) = (rows.next(), rows.next()) else {
            return Err(Error::Input("the checkpoint holds no progress".into()));
        };
        (self.latest, self.best, self.history) = (latest, best, rows.collect());
        Ok(())
    }
}

impl Progress {
    fn to_row(self) -> [f64; 6] {
        [
            self.iterations as f64,
            self.evaluations as f64,
            self.seconds,
            self.error,
            self.objective.unwrap_or(f64::NAN),
            self.columns as f64,
        ]
    }

    #[doc(hidden)]
    pub fn from_row(
        &[iterations, evaluations, seconds, error, objective, columns]: &[f64; 6],
    ) -> Self {
        Self {
            iterations: iterations as u64,
            evaluations: evaluations as u64,
            seconds,
            error,
            objective: (!objective.is_nan()).then_some(objective),
            columns: columns as u64,
        }
    }
}

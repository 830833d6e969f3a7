//! The working-set loop: price, restrict, iterate, and again.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::record::Record;
use super::snapshot::Snapshot;
use super::watch::{GRACE, Watch};
use super::{Observer, Progress, Settings, Summary};
use crate::error::Halt;
use crate::linalg::archive::{Archive, Optional};
use crate::linalg::ranks::Ranks;
use crate::linalg::{stop, trace};
use crate::{Error, Result, Status};

const OUT_OF_MEMORY: &str = "the working set has outgrown the memory that this process may use; \
                             allow it more, ask for a larger tolerance, or spread it over more nodes";

/// Raise this when a saved state comes to mean something else, as when an error is redefined.
/// Checkpoints that name none are of edition 1.
const EDITION: u64 = 2;

/// Snapshots are so many times their own cost apart, and at least [`GRACE`]. Where memory is
/// short, a checkpoint takes the place of each.
const SNAPSHOT_SPACING: u32 = 30;

/// What pricing found.
pub struct Assessment {
    /// The error of the whole, unscaled problem.
    pub error: f64,
    pub objective: Option<f64>,
    /// The size of the working set.
    pub columns: u64,
}

/// A method at work on a problem. The driver calls it in rounds:
/// `price`, `restrict`, `step` until that says to stop, and `extend`.
///
/// A problem with no working set leaves out `restrict` and `extend`. On several ranks every
/// method must return the same on each.
///
/// A limit may end `price`, `restrict` or `step` halfway, as [`crate::linalg::stop`] describes.
/// The kept point is then the answer, so they must leave it whole.
pub trait Run: Send {
    /// The name of the method, with `auto` resolved.
    fn method(&self) -> String;

    /// Measures the true error at the current point, and adds the columns worth adding.
    fn price(&mut self) -> Result<Assessment, Halt>;

    /// Remembers the point just priced as the one to return.
    fn keep(&mut self);

    /// Builds the restricted problem.
    fn restrict(&mut self) -> Result<(), Halt> {
        Ok(())
    }

    /// Makes one iteration, and says whether it is time to price again.
    /// A round must be bounded, because only its end can be saved.
    fn step(&mut self) -> Result<bool, Halt>;

    /// Takes the solution of the restricted problem back into the whole one.
    fn extend(&mut self) {}

    /// Evaluations of the operator so far.
    fn evaluations(&self) -> u64;

    /// The fewest rounds without a gain that count as a stall.
    fn patience(&self) -> u64;

    /// What the user should know of the solve, whatever its status.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// What is likely to have caused a stall, in the user's terms.
    fn diagnose(&mut self) -> String;

    /// Saves or restores all that later rounds depend on, the kept point included.
    /// Saving follows `price` and `keep`; restoring follows construction and leads to `restrict`.
    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()>;

    /// Restores a state that any version saved. What the archive lacks keeps its first value.
    ///
    /// Returns whether the run is just as it was saved, which needs a state that `is_current`.
    /// If not, `price` and `keep` follow, and the solve goes on from there with other bits.
    fn restore(&mut self, archive: &mut dyn Archive, is_current: bool) -> Result<bool> {
        self.persist(archive).map(|()| is_current)
    }
}

/// A function that saves or restores a solve's state.
pub type Persist<'a> = &'a mut dyn FnMut(&mut dyn Archive) -> Result<()>;

/// Where the state of a solve is kept between runs. All ranks call these together.
pub trait Checkpoints: Send {
    /// The time between checkpoints, if they are wanted at all.
    fn interval(&self) -> Option<Duration>;

    /// Passes `persist` the archive to resume from, or returns false for a fresh start.
    fn restore(&mut self, persist: Persist) -> Result<bool>;

    /// Passes `persist` an empty archive, and makes that the latest checkpoint.
    fn save(&mut self, persist: Persist) -> Result<()>;
}

/// What surrounds a solve without changing its result.
#[derive(Default)]
pub struct Control<'a> {
    pub observer: Option<&'a mut dyn Observer>,
    pub cancel: Option<&'a AtomicBool>,
    pub checkpoints: Option<&'a mut dyn Checkpoints>,
    pub ranks: Ranks,
}

/// Builds a run with `start` and drives it to its end, on the threads of `settings`.
pub fn drive<R: Run>(
    settings: &Settings,
    control: &mut Control,
    start: impl FnOnce() -> Result<R> + Send,
) -> Result<(R, Summary)> {
    settings.install(|| {
        let (started, _phase) = (Instant::now(), trace::phase("set up"));
        let watch = Watch::new(settings.time_limit, control.cancel, &control.ranks);
        watch.during(|| {
            let mut run = watch.attempt(start).map_err(Error::Stopped)??;
            let driver = Driver {
                run: &mut run,
                settings,
                control,
                record: Record::default(),
                watch: &watch,
                stopping: Duration::ZERO,
                started,
                lap: started,
                saved: started,
                snapshot: None,
                next_snapshot: started,
                earlier_seconds: 0.0,
            };
            let summary = driver.solve()?;
            Ok((run, summary))
        })
    })
}

fn persist(record: &mut Record, run: &mut dyn Run, archive: &mut dyn Archive) -> Result<()> {
    archive.count("driver/edition", &mut { EDITION })?;
    record.persist(archive)?;
    run.persist(archive)
}

struct Driver<'a, 'b> {
    run: &'a mut dyn Run,
    settings: &'a Settings,
    control: &'a mut Control<'b>,
    record: Record,
    watch: &'a Watch<'b>,
    /// How long it last took to reach a point where the solve can end.
    stopping: Duration,
    started: Instant,
    lap: Instant,
    saved: Instant,
    /// The state at the start of a recent round, if that is later than the last checkpoint.
    snapshot: Option<Snapshot>,
    next_snapshot: Instant,
    /// The time that a resumed solve had already spent.
    earlier_seconds: f64,
}

impl Driver<'_, '_> {
    fn solve(mut self) -> Result<Summary> {
        let ended = self.rounds();
        let is_cut_short = matches!(ended, Err(Halt::Error(Error::Stopped(_))));
        if is_cut_short
            && let Some(mut snapshot) = self.snapshot.take()
            && let Some(checkpoints) = &mut self.control.checkpoints
        {
            checkpoints.save(&mut |archive| snapshot.write_to(archive))?;
        }
        let (status, cause) = match ended {
            Ok(status) | Err(Halt::Error(Error::Stopped(status))) => {
                let is_full = status == Status::MemoryLimit;
                (status, is_full.then(|| OUT_OF_MEMORY.into()))
            }
            Err(Halt::Outcome(status, cause)) => (status, Some(cause)),
            Err(Halt::Error(error)) => return Err(error),
        };
        let seconds = self.seconds();
        let mut record = self.record;
        if record.rounds == 0 {
            record.best.error = f64::INFINITY;
        } else if record.history.last().map(|p| p.seconds) != Some(record.latest.seconds) {
            record.history.push(record.latest);
        }
        Ok(Summary {
            status,
            cause,
            warnings: self.run.warnings(),
            method: self.run.method(),
            error: record.best.error,
            objective: record.best.objective,
            iterations: record.latest.iterations,
            evaluations: self.run.evaluations(),
            rounds: record.rounds,
            seconds,
            phases: record.phases,
            threads: rayon::current_num_threads(),
            history: record.history,
            is_cut_short,
        })
    }

    fn rounds(&mut self) -> Result<Status, Halt> {
        let is_priced = self.restore()?;
        self.record.phases.setup += self.lap();
        if !is_priced {
            // A point that was restored is not given up for want of its error.
            if self.record.rounds > 0 {
                self.watch.be_patient(true);
            }
            self.price()?;
        }
        loop {
            if let Some(status) = self.verdict()? {
                return Ok(status);
            }
            if let Some(status) = self.limit_reached() {
                self.save()?;
                return Ok(status);
            }
            self.safeguard()?;
            let round = Instant::now();
            self.improve()?;
            self.price()?;
            if self.interval().is_some() {
                self.stopping = round.elapsed();
            }
        }
    }

    fn price(&mut self) -> Result<(), Halt> {
        let _phase = trace::phase("price");
        let pass = Instant::now();
        let found = self.attempt(|run| run.price())?;
        self.stopping = pass.elapsed();
        self.record.latest = Progress {
            iterations: self.record.latest.iterations,
            evaluations: self.run.evaluations(),
            seconds: self.seconds(),
            error: found.error,
            objective: found.objective,
            columns: found.columns,
        };
        if self.record.note() {
            self.run.keep();
        }
        if let Some(observer) = &mut self.control.observer {
            observer.observe(&self.record.latest);
        }
        self.record.phases.price += self.lap();
        Ok(())
    }

    fn improve(&mut self) -> Result<(), Halt> {
        let _phase = trace::phase("restrict");
        self.attempt(|run| run.restrict())?;
        self.record.phases.restrict += self.lap();
        // A round that ended early would set a resumed solve on another course, so with checkpoints
        // it is either finished or abandoned.
        let whole = self.interval().is_some();
        loop {
            let _phase = trace::phase("iterate");
            // Steps make too many reductions for ranks to vote before each.
            let done = match self.control.ranks.count() {
                1 => self.attempt(|run| run.step())?,
                _ => self.run.step()?,
            };
            self.record.latest.iterations += 1;
            if done || self.work_is_spent() || (!whole && self.limit_reached().is_some()) {
                break;
            }
            if whole {
                self.watch.attempt(stop::poll).map_err(Error::Stopped)?;
            }
        }
        self.record.phases.iterate += self.lap();
        self.run.extend();
        self.record.phases.restrict += self.lap();
        Ok(())
    }

    fn attempt<T>(&mut self, work: fn(&mut dyn Run) -> Result<T, Halt>) -> Result<T, Halt> {
        (self.watch.attempt(|| work(self.run))).map_err(Error::Stopped)?
    }

    fn verdict(&mut self) -> Result<Option<Status>, Halt> {
        let Record { rounds, gain, .. } = self.record;
        let error = self.record.latest.error;
        if error <= self.settings.tolerance {
            return Ok(Some(Status::Solved));
        }
        if !error.is_finite() {
            let cause = format!("the error became {error}: {}", self.run.diagnose());
            return Err(Halt::Outcome(Status::Diverged, cause));
        }
        // A solve that was slow to get here is given as long again.
        if rounds - gain.0 > self.run.patience().max(gain.0) {
            let best = self.record.best.error;
            let cause = format!("the error stays at {best:.1e}: {}", self.run.diagnose());
            return Err(Halt::Outcome(Status::Stalled, cause));
        }
        Ok(None)
    }

    fn work_is_spent(&self) -> bool {
        let reached = |count: u64, limit: Option<u64>| limit.is_some_and(|limit| count >= limit);
        reached(self.record.latest.iterations, self.settings.max_iterations)
            || reached(self.run.evaluations(), self.settings.max_evaluations)
    }

    /// Where it takes long to stop, the time limit comes that much earlier.
    fn limit_reached(&self) -> Option<Status> {
        let outside = self.watch.reached(self.stopping.saturating_sub(GRACE / 2));
        outside.or(self.work_is_spent().then_some(Status::IterationLimit))
    }

    fn interval(&self) -> Option<Duration> {
        self.control.checkpoints.as_ref()?.interval()
    }

    /// Before a round, saves a checkpoint or takes a snapshot if either is due. A request to stop
    /// can then abandon the round. The time limit is foreseen, and lets it end.
    fn safeguard(&mut self) -> Result<()> {
        let Some(every) = self.interval() else {
            return Ok(());
        };
        self.watch.be_patient(false);
        let now = Instant::now();
        let due = [now - self.saved >= every, now >= self.next_snapshot];
        let [checkpoint, snapshot] = self.control.ranks.total(due.map(f64::from));
        if checkpoint + snapshot == 0.0 {
            return Ok(());
        }
        self.snapshot = None;
        if checkpoint > 0.0 || self.on_any_rank(!Snapshot::fits()) {
            self.save()?;
        } else {
            let snapshot = self.snapshot.insert(Snapshot::default());
            persist(&mut self.record, self.run, snapshot)?;
        }
        self.lap = Instant::now();
        self.next_snapshot = self.lap + GRACE.max(SNAPSHOT_SPACING * (self.lap - now));
        Ok(())
    }

    fn on_any_rank(&self, is_so: bool) -> bool {
        self.control.ranks.total([f64::from(is_so)])[0] > 0.0
    }

    fn save(&mut self) -> Result<()> {
        if self.interval().is_some()
            && let Some(checkpoints) = &mut self.control.checkpoints
        {
            self.snapshot = None;
            checkpoints.save(&mut |archive| persist(&mut self.record, self.run, archive))?;
            self.saved = Instant::now();
            self.lap = self.saved;
        }
        Ok(())
    }

    /// Returns whether a point has been restored together with its error.
    fn restore(&mut self) -> Result<bool> {
        let Some(checkpoints) = &mut self.control.checkpoints else {
            return Ok(false);
        };
        let mut is_exact = false;
        let resumed = checkpoints.restore(&mut |archive| {
            let (mut archive, mut edition) = (Optional::new(archive), 1);
            archive.count("driver/edition", &mut edition)?;
            self.record.persist(&mut archive)?;
            is_exact = self.run.restore(&mut archive, edition == EDITION)? && archive.is_whole;
            Ok(())
        })?;
        self.earlier_seconds = self.record.latest.seconds;
        if resumed && self.on_any_rank(!is_exact) {
            self.record.forget_best();
            return Ok(false);
        }
        Ok(resumed)
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    /// The seconds since the last call.
    fn lap(&mut self) -> f64 {
        let start = std::mem::replace(&mut self.lap, Instant::now());
        (self.lap - start).as_secs_f64()
    }
}

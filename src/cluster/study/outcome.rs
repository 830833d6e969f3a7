//! What is known of a run, from the files in its folder.

use std::fs;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Run, Site};
use equilibra_core::{Result, Status};
use equilibra_io::aside;
use equilibra_io::store::Reader;

pub(super) const LOG: &str = "log.txt";
pub(super) const CHECKPOINT: &str = "checkpoint.h5";
pub(super) const RESULT: &str = "result.h5";
const OUTCOME: &str = "outcome.json";
/// The seconds that the checkpoint held when the run was last retried.
const RETRIED: &str = "retried.txt";

const PENDING: &str = "pending";
const UNFINISHED: &str = "unfinished";
const STALE: &str = "stale";
const FAILED: &str = "failed";

#[derive(Debug, Default, Deserialize, Serialize)]
pub(crate) struct Outcome {
    /// That of the solve, or `failed`, `stale`, `unfinished` or `pending`.
    pub status: String,
    /// Why it is not solved.
    pub reason: String,
    /// What `solve --json` printed, and what was seen of its process.
    pub figures: Map<String, Value>,
    /// The iterations, seconds and error at each measurement, where finite.
    pub history: Vec<[f64; 3]>,
    /// Empty if the problem could not be read. The first version kept it in the result alone.
    pub problem_hash: Option<String>,
}

impl Outcome {
    pub(super) fn new(status: &str, reason: impl Into<String>) -> Self {
        Self {
            status: status.into(),
            reason: reason.into(),
            ..Self::default()
        }
    }

    pub(super) fn failure(reason: impl Into<String>) -> Self {
        Self::new(FAILED, reason)
    }

    pub fn is_solved(&self) -> bool {
        self.status == Status::Solved.name()
    }

    /// Whether the process ended without an answer.
    pub fn is_failure(&self) -> bool {
        self.status == FAILED
    }

    pub fn is_pending(&self) -> bool {
        self.status == PENDING
    }

    pub fn is_stale(&self) -> bool {
        self.status == STALE
    }

    pub fn is_final(&self) -> bool {
        ![PENDING, UNFINISHED, STALE].contains(&self.status.as_str())
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.status)?;
        if let Some(seconds) = self.figures.get("wall_seconds").and_then(Value::as_f64) {
            write!(f, " after {seconds:.2} s")?;
        }
        match self.reason.as_str() {
            "" => Ok(()),
            reason => write!(f, ": {reason}"),
        }
    }
}

impl Site {
    /// A run whose outcome is damaged counts as unfinished, and so is done again.
    pub fn outcome(&self, run: &Run) -> Outcome {
        let folder = self.folder(run);
        let saved = fs::read(folder.join(OUTCOME)).ok();
        let saved = saved.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let current = saved.map(|saved| match &run.problem_hash {
            Some(hash)
                if self
                    .hash_solved(run, &saved)
                    .is_some_and(|then| then != *hash) =>
            {
                Outcome::new(STALE, "its input has changed since it was done")
            }
            _ => saved,
        });
        current.unwrap_or_else(
            || match [CHECKPOINT, LOG].map(|name| folder.join(name).exists()) {
                [true, _] => Outcome::new(
                    UNFINISHED,
                    "it is running, or will go on from its checkpoint",
                ),
                [_, true] => Outcome::new(
                    UNFINISHED,
                    "it is running, or was stopped before its first checkpoint",
                ),
                _ => Outcome::new(PENDING, "it has not started"),
            },
        )
    }

    /// The hash of the problem that an outcome is of.
    pub(super) fn hash_solved(&self, run: &Run, outcome: &Outcome) -> Option<String> {
        (outcome.problem_hash.clone()).or_else(|| self.hash_in(run, RESULT))
    }

    pub(super) fn hash_in(&self, run: &Run, file: &str) -> Option<String> {
        let file = Reader::open(&self.folder(run).join(file));
        file.and_then(|file| file.text("problem_hash")).ok()
    }

    /// Tells one outcome of a run from the next.
    pub(super) fn digest(&self, run: &Run) -> Option<u64> {
        let bytes = fs::read(self.folder(run).join(OUTCOME)).ok()?;
        Some(xxhash_rust::xxh3::xxh3_64(&bytes))
    }

    /// Whether a missing run still is, or another process has done it since.
    pub(super) fn is_due(&self, run: &Run) -> bool {
        self.digest(run) == run.replaces || !self.outcome(run).is_final()
    }

    /// What a run has left of its time limit. Each retry gets a whole one.
    pub(super) fn time_left(&self, run: &Run) -> Option<Duration> {
        let retried = fs::read_to_string(self.folder(run).join(RETRIED)).unwrap_or_default();
        let spent = self.seconds_saved(run) - retried.trim().parse().unwrap_or(0.0);
        let spent = Duration::try_from_secs_f64(spent).unwrap_or_default();
        self.time_limit.map(|limit| limit.saturating_sub(spent))
    }

    fn seconds_saved(&self, run: &Run) -> f64 {
        let file = Reader::open(&self.folder(run).join(CHECKPOINT));
        file.map_or(0.0, |file| equilibra_io::checkpoint::seconds(&file))
    }

    pub(super) fn save(&self, run: &Run, outcome: &Outcome) -> Result<()> {
        let path = self.folder(run).join(OUTCOME);
        aside::write(&path, &mut |out| Ok(serde_json::to_writer(out, outcome)?))
    }

    /// Clears the way for a run. It goes on from its checkpoint, unless that was refused or is of
    /// another problem.
    pub(super) fn reopen(&self, run: &Run) -> Result<()> {
        let folder = self.folder(run);
        let remove = |name| match fs::remove_file(folder.join(name)) {
            Err(cause) if folder.join(name).exists() => Err(aside::failed(&folder, cause)),
            _ => Ok(()),
        };
        let outcome = self.outcome(run);
        let has_changed =
            run.problem_hash.is_some() && run.problem_hash != self.hash_in(run, CHECKPOINT);
        if has_changed || outcome.figures.get("exit_code") == Some(&2.into()) {
            remove(CHECKPOINT)?;
        }
        if !folder.join(CHECKPOINT).exists() {
            remove(RETRIED)?;
        } else if outcome.is_final() {
            let seconds = self.seconds_saved(run);
            aside::write(&folder.join(RETRIED), &mut |out| writeln!(out, "{seconds}"))?;
        }
        remove(OUTCOME)?;
        remove(RESULT)
    }
}

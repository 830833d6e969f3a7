//! What is known of a run.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use equilibra_core::Status;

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
    /// Tells one saved outcome of a run from the next.
    #[serde(skip)]
    pub digest: Option<u64>,
    /// The tar file that holds the run's folder, if it is packed.
    #[serde(skip)]
    pub archive: Option<PathBuf>,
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

    pub(super) fn stale() -> Self {
        Self::new(STALE, "its input has changed since it was done")
    }

    /// Of a run that has not ended.
    pub(super) fn open(has_checkpoint: bool, has_log: bool) -> Self {
        let fate = match (has_checkpoint, has_log) {
            (true, _) => "will go on from its checkpoint",
            (_, true) => "was stopped before its first checkpoint",
            _ => return Self::new(PENDING, "it has not started"),
        };
        Self::new(UNFINISHED, format!("it is running, or {fate}"))
    }

    /// The status alone.
    pub fn bare(&self) -> Self {
        Self::new(&self.status, "")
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

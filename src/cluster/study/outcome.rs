//! What is known of a run, from the files in its folder.

use std::fs;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Run, Site};
use equilibra_core::{Result, Status};
use equilibra_io::aside;

pub(super) const LOG: &str = "log.txt";
pub(super) const CHECKPOINT: &str = "checkpoint.h5";
pub(super) const RESULT: &str = "result.h5";
const OUTCOME: &str = "outcome.json";

const PENDING: &str = "pending";
const UNFINISHED: &str = "unfinished";
const FAILED: &str = "failed";

#[derive(Debug, Default, Deserialize, Serialize)]
pub(crate) struct Outcome {
    /// That of the solve, or `failed`, `unfinished` or `pending`.
    pub status: String,
    /// Why it is not solved.
    pub reason: String,
    /// What `solve --json` printed, and what was seen of its process.
    pub figures: Map<String, Value>,
    /// The iterations, seconds and error at each measurement, where finite.
    pub history: Vec<[f64; 3]>,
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

    pub fn is_final(&self) -> bool {
        !self.is_pending() && self.status != UNFINISHED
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
        saved.unwrap_or_else(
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

    pub(super) fn save(&self, run: &Run, outcome: &Outcome) -> Result<()> {
        let path = self.folder(run).join(OUTCOME);
        aside::write(&path, &mut |out| Ok(serde_json::to_writer(out, outcome)?))
    }

    /// Makes a run missing again. It goes on from its checkpoint, unless that was refused.
    pub fn reopen(&self, run: &Run) -> Result<()> {
        let folder = self.folder(run);
        let remove = |name| match fs::remove_file(folder.join(name)) {
            Err(cause) if folder.join(name).exists() => Err(aside::failed(&folder, cause)),
            _ => Ok(()),
        };
        if self.outcome(run).figures.get("exit_code") == Some(&2.into()) {
            remove(CHECKPOINT)?;
        }
        remove(RESULT)?;
        remove(OUTCOME)
    }
}

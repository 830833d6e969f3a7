//! How things end: an [`Error`] is misuse or a fault, a [`Status`] is the outcome of a solve.

use std::fmt;

/// A result whose error is the library's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why no outcome could be produced.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A problem, file or setting is wrong. The text names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// The caller's operator failed.
    #[error("the operator failed: {0}")]
    Operator(#[source] Box<dyn std::error::Error + Send + Sync>),
    /// The machine let us down, as in a failed write.
    #[error("{0}")]
    System(String),
    /// A limit came while the problem was being read or set up, before there was any point.
    #[error("stopped ({0}) before a first point was found")]
    Stopped(Status),
}

/// Returns an [`Error::Input`] with a formatted message unless the condition holds.
///
/// State what must be true, so that a NaN fails.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)).into());
        }
    };
}
pub use require;

/// How a solve ended. Under every status the point returned is the best one seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The error of the whole, unscaled problem is within the tolerance.
    Solved,
    /// The time ran out.
    TimeLimit,
    /// The iterations, or the evaluations of the operator, ran out.
    IterationLimit,
    /// There is no solution, and a certificate proves it.
    Infeasible,
    /// The iterates or the operator's values left the finite numbers.
    Diverged,
    /// The error stopped falling.
    Stalled,
    /// The caller asked to stop.
    Interrupted,
    /// Memory was about to run out.
    MemoryLimit,
}

impl Status {
    /// The name used in files and in JSON, such as `time_limit`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::TimeLimit => "time_limit",
            Self::IterationLimit => "iteration_limit",
            Self::Infeasible => "infeasible",
            Self::Diverged => "diverged",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
            Self::MemoryLimit => "memory_limit",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Why a step or a pricing pass cannot go on.
#[derive(Debug)]
pub enum Halt {
    /// The solve ends with this status, for the cause given in the user's terms.
    Outcome(Status, String),
    /// The solve ends with no outcome.
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

//! A traffic solve under the driver.

use super::{Problem, Solution, WarmStart};
use crate::solve::Control;
use crate::{Result, Settings, Summary};

/// Solves `problem`. Fixed demand with no route is an error: see [`unroutable`].
pub(crate) fn solve(
    _problem: &Problem,
    _start: Option<&WarmStart>,
    _settings: &Settings,
    _control: &mut Control,
) -> Result<(Solution, Summary)> {
    Err(crate::Error::System("no traffic method is built in".into()))
}

/// The indices of the pairs that have no route over the links open to their class.
pub(crate) fn unroutable(_problem: &Problem) -> Result<Vec<usize>> {
    Err(crate::Error::System("no traffic method is built in".into()))
}

//! Set up once, and solve many scenarios.

use std::fmt;

use super::{Problem, Solution};
use crate::{Options, Result, Settings};
use equilibra_traffic as inner;

/// A problem, with what its last solve found out.
///
/// The first solve builds a hierarchy for shortest paths, and a working set of routes. Each later
/// one keeps the hierarchy unless links, or the nodes at which trips end, have been added or moved.
/// It starts from the last routes and tolls, as far as the edits allow, and so also goes on after a
/// limit or a cancellation. The answer is within the tolerance either way, but its bits depend on
/// the solves before.
pub struct Solver {
    problem: Problem,
    inner: inner::Solver,
}

impl Solver {
    /// A solver that has not yet solved.
    pub fn new(problem: Problem) -> Self {
        let inner = inner::Solver::default();
        Self { problem, inner }
    }

    /// The problem that the next solve solves.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The problem, to change its demand, costs or limits. Earlier solutions keep their own.
    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.problem
    }

    /// Solves the problem. An `Err` is misuse, or fixed demand that has no route; how the solve
    /// ended is in the solution.
    pub fn solve(&mut self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Options::default())
    }

    /// Solves the problem with an observer, which is called once a round, or a way to cancel.
    pub fn solve_with(&mut self, settings: &Settings, options: Options) -> Result<Solution> {
        let (inner, summary) =
            options.watch(|control| self.inner.solve(&self.problem.inner, settings, control))?;
        Ok(Solution {
            problem: self.problem.clone(),
            settings: settings.clone(),
            inner,
            summary,
        })
    }

    /// Starts the next solve from a saved result, matched to the problem by the ids of its nodes.
    #[cfg(feature = "hdf5")]
    pub fn warm_start(&mut self, result: impl AsRef<std::path::Path>) -> Result<()> {
        use equilibra_io::store::{Content, Reader};
        let file = Reader::open(result.as_ref())?.holding(Content::Result)?;
        let start = equilibra_io::traffic::store::warm_start(&file, &self.problem.inner)?;
        self.inner.start = Some(start);
        Ok(())
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Solver");
        fields
            .field("problem", &self.problem)
            .finish_non_exhaustive()
    }
}

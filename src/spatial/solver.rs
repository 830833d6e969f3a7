//! Solve many scenarios, each from the last.

use std::fmt;

use super::{Problem, Solution};
use crate::{Error, Options, Result, Settings, Status, Summary};
use equilibra_core::solve::Control;
use equilibra_spatial::{self as inner, Imbalance};

/// A problem, with the prices and the used routes of its last solve.
///
/// Each solve starts from those, and so also goes on after a limit or a cancellation. The answer is
/// within the tolerance either way, but its bits depend on the solves before.
pub struct Solver {
    problem: Problem,
    last: Option<inner::Solution>,
}

impl Solver {
    /// A solver that has not yet solved.
    pub fn new(problem: Problem) -> Self {
        Self {
            problem,
            last: None,
        }
    }

    /// The problem that the next solve solves.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The problem, to change its markets or routes. Earlier solutions keep their own, so while one
    /// is alive, the first edit copies the routes.
    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.problem
    }

    /// Solves the problem. An `Err` is misuse, or fixed quantities that do not balance; how the
    /// solve ended is in the solution.
    pub fn solve(&mut self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Options::default())
    }

    /// Solves the problem with an observer, which is called once a round, or a way to cancel.
    pub fn solve_with(&mut self, settings: &Settings, options: Options) -> Result<Solution> {
        let (inner, summary) = options.watch(|control| self.drive(settings, control))?;
        Ok(Solution {
            problem: self.problem.clone(),
            settings: settings.clone(),
            inner,
            summary,
        })
    }

    pub(crate) fn drive(
        &mut self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(inner::Solution, Summary)> {
        let problem = self.problem.inner();
        if let Some(Imbalance {
            commodity,
            supply,
            demand,
        }) = problem.imbalances().first()
        {
            let of = commodity.map_or(String::new(), |name| format!(" of {}", inner::quoted(name)));
            return Err(Error::Input(format!(
                "the fixed supplies{of} total {supply} and the fixed demands {demand}, so they do \
                 not balance"
            )));
        }
        let (inner, summary) = match &self.last {
            Some(last) => inner::solve_from(problem, last, settings, control),
            None => inner::solve(problem, settings, control),
        }?;
        let is_astray = matches!(
            summary.status,
            Status::Infeasible | Status::Diverged | Status::Stalled
        );
        // Before any trade, the prices are no better than those of a cold start.
        self.last = (!is_astray && !inner.route_flow.is_empty()).then(|| inner.clone());
        Ok((inner, summary))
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

//! The operator of the papers' nonlinear complementarity problems: a linear one plus `d∘arctan(x)`.

use super::linear::LinearProblem;
use super::problem::Problem;
use super::{Solution, Start};
use crate::linalg::shards::update;
use crate::problem::Bounds;
use crate::solve::Control;
use crate::{Result, Settings};

impl LinearProblem {
    /// Solves the problem whose operator has the further term `weights∘arctan(x)`.
    #[doc(hidden)]
    pub fn drive_with_arctan(
        &self,
        weights: &[f64],
        settings: &Settings,
        control: &mut Control,
    ) -> Result<Solution> {
        let operator = |x: &[f64], value: &mut [f64]| {
            self.apply(x, value);
            update([x, weights], value, |[x, weight], f| f + weight * x.atan());
        };
        let set = Bounds::new(&self.lower[..], &self.upper[..])?;
        let mut problem = Problem::new(weights.len(), operator, set)?;
        problem.rows = self.rows.clone();
        problem.drive(settings, Start::default(), control)
    }
}

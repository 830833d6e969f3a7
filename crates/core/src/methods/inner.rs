//! The solver of the subproblems of PSALM and PBDM: extragradient, warm-started.

use super::Tuning;
use super::extragradient::Rule;
use super::joint::{Joint, Map};
use super::parameters::Parameters;
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::worst;
use crate::problem::{Point, StructuredVi};

/// When a subproblem counts as solved. The theory assumes exact solves, so both are heuristics.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// Whether the natural residual must fall below `factor` times the outer error. Otherwise the
    /// inner residual must fall by that factor, which does not depend on the units.
    absolute: bool,
    factor: f64,
    most_iterations: u64,
}

impl Accuracy {
    pub fn read(given: &mut Parameters) -> Result<Self> {
        let tests = [("relative", false), ("absolute", true)];
        Ok(Self {
            absolute: given.one_of("inner-test", given.published, &tests)?,
            factor: given.number("inner-factor", given.preset(0.02, 0.1), (0.0, 1.0))?,
            most_iterations: given.count("inner-iterations", 1000, 1..=u64::MAX)?,
        })
    }
}

pub(super) struct Inner {
    accuracy: Accuracy,
    /// Its point holds the latest solution of every subproblem.
    pub joint: Joint,
    pub betas: Vec<f64>,
    /// The first block's natural residual at the start, and the latest outer error.
    errors: [f64; 2],
}

impl Inner {
    pub fn new(
        problem: &mut StructuredVi,
        point: Point,
        tuning: &Tuning,
        accuracy: Accuracy,
    ) -> Result<Self> {
        let betas = (0..point.x.len()).map(|i| tuning.step(i).unwrap_or(1.0));
        let (betas, joint) = (betas.collect(), Joint::new(problem, point, 1.0)?);
        let first = problem.natural_residual(&joint.current.point, &joint.current.values)[0];
        Ok(Self {
            accuracy,
            joint,
            betas,
            errors: [if first > 0.0 { first } else { 1.0 }, 1.0],
        })
    }

    /// Solves the VI of `map` on block `i`, and returns the residual that it began with.
    pub fn solve(&mut self, problem: &mut StructuredVi, i: usize, map: Map) -> Result<f64, Halt> {
        let (joint, accuracy) = (&mut self.joint, self.accuracy);
        joint.parts = i..i + 1;
        map(problem, &joint.current, &mut joint.field, &mut joint.next);
        let tolerance = (accuracy.factor * self.errors[1].min(1.0)).max(1e-9);
        let mut first = None;
        for _ in 0..accuracy.most_iterations {
            let (block, beta) = (&problem.blocks[i], self.betas[i]);
            joint.descend(problem, if accuracy.absolute { 1.0 } else { beta }, false);
            let (z, next) = (&joint.current.point[i], &joint.next[i]);
            let (residual, target) = if accuracy.absolute {
                let residual = block.largest_difference(z, next);
                first.get_or_insert(residual);
                (residual, tolerance)
            } else {
                let [step_norm_squared, size] =
                    block.sum([z, next], |[z, p]| [(z - p) * (z - p), z * z]);
                let (residual, rounding) =
                    (step_norm_squared.sqrt() / beta, 1e-15 * size.sqrt() / beta);
                let first = *first.get_or_insert(residual);
                (residual, rounding.max(accuracy.factor * first))
            };
            if residual <= target && residual.is_finite() {
                break;
            }
            Rule::EGA12.plan(joint, problem, map, &mut self.betas[i])?;
            joint.accept_next(problem, map)?;
        }
        Ok(first.unwrap_or_default())
    }

    /// Measures the outer error, if the inner test needs it.
    pub fn finish_round(&mut self, problem: &mut StructuredVi) {
        if self.accuracy.absolute {
            let at = &self.joint.current;
            let mut residuals = problem.natural_residual(&at.point, &at.values);
            residuals[0] /= self.errors[0];
            self.errors[1] = residuals.into_iter().fold(0.0, worst);
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.joint.persist(archive)?;
        archive.slice("method/betas", &mut self.betas)?;
        archive.slice("method/errors", &mut self.errors)
    }
}

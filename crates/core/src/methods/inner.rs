//! The solver of the subproblems of PSALM and PBDM: extragradient, warm-started.

use std::mem::{swap, take};

use super::Tuning;
use super::extragradient::Rule;
use super::iterate::Iterate;
use super::joint::{Joint, Map};
use super::parameters::Parameters;
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::worst;
use crate::linalg::tasks::try_each;
use crate::problem::{Block, Point, StructuredVi};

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

/// Writes a subproblem's map for block `i`, given z and f(z). The last argument is scratch for rows.
pub(super) type BlockMap<'a> =
    &'a (dyn Fn(usize, &mut Block, [&[f64]; 2], &mut [f64], &mut [f64]) + Sync);

/// The solver of one block, which it sees as a problem with no rows.
struct Solver {
    joint: Joint,
    beta: f64,
    rows: Vec<f64>,
    /// The residual that the latest solve began with.
    residual: f64,
}

pub(super) struct Inner {
    accuracy: Accuracy,
    /// The latest solution of every subproblem.
    pub current: Iterate,
    solvers: Vec<Solver>,
    /// The first block's natural residual at the start, and the latest outer error.
    errors: [f64; 2],
}

impl Solver {
    fn solve(
        &mut self,
        problem: &mut StructuredVi,
        map: Map,
        accuracy: Accuracy,
        outer_error: f64,
    ) -> Result<f64, Halt> {
        let joint = &mut self.joint;
        map(problem, &joint.current, &mut joint.field, &mut joint.next);
        let tolerance = (accuracy.factor * outer_error.min(1.0)).max(1e-9);
        let mut first = None;
        for _ in 0..accuracy.most_iterations {
            let (block, beta) = (&problem.blocks[0], self.beta);
            joint.descend(problem, if accuracy.absolute { 1.0 } else { beta }, false);
            let (z, next) = (&joint.current.point[0], &joint.next[0]);
            let (residual, target) = if accuracy.absolute {
                let residual = block.largest_difference(z, next);
                first.get_or_insert(residual);
                (residual, tolerance)
            } else {
                let [moved, size] = block.sum([z, next], |[z, p]| [(z - p) * (z - p), z * z]);
                let (residual, rounding) = (moved.sqrt() / beta, 1e-15 * size.sqrt() / beta);
                let first = *first.get_or_insert(residual);
                (residual, rounding.max(accuracy.factor * first))
            };
            if residual <= target && residual.is_finite() {
                break;
            }
            Rule::EGA12.plan(joint, problem, map, &mut self.beta)?;
            joint.accept_next(problem, map)?;
            // A correction may land where f is not finite. The predictor before it did not.
            if !problem.blocks[0].sum([&joint.field[0]], |[f]| [f * f])[0].is_finite() {
                swap(&mut joint.current, &mut joint.trial);
                swap(&mut joint.field, &mut joint.trial_field);
                self.beta /= 2.0;
            }
        }
        Ok(first.unwrap_or_default())
    }
}

impl Inner {
    pub fn new(
        problem: &mut StructuredVi,
        point: Point,
        tuning: &Tuning,
        accuracy: Accuracy,
    ) -> Result<Self> {
        let current = Iterate::new(problem, point)?;
        let solver = |i: usize| Solver {
            joint: Joint::of_block(&current, i),
            beta: tuning.step(i).unwrap_or(1.0),
            rows: problem.b.clone(),
            residual: 0.0,
        };
        let solvers = (0..problem.blocks.len()).map(solver).collect();
        let first = problem.natural_residual(&current.point, &current.values)[0];
        Ok(Self {
            accuracy,
            current,
            solvers,
            errors: [if first > 0.0 { first } else { 1.0 }, 1.0],
        })
    }

    /// Solves the VI of `map` on each block that is `chosen`, all at the same time. Returns the norm
    /// of the residuals that they began with.
    pub fn solve(
        &mut self,
        problem: &mut StructuredVi,
        chosen: fn(&Block) -> bool,
        map: BlockMap,
    ) -> Result<f64, Halt> {
        let (is_parallel, accuracy, error) = (problem.is_parallel(), self.accuracy, self.errors[1]);
        let points = self
            .current
            .point
            .x
            .iter_mut()
            .zip(&mut self.current.values);
        let blocks = problem
            .blocks
            .iter_mut()
            .zip(&mut self.solvers)
            .zip(points)
            .enumerate();
        try_each(is_parallel, blocks, |(i, ((block, solver), (z, f)))| {
            solver.residual = 0.0;
            if !chosen(block) {
                return Ok(());
            }
            let mut rows = take(&mut solver.rows);
            let map: Map = &mut |problem, at, field, _| {
                map(
                    i,
                    &mut problem.blocks[0],
                    [&at.point[0], &at.values[0]],
                    &mut field[0],
                    &mut rows,
                );
            };
            let solved = block.alone(|problem| solver.solve(problem, map, accuracy, error));
            z.copy_from_slice(&solver.joint.current.point[0]);
            f.copy_from_slice(&solver.joint.current.values[0]);
            solver.rows = rows;
            solved.map(|residual| solver.residual = residual)
        })?;
        Ok(self
            .solvers
            .iter()
            .fold(0.0, |norm, solver| solver.residual.hypot(norm)))
    }

    pub fn betas(&self) -> Vec<f64> {
        self.solvers.iter().map(|solver| solver.beta).collect()
    }

    pub fn breakdown(&self, problem: &StructuredVi) -> Halt {
        self.current.breakdown(problem, &self.current)
    }

    /// Measures the outer error, if the inner test needs it.
    pub fn finish_round(&mut self, problem: &mut StructuredVi) {
        if self.accuracy.absolute {
            let at = &self.current;
            let mut residuals = problem.natural_residual(&at.point, &at.values);
            residuals[0] /= self.errors[0];
            self.errors[1] = residuals.into_iter().fold(0.0, worst);
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.current.persist(archive, "method/current")?;
        let mut betas = self.betas();
        archive.slice("method/betas", &mut betas)?;
        for (i, (solver, beta)) in self.solvers.iter_mut().zip(betas).enumerate() {
            let Joint { current, trial, .. } = &mut solver.joint;
            (*current, solver.beta) = (self.current.block(i), beta);
            trial.persist(archive, &format!("method/inner_{i}"))?;
        }
        archive.slice("method/errors", &mut self.errors)
    }
}

//! A general problem as its solvers see it: one vector w = (x, y), and one field on it.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::meter::Meter;
use super::rows::Rows;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, largest, update, worst};
use crate::problem::{Failure, Operator, Set};
use crate::{Error, Result, Status};

/// Variables in a set, with an operator that depends on them alone.
pub(super) struct Block<'a> {
    pub range: Range<usize>,
    pub set: &'a dyn Set,
    meter: Mutex<Meter<'a>>,
}

impl<'a> Block<'a> {
    pub fn new(
        range: Range<usize>,
        operator: &'a mut dyn Operator,
        set: &'a dyn Set,
        costly: bool,
    ) -> Self {
        let meter = Mutex::new(Meter::new(operator, range.len(), costly));
        Self { range, set, meter }
    }

    fn meter(&self) -> MutexGuard<'_, Meter<'a>> {
        self.meter.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The VI whose field is (F(x) − Aᵀy, Ax).
pub(super) struct Model<'a> {
    pub blocks: Vec<Block<'a>>,
    pub rows: &'a Rows,
    /// The most calls of the operators, over all blocks.
    pub budget: Option<u64>,
}

/// A point and the field there.
#[derive(Clone)]
pub(super) struct Sample {
    pub point: Vec<f64>,
    pub field: Vec<f64>,
}

impl Sample {
    /// The field is yet to be evaluated.
    pub fn at(point: Vec<f64>) -> Self {
        let field = vec![0.0; point.len()];
        Self { point, field }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        archive.slice(&format!("{name}/point"), &mut self.point)?;
        archive.slice(&format!("{name}/field"), &mut self.field)
    }
}

/// Stands in for an evaluation beyond the budget.
#[derive(Debug, thiserror::Error)]
#[error("the budget of evaluations is spent")]
struct Spent;

/// Tells a spent budget, which is an outcome, from an operator that failed.
pub(super) fn unless_spent(halt: Halt) -> Halt {
    match halt {
        Halt::Error(Error::Operator(failure)) if failure.is::<Spent>() => {
            Halt::Outcome(Status::IterationLimit, failure.to_string())
        }
        other => other,
    }
}

impl Model<'_> {
    pub fn variables(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.range.end)
    }

    pub fn evaluations(&self) -> u64 {
        self.blocks.iter().map(|block| block.meter().calls).sum()
    }

    /// Sets `value` to the operator of one block at `x`.
    pub fn operate(&self, block: usize, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        let block = &self.blocks[block];
        if block.meter().recall(x, value) {
            return Ok(());
        }
        if (self.budget).is_some_and(|budget| self.evaluations() >= budget) {
            return Err(Box::new(Spent));
        }
        block.meter().evaluate(x, value)
    }

    /// Fills in the field of a sample. `work` is as long as the point, here and below.
    pub fn evaluate(&self, sample: &mut Sample, work: &mut [f64]) -> Result<()> {
        for (k, Block { range, .. }) in self.blocks.iter().enumerate() {
            let (x, value) = (
                &sample.point[range.clone()],
                &mut sample.field[range.clone()],
            );
            self.operate(k, x, value).map_err(Error::Operator)?;
        }
        self.couple(sample, work);
        Ok(())
    }

    /// Completes a field that holds only the values of the operators.
    pub fn couple(&self, sample: &mut Sample, work: &mut [f64]) {
        let (x, y) = sample.point.split_at(self.variables());
        if !y.is_empty() {
            let (force, activity) = sample.field.split_at_mut(x.len());
            let price = &mut work[..x.len()];
            self.rows.matrix.multiply_transpose(y, price);
            update([price], force, |[price], f| f - price);
            self.rows.matrix.multiply(x, activity);
        }
    }

    pub fn project(&self, w: &mut [f64]) {
        let (x, y) = w.split_at_mut(self.variables());
        self.project_variables(x);
        self.rows.project(y);
    }

    fn project_variables(&self, x: &mut [f64]) {
        for block in &self.blocks {
            block.set.project(&mut x[block.range.clone()]);
        }
    }

    /// The projected step from `w` against `field`, of length `step · metric` in each coordinate.
    pub fn advance(&self, w: &[f64], field: &[f64], metric: &[f64], step: f64, out: &mut [f64]) {
        let n = self.variables();
        let (x, y) = out.split_at_mut(n);
        let inputs = [&w[..n], &field[..n], &metric[..n]];
        update(inputs, x, |[x, f, metric], _| x - step * metric * f);
        self.project_variables(x);
        (self.rows).ascend(&w[n..], &field[n..], &metric[n..], step, y);
    }

    /// Evens out weights wherever a set ties coordinates together.
    pub fn even_out(&self, weights: &mut [f64]) {
        for block in &self.blocks {
            block.set.even_out(&mut weights[block.range.clone()]);
        }
        self.rows.even_out(&mut weights[self.variables()..]);
    }

    /// The largest magnitude in the natural residual, or NaN if the sample is not finite.
    pub fn error(&self, sample: &Sample, work: &mut [f64]) -> f64 {
        let n = self.variables();
        let ((x, y), (force, activity)) = (sample.point.split_at(n), sample.field.split_at(n));
        let (target, residual) = work.split_at_mut(n);
        let [poison] = fuse([x, force], [target], |[x, f], [target]| {
            *target = x - f;
            [0.0 * *target]
        });
        if poison.is_nan() {
            return poison;
        }
        self.project_variables(target);
        // Where the projection does nothing the residual is f, even if a huge x swallowed it.
        let variables = largest([x, force, target], |[x, f, target]| match target == x - f {
            true => f.abs(),
            false => (x - target).abs(),
        });
        self.rows.residual(y, activity, residual);
        worst(variables, largest([residual], |[r]| r.abs()))
    }

    /// Why a solve that got to `sample` may have failed: what the operators were seen to do wrong,
    /// or else what is likely.
    pub fn diagnose(&self, sample: &Sample) -> String {
        let mut found = Vec::new();
        for (k, block) in self.blocks.iter().enumerate() {
            let name = match self.blocks.len() {
                1 => "the operator".into(),
                _ => format!("the operator of block {k}"),
            };
            found.extend(
                block
                    .meter()
                    .evidence()
                    .map(|what| format!("{name} {what}")),
            );
        }
        if !found.is_empty() {
            return found.join("; ");
        }
        let size = largest([&sample.point, &sample.field], |[w, f]| {
            w.abs().max(f.abs())
        });
        format!(
            "the problem may have no solution, the operator may be discontinuous or noisy, or the \
             tolerance may be too tight for rounding among values as large as {size:.1e}"
        )
    }

    pub fn persist(&self, archive: &mut dyn Archive) -> Result<()> {
        (self.blocks.iter().enumerate())
            .try_for_each(|(k, block)| block.meter().persist(archive, &format!("operator_{k}")))
    }
}

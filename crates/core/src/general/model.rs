//! A general problem as its solvers see it: one vector w = (x, y), and one field on it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::cached::CachedOperator;
use super::rows::Rows;
use super::sample::Sample;
use super::yardstick::Yardstick;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, largest, update, worst};
use crate::linalg::tasks::try_each;
use crate::problem::{Failure, Operator, Set, operator_name};
use crate::{Error, Result, Settings, Status};

/// Variables in a set, with an operator that depends on them alone.
pub(super) struct Block<'a> {
    pub range: Range<usize>,
    pub set: &'a dyn Set,
    /// Only this block's evaluations take the lock, so blocks never wait for one another.
    operator: Mutex<CachedOperator<'a>>,
}

impl<'a> Block<'a> {
    pub fn new(
        range: Range<usize>,
        operator: &'a mut dyn Operator,
        set: &'a dyn Set,
        costly: bool,
    ) -> Self {
        let operator = Mutex::new(CachedOperator::new(operator, range.len(), costly));
        Self {
            range,
            set,
            operator,
        }
    }

    fn operator(&self) -> MutexGuard<'_, CachedOperator<'a>> {
        self.operator.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The VI whose field is (F(x) − Aᵀy, Ax).
pub(super) struct Model<'a> {
    pub blocks: Vec<Block<'a>>,
    pub rows: &'a Rows,
    /// The calls of the operators over all blocks, and the most allowed.
    evaluations: AtomicU64,
    budget: u64,
    pub tolerance: f64,
    /// What measures the error of a linear problem.
    pub yardstick: Option<Yardstick<'a>>,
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

impl<'a> Model<'a> {
    pub fn new(blocks: Vec<Block<'a>>, rows: &'a Rows, settings: &Settings) -> Self {
        Self {
            blocks,
            rows,
            evaluations: AtomicU64::new(0),
            budget: settings.max_evaluations.unwrap_or(u64::MAX),
            tolerance: settings.tolerance,
            yardstick: None,
        }
    }

    pub fn variables(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.range.end)
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations.load(Relaxed)
    }

    /// The largest magnitude among the operators' first values.
    pub fn first_size(&self) -> f64 {
        (self.blocks.iter().map(|block| block.operator().size)).fold(0.0, f64::max)
    }

    /// Sets `value` to the operator of one block at `x`.
    pub fn operate(&self, block: usize, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        let mut operator = self.blocks[block].operator();
        if operator.recall(x, value) {
            return Ok(());
        }
        let one_more = |calls: u64| (calls < self.budget).then_some(calls + 1);
        (self.evaluations.fetch_update(Relaxed, Relaxed, one_more)).map_err(|_| Spent)?;
        operator.evaluate(x, value)
    }

    /// Fills in the field of a sample, all blocks at once. `work` is as long as the point, here and
    /// below.
    pub fn evaluate(&self, sample: &mut Sample, work: &mut [f64]) -> Result<()> {
        let (point, mut rest) = (&sample.point, &mut sample.field[..]);
        let blocks = self.blocks.iter().enumerate().map(move |(k, block)| {
            let value = rest.split_off_mut(..block.range.len()).unwrap_or_default();
            (k, &point[block.range.clone()], value)
        });
        try_each(self.blocks.len() > 1, blocks, |(k, x, value)| {
            self.operate(k, x, value)
        })
        .map_err(Error::Operator)?;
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
        if let Some(yardstick) = &self.yardstick {
            return yardstick.error(sample, self.tolerance, work);
        }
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
            found.extend(
                block
                    .operator()
                    .complaints(&operator_name(k, self.blocks.len())),
            );
        }
        if !found.is_empty() {
            return found.join("; ");
        }
        let size = largest([&sample.point, &sample.field], |[w, f]| {
            w.abs().max(f.abs())
        });
        let (size, error) = (
            size.max(self.first_size()),
            self.error(sample, &mut sample.point.clone()),
        );
        if self.tolerance < 1e-14 * size && error < 1e-11 * size {
            return format!(
                "the tolerance is below rounding among values as large as {size:.1e}, and the best \
                 point is returned"
            );
        }
        format!(
            "the problem may have no solution, the operator may be discontinuous or noisy, or the \
             tolerance may be too tight for rounding among values as large as {size:.1e}"
        )
    }

    pub fn persist(&self, archive: &mut dyn Archive) -> Result<()> {
        for (k, block) in self.blocks.iter().enumerate() {
            block
                .operator()
                .persist(archive, &format!("operator_{k}"))?;
        }
        let calls = self.blocks.iter().map(|block| block.operator().calls);
        self.evaluations.store(calls.sum(), Relaxed);
        Ok(())
    }
}

pub(super) fn is_finite(values: &[f64]) -> bool {
    largest([values], |[value]| value.abs()).is_finite()
}

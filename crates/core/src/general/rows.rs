//! The linear rows of a problem, and what they ask of their multipliers.

use super::Matrix;
use crate::Result;
use crate::error::require;
use crate::linalg::shards::{for_each, update};
use crate::problem::{Bounds, clamp};

/// The constraints `lower ≤ A x ≤ upper`.
///
/// A multiplier is positive where its lower bound binds, and negative where its upper bound does.
#[derive(Clone, Debug)]
pub struct Rows {
    pub matrix: Matrix,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// If given, each run of this many multipliers lies in the unit ball. The rows may then be
    /// broken, at the price of the Euclidean norm of each run's violation.
    pub ball: Option<usize>,
}

impl Rows {
    pub fn none() -> Self {
        Self {
            matrix: Matrix::zero(0, 0),
            lower: Vec::new(),
            upper: Vec::new(),
            ball: None,
        }
    }

    pub fn new(matrix: Matrix, lower: Vec<f64>, upper: Vec<f64>, variables: usize) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        require!(
            columns == variables,
            "the matrix of the rows has {columns} columns, but there are {variables} variables"
        );
        check_bounds("row", rows, &lower, &upper)?;
        Ok(Self {
            matrix,
            lower,
            upper,
            ball: None,
        })
    }

    pub fn len(&self) -> usize {
        self.lower.len()
    }

    /// The values that the signs of the bounds leave to multiplier `i`.
    pub fn signs(&self, i: usize) -> (f64, f64) {
        let reach = |bound: f64| {
            if bound.is_finite() {
                f64::INFINITY
            } else {
                0.0
            }
        };
        (-reach(self.upper[i]), reach(self.lower[i]))
    }

    /// The box of all [`Self::signs`].
    pub fn cone(&self) -> Result<Bounds> {
        let (lower, upper): (Vec<_>, Vec<_>) = (0..self.len()).map(|i| self.signs(i)).unzip();
        Bounds::new(lower, upper)
    }

    /// Replaces `y` by the nearest multipliers that the rows allow.
    pub fn project(&self, y: &mut [f64]) {
        for_each(y, |i, y| *y = clamp(*y, self.signs(i)));
        self.confine(y);
    }

    /// The proximal step from `y` of length `step · metric`, where the rows have this `activity`.
    pub fn ascend(&self, y: &[f64], activity: &[f64], metric: &[f64], step: f64, out: &mut [f64]) {
        let inputs = [y, activity, metric, &self.lower, &self.upper];
        update(inputs, out, |[y, activity, metric, lower, upper], _| {
            let pushed = |bound: f64| y + step * metric * (bound - activity);
            clamp(pushed(lower), (0.0, f64::INFINITY)) + pushed(upper).min(0.0)
        });
        self.confine(out);
    }

    /// Sets `out` to the natural residual of the multipliers.
    pub fn residual(&self, y: &[f64], activity: &[f64], out: &mut [f64]) {
        let inputs = [y, activity, &self.lower, &self.upper];
        update(
            inputs,
            out,
            |[y, activity, lower, upper], _| match activity.is_finite() {
                true => clamp(y, (activity - upper, activity - lower)),
                false => f64::NAN,
            },
        );
        let Some(len) = self.ball else { return };
        for (y, out) in y.chunks(len).zip(out.chunks_mut(len)) {
            let norm = norm(y.iter().zip(&*out).map(|(y, residual)| y - residual));
            if norm > 1.0 {
                update([y], out, |[y], residual| y - (y - residual) / norm);
            }
        }
    }

    /// What breaking the rows costs, if they may be broken.
    pub fn penalty(&self, activity: &[f64]) -> f64 {
        let Some(len) = self.ball else { return 0.0 };
        let violation = |i: usize| activity[i] - clamp(activity[i], (self.lower[i], self.upper[i]));
        let runs = (0..self.len()).step_by(len);
        runs.map(|start| norm((start..start + len).map(violation)))
            .sum()
    }

    /// Gives the multipliers that share a ball the mean of their weights.
    pub fn even_out(&self, weights: &mut [f64]) {
        for run in weights.chunks_mut(self.ball.unwrap_or(1)) {
            let mean = run.iter().sum::<f64>() / run.len() as f64;
            run.fill(mean);
        }
    }

    fn confine(&self, y: &mut [f64]) {
        let Some(len) = self.ball else { return };
        for run in y.chunks_mut(len) {
            let excess = norm(run.iter().copied()).max(1.0);
            run.iter_mut().for_each(|y| *y /= excess);
        }
    }
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

/// Checks that each of `len` things, called `what`, has bounds with a number between them.
pub(super) fn check_bounds(what: &str, len: usize, lower: &[f64], upper: &[f64]) -> Result<()> {
    require!(
        lower.len() == len && upper.len() == len,
        "each of {len} {what}s needs two bounds, but there are {} lower and {} upper ones",
        lower.len(),
        upper.len()
    );
    for (i, (&low, &high)) in lower.iter().zip(upper).enumerate() {
        require!(
            admits_a_number(low, high),
            "no number lies between the bounds {low} and {high} of {what} {i}, counting from 0"
        );
    }
    Ok(())
}

pub fn admits_a_number(lower: f64, upper: f64) -> bool {
    lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
}

//! The directions in which the forks' flows are free to move, for one Newton step.
//!
//! A *variable* moves flow from a fork's busiest column, its *base*, to another that is in use. Its
//! column of B is the difference of the two, from which their common links drop out.

use std::ops::Range;

use crate::restricted::Choices;
use equilibra_core::linalg::incidence::Shard;
use equilibra_core::linalg::signed::{Marks, Piece, Share, Signs};

/// Some consecutive forks of a shard, with the flows of their columns.
pub(super) struct Run<'a> {
    pub shard: &'a Shard,
    pub choices: &'a Choices,
    pub forks: Range<usize>,
    pub x: &'a mut [f64],
}

/// Columns are counted from the first of the run.
#[derive(Clone, Copy)]
struct Variable {
    column: u32,
    base: u32,
}

/// The variables of one run of forks.
pub(super) struct Tangent<'a> {
    variables: Vec<Variable>,
    /// Each column's flow, its fixed cost, and the slope of its own cost.
    x: &'a mut [f64],
    offset: &'a [f64],
    slopes: &'a [f64],
    /// What each variable costs, and its curvature apart from links.
    pub gradient: Vec<f64>,
    pub own: Vec<f64>,
}

impl<'a> Tangent<'a> {
    /// With its columns of B. It has no gradient until [`Self::weigh`].
    pub fn new(run: Run<'a>, marks: &mut Marks) -> (Self, Piece) {
        let Run {
            shard, choices, x, ..
        } = run;
        let first = choices.columns(run.forks.start).start;
        let (mut variables, mut differences) = (Vec::new(), Vec::new());
        for fork in run.forks {
            let columns = choices.columns(fork).map(|j| j - first);
            let busiest = |&a: &usize, &b: &usize| x[a].total_cmp(&x[b]);
            let base = columns.clone().max_by(busiest).unwrap_or_default();
            for j in columns.filter(|&j| j != base && x[j] > 0.0) {
                differences.push([j, base].map(|j| shard.column(first + j)));
                variables.push(Variable {
                    column: j as u32,
                    base: base as u32,
                });
            }
        }
        let mut piece = Piece::new(shard.rows.len(), &differences, marks);
        (piece.rows.iter_mut()).for_each(|row| *row = shard.rows[*row as usize]);
        let tangent = Self {
            gradient: vec![0.0; variables.len()],
            own: Vec::with_capacity(variables.len()),
            variables,
            x,
            offset: &choices.offset[first..],
            slopes: &choices.own[first..],
        };
        (tangent, piece)
    }

    /// At the `cost` of all rows, with its `share` of B. A change of cost by `damping` moves a
    /// variable by no more than its flow.
    pub fn weigh(&mut self, share: &Share, cost: &[f64], damping: f64) {
        let (x, offset, slopes) = (&*self.x, self.offset, self.slopes);
        share.transposed(Signs::Kept, cost, &mut self.gradient);
        for fork in self.variables.chunk_by(|a, b| a.base == b.base) {
            for variable in fork {
                let (j, base) = (variable.column as usize, variable.base as usize);
                let gradient = &mut self.gradient[self.own.len()];
                *gradient +=
                    (offset[j] - offset[base]) + (slopes[j] * x[j] - slopes[base] * x[base]);
                // Affine scaling, after Coleman and Li: alone, it would stop at its bound.
                let room = if *gradient > 0.0 { x[j] } else { x[base] };
                let damping = gradient.abs() / room + damping / x[j];
                (self.own).push(slopes[j] + fork.len() as f64 * slopes[base] + damping);
            }
        }
    }

    /// The flow of each variable.
    pub fn flows(&self) -> impl Iterator<Item = f64> {
        (self.variables.iter()).map(|variable| self.x[variable.column as usize])
    }

    /// Shortens the steps that would leave a column with less than no flow, and pins them.
    pub fn clip(&self, mut steps: &mut [f64], mut is_free: &mut [bool]) {
        let x = &*self.x;
        for fork in self.variables.chunk_by(|a, b| a.base == b.base) {
            let steps = steps.split_off_mut(..fork.len()).unwrap_or_default();
            let is_free = is_free.split_off_mut(..fork.len()).unwrap_or_default();
            let (mut gained, mut left) = (0.0, x[fork[0].base as usize]);
            for ((variable, step), is_free) in fork.iter().zip(&mut *steps).zip(&mut *is_free) {
                if *step < -x[variable.column as usize] {
                    (*step, *is_free) = (-x[variable.column as usize], false);
                }
                (gained, left) = (gained + step.max(0.0), left - step.min(0.0));
            }
            if gained > left * (1.0 + 4.0 * f64::EPSILON) {
                let gaining = steps.iter_mut().filter(|step| **step > 0.0);
                gaining.for_each(|step| *step *= left / gained);
                is_free.fill(false);
            }
        }
    }

    /// Along some steps: the objective's slope, and the curvature of the columns' own costs.
    pub fn along(&self, mut steps: &[f64]) -> [f64; 2] {
        let slope = self.gradient.iter().zip(steps).map(|(g, d)| g * d).sum();
        let mut curvature = 0.0;
        for fork in self.variables.chunk_by(|a, b| a.base == b.base) {
            let steps = steps.split_off(..fork.len()).unwrap_or_default();
            let own = |(v, d): (&Variable, &f64)| self.slopes[v.column as usize] * d * d;
            curvature += fork.iter().zip(steps).map(own).sum::<f64>()
                + self.slopes[fork[0].base as usize] * steps.iter().sum::<f64>().powi(2);
        }
        [slope, curvature]
    }

    /// Moves the flows by `length` times some steps.
    pub fn advance(&mut self, steps: &[f64], length: f64) {
        for (&Variable { column, base }, step) in self.variables.iter().zip(steps) {
            self.x[column as usize] += length * step;
            self.x[base as usize] -= length * step;
        }
        for variable in &self.variables {
            self.x[variable.base as usize] = self.x[variable.base as usize].max(0.0);
        }
    }
}

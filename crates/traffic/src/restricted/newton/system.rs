//! The Newton system `(D + BᵀSB) d = r` on the free variables, by conjugate gradients.
//!
//! S holds the rows' slopes. The few *stiff* rows A, whose slope is a penalty H, would slow any
//! diagonal preconditioner. So that is `W⁻¹ + AᵀHA`, which Woodbury's formula inverts as
//! `W − W Aᵀ (A W Aᵀ + H⁻¹)⁻¹ A W`. The diagonal W⁻¹ stands for all the rest.

use super::tangent::Tangent;
use crate::graph::times::inverse;
use crate::restricted::Choices;
use equilibra_core::linalg::gram::{self, Matrix};
use equilibra_core::linalg::incidence::{Shard, add_parts};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{fuse, indices_where, sum, update};
use equilibra_core::linalg::tasks::{each, map};
use equilibra_core::linalg::trace;
use equilibra_core::problem::{NormalInverse, PenaltyMatrix};

/// Gershgorin's bound is for all variables moving one way, and the diagonal for one alone. This share
/// of the bound lies between them (a heuristic).
const SHARE: f64 = 0.1;
/// Woodbury's formula magnifies any error of the factor by H, so only this many values limit it.
const MOST_FILL: usize = 30_000_000;

/// One shard's part of the system.
pub(super) struct Part {
    tangent: Tangent,
    step: Vec<f64>,
    /// Whether a variable may move. The others are pinned where their step has taken them.
    is_free: Vec<bool>,
    /// The diagonal of W.
    weight: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    /// Its columns of A, and its parts of A W r and of some sum.
    stiff: Matrix,
    image: Vec<f64>,
    sum: f64,
}

impl Part {
    /// W starts as how far each variable is likely to move from the flows `x` (a heuristic).
    pub fn new(mut tangent: Tangent, x: &[f64]) -> Self {
        let (reach, len) = (
            Vec::from_iter(tangent.flows(x).map(f64::sqrt)),
            tangent.len(),
        );
        tangent.multiply(1.0, &reach);
        Self {
            step: vec![0.0; len],
            is_free: vec![true; len],
            weight: reach,
            residual: tangent.gradient.iter().map(|g| -g).collect(),
            direction: vec![0.0; len],
            stiff: Matrix::zero((0, 0)),
            image: Vec::new(),
            sum: 0.0,
            tangent,
        }
    }

    /// Moves the flows `x` by `length` times the step.
    pub fn advance(&self, x: &mut [f64], length: f64) {
        self.tangent.advance(x, &self.step, length);
    }

    /// The free columns of A √W.
    fn scaled(&self) -> Matrix {
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for (j, column) in self.stiff.outer_iterator().enumerate() {
            if self.is_free[j] && column.nnz() > 0 {
                rows.extend_from_slice(column.indices());
                values.extend(column.data().iter().map(|a| a * self.weight[j].sqrt()));
                starts.push(rows.len());
            }
        }
        Matrix::new_csc((self.stiff.rows(), starts.len() - 1), starts, rows, values)
    }

    /// Sets `image` to A W r, and `sum` to rᵀW r.
    fn measure(&mut self) {
        self.image.fill(0.0);
        self.sum = 0.0;
        for (j, column) in self.stiff.outer_iterator().enumerate() {
            let weighted = f64::from(self.is_free[j]) * self.weight[j] * self.residual[j];
            self.sum += weighted * self.residual[j];
            (column.iter()).for_each(|(row, a)| self.image[row] += a * weighted);
        }
    }
}

/// Each entry of r − Aᵀy.
fn net<'a>(stiff: &'a Matrix, r: &'a [f64], y: &'a [f64]) -> impl Iterator<Item = f64> {
    let columns = stiff.outer_iterator().zip(r);
    columns.map(|(column, r)| r - column.iter().map(|(row, a)| a * y[row]).sum::<f64>())
}

pub(super) struct System<'a> {
    shards: &'a [Shard],
    ranks: &'a Ranks,
    pub parts: Vec<Part>,
    /// The flow that the steps add to each row, after [`Self::clip`].
    pub moved: Vec<f64>,
    /// The preconditioned square of the first residual.
    first: Option<f64>,
    /// In visits to nonzeros: the work of one product with B, and all so far.
    product: f64,
    pub work: f64,
}

impl<'a> System<'a> {
    /// W⁻¹ is a share of Gershgorin's bound on the curvature from the `smooth` slopes:
    /// `Σ_a slope_a Σ_k |B_ak| reach_k / reach_j`.
    pub fn new(shards: &'a [Shard], parts: Vec<Part>, smooth: &[f64], ranks: &'a Ranks) -> Self {
        let [nonzeros] = ranks.total([parts.iter().map(|p| p.tangent.nonzeros() as f64).sum()]);
        let mut system = Self {
            shards,
            ranks,
            parts,
            moved: vec![0.0; smooth.len()],
            first: None,
            product: nonzeros + 2.0 * smooth.len() as f64,
            work: 0.0,
        };
        system.add_up();
        update([smooth], &mut system.moved, |[slope], load| {
            SHARE * slope * load
        });
        each(system.parts.iter_mut().zip(shards), |(part, shard)| {
            let Part {
                tangent, weight, ..
            } = part;
            tangent.gather(shard, &system.moved);
            tangent.transposed(1.0, |j, load| {
                weight[j] = (load / weight[j] + tangent.own[j]).recip()
            });
        });
        system
    }

    /// Sets `moved` to the sum of the shards' latest products.
    fn add_up(&mut self) {
        let part = |shard: usize, row: usize| self.parts[shard].tangent.part[row];
        add_parts(self.shards, &mut self.moved, &part);
        self.ranks.sum(&mut self.moved);
        self.work += 2.0 * self.product;
    }

    /// Clips the steps from the flows `x` at their bounds. Returns the objective's slope along them,
    /// and the curvature of the columns' own costs.
    pub fn clip(&mut self, choices: &[Choices], x: &[&mut [f64]]) -> [f64; 2] {
        let along = map(
            self.parts.iter_mut().zip(choices).zip(x),
            |((part, choices), x)| {
                part.tangent.clip(x, &mut part.step, &mut part.is_free);
                part.tangent.multiply(-1.0, &part.step);
                part.tangent.along(choices, &part.step)
            },
        );
        self.add_up();
        (self.ranks).total([0, 1].map(|k| along.iter().map(|sums| sums[k]).sum()))
    }

    /// Works out the residual anew, given by how much the steps have raised each row's cost.
    pub fn restart(&mut self, rise: &[f64]) {
        each(self.parts.iter_mut().zip(self.shards), |(part, shard)| {
            let Part {
                tangent,
                residual,
                step,
                ..
            } = part;
            tangent.gather(shard, rise);
            tangent.transposed(-1.0, |j, rise| {
                residual[j] = -(tangent.gradient[j] + rise + tangent.own[j] * step[j])
            });
        });
    }

    /// Factorises `A W Aᵀ + H⁻¹` for the rows that have a `penalty`, and returns how many they are.
    fn factorise(&mut self, penalty: &[f64]) -> (NormalInverse, usize) {
        let _phase = trace::phase("assemble the matrix");
        let rows = indices_where(penalty.len(), |row| penalty[row] > 0.0);
        let places = inverse(&rows, penalty.len());
        let blocks = map(self.parts.iter_mut().zip(self.shards), |(part, shard)| {
            // Rows only ever join.
            if part.stiff.shape() != (rows.len(), part.step.len()) || self.first.is_none() {
                part.stiff = part.tangent.select(shard, &places, rows.len());
                part.image.resize(rows.len(), 0.0);
            }
            part.measure();
            part.scaled()
        });
        let mut normal = gram::upper(&blocks, rows.len(), self.ranks);
        for (i, &row) in rows.iter().enumerate() {
            *normal.get_mut(i, i).expect("every row has a diagonal") +=
                penalty[row as usize].recip();
        }
        let factor = NormalInverse::new(&normal, 1.0, MOST_FILL);
        self.work += self.product + 30.0 * factor.fill() as f64;
        (factor, rows.len())
    }

    /// Improves the steps until the residual is down to the share `accuracy` of the very first, in
    /// at most so many iterations. Then frees the pinned variables that are drawn back.
    pub fn solve(&mut self, [smooth, penalty]: [&[f64]; 2], accuracy: f64, most: u64) {
        let (factor, rows) = self.factorise(penalty);
        let (mut image, mut y, mut before) = (vec![0.0; rows], vec![0.0; rows], f64::INFINITY);
        for iteration in 0.. {
            image.fill(0.0);
            for part in &self.parts {
                (image.iter_mut().zip(&part.image)).for_each(|(sum, more)| *sum += more);
            }
            self.ranks.sum(&mut image);
            factor.apply(&image, &mut y);
            let norm = self.total() - sum([&image, &y], |[a, b]| [a * b])[0];
            let goes_on =
                iteration < most && norm > accuracy.powi(2) * *self.first.get_or_insert(norm);
            if !(goes_on && self.advance(&y, [norm, before], [smooth, penalty])) {
                break;
            }
            before = norm;
            self.work += 2.0 * factor.fill() as f64;
        }
        each(&mut self.parts, |part| {
            let forces = net(&part.stiff, &part.residual, &y).zip(&part.step);
            (part.is_free.iter_mut().zip(forces))
                .for_each(|(is_free, (force, step))| *is_free |= force * step < 0.0);
        });
    }

    fn total(&self) -> f64 {
        self.ranks
            .total([self.parts.iter().map(|part| part.sum).sum()])[0]
    }

    /// One iteration, for the preconditioned residual `W (r − Aᵀy)` and its product with r, now and
    /// before. Returns whether it could be made.
    fn advance(&mut self, y: &[f64], [norm, before]: [f64; 2], slopes: [&[f64]; 2]) -> bool {
        each(&mut self.parts, |part| {
            part.sum = 0.0;
            for (j, force) in net(&part.stiff, &part.residual, y).enumerate() {
                let p = f64::from(part.is_free[j]) * part.weight[j] * force
                    + norm / before * part.direction[j];
                part.direction[j] = p;
                part.sum += part.tangent.own[j] * p * p;
            }
            part.tangent.multiply(-1.0, &part.direction);
        });
        self.add_up();
        let [links] = fuse(slopes, [&mut self.moved], |[smooth, penalty], [moved]| {
            let flow = std::mem::replace(moved, *moved * (smooth + penalty));
            [flow * *moved]
        });
        let alpha = norm / (links + self.total());
        if !alpha.is_finite() {
            return false;
        }
        each(self.parts.iter_mut().zip(self.shards), |(part, shard)| {
            let Part {
                tangent,
                step,
                residual,
                direction,
                ..
            } = part;
            tangent.gather(shard, &self.moved);
            tangent.transposed(-1.0, |j, rise| {
                step[j] += alpha * direction[j];
                residual[j] -= alpha * (rise + tangent.own[j] * direction[j]);
            });
            part.measure();
        });
        true
    }
}

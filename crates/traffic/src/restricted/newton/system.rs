//! The Newton system `(D + BᵀSB) d = r` on the free variables, by conjugate gradients.
//!
//! S holds the rows' slopes. The few *stiff* rows A, whose slope is a penalty H, would slow any
//! diagonal preconditioner. So that is `W⁻¹ + AᵀHA`, which Woodbury's formula inverts as
//! `W − W Aᵀ (A W Aᵀ + H⁻¹)⁻¹ A W`. The diagonal W⁻¹ stands for all the rest.

use super::tangent::Tangent;
use crate::graph::times::inverse;
use equilibra_core::linalg::fresh::zeros;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{fuse, indices_where, sum, update};
use equilibra_core::linalg::signed::{Share, Signed, Signs};
use equilibra_core::linalg::tasks::{each, map};
use equilibra_core::linalg::trace;
use equilibra_core::problem::{NormalInverse, PenaltyMatrix, Plan};

/// Gershgorin's bound is for all variables moving one way, and the diagonal for one alone. This share
/// of the bound lies between them (a heuristic).
const SHARE: f64 = 0.1;
/// Woodbury's formula magnifies any error of the factor by H, so only this many values limit it.
const MOST_FILL: usize = 30_000_000;

/// One piece's part of the system.
struct Part<'a> {
    tangent: Tangent<'a>,
    step: Vec<f64>,
    /// Whether a variable may move. The others are pinned where their step has taken them.
    is_free: Vec<bool>,
    /// The diagonal of W.
    weight: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    /// Work space for a transposed product, and its part of some sum.
    product: Vec<f64>,
    sum: f64,
}

impl<'a> Part<'a> {
    /// W starts as how far each variable is likely to move (a heuristic).
    fn new(tangent: Tangent<'a>, share: &mut Share) -> Self {
        let reach = Vec::from_iter(tangent.flows().map(f64::sqrt));
        share.multiply(Signs::Dropped, reach.iter().copied());
        let len = reach.len();
        Self {
            step: vec![0.0; len],
            is_free: vec![true; len],
            weight: reach,
            residual: tangent.gradient.iter().map(|g| -g).collect(),
            direction: vec![0.0; len],
            product: vec![0.0; len],
            sum: 0.0,
            tangent,
        }
    }

    /// The diagonal of W, with 0 for the pinned variables.
    fn weights(&self) -> impl Iterator<Item = f64> {
        (self.is_free.iter().zip(&self.weight)).map(|(&is_free, w)| f64::from(is_free) * w)
    }

    /// Has its share of A work out A W r, and sets `sum` to rᵀW r.
    fn measure(&mut self, stiff: &mut Share) {
        let weighted = || self.weights().zip(&self.residual).map(|(w, r)| w * r);
        stiff.multiply(Signs::Kept, weighted());
        self.sum = weighted().zip(&self.residual).map(|(wr, r)| wr * r).sum();
    }

    /// Sets `product` to r − Aᵀy.
    fn net(&mut self, stiff: &Share, y: &[f64]) {
        stiff.transposed(Signs::Kept, y, &mut self.product);
        (self.product.iter_mut().zip(&self.residual)).for_each(|(net, r)| *net = r - *net);
    }
}

pub(super) struct System<'a> {
    ranks: &'a Ranks,
    parts: Vec<Part<'a>>,
    /// B and A, and how many rows that has.
    matrix: Signed,
    stiff: Signed,
    stiff_rows: Option<usize>,
    /// The flow that the steps add to each row, after [`Self::clip`].
    pub moved: Vec<f64>,
    /// The preconditioned square of the first residual.
    first: Option<f64>,
    /// In visits to nonzeros: the work of one product with B, and all so far.
    product: f64,
    work: f64,
}

impl<'a> System<'a> {
    /// W⁻¹ is a share of Gershgorin's bound on the curvature from the `smooth` slopes:
    /// `Σ_a slope_a Σ_k |B_ak| reach_k / reach_j`.
    pub fn new(
        (tangents, mut matrix): (Vec<Tangent<'a>>, Signed),
        [cost, smooth]: [&[f64]; 2],
        damping: f64,
        ranks: &'a Ranks,
    ) -> Self {
        let shares = matrix.shares();
        let parts = map(
            tangents.into_iter().zip(shares),
            |(mut tangent, mut share)| {
                tangent.weigh(&share, cost, damping);
                Part::new(tangent, &mut share)
            },
        );
        let mut system = Self {
            ranks,
            parts,
            product: ranks.total([matrix.work() as f64])[0] + 2.0 * smooth.len() as f64,
            matrix,
            stiff: Signed::new(0, Vec::new()),
            stiff_rows: None,
            moved: zeros(smooth.len()),
            first: None,
            work: 0.0,
        };
        system.add_up(Signs::Dropped);
        update([smooth], &mut system.moved, |[slope], load| {
            SHARE * slope * load
        });
        let shares = system.matrix.shares();
        each(system.parts.iter_mut().zip(shares), |(part, share)| {
            share.transposed(Signs::Dropped, &system.moved, &mut part.product);
            for (j, weight) in part.weight.iter_mut().enumerate() {
                *weight = (part.product[j] / *weight + part.tangent.own[j]).recip();
            }
        });
        system
    }

    /// Sets `moved` to the sum of the pieces' latest products.
    fn add_up(&mut self, signs: Signs) {
        self.matrix.add_up(signs, &mut self.moved);
        self.ranks.sum(&mut self.moved);
        self.work += 2.0 * self.product;
    }

    /// Clips the steps at their bounds. Returns the objective's slope along them, and the curvature
    /// of the columns' own costs.
    pub fn clip(&mut self) -> [f64; 2] {
        let shares = self.parts.iter_mut().zip(self.matrix.shares());
        let along = map(shares, |(part, mut share)| {
            part.tangent.clip(&mut part.step, &mut part.is_free);
            share.multiply(Signs::Kept, part.step.iter().copied());
            part.tangent.along(&part.step)
        });
        self.add_up(Signs::Kept);
        (self.ranks).total([0, 1].map(|k| along.iter().map(|sums| sums[k]).sum()))
    }

    /// Works out the residual anew, given by how much the steps have raised each row's cost.
    pub fn restart(&mut self, rise: &[f64]) {
        let shares = self.matrix.shares();
        each(self.parts.iter_mut().zip(shares), |(part, share)| {
            share.transposed(Signs::Kept, rise, &mut part.residual);
            let Tangent { gradient, own, .. } = &part.tangent;
            for (j, r) in part.residual.iter_mut().enumerate() {
                *r = -(gradient[j] + *r + own[j] * part.step[j]);
            }
        });
    }

    /// Moves the forks' flows by `length` times the steps. Returns `moved`, and the work in visits
    /// to nonzeros.
    pub fn finish(self, length: f64) -> (Vec<f64>, f64) {
        // Each thread also frees what it is given.
        each(self.parts, |mut part| {
            if length > 0.0 {
                part.tangent.advance(&part.step, length);
            }
        });
        (self.moved, self.work)
    }

    /// Factorises `A W Aᵀ + H⁻¹` for the rows that have a `penalty`, and returns how many they are.
    fn factorise(&mut self, penalty: &[f64], plan: &mut Plan) -> (NormalInverse, usize) {
        let _phase = trace::phase("assemble the matrix");
        let rows = indices_where(penalty.len(), |row| penalty[row] > 0.0);
        // Rows only ever join.
        if self.stiff_rows.replace(rows.len()) != Some(rows.len()) {
            self.stiff = (self.matrix).select(&inverse(&rows, penalty.len()), rows.len());
        }
        let weights = |piece: usize| self.parts[piece].weights().collect();
        let mut normal = self.stiff.gram(&weights, self.ranks);
        for (i, &row) in rows.iter().enumerate() {
            *normal.get_mut(i, i).expect("every row has a diagonal") +=
                penalty[row as usize].recip();
        }
        let factor = NormalInverse::following(&normal, 1.0, MOST_FILL, &rows, plan);
        self.work += self.product + 30.0 * factor.fill() as f64;
        (factor, rows.len())
    }

    /// Improves the steps until the residual is down to the share `accuracy` of the very first, in
    /// at most so many iterations. Then frees the pinned variables that are drawn back.
    pub fn solve(
        &mut self,
        [smooth, penalty]: [&[f64]; 2],
        (accuracy, most): (f64, u64),
        plan: &mut Plan,
    ) {
        let (factor, rows) = self.factorise(penalty, plan);
        let shares = self.parts.iter_mut().zip(self.stiff.shares());
        each(shares, |(part, mut stiff)| part.measure(&mut stiff));
        let (mut image, mut y, mut before) = (vec![0.0; rows], vec![0.0; rows], f64::INFINITY);
        for iteration in 0.. {
            self.stiff.add_up(Signs::Kept, &mut image);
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
        let shares = self.parts.iter_mut().zip(self.stiff.shares());
        each(shares, |(part, stiff)| {
            part.net(&stiff, &y);
            let forces = part.product.iter().zip(&part.step);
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
        let shares = self.matrix.shares().zip(self.stiff.shares());
        each(
            self.parts.iter_mut().zip(shares),
            |(part, (mut share, stiff))| {
                part.net(&stiff, y);
                let (mut curvature, beta) = (0.0, norm / before);
                for (j, p) in part.direction.iter_mut().enumerate() {
                    *p = f64::from(part.is_free[j]) * part.weight[j] * part.product[j] + beta * *p;
                    curvature += part.tangent.own[j] * *p * *p;
                }
                part.sum = curvature;
                share.multiply(Signs::Kept, part.direction.iter().copied());
            },
        );
        self.add_up(Signs::Kept);
        let [links] = fuse(slopes, [&mut self.moved], |[smooth, penalty], [moved]| {
            let flow = std::mem::replace(moved, *moved * (smooth + penalty));
            [flow * *moved]
        });
        let alpha = norm / (links + self.total());
        if !alpha.is_finite() {
            return false;
        }
        let shares = self.matrix.shares();
        let shares = shares.zip(self.stiff.shares());
        each(
            self.parts.iter_mut().zip(shares),
            |(part, (share, mut stiff))| {
                share.transposed(Signs::Kept, &self.moved, &mut part.product);
                for (j, p) in part.direction.iter().enumerate() {
                    part.step[j] += alpha * p;
                    part.residual[j] -= alpha * (part.product[j] + part.tangent.own[j] * p);
                }
                part.measure(&mut stiff);
            },
        );
        true
    }
}

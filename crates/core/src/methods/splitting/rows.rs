//! The multiplier's part of an iteration, under the penalty H = h G.
//!
//! G is the problem's penalty matrix, or else the identity. Only products with it are needed.

use crate::linalg::shards::{fuse, sum, update};
use crate::methods::penalty::Penalty;
use crate::problem::{PenaltyMatrix, Set, StructuredVi, project};

/// A vector of rows, and G times it.
#[derive(Clone)]
pub(in crate::methods) struct Weighted {
    pub plain: Vec<f64>,
    pub weighted: Vec<f64>,
}

impl Weighted {
    pub fn new(rows: usize) -> Self {
        Self {
            plain: vec![0.0; rows],
            weighted: vec![0.0; rows],
        }
    }

    /// Brings the product with G up to date.
    pub fn weigh(&mut self, matrix: Option<&dyn PenaltyMatrix>) {
        match matrix {
            Some(matrix) => matrix.apply(&self.plain, &mut self.weighted),
            None => self.weighted.copy_from_slice(&self.plain),
        }
    }

    /// Replaces each entry by `f` of it and of the `other`'s.
    fn combine(&mut self, other: &Self, f: impl Fn(f64, f64) -> f64 + Sync) {
        fuse(
            [&other.plain, &other.weighted],
            [&mut self.plain, &mut self.weighted],
            |[a, b], own| {
                *own = [f(own[0], a), f(own[1], b)];
                []
            },
        );
    }

    fn set_to_sum<'a>(&mut self, mut terms: impl Iterator<Item = &'a Self>) {
        let Some(first) = terms.next() else {
            self.plain.fill(0.0);
            return self.weighted.fill(0.0);
        };
        self.combine(first, |_, term| term);
        terms.for_each(|term| self.combine(term, |sum, term| sum + term));
    }
}

pub(in crate::methods) struct Rows {
    pub penalty: Penalty,
    /// e = Σ A_i x_i − b, at the x that λ' answers to.
    excess: Weighted,
    /// c = Σ A_i dx_i over the blocks that moved after λ' was set.
    drift: Weighted,
    /// ρ = e − c = Σ A_i x~_i − b
    pub rho: Vec<f64>,
}

/// What a block sees of the rows while it works.
#[derive(Clone, Copy)]
pub(super) struct View<'s> {
    pub rows: &'s Rows,
    pub matrix: Option<&'s dyn PenaltyMatrix>,
    pub set: &'s dyn Set,
    pub lambda: &'s [f64],
    /// λ'
    pub estimate: &'s [f64],
}

impl View<'_> {
    /// P_Y[λ − H(e − A dx)]
    pub fn answer(&self, image: &Weighted, out: &mut [f64]) {
        let (inputs, h) = (
            [self.lambda, &self.rows.excess.weighted, &image.weighted],
            self.rows.penalty.h,
        );
        project(self.set, inputs, out, |[l, e, a]| l - h * (e - a));
    }
}

impl Rows {
    pub(super) fn new(problem: &StructuredVi, penalty: Penalty) -> Self {
        let zeros = Weighted::new(problem.b.len());
        Self {
            penalty,
            rho: zeros.plain.clone(),
            excess: zeros.clone(),
            drift: zeros,
        }
    }

    /// Works out e from the blocks' loads.
    pub(super) fn measure<'a>(
        &mut self,
        problem: &StructuredVi,
        loads: impl Iterator<Item = &'a [f64]>,
    ) {
        let excess = &mut self.excess.plain;
        update([&problem.b], excess, |[b], _| -b);
        loads.for_each(|load| update([load], excess, |[ax], sum| sum + ax));
        self.excess.weigh(problem.penalty.as_deref());
    }

    /// P_Y[λ − He]
    pub(super) fn estimate(&self, problem: &StructuredVi, lambda: &[f64], out: &mut [f64]) {
        let h = self.penalty.h;
        (problem.dual).project([lambda, &self.excess.weighted], out, |[l, e]| l - h * e);
    }

    /// Moves e on to a block's predictor.
    pub(super) fn subtract(&mut self, image: &Weighted) {
        self.excess.combine(image, |excess, image| excess - image);
    }

    /// Adds up c over the `followers`. With d = H⁻¹(λ − λ') − c, which is ρ on equality rows,
    /// returns (λ − λ')·d, then `dual_step` d·Gd (without G unless the metric `is_scaled`), and ‖H⁻¹(λ − λ')‖.
    pub(super) fn direction<'a>(
        &mut self,
        problem: &StructuredVi,
        followers: impl Iterator<Item = &'a Weighted>,
        [lambda, estimate]: [&[f64]; 2],
        (dual_step, is_scaled): (f64, bool),
    ) -> [f64; 3] {
        let Self {
            excess,
            drift,
            rho,
            penalty,
        } = self;
        drift.set_to_sum(followers);
        let h = penalty.h;
        if problem.penalty.is_none() {
            update([&excess.plain, &drift.plain], rho, |[e, c], _| e - c);
            let [phi, length, moved] = sum([lambda, estimate, &drift.plain], |[l, e, c]| {
                let d = (l - e) / h - c;
                [(l - e) * d, dual_step * d * d, (l - e) * (l - e)]
            });
            return [phi, length, moved.sqrt() / h];
        }
        let inputs = [
            &excess.plain[..],
            &excess.weighted,
            &drift.plain,
            &drift.weighted,
        ];
        let [phi, length, violation] = fuse(inputs, [rho], |[e, ge, c, gc], [rho]| {
            *rho = e - c;
            let g_rho = ge - gc;
            [
                h * ge * *rho,
                dual_step * *rho * if is_scaled { g_rho } else { *rho },
                e * e,
            ]
        });
        [phi, length, violation.sqrt()]
    }

    /// P_Y[λ − t Gρ], or without G unless the metric `is_scaled`.
    pub(super) fn correct(
        &self,
        problem: &StructuredVi,
        lambda: &[f64],
        t: f64,
        is_scaled: bool,
        out: &mut [f64],
    ) {
        let inputs = match is_scaled {
            true => [lambda, &self.excess.weighted, &self.drift.weighted],
            false => [lambda, &self.excess.plain, &self.drift.plain],
        };
        (problem.dual).project(inputs, out, |[l, e, c]| l - t * (e - c));
    }
}

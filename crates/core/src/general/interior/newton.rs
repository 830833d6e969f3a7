//! The linear system of a Newton step.
//!
//! The unknowns are the variables x, the multipliers y, and one ν for each ball on y. With Y
//! holding each ball's multipliers in a column, and a positive diagonal Θ, the matrix is
//!
//! ```text
//! [ H  −Aᵀ  0 ]
//! [ A   0   Y ] + Θ
//! [ 0  −Yᵀ  0 ]
//! ```
//!
//! An infinite element of Θ holds its unknown at zero.

use super::factors::Factors;
use crate::general::LinearProblem;
use crate::linalg::shards::{sum, update};

/// A solution is refined until its relative residual is this small.
const ACCURATE: f64 = 1e-10;
const REFINEMENTS: usize = 4;

pub(crate) struct Newton<'a> {
    problem: &'a LinearProblem,
    factors: Factors,
    diagonal: Vec<f64>,
    y: Vec<f64>,
    /// Multiplies the rows and the columns, to give the matrix entries of at most about 1.
    weights: Vec<f64>,
    /// Whether a solution with these factors was accurate at once, so that others need no check.
    is_trusted: bool,
}

impl<'a> Newton<'a> {
    /// Plans the factorisation. `None` means that it would take too much memory.
    pub fn analyse(problem: &'a LinearProblem) -> Option<Self> {
        Some(Self {
            problem,
            factors: Factors::analyse(problem)?,
            diagonal: Vec::new(),
            y: Vec::new(),
            weights: Vec::new(),
            is_trusted: false,
        })
    }

    /// About how many passes over the problem's data take as long as one factorisation.
    pub fn passes(&self) -> f64 {
        // Dense kernels do many more operations a second than a pass through memory does.
        let pass = self.problem.stored() + 5 * (self.problem.c.len() + self.problem.rows.len());
        self.factors.flops() / (30 * pass) as f64
    }

    /// Factors the matrix with this Θ and y. False if it is singular.
    pub(super) fn factor(&mut self, diagonal: Vec<f64>, y: &[f64], scale: &[f64]) -> bool {
        self.weights.resize(scale.len(), 0.0);
        update(
            [&diagonal, scale],
            &mut self.weights,
            |[theta, scale], _| (theta + scale.powi(-2)).sqrt().recip(),
        );
        y.clone_into(&mut self.y);
        (self.diagonal, self.is_trusted) = (diagonal, false);
        (self.factors).factor(self.problem, &self.diagonal, y, &self.weights)
    }

    /// The solution for a right-hand side, and its relative residual.
    pub(super) fn solve(&mut self, right: &[f64]) -> (Vec<f64>, f64) {
        let mut solution = self.roughly(right.to_vec());
        let size = self.norm(right);
        if self.is_trusted || size == 0.0 {
            return (solution, 0.0);
        }
        let mut residual = self.residual(right, &solution);
        let mut error = self.norm(&residual) / size;
        self.is_trusted = error <= ACCURATE;
        for _ in 0..REFINEMENTS {
            if error <= ACCURATE {
                break;
            }
            let mut refined = self.roughly(residual);
            update([&solution], &mut refined, |[old], change| old + change);
            residual = self.residual(right, &refined);
            let (before, after) = (error, self.norm(&residual) / size);
            if after < before {
                (solution, error) = (refined, after);
            }
            if after > before / 2.0 {
                break;
            }
        }
        (solution, error)
    }

    fn roughly(&self, mut values: Vec<f64>) -> Vec<f64> {
        update([&self.weights], &mut values, |[weight], v| weight * v);
        self.factors.solve(self.problem, &mut values);
        update([&self.weights], &mut values, |[weight], v| weight * v);
        values
    }

    fn norm(&self, residual: &[f64]) -> f64 {
        sum([residual, &self.weights], |[r, weight]| {
            [(r * weight).powi(2)]
        })[0]
            .sqrt()
    }

    fn residual(&self, right: &[f64], solution: &[f64]) -> Vec<f64> {
        let (n, rows) = (self.problem.c.len(), &self.problem.rows);
        let (dx, dy) = (&solution[..n], &solution[n..n + rows.len()]);
        let (mut product, mut price) = (vec![0.0; right.len()], vec![0.0; n]);
        self.problem.h.multiply(dx, &mut product[..n]);
        if !dy.is_empty() {
            rows.matrix.multiply(dx, &mut product[n..n + rows.len()]);
            rows.matrix.multiply_transpose(dy, &mut price);
        }
        update([&price], &mut product[..n], |[price], hx| hx - price);
        for (i, k, ball) in super::balls(self.problem) {
            product[k] += self.y[i] * solution[ball];
            product[ball] -= self.y[i] * solution[k];
        }
        let inputs = [right, solution, &self.diagonal];
        update(inputs, &mut product, |[right, solution, theta], product| {
            if theta.is_finite() {
                right - product - theta * solution
            } else {
                0.0
            }
        });
        product
    }
}

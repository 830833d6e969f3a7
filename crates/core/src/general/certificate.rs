//! Proof that a linear problem has no solution.

use super::LinearProblem;
use super::yardstick::rounding;
use crate::linalg::shards::{largest, sum, update};
use crate::problem::clamp;

/// Each try at a ray drops its elements below the first share of the largest, and sharpens it if its
/// sums then cancel to the second share of their terms. Its true elements may be only two decades
/// above its dust, so the shares lie close wherever that dust is common.
const TRIES: [[f64; 2]; 5] = [
    [1e-12, 1e-9],
    [1e-8, 1e-6],
    [1e-6, 1e-4],
    [1e-4, 1e-3],
    [1e-3, 3e-2],
];
/// The proof's inequality must hold by this share of its terms.
const CLEARLY: f64 = 1e-9;
/// The most steps of that sharpening.
const STEPS: usize = 1000;

/// Proof that a [`LinearProblem`] has no solution.
///
/// Every feasible x stays feasible along the direction d. With `g = Hᵀd + Aᵀy`, the largest
/// `g·x` within the bounds, plus `c·d`, is less than the smallest `y·s` over the values s that
/// the rows allow. So `d·(Hx + c) < 0` at every feasible x, and none is a solution.
/// If d is zero, no x is feasible.
///
/// An element of g or of `A d` counts as zero only within rounding: if it has k terms, below
/// `8 (2 + √k) ε` of their magnitudes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// d, with one value for each variable.
    pub direction: Vec<f64>,
    /// y, with one value for each row.
    pub multiplier: Vec<f64>,
}

impl Certificate {
    #[doc(hidden)]
    pub fn new(direction: Vec<f64>, multiplier: Vec<f64>) -> Self {
        Self {
            direction,
            multiplier,
        }
    }

    /// Looks for a certificate near a `ray` along which variables and multipliers run away.
    pub(super) fn near(problem: &LinearProblem, ray: &[f64], scale: &[f64]) -> Option<Self> {
        let (n, rows) = (problem.c.len(), &problem.rows);
        let reach = |bound: f64| if bound.is_finite() { 0.0 } else { bound };
        let signs = |k: usize| match k.checked_sub(n) {
            Some(i) => rows.signs(i),
            None => (reach(problem.lower[k]), reach(problem.upper[k])),
        };
        let ray: Vec<_> = (0..ray.len()).map(|k| clamp(ray[k], signs(k))).collect();
        let parts = [n..ray.len(), 0..n, 0..ray.len()];
        let trials = parts
            .iter()
            .flat_map(|part| TRIES.map(|shares| (part, shares)));
        trials
            .filter(|_| rows.ball.is_none())
            .find_map(|(part, [dust, nearly])| {
                let inputs = [&ray[part.clone()], &scale[part.clone()]];
                let floor = dust * largest(inputs, |[w, scale]| w.abs() / scale);
                let peak = largest([inputs[0]], |[w]| w.abs());
                let mut direction = vec![0.0; ray.len()];
                for k in part.clone().filter(|&k| ray[k].abs() > floor * scale[k]) {
                    direction[k] = ray[k] / peak;
                }
                let multiplier = direction.split_off(n);
                let mut certificate = Self {
                    direction,
                    multiplier,
                };
                let is_near = peak.is_normal() && certificate.holds(problem, nearly);
                if is_near && !certificate.holds(problem, 0.0) {
                    certificate.sharpen(problem, nearly);
                }
                (is_near && certificate.holds(problem, 0.0)).then_some(certificate)
            })
    }

    /// The elements of g, and then those of `A d`.
    fn sums(&self, problem: &LinearProblem) -> Vec<Sum> {
        let (d, y) = (&self.direction, &self.multiplier);
        let mut sums = vec![Sum::default(); d.len() + y.len()];
        problem.rows.matrix.entries().for_each(|(i, j, a)| {
            sums[d.len() + i].add(a * d[j]);
            sums[j].add(a * y[i]);
        });
        for (i, &d) in d.iter().enumerate().filter(|&(_, &d)| d != 0.0) {
            problem.h.row(i).for_each(|(j, h)| sums[j].add(h * d));
        }
        sums
    }

    /// Makes the sums that nearly cancel do so, by the least relative change in d and y, found by
    /// conjugate gradients on the normal equations. If the matrix is only nearly singular, no small
    /// change will do, and the sums stay.
    fn sharpen(&mut self, problem: &LinearProblem, nearly: f64) {
        let (n, sums) = (self.direction.len(), self.sums(problem));
        let ray = [&self.direction[..], &self.multiplier].concat();
        let weight = |sum: &Sum| match sum.cancels(nearly) && sum.terms > 0.0 {
            true => sum.terms.recip(),
            false => 0.0,
        };
        let weights = Vec::from_iter(sums.iter().map(weight));
        // `after` times [Hᵀ Aᵀ; A 0], or its transpose, times `before`.
        let product = |input: &[f64], [before, after]: [&[f64]; 2], is_transposed: bool| {
            let input = Vec::from_iter(input.iter().zip(before).map(|(a, b)| a * b));
            let (mut out, mut price) = (vec![0.0; input.len()], vec![0.0; n]);
            match is_transposed {
                true => problem.h.multiply(&input[..n], &mut out[..n]),
                false => problem.h.multiply_transpose(&input[..n], &mut out[..n]),
            }
            if input.len() > n {
                problem.rows.matrix.multiply(&input[..n], &mut out[n..]);
                problem
                    .rows
                    .matrix
                    .multiply_transpose(&input[n..], &mut price);
            }
            update([&price], &mut out[..n], |[price], sum| sum + price);
            update([after], &mut out, |[after], sum| after * sum);
            out
        };
        let square = |values: &[f64]| sum([values], |[value]| [value * value])[0];
        let mut residual = Vec::from_iter(sums.iter().zip(&weights).map(|(sum, w)| -w * sum.value));
        let (mut change, mut search) = (vec![0.0; ray.len()], vec![0.0; ray.len()]);
        let mut last = f64::INFINITY;
        for _ in 0..STEPS {
            let descent = product(&residual, [&weights, &ray], true);
            let steepness = square(&descent);
            if largest([&residual], |[r]| r.abs()) < f64::EPSILON
                || steepness <= 1e-12 * square(&residual)
            {
                break;
            }
            update([&descent], &mut search, |[descent], old| {
                descent + steepness / last * old
            });
            let image = product(&search, [&ray, &weights], false);
            let length = steepness / square(&image);
            update([&search], &mut change, |[search], change| {
                change + length * search
            });
            update([&image], &mut residual, |[image], r| r - length * image);
            last = steepness;
        }
        if change.iter().all(|change| change.is_finite()) {
            let all = self.direction.iter_mut().chain(&mut self.multiplier);
            all.zip(change)
                .for_each(|(w, change)| *w += *w * change.max(-1.0));
        }
    }

    /// The signs of d and y are taken to be right. Sums may miss 0 by the share `nearly` of their terms.
    fn holds(&self, problem: &LinearProblem, nearly: f64) -> bool {
        let (d, y, rows) = (&self.direction, &self.multiplier, &problem.rows);
        let (sums, mut gap) = (self.sums(problem), Sum::default());
        let (g, drifts) = sums.split_at(d.len());
        for (i, (drift, &y)) in drifts.iter().zip(y).enumerate() {
            let bound = |up: bool| if up { rows.upper[i] } else { rows.lower[i] };
            if !drift.cancels(nearly) && bound(drift.value > 0.0).is_finite() {
                return false;
            }
            if y != 0.0 {
                gap.add(y * bound(y < 0.0));
            }
        }
        problem.c.iter().zip(d).for_each(|(c, d)| gap.add(-c * d));
        for (j, g) in g.iter().enumerate() {
            let bound = if g.value > 0.0 {
                problem.upper[j]
            } else {
                problem.lower[j]
            };
            if bound.is_finite() {
                gap.add(-g.value * bound);
            } else if !g.cancels(nearly) {
                return false;
            }
        }
        gap.value > CLEARLY * gap.terms
    }

    /// What is proved, in the user's terms.
    pub(super) fn cause(&self) -> String {
        let count = |values: &[f64]| values.iter().filter(|&&value| value != 0.0).count();
        match (count(&self.direction), count(&self.multiplier)) {
            (0, rows) => format!(
                "no point within the bounds meets the rows; the certificate combines {rows} of them"
            ),
            (variables, _) => format!(
                "the problem is unbounded: every feasible point, if there is one, improves along \
                 the certificate's direction, which moves {variables} of the variables"
            ),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    /// The sum of the magnitudes of the terms.
    terms: f64,
    count: f64,
}

impl Sum {
    fn add(&mut self, term: f64) {
        self.value += term;
        self.terms += term.abs();
        self.count += f64::from(term != 0.0);
    }

    fn cancels(&self, nearly: f64) -> bool {
        self.value.abs() <= rounding(self.count).max(nearly) * self.terms
    }
}

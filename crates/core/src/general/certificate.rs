//! Proof that a linear problem has no solution.

use super::LinearProblem;
use crate::linalg::shards::largest;
use crate::problem::clamp;

/// A sum counts as zero when it is this small beside its terms.
const CANCELLED: f64 = 1e-9;

/// Proof that a [`LinearProblem`] has no solution.
///
/// Every feasible x stays feasible along the direction d. With `g = Hᵀd + Aᵀy`, the largest
/// `g·x` within the bounds, plus `c·d`, is less than the smallest `y·s` over the values s that
/// the rows allow. So `d·(Hx + c) < 0` at every feasible x, and none is a solution.
/// If d is zero, no x is feasible.
///
/// An element of g or of `A d` counts as zero if it is below 1e-9 of its terms' magnitudes.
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
            .flat_map(|part| [1e-4, 1e-8, 1e-12].map(|dust| (part, dust)));
        trials
            .filter(|_| rows.ball.is_none())
            .find_map(|(part, dust)| {
                let inputs = [&ray[part.clone()], &scale[part.clone()]];
                let floor = dust * largest(inputs, |[w, scale]| w.abs() / scale);
                let peak = largest([inputs[0]], |[w]| w.abs());
                let mut direction = vec![0.0; ray.len()];
                for k in part.clone().filter(|&k| ray[k].abs() > floor * scale[k]) {
                    direction[k] = ray[k] / peak;
                }
                let multiplier = direction.split_off(n);
                let certificate = Self {
                    direction,
                    multiplier,
                };
                (peak.is_normal() && certificate.holds(problem)).then_some(certificate)
            })
    }

    /// The signs of d and y are taken to be right.
    fn holds(&self, problem: &LinearProblem) -> bool {
        let (d, y, rows) = (&self.direction, &self.multiplier, &problem.rows);
        let (mut g, mut gap) = (vec![Sum::default(); d.len()], Sum::default());
        for (i, &y) in y.iter().enumerate() {
            let mut drift = Sum::default();
            rows.matrix.row(i).for_each(|(j, a)| {
                drift.add(a * d[j]);
                g[j].add(a * y);
            });
            let bound = |up: bool| if up { rows.upper[i] } else { rows.lower[i] };
            if !drift.is_zero() && bound(drift.value > 0.0).is_finite() {
                return false;
            }
            if y != 0.0 {
                gap.add(y * bound(y < 0.0));
            }
        }
        for (i, &d) in d.iter().enumerate().filter(|&(_, &d)| d != 0.0) {
            problem.h.row(i).for_each(|(j, h)| g[j].add(h * d));
            gap.add(-problem.c[i] * d);
        }
        for (j, g) in g.iter().enumerate() {
            let bound = if g.value > 0.0 {
                problem.upper[j]
            } else {
                problem.lower[j]
            };
            if bound.is_finite() {
                gap.add(-g.value * bound);
            } else if !g.is_zero() {
                return false;
            }
        }
        gap.value > CANCELLED * gap.terms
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
}

impl Sum {
    fn add(&mut self, term: f64) {
        self.value += term;
        self.terms += term.abs();
    }

    fn is_zero(&self) -> bool {
        self.value.abs() <= CANCELLED * self.terms
    }
}

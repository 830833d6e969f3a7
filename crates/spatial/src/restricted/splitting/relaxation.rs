//! A Laplacian's inverse by one symmetric Gauss-Seidel sweep: supply, demand, and supply again.
//!
//! Where every market trades with many others far and wide, a factor fills in, and is not needed:
//! only the level of all prices is slow to spread, and that is solved for apart. The sweep inverts a
//! matrix no smaller than the Laplacian, and takes just passes over routes, which threads and ranks share.

use std::ops::Range;
use std::sync::Arc;

use super::metric::Metric;
use crate::Problem;
use crate::restricted::graph::Graph;
use equilibra_core::linalg::fresh::copy;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{fuse, sum, update};
use equilibra_core::linalg::tasks::Pool;

/// The most that a sweep may leave of any error (a heuristic). An approximate factor leaves as much.
const SLOWEST: f64 = 0.7;

pub(super) struct Relaxation {
    graph: Arc<Graph>,
    /// The supply markets, and this rank's among them.
    supply: usize,
    rows: Range<usize>,
    ranks: Ranks,
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    /// Each market's share of the ground, and the whole.
    ground: (Vec<f64>, f64),
    /// Work space with a value for each market.
    spare: Pool<Vec<f64>>,
}

impl Relaxation {
    pub fn new(problem: &Problem, ranks: &Ranks, metric: &Metric) -> Self {
        let ([whole], mut shares) = (sum([&metric.ground], |own| own), metric.ground.clone());
        update([], &mut shares, |[], own| own / whole);
        Self {
            graph: metric.graph.clone(),
            supply: problem.supply,
            rows: problem.rows.clone(),
            ranks: ranks.clone(),
            weights: copy(&metric.routes),
            diagonal: metric.diagonal.clone(),
            ground: (shares, whole),
            spare: Pool::default(),
        }
    }

    /// Whether sweeps soon remove any error but that of the level. By the power method: a slow
    /// error has a share of about 1 / n in a random one, and shows once the rest has fallen below that.
    pub fn is_quick(&self, seed: u64) -> bool {
        let (diagonal, mut rng) = (
            &self.diagonal[self.supply..],
            fastrand::Rng::with_seed(seed),
        );
        let mut error = Vec::from_iter(diagonal.iter().map(|d| (rng.f64() - 0.5) / d.sqrt()));
        let level_out = |error: &mut [f64]| {
            let [moment, mass] = sum([&*error, diagonal], |[x, d]| [d * x, d]);
            fuse([diagonal], [error], |[d], [x]| {
                *x -= moment / mass;
                [d * *x * *x]
            })[0]
        };
        let (mut square, mut all) = (level_out(&mut error), vec![0.0; self.diagonal.len()]);
        let goal = 0.01 * square / error.len() as f64;
        while square > goal {
            self.spread(&mut all, |row| self.drawn(row, &error));
            update([&all[self.supply..], diagonal], &mut error, |[x, d], _| {
                x / d
            });
            let before = std::mem::replace(&mut square, level_out(&mut error));
            if square > SLOWEST * SLOWEST * before {
                return false;
            }
        }
        square.is_finite()
    }

    /// The value that the `demand` markets' draw that of a row to.
    fn drawn(&self, row: usize, demand: &[f64]) -> f64 {
        let term = |k: usize| self.weights[k] * demand[self.graph.heads[k] as usize];
        self.graph.span(row).map(term).sum::<f64>() / self.diagonal[self.rows.start + row]
    }

    /// Gives each demand market among `all` the sum of its routes' weights times their rows' `value`.
    fn spread(&self, all: &mut [f64], value: impl Fn(usize) -> f64 + Sync) {
        let (supply, demand) = all.split_at_mut(self.supply);
        let own = &mut supply[self.rows.clone()];
        self.graph.traverse(own, demand, &|row, span, terms| {
            let value = value(row);
            span.for_each(|k| terms.set(k, self.weights[k] * value));
            value
        });
        self.ranks.sum(demand);
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let ([total], (shares, whole)) = (sum([&*x], |x| x), &self.ground);
        update([shares, &self.diagonal], x, |[share, d], x| {
            (x - share * total) / d
        });
        let room = || vec![0.0; self.diagonal.len()];
        self.spare.with(room, |all| {
            self.spread(all, |row| x[self.rows.start + row]);
            let (supply, demand) = x.split_at_mut(self.supply);
            let inputs = [&all[self.supply..], &self.diagonal[self.supply..]];
            update(inputs, demand, |[spread, d], x| x + spread / d);
            supply[..self.rows.start].fill(0.0);
            supply[self.rows.end..].fill(0.0);
            (self.graph).for_rows(&mut supply[self.rows.clone()], |row, x| {
                *x += self.drawn(row, demand)
            });
            self.ranks.sum(supply);
        });
        let [level] = sum([shares, &*x], |[share, x]| [share * x]);
        update([], x, |[], x| x - level + total / whole);
    }
}

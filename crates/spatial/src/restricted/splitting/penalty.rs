//! The penalty matrix `h (A W Aᵀ + S)⁻¹`, which for markets is the inverse of a grounded Laplacian.

use super::metric::{COUPLING, Metric};
use super::relaxation::Relaxation;
use crate::Problem;
use crate::restricted::elimination::{Edge, Elimination};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::trace;
use equilibra_core::problem::PenaltyMatrix;

/// For rows that are scaled to a diagonal of 1.
pub(super) struct Penalty {
    inverse: Inverse,
    /// √h over the scale of each row.
    roots: Vec<f64>,
}

enum Inverse {
    Sweep(Relaxation),
    /// Every rank holds all of it.
    Factor(Elimination),
}

impl Penalty {
    pub fn new(problem: &Problem, ranks: &Ranks, metric: &Metric, seed: u64) -> Self {
        let _phase = trace::phase("factorise");
        let sweep = Relaxation::new(problem, ranks, metric);
        let roots = metric.diagonal.iter().map(|d| (COUPLING * d).sqrt());
        Self {
            inverse: match sweep.is_quick(seed) {
                true => Inverse::Sweep(sweep),
                false => {
                    let edges = Edge::routes(problem, ranks, &metric.graph, &metric.routes);
                    Inverse::Factor(Elimination::new::<false>(
                        metric.ground.clone(),
                        edges,
                        seed,
                    ))
                }
            },
            roots: roots.collect(),
        }
    }
}

impl PenaltyMatrix for Penalty {
    fn apply(&self, rows: &[f64], out: &mut [f64]) {
        let _phase = trace::phase("apply the factor");
        update([rows, &self.roots], out, |[row, root], _| row * root);
        match &self.inverse {
            Inverse::Sweep(sweep) => sweep.solve(out),
            Inverse::Factor(factor) => factor.solve(out),
        }
        update([&self.roots], out, |[root], solution| root * solution);
    }
}

//! The penalty matrix `h (A W Aᵀ + S)⁻¹`, which for markets is the inverse of a grounded Laplacian.

use super::elimination::Elimination;
use super::metric::{COUPLING, Metric};
use crate::Problem;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::trace;
use equilibra_core::problem::PenaltyMatrix;

/// For rows that are scaled to a diagonal of 1. Every rank holds all of it.
pub(super) struct Penalty {
    factor: Elimination,
    /// √h over the scale of each row.
    roots: Vec<f64>,
}

impl Penalty {
    pub fn new(problem: &Problem, ranks: &Ranks, metric: &Metric, seed: u64) -> Self {
        let _phase = trace::phase("factorise");
        let graph = &metric.graph;
        let mut edges = Vec::with_capacity(3 * graph.heads.len());
        for (supply, span) in problem.rows.clone().zip(graph.starts.windows(2)) {
            for k in span[0]..span[1] {
                let demand = problem.supply + graph.heads[k] as usize;
                edges.extend([supply as f64, demand as f64, metric.routes[k]]);
            }
        }
        let edges = ranks.pool(edges);
        let roots = metric.diagonal.iter().map(|d| (COUPLING * d).sqrt());
        Self {
            factor: Elimination::new(metric.ground.clone(), edges.as_chunks().0, seed),
            roots: roots.collect(),
        }
    }
}

impl PenaltyMatrix for Penalty {
    fn apply(&self, rows: &[f64], out: &mut [f64]) {
        let _phase = trace::phase("apply the factor");
        update([rows, &self.roots], out, |[row, root], _| row * root);
        self.factor.solve(out);
        update([&self.roots], out, |[root], solution| root * solution);
    }
}

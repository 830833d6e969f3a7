//! Sums over routes, by market and across ranks.

use std::ops::Range;

use crate::Problem;
use crate::working::WorkingSet;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::{bandwidth, tasks};

/// This rank's routes by supply market, with the demand market of each.
#[derive(Default)]
pub(crate) struct Graph {
    pub starts: Vec<usize>,
    pub heads: Vec<u32>,
}

impl Graph {
    pub fn of(set: &WorkingSet) -> Self {
        let mut graph = Self {
            starts: vec![0],
            heads: Vec::with_capacity(set.len()),
        };
        for row in &set.rows {
            graph
                .heads
                .extend(row.iter().map(|column| column.route.demand));
            graph.starts.push(graph.heads.len());
        }
        graph
    }

    /// Calls `visit` with each row and its span. It returns the row's entry of `supply`, and adds
    /// to the vector over the demand markets that it is given. Those add up to `demand`.
    ///
    /// Shards are cut by size alone, and are large enough to be worth a vector of their own.
    pub fn traverse(
        &self,
        supply: &mut [f64],
        demand: &mut [f64],
        visit: &(impl Fn(usize, Range<usize>, &mut [f64]) -> f64 + Sync),
    ) {
        demand.fill(0.0);
        self.traverse_from(0, supply, demand, visit);
    }

    fn traverse_from(
        &self,
        first: usize,
        supply: &mut [f64],
        demand: &mut [f64],
        visit: &(impl Fn(usize, Range<usize>, &mut [f64]) -> f64 + Sync),
    ) {
        let edges = self.starts[first + supply.len()] - self.starts[first];
        if supply.len() < 2 || edges <= (6 * demand.len()).max(1 << 15) {
            for (row, entry) in (first..).zip(supply) {
                *entry = visit(row, self.starts[row]..self.starts[row + 1], demand);
            }
            // About what the visits read: a head and two values for each edge.
            return bandwidth::streamed(20 * edges);
        }
        let (left, right) = supply.split_at_mut(supply.len() / 2);
        let (middle, mut other) = (first + left.len(), vec![0.0; demand.len()]);
        tasks::join(
            || self.traverse_from(first, left, demand, visit),
            || self.traverse_from(middle, right, &mut other, visit),
        );
        update([&other], demand, |[other], own| own + other);
    }

    /// The same for a vector over all markets, summed over the ranks.
    pub fn total(
        &self,
        problem: &Problem,
        ranks: &Ranks,
        visit: &(impl Fn(usize, Range<usize>, &mut [f64]) -> f64 + Sync),
    ) -> Vec<f64> {
        let mut totals = vec![0.0; problem.markets.len()];
        let (supply, demand) = totals.split_at_mut(problem.supply);
        self.traverse_from(0, &mut supply[problem.rows.clone()], demand, visit);
        ranks.sum(&mut totals);
        totals
    }
}

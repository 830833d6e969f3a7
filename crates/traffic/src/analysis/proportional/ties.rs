//! Which ways are as good as the cheapest, at an equilibrium that is not exact.
//!
//! An origin may take a link that makes its way dearer by no more than a slack. A generous slack does
//! little harm: the link flows are held, and with them the total cost of links. Only the classes'
//! charges and the turns' penalties are not held, so a way also loses weight with its excess cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Graph, misfit};
use crate::{Paths, Problem, Solution};
use equilibra_core::Result;
use equilibra_core::linalg::lists::Lists;

/// A way's weight falls by a factor of e for each *unit* of its excess cost. That is so many times
/// the mean excess of a trip, since some pairs are much further from their equilibrium. A heuristic.
const GENEROSITY: f64 = 100.0;
/// The bounds of the unit, as shares of a trip's mean cost.
const UNITS: [f64; 2] = [1e-8, 1e-4];
/// The least slack, in units.
const SLACK: f64 = 20.0;
/// The unit grows until the dearest way that the solver uses is only so many, or the method would be
/// long in raising its weight.
const MOST_UNITS: f64 = 1000.0;

pub(super) struct Ties<'a> {
    /// With its turns expanded, and its paths likewise.
    pub problem: &'a Problem,
    pub paths: &'a Paths,
    pub leaving: Lists<u32>,
    pub entering: Lists<u32>,
    /// For each class and link: infinite where it may not go, or nobody goes.
    pub costs: Vec<Vec<f64>>,
    /// For each class, the first with the same costs. For each fork, that of a class that takes it.
    pub kinds: Vec<usize>,
    pub fork_kinds: Vec<Option<usize>>,
    unit: f64,
    pub slack: Vec<f64>,
}

impl<'a> Ties<'a> {
    pub fn new(problem: &'a Problem, solution: &Solution, paths: &'a Paths) -> Result<Self> {
        let links = &problem.network.links;
        let costs = Vec::from_iter(problem.classes.iter().map(|class| {
            let mut costs = Vec::from_iter(links.iter().enumerate().map(|(a, link)| {
                match solution.link_flow.get(a) {
                    None => link.free_time,
                    Some(0.0) => f64::INFINITY,
                    Some(_) => {
                        let toll =
                            solution.link_toll[a] + solution.marginal_toll.get(a).unwrap_or(&0.0);
                        let time = solution.link_cost[a] - problem.classes[0].charge(link);
                        (time + toll + class.charge(link)).abs()
                    }
                }
            }));
            (class.banned.iter()).for_each(|&link| costs[link as usize] = f64::INFINITY);
            costs
        }));
        let shares = paths
            .forks
            .iter()
            .flat_map(|fork| fork.branches)
            .map(|branch| &branch.share);
        let mut amounts = shares.chain(paths.blocks.iter().flat_map(|block| &block.flows));
        if costs.iter().flatten().any(|cost| cost.is_nan())
            || !amounts.all(|x| x.is_finite() && *x >= 0.0)
        {
            return Err(misfit());
        }
        let kind = |own| costs.iter().position(|other| other == own).unwrap_or(0);
        let kinds = Vec::from_iter(costs.iter().map(kind));

        let (mut fork_kinds, mut trips, mut spent) = (vec![None; paths.forks.len()], 0.0, 0.0);
        for block in &paths.blocks {
            for (index, (&pair, &flow)) in block.pairs.iter().zip(&block.flows).enumerate() {
                if flow > 0.0 {
                    let kind = kinds[problem.pairs[pair as usize].class as usize];
                    let forks = block
                        .route(index)
                        .iter()
                        .filter_map(|&step| (step as usize).checked_sub(links.len()));
                    forks.for_each(|fork| fork_kinds[fork] = Some(kind));
                    trips += flow;
                    spent += flow * solution.pair_cost[pair as usize];
                }
            }
        }
        let share = (GENEROSITY * solution.errors.gap).clamp(UNITS[0], UNITS[1]);
        let unit = (share * spent / trips).max(f64::MIN_POSITIVE);

        // A choice that some pair makes is open to all.
        let mut slack = vec![0.0_f64; links.len()];
        let mut dearest =
            solution.errors.worst.map_or(0.0, |worst| worst.pair_excess) * spent / trips;
        for (fork, kind) in paths.forks.iter().zip(&fork_kinds) {
            let Some(costs) = kind.map(|kind| &costs[kind]) else {
                continue;
            };
            let used = || {
                fork.iter()
                    .filter(|branch| branch.0 > 0.0)
                    .map(|branch| branch.1)
            };
            let totals = used().map(|links| links.iter().map(|&a| costs[a as usize]).sum::<f64>());
            let range = |[least, most]: [f64; 2], cost: f64| [least.min(cost), most.max(cost)];
            let [least, most] = totals
                .filter(|cost| cost.is_finite())
                .fold([f64::INFINITY, 0.0], range);
            dearest = dearest.max(most - least);
            for &link in used().flatten() {
                slack[link as usize] = slack[link as usize].max(most - least);
            }
        }
        let unit = unit.max(dearest / MOST_UNITS);
        slack.iter_mut().for_each(|slack| *slack += SLACK * unit);
        let [leaving, entering] = problem.network.links_by_node();
        Ok(Self {
            problem,
            paths,
            leaving,
            entering,
            costs,
            kinds,
            fork_kinds,
            unit,
            slack,
        })
    }

    /// The logarithm of the weight of a link that makes a way dearer by `excess`. The bound is for
    /// stray flows of no size: where it binds, origins no longer weigh a choice alike.
    pub fn weight(&self, excess: f64) -> f64 {
        -(excess / self.unit).min(4.0 * MOST_UNITS)
    }

    /// The least cost to each node, by Dijkstra's algorithm.
    pub fn distances(&self, graph: &Graph, class: usize, origin: u32, distance: &mut [f64]) {
        let (network, costs) = (&self.problem.network, &self.costs[class]);
        distance.fill(f64::INFINITY);
        distance[origin as usize] = 0.0;
        // Numbers that are not negative sort as their bits do.
        let mut queue = BinaryHeap::from([Reverse((0, origin))]);
        while let Some(Reverse((bits, node))) = queue.pop() {
            if bits != distance[node as usize].to_bits() {
                continue;
            }
            for &link in &self.leaving[node as usize] {
                let head = graph.head(link);
                let reached = f64::from_bits(bits) + costs[link as usize];
                if reached < distance[head] {
                    distance[head] = reached;
                    if network.through[head] {
                        queue.push(Reverse((reached.to_bits(), head as u32)));
                    }
                }
            }
        }
    }
}

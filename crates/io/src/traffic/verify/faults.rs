//! Stored arrays that contradict one another.

use super::point::Point;
use super::{CONSISTENT, balance};

impl Point<'_> {
    pub fn faults(&self) -> Vec<String> {
        let (problem, solution, network) = (self.problem, self.solution, &self.problem.network);
        let mut faults = Vec::new();
        let at_nodes = balance::at_nodes(problem, &self.flows, &self.served);
        if at_nodes > CONSISTENT {
            faults.push(format!(
                "flow is not conserved, by {at_nodes:.1e} of a node's flow"
            ));
        }
        if !solution.paths.blocks.is_empty()
            && balance::of_paths(problem, solution, &self.served) > CONSISTENT
        {
            faults.push("the paths do not add up to the flows and the demand".into());
        }

        let banned = problem.classes.iter().zip(&self.flows);
        let mut barred = banned.flat_map(|(class, flows)| {
            let closed = (0..flows.len()).filter(|&k| network.links[k].closed);
            let shut = closed.chain(class.banned.iter().map(|&k| k as usize));
            shut.filter(|&k| flows[k] != 0.0)
        });
        let mut blame = |link: Option<usize>, fault: &str| {
            faults.extend(link.map(|k| format!("link {}: {fault}", network.link_ids.get(k))));
        };
        blame(
            barred.next(),
            "it carries flow that is closed out or banned",
        );
        let links = || 0..network.links.len();
        let [flow, cost, marginal, pair_flow, pair_cost] = [
            &solution.link_flow,
            &solution.link_cost,
            &solution.marginal_toll,
            &solution.pair_flow,
            &solution.pair_cost,
        ]
        .map(|stored| differs(stored));
        blame(
            links().find(|&k| flow(k, self.flows.iter().map(|flows| flows[k]).sum())),
            "its flow is not the sum over the classes",
        );
        let own_cost = |k: usize| match network.links[k].closed {
            true => 0.0,
            false => self.time[k] + self.charge(0, k),
        };
        blame(
            links().find(|&k| cost(k, own_cost(k))),
            "its stored cost does not follow from the flows",
        );
        // The solver takes it as a difference of two times.
        let is_rounding = |k: usize| {
            (solution.marginal_toll.get(k))
                .is_some_and(|toll| (toll - self.external[k]).abs() <= 1e-13 * self.time[k])
        };
        blame(
            links().find(|&k| {
                !network.links[k].closed && marginal(k, self.external[k]) && !is_rounding(k)
            }),
            "its marginal toll does not follow from its flow",
        );

        let wrong = problem.pairs.iter().enumerate().position(|(k, pair)| {
            pair_flow(k, self.served[k] / problem.classes[pair.class as usize].pce)
                || self.served[k] < 0.0
                || pair_cost(k, self.least[k])
                || (self.served[k] > 0.0 && self.least[k].is_infinite())
        });
        faults.extend(wrong.map(|k| {
            format!(
                "OD pair {}: its stored flow or cost is wrong",
                problem.pair_name(k)
            )
        }));
        faults
    }
}

/// Whether a stored value of an array differs from the one found. Below 1, or below the array's
/// largest value if that is less, the comparison is absolute.
fn differs(stored: &[f64]) -> impl Fn(usize, f64) -> bool {
    let floor = stored
        .iter()
        .fold(0.0, |most: f64, value| most.max(value.abs()))
        .min(1.0);
    move |k, found| {
        let stored = stored.get(k).copied().unwrap_or(0.0);
        let is_near = (stored - found).abs() <= CONSISTENT * found.abs().max(floor);
        !(stored == found || is_near && found.is_finite())
    }
}

//! Least route costs by Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::turns::Penalties;
use equilibra_core::linalg::tasks;
use equilibra_traffic::{Link, Problem};

/// The least cost of each pair, infinite without a route. `cost` takes a class and a link, and
/// must not be negative. Routes keep to the links that are open to their class and `is_passable`,
/// take no banned turn, and pay `turn_weight` times the penalties of the others.
pub(super) fn least_costs(
    problem: &Problem,
    cost: &dyn Fn(usize, usize) -> f64,
    turn_weight: f64,
    is_passable: &dyn Fn(&Link) -> bool,
) -> Vec<f64> {
    let (network, pairs) = (&problem.network, &problem.pairs);
    let mut least = vec![f64::INFINITY; pairs.len()];
    for (index, class) in problem.classes.iter().enumerate() {
        let mut open: Vec<bool> = (network.links.iter())
            .map(|link| !link.closed && is_passable(link))
            .collect();
        class
            .banned
            .iter()
            .for_each(|&link| open[link as usize] = false);
        // A link into a junction leads to a vertex of its own, and from there into the next link.
        let penalties = Penalties::of(problem, index);
        let mut through = Vec::from_iter(
            (network.through.iter().zip(&penalties.is_junction))
                .map(|(&through, &is)| through && !is),
        );
        let mut exits = vec![Vec::new(); through.len()];
        let mut approaches = Vec::new();
        for (k, link) in network.links.iter().enumerate().filter(|&(k, _)| open[k]) {
            let mut end = link.head as usize;
            if penalties.is_junction[end] {
                approaches.push((k as u32, end));
                end = through.len();
                through.push(true);
            }
            exits[link.tail as usize].push((k as u32, end, cost(index, k)));
        }
        let from_node =
            |exits: &Vec<_>| Vec::from_iter(exits.iter().map(|&(_, end, cost)| (end, cost)));
        let from_link = |&(from, node): &(u32, usize)| {
            let onward = exits[node].iter().filter_map(|&(to, end, cost)| {
                let penalty = penalties.get(from, to);
                penalty
                    .is_finite()
                    .then_some((end, turn_weight * penalty + cost))
            });
            Vec::from_iter(onward.chain([(node, 0.0)]))
        };
        let leaving = Vec::from_iter(
            exits
                .iter()
                .map(from_node)
                .chain(approaches.iter().map(from_link)),
        );
        let mut own: Vec<usize> = (0..pairs.len()).collect();
        own.retain(|&pair| pairs[pair].class as usize == index);
        own.sort_by_key(|&pair| pairs[pair].origin);
        let from_origin = |group: &[usize]| {
            let origin = pairs[group[0]].origin as usize;
            let distance = distances(&leaving, &through, origin);
            let of = |&pair: &usize| distance[pairs[pair].destination as usize];
            group.iter().map(of).collect::<Vec<_>>()
        };
        let groups = own.chunk_by(|&a, &b| pairs[a].origin == pairs[b].origin);
        let found = tasks::map(groups.collect::<Vec<_>>(), from_origin);
        for (&pair, &cost) in own.iter().zip(found.iter().flatten()) {
            least[pair] = cost;
        }
    }
    least
}

fn distances(leaving: &[Vec<(usize, f64)>], through: &[bool], origin: usize) -> Vec<f64> {
    let mut distance = vec![f64::INFINITY; leaving.len()];
    distance[origin] = 0.0;
    // Numbers that are not negative sort as their bits do.
    let mut queue = BinaryHeap::from([Reverse((0_u64, origin))]);
    while let Some(Reverse((bits, node))) = queue.pop() {
        if bits != distance[node].to_bits() {
            continue;
        }
        for &(head, cost) in &leaving[node] {
            let reached = f64::from_bits(bits) + cost;
            if reached < distance[head] {
                distance[head] = reached;
                if through[head] {
                    queue.push(Reverse((reached.to_bits(), head)));
                }
            }
        }
    }
    distance
}

//! Least route costs by Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use equilibra_core::linalg::tasks;
use equilibra_traffic::{Link, Problem};

/// The least cost of each pair, infinite without a route. `cost` takes a class and a link, and
/// must not be negative. Routes keep to the links that are open to their class and `is_passable`.
pub(super) fn least_costs(
    problem: &Problem,
    cost: &dyn Fn(usize, usize) -> f64,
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
        let mut leaving = vec![Vec::new(); network.through.len()];
        for (k, link) in network.links.iter().enumerate().filter(|&(k, _)| open[k]) {
            leaving[link.tail as usize].push((link.head as usize, cost(index, k)));
        }
        let mut own: Vec<usize> = (0..pairs.len()).collect();
        own.retain(|&pair| pairs[pair].class as usize == index);
        own.sort_by_key(|&pair| pairs[pair].origin);
        let from_origin = |group: &[usize]| {
            let origin = pairs[group[0]].origin as usize;
            let distance = distances(&leaving, &network.through, origin);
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

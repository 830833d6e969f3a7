//! Whether the flows really carry the demand.

use crate::traffic::{Problem, Solution};

/// The worst breach of conservation at a node, for any class, over the total demand.
///
/// What passes through a node must be the same on the way in and out, never negative, and
/// nothing where routes may not pass.
pub(super) fn at_nodes(problem: &Problem, flows: &[Vec<f64>], served: &[f64]) -> f64 {
    let network = &problem.network;
    let mut worst = 0.0_f64;
    for (class, flows) in flows.iter().enumerate() {
        let mut passing = vec![(0.0, 0.0); network.through.len()];
        for (link, flow) in network.links.iter().zip(flows) {
            passing[link.head as usize].0 += flow;
            passing[link.tail as usize].1 += flow;
            worst = worst.max(-flow);
        }
        for (pair, served) in problem.pairs.iter().zip(served) {
            if pair.class as usize == class {
                passing[pair.destination as usize].0 -= served;
                passing[pair.origin as usize].1 -= served;
            }
        }
        for (&(into, out), &through) in passing.iter().zip(&network.through) {
            let passed = if through { -into } else { into.abs() };
            worst = worst.max((into - out).abs()).max(passed);
        }
    }
    super::share(worst, served.iter().sum())
}

/// The worst mismatch between the stored paths and the flows, over the total demand.
/// It is infinite if a path does not join its pair.
///
/// Balance at the nodes cannot tell whose trips go where. Paths can.
pub(super) fn of_paths(problem: &Problem, solution: &Solution, served: &[f64]) -> f64 {
    let links = &problem.network.links;
    // With a scrambled height for each node, the links of a path climb from its origin to its
    // destination in any order, and other sets of links all but never do.
    let height = |node: u32| xxhash_rust::xxh3::xxh3_64(&node.to_le_bytes());
    let climbs: Vec<u64> = (links.iter())
        .map(|link| height(link.head).wrapping_sub(height(link.tail)))
        .collect();
    let (mut on_links, mut of_pairs) = (solution.link_flow.clone(), served.to_vec());
    let mut worst = 0.0_f64;
    for block in &solution.paths {
        for (index, &pair) in block.pairs.iter().enumerate() {
            let ends = &problem.pairs[pair as usize];
            for (flow, trunk, branch) in block.of_pair(index).filter(|path| path.0 != 0.0) {
                let mut reached = height(ends.origin);
                for &link in trunk.iter().chain(branch) {
                    reached = reached.wrapping_add(climbs[link as usize]);
                    on_links[link as usize] -= flow;
                }
                if reached != height(ends.destination) || !flow.is_finite() {
                    return f64::INFINITY;
                }
                of_pairs[pair as usize] -= flow;
                worst = worst.max(-flow);
            }
        }
    }
    let rest = on_links.iter().chain(&of_pairs);
    super::share(rest.fold(worst, |a, b| a.max(b.abs())), served.iter().sum())
}

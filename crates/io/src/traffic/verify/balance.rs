//! Whether the flows really carry the demand.

use super::{share, times};
use equilibra_traffic::{Pair, Problem, Solution};

/// The least flow that a breach is relative to. Loads are rounded to a share of the total demand.
pub(super) fn floor(problem: &Problem) -> f64 {
    let cars = |pair: &Pair| problem.classes[pair.class as usize].pce * pair.demand;
    1e-4 * problem.pairs.iter().map(cars).sum::<f64>()
}

/// The worst breach of conservation at a node, for any class, over the flow there.
///
/// What passes through a node must be the same on the way in and out, never negative, and
/// nothing where routes may not pass.
pub(super) fn at_nodes(problem: &Problem, flows: &[Vec<f64>], served: &[f64]) -> f64 {
    let network = &problem.network;
    let (mut worst, floor) = (0.0_f64, floor(problem));
    for (class, flows) in flows.iter().enumerate() {
        let mut passing = vec![(0.0, 0.0); network.through.len()];
        for (link, flow) in network.links.iter().zip(flows) {
            passing[link.head as usize].0 += flow;
            passing[link.tail as usize].1 += flow;
            worst = worst.max(share(-flow, floor));
        }
        let sizes = Vec::from_iter(passing.iter().map(|&(into, out)| floor.max(into).max(out)));
        for (pair, served) in problem.pairs.iter().zip(served) {
            if pair.class as usize == class {
                passing[pair.destination as usize].0 -= served;
                passing[pair.origin as usize].1 -= served;
            }
        }
        for ((&(into, out), &through), size) in passing.iter().zip(&network.through).zip(sizes) {
            let passed = if through { -into } else { into.abs() };
            worst = worst.max(share((into - out).abs().max(passed), size));
        }
    }
    worst
}

/// The worst mismatch between the stored paths and a link's or a pair's flow, over that flow.
/// It is infinite if a path does not join its pair.
///
/// Balance at the nodes cannot tell whose trips go where. Paths can.
pub(super) fn of_paths(problem: &Problem, solution: &Solution, served: &[f64]) -> f64 {
    let links = &problem.network.links;
    let (paths, through) = (&solution.paths, &problem.network.through);
    let mut ends: Vec<_> = links
        .iter()
        .map(|link| Some([link.tail, link.head]))
        .collect();
    // The first and last node of some steps, if each begins where the one before ends.
    let follow = |steps: &[u32], ends: &[Option<[u32; 2]>]| {
        let legs = steps.iter().map(|&step| ends[step as usize]);
        legs.reduce(|trip, leg| {
            let ([first, node], [tail, head]) = (trip?, leg?);
            (node == tail && through[node as usize]).then_some([first, head])
        })?
    };
    for fork in paths.forks.iter() {
        let first = follow(fork.branch(0), &ends);
        let is_sound = fork
            .iter()
            .all(|(share, branch)| share >= 0.0 && follow(branch, &ends) == first);
        ends.push(first.filter(|_| is_sound));
    }

    let (mut on_steps, mut of_pairs) = (vec![0.0; ends.len()], served.to_vec());
    for block in &paths.blocks {
        for (index, (&pair, &flow)) in block.pairs.iter().zip(&block.flows).enumerate() {
            let (route, trip) = (block.route(index), &problem.pairs[pair as usize]);
            let arrives = follow(route, &ends) == Some([trip.origin, trip.destination]);
            if !(flow == 0.0 || arrives && flow > 0.0 && flow.is_finite()) {
                return f64::INFINITY;
            }
            route
                .iter()
                .for_each(|&step| on_steps[step as usize] += flow);
            of_pairs[pair as usize] -= flow;
        }
    }
    let (on_links, on_forks) = on_steps.split_at_mut(links.len());
    let (mut worst, floor) = (0.0_f64, floor(problem));
    for (fork, flow) in paths.forks.iter().zip(on_forks) {
        for (share, branch) in fork.iter() {
            branch
                .iter()
                .for_each(|&link| on_links[link as usize] += *flow * share);
        }
        let lost = (1.0 - fork.iter().map(|branch| branch.0).sum::<f64>()).abs();
        worst = worst.max(times(*flow, lost) / flow.max(floor));
    }
    (on_links.iter_mut().zip(&solution.link_flow)).for_each(|(routed, flow)| *routed -= flow);
    let rest = (on_links.iter().zip(&solution.link_flow)).chain(of_pairs.iter().zip(served));
    rest.fold(worst, |worst, (rest, flow)| {
        worst.max(share(rest.abs(), flow.max(floor)))
    })
}

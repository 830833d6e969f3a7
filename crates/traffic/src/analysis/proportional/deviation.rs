//! How nearly the flows are proportional, measured on them alone.

use super::ties::Ties;
use super::{Proportional, add_up};
use equilibra_core::linalg::lists::Lists;

impl Proportional {
    /// Each fork of the solver is a choice. If `F` is the flow of an origin over all its used branches,
    /// `p` the share of one of them, and `ρ` that share over all origins that have the same costs, this
    /// is the root of `Σ F (p − ρ)² / 2 Σ F`. With two branches it is the usual size of `p − ρ`.
    pub(super) fn deviation(&self, ties: &Ties) -> f64 {
        let (graph, mut branches, mut forks) = (&self.graph, Vec::new(), Vec::new());
        for (fork, &kind) in ties.paths.forks.iter().zip(&ties.fork_kinds) {
            let first = branches.len();
            branches.extend(
                fork.iter()
                    .filter(|branch| branch.0 > 0.0)
                    .map(|branch| branch.1),
            );
            if let (Some(kind), [[.., last], _, ..]) = (kind, &branches[first..]) {
                forks.push((graph.head(*last) as u32, [kind, first, branches.len()]));
            }
        }
        let (ending, len) = (
            Lists::group(graph.nodes, forks.iter().copied()),
            branches.len(),
        );

        // For each branch, Σ F p and then Σ F p².
        let parts = Self::by_shards(&self.bushes, |bushes| {
            let (mut sums, mut flows) = (vec![0.0; 2 * len], Vec::new());
            let (mut arrives, mut shares) = (vec![0.0; graph.nodes], vec![0.0; graph.ends.len()]);
            for bush in bushes {
                let approaches = bush.approaches(graph);
                bush.load(graph, &approaches, &mut arrives, |_, _| {});
                for approach in &approaches {
                    approach
                        .iter()
                        .for_each(|(link, share)| shares[link as usize] = share);
                    let own = ending[approach.node]
                        .iter()
                        .filter(|fork| fork[0] == ties.kinds[bush.class]);
                    for &[_, first, end] in own {
                        let along = |links: &&[u32]| {
                            let back = |flow: f64, &link: &u32| {
                                Some(flow * shares[link as usize]).filter(|&flow| flow > 0.0)
                            };
                            links
                                .iter()
                                .try_rfold(arrives[approach.node], back)
                                .unwrap_or(0.0)
                        };
                        flows.clear();
                        flows.extend(branches[first..end].iter().map(along));
                        let total: f64 = flows.iter().sum();
                        for (branch, flow) in (first..end).zip(&flows).filter(|_| total > 0.0) {
                            sums[2 * branch] += flow;
                            sums[2 * branch + 1] += flow * (flow / total);
                        }
                    }
                }
                bush.links
                    .iter()
                    .for_each(|&link| shares[link as usize] = 0.0);
            }
            sums
        });
        let sums = add_up(2 * len, parts);
        let (mut squares, mut all) = (0.0, 0.0);
        for (_, [_, first, end]) in forks {
            let own = &sums.as_chunks::<2>().0[first..end];
            let total: f64 = own.iter().map(|sums| sums[0]).sum();
            if total > 0.0 {
                squares += own
                    .iter()
                    .map(|[flow, square]| square - flow * (flow / total))
                    .sum::<f64>();
                all += 2.0 * total;
            }
        }
        if squares > 0.0 {
            (squares / all).sqrt()
        } else {
            0.0
        }
    }
}

//! From a solution of the expansion to one of the problem.

use std::collections::HashMap;

use super::expansion::Expansion;
use crate::routes::graft::Builder;
use crate::{Branch, Fork, Forks, Paths, Solution, TurnFlow, WarmStart};
use equilibra_core::linalg::tasks::each;

impl Expansion {
    pub(crate) fn fold(&self, mut solution: Solution) -> Solution {
        let all = self.problem.network.links.len();
        solution.turn_flow = self.turn_flows(&solution);
        solution.paths = without_arcs(solution.paths, self.links, all);
        let weights = solution.certificate.iter_mut().map(|c| &mut c.weights);
        let of_links = [
            &mut solution.link_flow,
            &mut solution.link_cost,
            &mut solution.link_toll,
            &mut solution.marginal_toll,
        ];
        for values in (of_links.into_iter().chain(&mut solution.class_flow)).chain(weights) {
            values.truncate(self.links);
        }
        solution
    }

    /// What enters a new node leaves it in the proportions of all that does.
    fn turn_flows(&self, solution: &Solution) -> Vec<TurnFlow> {
        let (network, classes) = (&self.problem.network, &self.problem.classes);
        let ([leaving, _], mut turns) = (network.links_by_node(), Vec::new());
        for (class, details) in (0..).zip(classes) {
            let (flow, pce) = match solution.class_flow.get(class as usize) {
                Some(vehicles) => (vehicles, details.pce),
                None => (&solution.link_flow, 1.0),
            };
            let onward = |link: u32| {
                let node = network.links[link as usize].head as usize;
                let next = match node < self.nodes {
                    true => &[],
                    false => &leaving[node],
                };
                let total: f64 = next.iter().map(|&next| flow[next as usize]).sum();
                let used = next.iter().filter(|&&next| flow[next as usize] > 0.0);
                used.map(move |&next| (next, flow[next as usize] / total))
            };
            for from in (0..self.links as u32).filter(|&from| flow[from as usize] > 0.0) {
                let turn = |to, share: f64| TurnFlow {
                    from,
                    to,
                    class,
                    flow: pce * flow[from as usize] * share,
                };
                for (next, share) in onward(from) {
                    match next as usize >= self.links {
                        true => turns.extend(onward(next).map(|(to, part)| turn(to, share * part))),
                        false => turns.push(turn(next, share)),
                    }
                }
            }
        }
        turns
    }
}

impl WarmStart {
    /// Makes a start from an expansion into one from its problem.
    pub(crate) fn drop_arcs(&mut self, first_arc: usize) {
        self.paths = without_arcs(std::mem::take(&mut self.paths), first_arc, self.links.len());
        self.links.truncate(first_arc);
        self.link_toll.truncate(first_arc);
    }
}

/// The paths over the first so many `links` of `all`.
///
/// A choice between a turn and a loop round the block leaves a branch with no link. Such a fork is
/// *hollow*, and becomes one fork with the step after it.
fn without_arcs(paths: Paths, links: usize, all: usize) -> Paths {
    let Paths { mut blocks, forks } = paths;
    let mut stripped = Paths::default();
    let (mut branches, mut kept) = (Vec::new(), Vec::new());
    for fork in forks.iter() {
        branches.clear();
        kept.clear();
        for (share, branch) in fork.iter() {
            kept.extend(branch.iter().filter(|&&link| (link as usize) < links));
            let end = kept.len() as u32;
            branches.push(Branch { end, share });
        }
        stripped.forks.push(Fork {
            branches: &branches,
            links: &kept,
            ..fork
        });
    }
    // The new step for each link and fork, unless it is hollow.
    let mut forks = Forks::default();
    let mut solid = Vec::from_iter((0..links as u32).map(Some));
    solid.extend(stripped.forks.iter().map(|fork| {
        let is_solid = fork.iter().all(|branch| !branch.1.is_empty());
        is_solid.then(|| (links + forks.push(fork)) as u32)
    }));

    each(&mut blocks, |block| {
        *block = block.rewritten(|_, route, out| {
            let step = |&step: &u32| match step as usize {
                link if link < links => Some(step),
                fork => Some((links + fork.checked_sub(all)?) as u32),
            };
            out.extend(route.iter().filter_map(step));
            Some(())
        });
    });
    if forks.len() == stripped.forks.len() {
        return Paths { blocks, forks };
    }
    let (mut made, mut builder) = (HashMap::new(), Builder::default());
    for block in &mut blocks {
        *block = block.rewritten(|_, route, out| {
            let last = route.iter().rposition(|&s| solid[s as usize].is_some())?;
            let cuts = (1..=last).filter(|&end| solid[route[end - 1] as usize].is_some());
            let mut start = 0;
            for end in cuts.chain([route.len()]) {
                let piece = &route[std::mem::replace(&mut start, end)..end];
                out.push(match piece {
                    &[step] => solid[step as usize]?,
                    _ => *made.entry(piece.to_vec()).or_insert_with(|| {
                        stripped.unfold(links, piece, |share, path| _ = builder.push(share, path));
                        (links + forks.push(builder.build(0))) as u32
                    }),
                });
            }
            Some(())
        });
    }
    Paths { blocks, forks }
}

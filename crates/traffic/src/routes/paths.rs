//! The paths of OD pairs, as routes through shared forks.
//!
//! A pair's paths differ in a few places. Each such place is a fork: some branches between two
//! nodes, with the share of the flow that takes each. A route lists links and forks, and stands for
//! every path through them. All routes that offer the same branches share one fork, so there are
//! far fewer forks than paths. No path of a route visits a node twice.

use std::ops::Range;

use crate::routes::forks::{Fork, Forks};

/// Routes with their forks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Paths {
    pub blocks: Vec<Routes>,
    pub forks: Forks,
}

/// The routes of some pairs, in one arena.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routes {
    /// Each pair's index in the problem.
    pub pairs: Vec<u32>,
    /// Each pair's flow, in passenger-car equivalents.
    pub flows: Vec<f64>,
    /// Where each pair's steps end. A pair that does not travel may have none.
    pub ends: Vec<u32>,
    /// In the order of travel. Among `n` links, the step `n + k` is fork `k`.
    pub steps: Vec<u32>,
}

#[inline(always)]
pub(crate) fn span(ends: &[u32], index: usize) -> Range<usize> {
    let start = if index == 0 { 0 } else { ends[index - 1] };
    start as usize..ends[index] as usize
}

impl Routes {
    /// The steps of the pair at `index` in this block.
    #[inline(always)]
    pub fn route(&self, index: usize) -> &[u32] {
        &self.steps[span(&self.ends, index)]
    }
}

impl Paths {
    /// Calls `visit` with the share and the links of each path of a route, among `links` links.
    pub fn unfold(&self, links: usize, route: &[u32], visit: impl FnMut(f64, &[u32])) {
        let fork = |step: u32| Some(self.forks.get((step as usize).checked_sub(links)?));
        unfold(route, fork, &mut Vec::new(), visit);
    }
}

/// Splits the flow of some steps over few paths: each differs from the last at one fork.
pub(crate) fn unfold<'a>(
    steps: &[u32],
    fork: impl Fn(u32) -> Option<Fork<'a>>,
    path: &mut Vec<u32>,
    mut visit: impl FnMut(f64, &[u32]),
) {
    // At each fork, the branch in use and what is left of its share.
    let forks = steps.iter().filter_map(|&step| fork(step));
    let mut turns: Vec<_> = forks
        .map(|fork| (fork, 0, fork.branches[0].share))
        .collect();
    loop {
        path.clear();
        let mut ahead = turns.iter();
        for &step in steps {
            match fork(step).and_then(|_| ahead.next()) {
                Some((fork, branch, _)) => path.extend_from_slice(fork.branch(*branch)),
                None => path.push(step),
            }
        }
        let share = turns.iter().map(|turn| turn.2).fold(1.0, f64::min);
        visit(share, path);
        turns.iter_mut().for_each(|turn| turn.2 -= share);
        let unfinished = turns
            .iter_mut()
            .filter(|turn| turn.1 + 1 < turn.0.branches.len());
        let Some((fork, branch, left)) = unfinished.min_by(|a, b| a.2.total_cmp(&b.2)) else {
            return;
        };
        *branch += 1;
        *left = fork.branches[*branch].share;
    }
}

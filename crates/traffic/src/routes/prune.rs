//! Dropping the branches that nobody takes.

use crate::graph::roads::Roads;
use crate::routes::forks::{ARENA, Fork, Forks};
use crate::routes::graft::{Aligner, Builder, Drafts};
use crate::routes::paths::span;
use equilibra_core::linalg::incidence::sum_at;
use equilibra_core::linalg::tasks::{Pool, each, map};

/// For each fork that has lost a branch, the steps that take its place.
pub(crate) struct Replacements(Vec<Chunk>);

/// Those of one arena.
#[derive(Default)]
struct Chunk {
    /// Where each fork's steps end.
    ends: Vec<u32>,
    steps: Vec<u32>,
    /// The new forks that they name.
    drafts: Forks,
}

impl Replacements {
    /// The steps for a fork, or none if it stays.
    #[inline(always)]
    pub fn get(&self, fork: usize) -> &[u32] {
        match self.0.get(fork / ARENA) {
            Some(chunk) if fork % ARENA < chunk.ends.len() => {
                &chunk.steps[span(&chunk.ends, fork % ARENA)]
            }
            _ => &[],
        }
    }
}

/// Drops the unused branches of forks, when links have the costs `cost(class)`.
///
/// An unused branch stays if it costs at most `margin` more than the cheapest. New forks are
/// appended, and the replaced ones stay until no route names them.
pub(crate) fn prune<'a>(
    roads: &Roads,
    forks: &mut Forks,
    cost: impl Fn(u32) -> &'a [f64] + Sync,
    margin: f64,
) -> Replacements {
    let (spaces, none) = (Pool::default(), Forks::default());
    let mut chunks = map(&forks.arenas, |arena| {
        let space = || {
            (
                Aligner::new(roads.problem.network.through.len()),
                Builder::default(),
            )
        };
        spaces.with(space, |(aligner, builder)| {
            let [mut drafts, mut scratch] = [0, 1].map(|_| Drafts::new(roads.len(), &none));
            let (mut chunk, mut kept) = (Chunk::default(), Vec::new());
            for fork in arena.iter() {
                if choose(fork, cost(fork.class), margin, &mut kept) {
                    let route = rebuild(roads, fork, &kept, aligner, builder, &mut scratch);
                    // Each branch has made forks of the ones before, and only the last are named.
                    let keep = |step| scratch.get(step).map_or(step, |fork| drafts.push(fork));
                    chunk.steps.extend(route.into_iter().map(keep));
                    scratch.new.clear();
                }
                chunk.ends.push(chunk.steps.len() as u32);
            }
            Chunk {
                drafts: drafts.new,
                ..chunk
            }
        })
    });
    let number = |chunk: &mut Chunk| forks.append(std::mem::take(&mut chunk.drafts)) as u32;
    let firsts = Vec::from_iter(chunks.iter_mut().map(number));
    each(chunks.iter_mut().zip(firsts), |(chunk, first)| {
        let named = chunk
            .steps
            .iter_mut()
            .filter(|step| **step as usize >= roads.len());
        named.for_each(|step| *step += first);
    });
    Replacements(chunks)
}

/// Lists the branches to keep with their costs, and says whether the fork must change.
fn choose(fork: Fork, cost: &[f64], margin: f64, kept: &mut Vec<(usize, f64)>) -> bool {
    // With one branch there is no choice, and whole paths of a pair are better cut where they meet.
    let is_common = |end: fn(&[u32]) -> Option<&u32>| {
        (fork.iter().skip(1)).all(|(_, links)| end(links) == end(fork.branch(0)))
    };
    let is_too_long = is_common(<[u32]>::first) || is_common(<[u32]>::last);
    if !is_too_long && fork.branches.iter().all(|branch| branch.share > 0.0) {
        return false;
    }
    kept.clear();
    kept.extend(
        fork.iter()
            .map(|(_, links)| sum_at(cost, links))
            .enumerate(),
    );
    let least = kept
        .iter()
        .map(|branch| branch.1)
        .fold(f64::INFINITY, f64::min);
    kept.retain(|&(index, cost)| {
        fork.branches[index].share > 0.0 || cost <= least * (1.0 + margin)
    });
    is_too_long || kept.len() < fork.branches.len()
}

/// The steps for the kept branches, which may now meet on the way.
fn rebuild(
    roads: &Roads,
    fork: Fork,
    kept: &[(usize, f64)],
    aligner: &mut Aligner,
    builder: &mut Builder,
    drafts: &mut Drafts,
) -> Vec<u32> {
    let mut branches = kept
        .iter()
        .map(|&(index, _)| (fork.branches[index].share, fork.branch(index)));
    let (mut before, first) = branches.next().unwrap_or_default();
    let (mut route, mut next) = (first.to_vec(), Vec::new());
    for (share, path) in branches {
        let total = before + share;
        let [old_share, new_share] = if total > 0.0 {
            [before / total, share / total]
        } else {
            [1.0, 0.0]
        };
        aligner.align(&roads.heads, drafts, &route, path);
        aligner.graft(&route, path, &mut next, |old, new| {
            let joined = builder
                .push_steps(old_share, old, drafts)
                .push(new_share, new);
            Some(drafts.push(joined.build(fork.class)))
        });
        std::mem::swap(&mut route, &mut next);
        next.clear();
        before = total;
    }
    route
}

//! Making one fork of all that offer the same choice.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::routes::forks::{ARENA, Arena, Fork, Forks};
use crate::routes::graft::fingerprint;
use equilibra_core::linalg::tasks::map;

/// Forks are sorted arena by arena, and then in up to so many bins.
const MOST_BINS: usize = 64;

/// A fork's place on the map and its hash, then its source and its number there.
type Entry = (u64, u32, u32);

/// The new number of each fork of one source.
pub(crate) struct Numbers(Vec<AtomicU32>);

impl Numbers {
    #[inline(always)]
    pub fn get(&self, old: usize) -> u32 {
        self.0[old].load(Relaxed)
    }
}

/// The distinct forks of the `sources`, in the order of their places among so many `links`.
/// A fork is left out unless `is_used(source, number)`.
pub(crate) fn merge(
    sources: &[&Forks],
    links: usize,
    is_used: impl Fn(usize, usize) -> bool + Sync,
) -> (Forks, Vec<Numbers>) {
    let fork = |&(_, source, number): &Entry| sources[source as usize].get(number as usize);
    let arenas = sources.iter().enumerate().flat_map(|(source, forks)| {
        (forks.arenas.iter().enumerate()).map(move |(k, arena)| (source, k * ARENA, arena))
    });
    let runs = map(Vec::from_iter(arenas), |(source, first, arena)| {
        let used = (first..)
            .zip(arena.iter())
            .filter(|&(number, _)| is_used(source, number));
        let mut run =
            Vec::from_iter(used.map(|(number, fork)| (key(fork), source as u32, number as u32)));
        run.sort_unstable();
        run
    });
    let count = runs.len().div_ceil(2).min(MOST_BINS);
    let bins = map(0..count, |bin| {
        let bounds = [bin, bin + 1].map(|edge| ((links * edge / count) as u64) << 32);
        let mut entries = Vec::new();
        for run in &runs {
            let [start, end] = bounds.map(|bound| run.partition_point(|entry| entry.0 < bound));
            entries.extend_from_slice(&run[start..end]);
        }
        entries.sort_unstable();
        entries
    });
    let alike = |a: &Entry, b: &Entry| a.0 == b.0 && are_alike(fork(a), fork(b));
    let groups = map(&bins, |bin| Vec::from_iter(bin.chunk_by(alike))).concat();

    let numbers = map(sources, |forks| {
        Numbers((0..forks.len()).map(|_| AtomicU32::new(0)).collect())
    });
    let arenas = map(groups.chunks(ARENA).enumerate(), |(k, groups)| {
        let mut arena = Arena::to_hold(groups.iter().map(|group| fork(&group[0])));
        for (index, group) in groups.iter().enumerate() {
            arena.push(fork(&group[0]));
            group[1..]
                .iter()
                .for_each(|other| absorb(&mut arena, index, fork(other)));
            for &(_, source, old) in *group {
                numbers[source as usize].0[old as usize].store((k * ARENA + index) as u32, Relaxed);
            }
        }
        arena
    });
    (Forks { arenas }, numbers)
}

fn key(fork: Fork) -> u64 {
    // Links are numbered by place, so a mean number is a place too.
    let centre = fork.links.iter().map(|&a| u64::from(a)).sum::<u64>() / fork.links.len() as u64;
    let hash = fingerprint(fork.links).wrapping_add(fork.class.into());
    centre << 32 | hash >> 8 & 0xFFFF_FFFF
}

fn are_alike(a: Fork, b: Fork) -> bool {
    a.class == b.class
        && a.links == b.links
        && (a.branches.iter().map(|branch| branch.end))
            .eq(b.branches.iter().map(|branch| branch.end))
}

/// Adds the flow of a like fork to one in an arena.
fn absorb(arena: &mut Arena, index: usize, other: Fork) {
    let (flow, branches) = arena.edit(index);
    let total = *flow + other.flow;
    if total == 0.0 {
        return;
    }
    for (branch, theirs) in branches.iter_mut().zip(other.branches) {
        branch.share = (*flow * branch.share + other.flow * theirs.share) / total;
    }
    *flow = total;
}

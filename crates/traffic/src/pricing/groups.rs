//! The batches that one search serves.
//!
//! Classes that are charged alike have the same shortest paths, so their batches from the same
//! origins are searched together.

use crate::Pair;
use crate::graph::hierarchy::LANES;
use crate::graph::roads::Roads;
use crate::routes::working::Batch;
use equilibra_core::linalg::shards::prefetch;

pub(super) struct Group<'a> {
    /// Those of all its batches, one for each lane.
    pub origins: Vec<u32>,
    pub batches: Vec<&'a mut Batch>,
}

impl<'a> Group<'a> {
    /// Gathers batches of one kind of class, neighbour after neighbour, while the lanes last.
    pub fn gather(roads: &Roads, batches: impl Iterator<Item = &'a mut Batch>) -> Vec<Self> {
        let mut batches = Vec::from_iter(batches);
        batches.sort_by_key(|batch| (roads.hierarchy.position(batch.origins[0]), batch.origins[0]));
        let mut groups: Vec<Self> = Vec::new();
        for batch in batches {
            if let Some(Self { origins, batches }) = groups.last_mut() {
                let more = batch
                    .origins
                    .iter()
                    .filter(|origin| !origins.contains(origin));
                let more = Vec::from_iter(more.copied());
                if origins.len() + more.len() <= LANES {
                    origins.extend(more);
                    batches.push(batch);
                    continue;
                }
            }
            groups.push(Self {
                origins: batch.origins.clone(),
                batches: vec![batch],
            });
        }
        groups
    }

    pub fn destinations(&self) -> impl Iterator<Item = &u32> {
        self.batches.iter().flat_map(|batch| &batch.destinations)
    }

    /// Roughly in proportion to the time that it takes.
    pub fn weight(&self) -> usize {
        let size = |batch: &&mut Batch| batch.routes.steps.len() + batch.least.len();
        self.batches.iter().map(size).sum()
    }
}

/// Some pairs, each with the lane of its origin among the `origins` of a search.
pub(super) fn lanes<'a>(
    roads: &'a Roads,
    origins: &[u32],
    pairs: &'a [u32],
) -> impl Iterator<Item = (usize, &'a Pair)> + use<'a> {
    const AHEAD: usize = 8;
    let all = &roads.problem.pairs[..];
    let origins: [u32; LANES] = std::array::from_fn(|lane| *origins.get(lane).unwrap_or(&u32::MAX));
    pairs.iter().enumerate().map(move |(k, &index)| {
        // A pair may lie across two cache lines, and the next one then starts in the second.
        let ahead = *pairs.get(k + AHEAD).unwrap_or(&index) as usize;
        prefetch(all, ahead);
        prefetch(all, ahead + 1);
        let pair = &all[index as usize];
        // All are compared, since a branch on the lane could not be predicted.
        let mark = |lane: usize| u32::from(origins[lane] == pair.origin) << lane;
        let marks = (0..LANES).fold(0, |marks, lane| marks | mark(lane));
        (marks.trailing_zeros() as usize, pair)
    })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::routes::working::WorkingSet;
    use crate::tests::random::like_classes;
    use equilibra_core::linalg::ranks::Ranks;

    #[test]
    fn like_classes_need_no_more_searches_than_one_with_all_their_origins() {
        for seed in 0..10 {
            let problem = like_classes(seed);
            let roads = Roads::new(&problem).unwrap();
            assert_eq!(roads.kinds, [0, 1, 0, 1, 0]);
            let mut set = WorkingSet::new(&roads, &Ranks::default());
            for kind in 0..2 {
                let pairs = (problem.pairs.iter()).filter(|pair| pair.class as usize % 2 == kind);
                let origins: HashSet<u32> = pairs.clone().map(|pair| pair.origin).collect();
                let batches = (set.batches.iter_mut()).filter(|batch| batch.class % 2 == kind);
                let groups = Group::gather(&roads, batches);
                assert_eq!(groups.len(), origins.len().div_ceil(LANES));
                let mut priced = 0;
                for Group { origins, batches } in &groups {
                    for batch in batches {
                        for (lane, pair) in lanes(&roads, origins, &batch.routes.pairs) {
                            assert_eq!(origins[lane], pair.origin);
                            assert!(batch.destinations.contains(&pair.destination));
                            priced += 1;
                        }
                    }
                }
                assert_eq!(priced, pairs.count());
            }
        }
    }
}

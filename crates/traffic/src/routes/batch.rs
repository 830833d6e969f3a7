//! Dealing pairs out to ranks and to batches.

use crate::Pair;
use crate::graph::hierarchy::LANES;
use crate::graph::roads::Roads;
use crate::routes::forks::Forks;
use crate::routes::paths::Routes;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::{Pool, map};

/// The pairs of one class from a few neighbouring origins, which are priced in one search.
#[derive(Clone)]
pub(crate) struct Batch {
    pub class: usize,
    pub origins: Vec<u32>,
    pub destinations: Vec<u32>,
    /// Pairs follow the places of their destinations, so that one route mostly repeats the last.
    pub routes: Routes,
    /// The least route cost of each pair.
    pub least: Vec<f64>,
    /// New forks, which this batch's steps number after those of the working set.
    pub drafts: Forks,
}

/// Consecutive pairs of the problem, of one class and from one origin.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Run {
    class: usize,
    /// The origin's position in the hierarchy, and the origin.
    place: [u32; 2],
    pairs: [u32; 2],
}

/// This rank's batches, class after class, with no routes yet.
pub(super) fn batches(roads: &Roads, ranks: &Ranks) -> Vec<Batch> {
    let (mut runs, mut start) = (Vec::new(), 0);
    let same = |a: &Pair, b: &Pair| (a.class, a.origin) == (b.class, b.origin);
    for run in roads.problem.pairs.chunk_by(same) {
        let (Pair { class, origin, .. }, end) = (run[0], start + run.len() as u32);
        runs.push(Run {
            class: class as usize,
            place: [roads.hierarchy.position(origin), origin],
            pairs: [start, end],
        });
        start = end;
    }
    // A rank's checkpoint holds the routes of this share, so it must stay as it is.
    runs.sort_unstable();
    let origins = Vec::from_iter(runs.chunk_by(|a, b| (a.class, a.place) == (b.class, b.place)));
    let mut runs = origins[ranks.share(origins.len())].concat();

    // Classes of one kind are cut at the same origins, so that one search can serve them all.
    let key = |run: &Run| (roads.kinds[run.class], run.place);
    runs.sort_by_key(key);
    let origins = Vec::from_iter(runs.chunk_by(|a, b| key(a) == key(b)));
    let kinds = origins.chunk_by(|a, b| key(&a[0]).0 == key(&b[0]).0);
    let mut batches = Vec::new();
    for origins in kinds.flat_map(|kind| kind.chunks(LANES)) {
        let mut runs = origins.concat();
        runs.sort_unstable();
        batches.extend(runs.chunk_by(|a, b| a.class == b.class).map(<[_]>::to_vec));
    }
    batches.sort_by_key(|runs| runs[0].class);
    let spaces = Pool::default();
    let space = || vec![0; roads.problem.network.through.len()];
    map(batches, |runs| {
        spaces.with(space, |counts| Batch::new(roads, &runs, counts))
    })
}

impl Batch {
    /// The work space `counts` has a 0 for each node, before and after.
    fn new(roads: &Roads, runs: &[Run], counts: &mut [u32]) -> Self {
        let own = runs.iter().flat_map(|run| run.pairs[0]..run.pairs[1]);
        let own = own.map(|index| (index, roads.problem.pairs[index as usize].destination));
        // A counting sort, as there are up to 16 times as many pairs as destinations.
        let mut destinations = Vec::new();
        for (_, node) in own.clone() {
            destinations.extend((counts[node as usize] == 0).then_some(node));
            counts[node as usize] += 1;
        }
        destinations.sort_by_cached_key(|&node| roads.hierarchy.position(node));
        let mut len = 0;
        for &node in &destinations {
            let count = std::mem::replace(&mut counts[node as usize], len);
            len += count;
        }
        let mut pairs = vec![0; len as usize];
        for (index, node) in own {
            pairs[counts[node as usize] as usize] = index;
            counts[node as usize] += 1;
        }
        (destinations.iter()).for_each(|&node| counts[node as usize] = 0);
        let origins = runs.chunk_by(|a, b| a.place == b.place);
        Self {
            class: runs[0].class,
            origins: origins.map(|runs| runs[0].place[1]).collect(),
            destinations,
            least: vec![0.0; pairs.len()],
            drafts: Forks::default(),
            routes: Routes {
                flows: vec![0.0; pairs.len()],
                ends: vec![0; pairs.len()],
                steps: Vec::new(),
                pairs,
            },
        }
    }
}

//! Distances for every pair under any lengths of links, such as those of a certificate.

use super::groups::lanes;
use crate::graph::hierarchy::{Descents, Search};
use crate::graph::roads::Roads;
use crate::routes::working::{Batch, WorkingSet};
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::tasks::{Pool, join, map};

/// Each of this rank's pairs with its distance, when links have the lengths `length(class)`.
pub(crate) fn distances(
    roads: &Roads,
    set: &WorkingSet,
    length: &dyn Fn(usize) -> Vec<f64>,
) -> Vec<(usize, f64)> {
    let (hierarchy, mut all) = (&roads.hierarchy, Vec::new());
    for batches in set.batches.chunk_by(|a, b| a.class == b.class) {
        let length = length(batches[0].class);
        let hub = Hub::new(roads, &length, batches[0].origins[0]);
        let far = Vec::from_iter(batches.iter().filter(|batch| !hub.joins(batch)));
        let mut found = Vec::new().into_iter();
        if !far.is_empty() {
            let metric = hierarchy.customize(&length);
            let descents = Descents::new(hierarchy, &metric, &far, |batch| &batch.destinations);
            let (searches, search) = (Pool::default(), || Search::new(hierarchy, &metric));
            let measure = |(number, batch): (usize, &&Batch)| {
                searches.with(search, |search| {
                    search.run_to(&batch.origins, &descents, number);
                    let pairs = lanes(roads, &batch.origins, &batch.routes.pairs);
                    Vec::from_iter(
                        pairs.map(|(lane, pair)| search.distance(lane, pair.destination)),
                    )
                })
            };
            found = map(far.iter().enumerate(), measure).into_iter();
            drop(searches);
            hierarchy.recycle(metric);
        }
        for batch in batches {
            let pairs = batch.routes.pairs.iter().map(|&index| index as usize);
            match hub.joins(batch) {
                true => all.extend(pairs.map(|index| (index, 0.0))),
                false => all.extend(pairs.zip(found.next().unwrap_or_default())),
            }
        }
    }
    all
}

/// The nodes that links of no length join to one node that routes may cross.
///
/// A certificate gives most links no length, and these often join all zones. Their distances then
/// need no search, which is dearest just there: where routes tie, no shortcut can be dropped.
struct Hub {
    /// By node: whether such links lead from it to the hub, and from the hub to it.
    to: Vec<bool>,
    from: Vec<bool>,
}

impl Hub {
    /// The hub is the highest node that such links reach from `origin`.
    fn new(roads: &Roads, length: &[f64], origin: u32) -> Self {
        let (through, links) = (&roads.problem.network.through, &roads.problem.network.links);
        let free = (links.iter().zip(&roads.places)).filter(|link| length[*link.1 as usize] == 0.0);
        let free = Vec::from_iter(free.map(|(link, _)| (link.tail, link.head)));
        let (leaving, entering) = join(
            || Lists::group(through.len(), free.iter().copied()),
            || Lists::group(through.len(), free.iter().map(|&(tail, head)| (head, tail))),
        );
        let near = reach(&leaving, through, Some(origin));
        let hub = (0..through.len() as u32)
            .filter(|&node| near[node as usize] && through[node as usize])
            .max_by_key(|&node| roads.hierarchy.position(node));
        let (to, from) = join(
            || reach(&entering, through, hub),
            || reach(&leaving, through, hub),
        );
        Self { to, from }
    }

    /// Whether all of a batch's pairs have a route of no length through the hub.
    fn joins(&self, batch: &Batch) -> bool {
        batch.origins.iter().all(|&node| self.to[node as usize])
            && batch
                .destinations
                .iter()
                .all(|&node| self.from[node as usize])
    }
}

/// The nodes to which a way leads from `start`, if it crosses only those that are `through`.
fn reach(neighbours: &Lists<u32>, through: &[bool], start: Option<u32>) -> Vec<bool> {
    let (mut reached, mut stack) = (vec![false; through.len()], Vec::from_iter(start));
    while let Some(node) = stack.pop() {
        reached[node as usize] = true;
        for &next in &neighbours[node as usize] {
            if !std::mem::replace(&mut reached[next as usize], true) && through[next as usize] {
                stack.push(next);
            }
        }
    }
    reached
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::random::grid;
    use equilibra_core::linalg::ranks::Ranks;

    #[test]
    fn distances_match_floyd_and_warshall_whatever_has_no_length() {
        // The batches that needed a search, and those that did not.
        let mut counts = [0; 2];
        for seed in 0..120 {
            let (mut problem, mut rng) = (grid(seed, 6, 50), fastrand::Rng::with_seed(seed));
            let closed = [0.0, 0.1, 1.0][seed as usize % 3];
            (problem.network.through.iter_mut()).for_each(|through| *through = rng.f64() >= closed);
            let (network, share) = (&problem.network, 0.3 + 0.7 * rng.f64());
            let lengths = network.links.iter().map(|_| match rng.f64() < share {
                true => 0.0,
                false => [1.0, 2.0, f64::INFINITY][rng.usize(..3)],
            });
            let lengths = Vec::from_iter(lengths);
            let mut expected = [[f64::INFINITY; 36]; 36];
            for (link, &length) in network.links.iter().zip(&lengths) {
                let entry = &mut expected[link.tail as usize][link.head as usize];
                *entry = entry.min(length);
            }
            for k in (0..36).filter(|&k| network.through[k]) {
                for (i, j) in (0..36 * 36).map(|n| (n / 36, n % 36)) {
                    expected[i][j] = expected[i][j].min(expected[i][k] + expected[k][j]);
                }
            }

            let roads = Roads::new(&problem).unwrap();
            let set = WorkingSet::new(&roads, &Ranks::default());
            let lengths = Vec::from_iter(roads.times.ids.iter().map(|&a| lengths[a as usize]));
            let mut found = distances(&roads, &set, &|_| lengths.clone());
            found.sort_by_key(|pair| pair.0);
            let pairs = problem.pairs.iter();
            let expected = pairs.map(|p| expected[p.origin as usize][p.destination as usize]);
            assert_eq!(found, Vec::from_iter(expected.enumerate()), "seed {seed}");
            let hub = Hub::new(&roads, &lengths, set.batches[0].origins[0]);
            (set.batches.iter()).for_each(|batch| counts[usize::from(hub.joins(batch))] += 1);
        }
        assert!(counts[0] > 20 && counts[1] > 20, "{counts:?}");
    }
}

//! The paths of each pair, one by one.

use std::collections::BTreeMap;

use super::Proportional;
use super::bush::{Approach, Trip};

/// Ties in series multiply a pair's paths. One that has more gets a few that put the same flow on each link.
const MOST_PATHS: f64 = 100.0;

/// One bush, laid out for walking back through it.
#[derive(Default)]
struct Layout<'a> {
    bush: Option<usize>,
    approaches: Vec<Approach<'a>>,
    /// By node: its place among those, from 1, and the number of paths to it.
    nodes: Vec<(usize, f64)>,
}

impl Proportional {
    /// The pair, the flow and the links of each used path, in the order of the pairs.
    pub fn paths(&self) -> impl Iterator<Item = (usize, f64, Vec<u32>)> {
        let trips = self
            .bushes
            .iter()
            .enumerate()
            .flat_map(|(k, bush)| bush.trips.iter().map(move |trip| (k, trip)));
        let mut trips = Vec::from_iter(trips);
        trips.sort_by_key(|trip| trip.1.pair);
        let mut layout = Layout {
            nodes: vec![(0, 0.0); self.graph.nodes],
            ..Layout::default()
        };
        trips.into_iter().flat_map(move |(number, trip)| {
            if layout.bush.replace(number) != Some(number) {
                let (bush, nodes) = (&self.bushes[number], &mut layout.nodes);
                layout.approaches = bush.approaches(&self.graph);
                nodes[bush.origin] = (0, 1.0);
                for (approach, place) in layout.approaches.iter().zip(1..) {
                    let used = approach.iter().filter(|link| link.1 > 0.0);
                    nodes[approach.node] = (
                        place,
                        used.map(|link| nodes[self.graph.tail(link.0)].1).sum(),
                    );
                }
            }
            self.paths_of(trip, &layout)
        })
    }

    fn paths_of(&self, trip: &Trip, layout: &Layout) -> Vec<(usize, f64, Vec<u32>)> {
        let (end, count) = layout.nodes[trip.destination as usize];
        // The last parts of paths, as a link and the part after it. Each waits at its first node.
        let mut parts: Vec<(u32, Option<usize>)> = Vec::new();
        let mut waiting = BTreeMap::from([(end, vec![(None, trip.flow)])]);
        while let Some(entry) = waiting.last_entry().filter(|entry| *entry.key() > 0) {
            let (place, mut here) = entry.remove_entry();
            let (approach, total) = (
                layout.approaches[place - 1],
                here.iter().map(|it| it.1).sum::<f64>(),
            );
            let last = approach.shares.iter().rposition(|&share| share > 0.0);
            for (index, (link, share)) in approach.iter().enumerate().filter(|it| it.1.1 > 0.0) {
                let before = waiting
                    .entry(layout.nodes[self.graph.tail(link)].0)
                    .or_default();
                let mut room = if Some(index) == last {
                    f64::INFINITY
                } else {
                    share * total
                };
                for (rest, flow) in &mut here {
                    // Either each part splits, or the parts fill one link after another.
                    let taken = if count <= MOST_PATHS {
                        share * *flow
                    } else {
                        flow.min(room)
                    };
                    if count > MOST_PATHS {
                        (*flow, room) = (*flow - taken, room - taken);
                    }
                    if taken > 0.0 {
                        before.push((Some(parts.len()), taken));
                        parts.push((link, *rest));
                    }
                }
            }
        }
        let path = |(first, flow): (Option<usize>, f64)| {
            let links =
                std::iter::successors(first, |&part| parts[part].1).map(|part| parts[part].0);
            let links = links.filter(|&link| (link as usize) < self.graph.links);
            (trip.pair as usize, flow, links.collect())
        };
        waiting.into_values().flatten().map(path).collect()
    }
}

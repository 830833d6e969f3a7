//! Select-link analysis: the trips that take any, or all, of some links.

use std::cmp::Ordering;

use super::{Proportional, add_up};

/// Some links of the problem.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Selection {
    pub links: Vec<u32>,
    /// Whether a trip must take them all, in any order. Otherwise one is enough, and it counts once.
    pub needs_all: bool,
}

/// The flow that a selection catches, of each pair and on each link.
pub struct Via {
    pub pair_flow: Vec<f64>,
    pub link_flow: Vec<f64>,
}

/// Some ways through a bush, none of which takes a link twice.
#[derive(Clone, Copy, Default)]
struct Ways {
    weight: f64,
    /// The most selected links that any takes, up to the number needed, and the weight of those that do.
    most: usize,
    best: f64,
}

impl Ways {
    fn new(weight: f64) -> Self {
        Self {
            weight,
            most: 0,
            best: weight,
        }
    }

    /// Followed by a link that has this share, and is selected or not.
    fn then(self, share: f64, is_selected: bool, needed: usize) -> Self {
        let best = if is_selected && self.most == needed {
            self.weight
        } else {
            self.best
        };
        Self {
            weight: share * self.weight,
            most: needed.min(self.most + usize::from(is_selected)),
            best: share * best,
        }
    }

    fn or(self, other: Self) -> Self {
        let most = self.most.max(other.most);
        let best = |ways: Self| if ways.most == most { ways.best } else { 0.0 };
        Self {
            weight: self.weight + other.weight,
            most,
            best: best(self) + best(other),
        }
    }

    /// The weight of those that take enough links, if each goes on in each of the `rest`.
    fn caught(self, rest: Self, needed: usize) -> f64 {
        match (self.most + rest.most).cmp(&needed) {
            Ordering::Less => 0.0,
            Ordering::Equal => self.best * rest.best,
            // One link is enough, and both parts may have one.
            Ordering::Greater => {
                self.best * rest.weight + (self.weight - self.best).max(0.0) * rest.best
            }
        }
    }
}

impl Proportional {
    pub fn via(&self, selection: &Selection) -> Via {
        let graph = &self.graph;
        let mut is_selected = vec![false; graph.ends.len()];
        (selection.links.iter()).for_each(|&link| is_selected[link as usize] = true);
        let needed = match selection.needs_all {
            true => is_selected.iter().filter(|&&is| is).count(),
            false => 1,
        };
        let then = |ways: Ways, (link, share): (u32, f64)| {
            ways.then(share, is_selected[link as usize], needed)
        };
        let parts = Self::by_shards(&self.bushes, |bushes| {
            let (mut pairs, mut links) = (Vec::new(), vec![0.0; graph.ends.len()]);
            // The ways to each node, and those from it.
            let [mut to, mut from] = [0, 1].map(|_| vec![Ways::default(); graph.nodes]);
            for bush in bushes
                .iter()
                .filter(|bush| bush.links.iter().any(|&link| is_selected[link as usize]))
            {
                let approaches = bush.approaches(graph);
                to[bush.origin] = Ways::new(1.0);
                for approach in &approaches {
                    let ways = approach
                        .iter()
                        .map(|last| then(to[graph.tail(last.0)], last));
                    to[approach.node] = ways.fold(Ways::default(), Ways::or);
                    from[approach.node] = Ways::default();
                }
                for trip in &bush.trips {
                    let (node, ending) = (trip.destination as usize, Ways::new(trip.flow));
                    from[node] = from[node].or(ending);
                    pairs.push((trip.pair, to[node].caught(ending, needed)));
                }
                for approach in approaches.iter().rev() {
                    for first in approach.iter() {
                        let (tail, onward) =
                            (graph.tail(first.0), then(from[approach.node], first));
                        links[first.0 as usize] += to[tail].caught(onward, needed);
                        from[tail] = from[tail].or(onward);
                    }
                }
            }
            (pairs, links)
        });
        let mut pair_flow = vec![0.0; self.pairs];
        (parts.iter().flat_map(|part| &part.0))
            .for_each(|&(pair, flow)| pair_flow[pair as usize] += flow);
        let link_flow = add_up(graph.links, parts.into_iter().map(|part| part.1));
        Via {
            pair_flow,
            link_flow,
        }
    }
}

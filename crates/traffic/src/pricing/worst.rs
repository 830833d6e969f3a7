//! The pair that would gain most by changing its route.

use crate::Pair;
use crate::graph::roads::Roads;
use crate::routes::working::{Batch, WorkingSet};
use equilibra_core::linalg::fresh::{concatenate, tabulate};
use equilibra_core::linalg::incidence::sum_at;
use equilibra_core::linalg::tasks::map;

/// What an elastic pair's errors are relative to, when it carries `flow` at the `least` cost.
pub(super) fn size(pair: &Pair, pce: f64, flow: f64, least: f64) -> f64 {
    flow.max(pce * pair.wanted(least))
        .max(0.01 * pce * pair.demand)
}

/// The largest share of its mean cost that one of this rank's pairs would save.
///
/// It is taken on the revised routes, which are those of the result. Merging forks keeps the link
/// flows, but gives each pair the shares of all.
pub(super) fn pair_excess(
    roads: &Roads,
    set: &WorkingSet,
    cost: &dyn Fn(usize) -> Vec<f64>,
) -> f64 {
    let of_class = |batches: &[Batch]| {
        let (class, links) = (batches[0].class, &cost(batches[0].class));
        let means = tabulate(set.forks.len(), |number| {
            let fork = set.forks.get(number);
            let used = fork
                .iter()
                .filter(|branch| branch.0 > 0.0 && fork.class as usize == class);
            used.map(|(share, branch)| share * sum_at(links, branch))
                .sum()
        });
        let steps = concatenate([&links[..], &means]);
        let pce = roads.problem.classes[class].pce;
        let of_batch = |Batch { routes, least, .. }: &Batch| {
            let mut worst = 0.0;
            for (index, (&flow, &least)) in routes.flows.iter().zip(least).enumerate() {
                let mean = sum_at(&steps, routes.route(index));
                let mut excess = 1.0 - least / mean;
                if flow > 0.0 && excess > worst {
                    let pair = &roads.problem.pairs[routes.pairs[index] as usize];
                    // A dying flow's wrong route fades with it.
                    if pair.sensitivity > 0.0 {
                        excess *= flow / size(pair, pce, flow, least);
                    }
                    worst = excess.max(worst);
                }
            }
            worst
        };
        map(batches, of_batch).into_iter().fold(0.0, f64::max)
    };
    (set.batches
        .chunk_by(|a, b| a.class == b.class)
        .map(of_class))
    .fold(0.0, f64::max)
}

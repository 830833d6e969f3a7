//! The pricing pass: least costs for every pair, and the paths worth adding.
//!
//! Each batch of origins is searched in the hierarchy, and `revise` mends its routes at once: pruned
//! forks are replaced, and a shortest path that saves enough is grafted on. `groups` lets like classes
//! share a search, and `costs` weighs the routes. `worst` then finds the pair that is furthest from
//! equilibrium. `distances` searches without revising, for proofs of infeasibility.

mod costs;
mod distances;
mod groups;
mod revise;
mod worst;

use crate::graph::hierarchy::Descents;
use crate::graph::roads::Roads;
use crate::routes::prune::prune;
use crate::routes::working::{Batch, WorkingSet};
use costs::Costs;
pub(crate) use distances::distances;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::{Pool, join, map_heaviest_first};
use groups::Group;
use revise::{Pass, Workspace};

/// Which paths a pass adds and keeps, by their cost relative to the least.
#[derive(Clone, Copy)]
pub(crate) struct Margins {
    /// The shortest path is added if all the pair's paths cost this much more.
    pub add: f64,
    /// An unused branch is kept unless it costs this much more.
    pub keep: f64,
    /// Only every `waves`-th search is made, from number `wave` on. More than one wave needs a
    /// working set with nothing to prune.
    pub wave: usize,
    pub waves: usize,
}

/// Sums over pairs, in passenger-car equivalents.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    /// Flow times the cost above the least.
    pub excess: f64,
    /// Flow times the least cost.
    pub least: f64,
    /// The same for fixed demand alone.
    pub fixed: f64,
    /// Of elastic demand: how far the served is from the wanted, and the larger of the two.
    pub mismatch: f64,
    pub elastic: f64,
    /// The integral of the inverse demand functions.
    pub benefit: f64,
    /// Pairs whose fixed demand has no route.
    pub unrouted: f64,
    /// Not sums, but the largest of any pair: see [`crate::Worst`].
    pub pair_excess: f64,
    pub pair_demand: f64,
}

impl Totals {
    fn sum(parts: &[Self], ranks: &Ranks) -> Self {
        let add = |sum: [f64; 7], t: &Self| {
            let terms = [
                t.excess, t.least, t.fixed, t.mismatch, t.elastic, t.benefit, t.unrouted,
            ];
            std::array::from_fn(|k| sum[k] + terms[k])
        };
        let [excess, least, fixed, mismatch, elastic, benefit, unrouted] =
            ranks.total(parts.iter().fold([0.0; 7], add));
        let [pair_demand] =
            ranks.largest([parts.iter().map(|t| t.pair_demand).fold(0.0, f64::max)]);
        Self {
            pair_excess: 0.0,
            pair_demand,
            excess,
            least,
            fixed,
            mismatch,
            elastic,
            benefit,
            unrouted,
        }
    }
}

/// Prices every pair at the link costs `cost(class)` and revises its route. No flow moves, except
/// that a pair with no route gets its shortest path, and all its demand goes there.
pub(crate) fn price(
    roads: &Roads,
    set: &mut WorkingSet,
    cost: &dyn Fn(usize) -> Vec<f64>,
    margins: Margins,
    ranks: &Ranks,
) -> Totals {
    let WorkingSet { batches, forks, .. } = set;
    let kind = |batch: &Batch| roads.kinds[batch.class];
    let first_of_kind = |(class, &kind)| {
        if class == kind {
            cost(kind)
        } else {
            Vec::new()
        }
    };
    let link_costs = Vec::from_iter(roads.kinds.iter().enumerate().map(first_of_kind));
    let cost_to = |class: u32| &link_costs[roads.kinds[class as usize]][..];
    let replacements = prune(roads, forks, cost_to, margins.keep);
    let mut parts = Vec::new();
    for (own, cost) in link_costs.into_iter().enumerate() {
        let groups = Group::gather(roads, batches.iter_mut().filter(|batch| kind(batch) == own));
        let wave = Vec::from_iter(groups.into_iter().skip(margins.wave).step_by(margins.waves));
        if ranks.total([wave.len() as f64]) == [0.0] {
            continue;
        }
        let weigh = || {
            Costs::new(&cost, forks, &replacements, |class| {
                roads.kinds[class] == own
            })
        };
        let metric = roads.hierarchy.customize_on(ranks, &cost);
        let descents = || Descents::new(&roads.hierarchy, &metric, &wave, Group::destinations);
        let (descents, costs) = join(descents, weigh);
        drop(cost);
        let pass = Pass {
            roads,
            forks,
            costs,
            descents,
            margin: margins.add,
        };
        let (spaces, space) = (Pool::default(), || Workspace::new(roads, &metric));
        let weight = |(_, group): &(usize, Group)| group.weight();
        let totals = map_heaviest_first(wave.into_iter().enumerate(), weight, |(number, group)| {
            spaces.with(space, |work| work.price(&pass, number, group))
        });
        parts.extend(totals.into_iter().flatten());
        drop(spaces);
        roads.hierarchy.recycle(metric);
    }
    join(|| set.settle(roads.len()), || drop(replacements));
    let mut totals = Totals::sum(&parts, ranks);
    if margins.add.is_finite() {
        [totals.pair_excess] = ranks.largest([worst::pair_excess(roads, set, cost)]);
    }
    totals
}

//! The pricing pass: least costs for every pair, and the paths worth adding.
//!
//! Each batch of origins is searched in the hierarchy, and its routes are revised at once: pruned
//! forks are replaced, and a shortest path that saves enough is grafted on. `worst` then finds the pair
//! that is furthest from equilibrium.

mod worst;

use std::collections::HashMap;
use std::ops::Range;

use crate::Pair;
use crate::graph::hierarchy::{Metric, Search};
use crate::graph::roads::Roads;
use crate::routes::forks::Forks;
use crate::routes::graft::{Aligner, Builder, Drafts, fingerprint};
use crate::routes::prune::{Replacements, prune};
use crate::routes::working::{Batch, WorkingSet};
use equilibra_core::linalg::incidence::{sum_at, sum_pairs};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::for_each;
use equilibra_core::linalg::tasks::{Pool, join, map, map_heaviest_first};

/// Which paths a pass adds and keeps, by their cost relative to the least.
#[derive(Clone, Copy)]
pub(crate) struct Margins {
    /// The shortest path is added if all the pair's paths cost this much more.
    pub add: f64,
    /// An unused branch is kept unless it costs this much more.
    pub keep: f64,
    /// Only every `waves`-th batch is priced, from number `wave` on. More than one wave needs a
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

/// What one thread needs to price a batch.
struct Workspace<'a> {
    search: Search<'a>,
    aligner: Aligner,
    builder: Builder,
    /// The batch's new steps, one pair's old ones, and its shortest path.
    steps: Vec<u32>,
    route: Vec<u32>,
    shortest: Vec<u32>,
    /// The batch's drafts by a hash of what they were made from, which is kept in `sources`.
    made: HashMap<u64, (Range<usize>, u32)>,
    sources: Vec<u32>,
}

/// The costs of one class.
struct Costs<'a> {
    roads: &'a Roads<'a>,
    forks: &'a Forks,
    replacements: &'a Replacements,
    /// The least and the mean cost of each step. NaN marks a fork that has been replaced.
    steps: &'a [[f64; 2]],
    margin: f64,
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
    let classes = Vec::from_iter(batches.chunk_by_mut(|a, b| a.class == b.class));
    let mut link_costs = Vec::from_iter(
        classes
            .iter()
            .map(|batches| (batches[0].class as u32, cost(batches[0].class))),
    );
    let (mut pruned, mut parts) = (Vec::new(), Vec::new());
    for (index, batches) in classes.into_iter().enumerate() {
        let (class, cost) = &link_costs[index];
        let weigh = || {
            // Drafts are numbered after the working set's forks, so all pruning must come first.
            if index == 0 {
                let prune = |(class, cost): &(u32, Vec<f64>)| {
                    prune(roads, forks, *class, cost, margins.keep)
                };
                pruned.extend(link_costs.iter().map(prune));
            }
            weigh_steps(forks, *class, cost, &pruned[index])
        };
        let (metric, steps) = join(|| roads.hierarchy.customize(cost), weigh);
        // `steps` has these costs too, and the batches need the room.
        link_costs[index].1 = Vec::new();
        let costs = Costs {
            roads,
            forks,
            replacements: &pruned[index],
            steps: &steps,
            margin: margins.add,
        };
        let (spaces, space) = (Pool::default(), || Workspace::new(roads, &metric));
        let wave = batches.iter_mut().skip(margins.wave).step_by(margins.waves);
        let weight = |batch: &&mut Batch| batch.routes.steps.len() + batch.least.len();
        parts.extend(map_heaviest_first(wave, weight, |batch| {
            spaces.with(space, |work| work.revise(&costs, batch))
        }));
    }
    join(|| set.settle(roads.len()), || drop(pruned));
    let mut totals = Totals::sum(&parts, ranks);
    if margins.add.is_finite() {
        [totals.pair_excess] = ranks.largest([worst::pair_excess(roads, set, cost)]);
    }
    totals
}

/// Each of this rank's pairs with its distance, when links have the lengths `length(class)`.
pub(crate) fn distances(
    roads: &Roads,
    set: &WorkingSet,
    length: &dyn Fn(usize) -> Vec<f64>,
) -> Vec<(usize, f64)> {
    let mut parts = Vec::new();
    for batches in set.batches.chunk_by(|a, b| a.class == b.class) {
        let metric = roads.hierarchy.customize(&length(batches[0].class));
        let (searches, search) = (Pool::default(), || Search::new(&roads.hierarchy, &metric));
        parts.extend(map(
            batches,
            |Batch {
                 origins, routes, ..
             }| {
                searches.with(search, |search| {
                    search.run(origins);
                    let distances = lanes(roads, &routes.pairs)
                        .map(|(lane, pair)| search.distance(lane, pair.destination));
                    Vec::from_iter(
                        routes
                            .pairs
                            .iter()
                            .map(|&index| index as usize)
                            .zip(distances),
                    )
                })
            },
        ));
    }
    parts.concat()
}

/// Works out [`Costs::steps`] for one class.
fn weigh_steps(
    forks: &Forks,
    class: u32,
    cost: &[f64],
    replacements: &Replacements,
) -> Vec<[f64; 2]> {
    let mut steps = vec![[0.0; 2]; cost.len() + forks.len()];
    for_each(&mut steps, |step, costs| {
        *costs =
            match step.checked_sub(cost.len()) {
                None => [cost[step]; 2],
                Some(k) if forks.get(k).class != class => return,
                Some(k) if !replacements.get(k).is_empty() => [f64::NAN; 2],
                Some(k) => forks.get(k).iter().fold(
                    [f64::INFINITY, 0.0],
                    |[least, mean], (share, links)| {
                        let cost = sum_at(cost, links);
                        [least.min(cost), mean + share * cost]
                    },
                ),
            }
    });
    steps
}

/// A batch's pairs, each with the lane of its origin.
fn lanes<'a>(roads: &'a Roads, pairs: &'a [u32]) -> impl Iterator<Item = (usize, &'a Pair)> {
    let (mut origins, mut origin) = (0, u32::MAX);
    pairs.iter().map(move |&index| {
        let pair = &roads.problem.pairs[index as usize];
        origins += usize::from(std::mem::replace(&mut origin, pair.origin) != pair.origin);
        (origins - 1, pair)
    })
}

impl<'a> Workspace<'a> {
    fn new(roads: &'a Roads, metric: &'a Metric) -> Self {
        Self {
            search: Search::new(&roads.hierarchy, metric),
            aligner: Aligner::new(roads.problem.network.through.len()),
            builder: Builder::default(),
            steps: Vec::new(),
            route: Vec::new(),
            shortest: Vec::new(),
            made: HashMap::new(),
            sources: Vec::new(),
        }
    }

    /// Prices a batch, and revises its routes.
    fn revise(&mut self, costs: &Costs, batch: &mut Batch) -> Totals {
        self.search.run(&batch.origins);
        let (roads, routes, class) = (costs.roads, &mut batch.routes, batch.class as u32);
        let pce = roads.problem.classes[batch.class].pce;
        let (mut drafts, mut totals) = (Drafts::new(roads.len(), costs.forks), Totals::default());
        let (mut replaced, mut start) = (std::mem::take(&mut self.route), 0);
        self.steps.clear();
        self.made.clear();
        self.sources.clear();
        for (index, (lane, pair)) in lanes(roads, &routes.pairs).enumerate() {
            let mut route = &routes.steps[start..routes.ends[index] as usize];
            start += route.len();
            let [mut best, mut mean] = costs.of(route);
            if best.is_nan() {
                costs.replace(route, &mut replaced);
                route = &replaced;
                [best, mean] = costs.of(route);
            }
            let least = self.search.distance(lane, pair.destination);
            let (wanted, flow) = (pce * pair.wanted(least), &mut routes.flows[index]);
            let is_elastic = pair.sensitivity > 0.0;
            if is_elastic {
                totals.mismatch += (*flow - wanted).abs();
                totals.elastic += flow.max(wanted);
                let size = worst::size(pair, pce, *flow, least);
                totals.pair_demand = totals.pair_demand.max((*flow - wanted).abs() / size);
                totals.benefit += *flow * (pair.demand - *flow / pce / 2.0) / pair.sensitivity;
            }

            // A pair that does not travel needs no more than one good path.
            let is_idle = route.is_empty() || *flow == 0.0;
            let gains = match route {
                [] => pair.demand > 0.0 && least.is_finite(),
                _ if is_idle => mean - least > costs.margin * least,
                _ => best - least > costs.margin * least,
            };
            if route.is_empty() {
                *flow = if gains { wanted } else { 0.0 };
                totals.unrouted += f64::from(wanted > *flow);
            } else {
                totals.least += *flow * least;
                totals.fixed += if is_elastic { 0.0 } else { *flow * least };
                totals.excess += *flow * (mean - least);
            }
            if gains {
                self.shortest.clear();
                self.search.path(lane, pair.destination, &mut self.shortest);
                self.shortest.reverse();
            }
            match (gains, is_idle) {
                (false, _) => self.steps.extend_from_slice(route),
                (true, true) => self.steps.extend_from_slice(&self.shortest),
                (true, false) => self.graft(costs, class, route, *flow, best - least, &mut drafts),
            }
            routes.ends[index] = self.steps.len() as u32;
            batch.least[index] = least;
        }
        // Copying, where a swap would do, keeps each arena as small as its own routes.
        equilibra_core::linalg::bandwidth::streamed(4 * (start + self.steps.len()));
        routes.steps.clear();
        routes.steps.reserve_exact(self.steps.len());
        routes.steps.extend_from_slice(&self.steps);
        (batch.drafts, self.route) = (drafts.new, replaced);
        totals
    }

    /// Writes a route with the shortest path added, which is cheaper by `saving`.
    fn graft(
        &mut self,
        costs: &Costs,
        class: u32,
        route: &[u32],
        flow: f64,
        saving: f64,
        drafts: &mut Drafts,
    ) {
        self.aligner
            .align(&costs.roads.heads, drafts, route, &self.shortest);
        let trifle = 0.1 * saving / self.aligner.differences.len() as f64;
        self.aligner
            .graft(route, &self.shortest, &mut self.steps, |old, new| {
                if costs.of(old)[0] - costs.of(new)[0] <= trifle {
                    return None;
                }
                let hash = fingerprint(old).wrapping_sub(fingerprint(new));
                let known = self.made.get(&hash).filter(|(source, _)| {
                    self.sources[source.clone()].split_at_checked(old.len()) == Some((old, new))
                });
                let step = known.map(|known| known.1).unwrap_or_else(|| {
                    let fork = self
                        .builder
                        .push_steps(1.0, old, drafts)
                        .push(0.0, new)
                        .build(class);
                    let (step, start) = (drafts.push(fork), self.sources.len());
                    self.sources.extend(old.iter().chain(new));
                    self.made.insert(hash, (start..self.sources.len(), step));
                    step
                });
                drafts.add_flow(step, flow);
                Some(step)
            });
    }
}

impl Costs<'_> {
    /// The least and the mean cost of some steps.
    #[inline(always)]
    fn of(&self, steps: &[u32]) -> [f64; 2] {
        sum_pairs(steps, |step| self.steps[step])
    }

    /// Writes a route with its pruned forks replaced.
    fn replace(&self, route: &[u32], out: &mut Vec<u32>) {
        out.clear();
        for &step in route {
            let fork = (step as usize).checked_sub(self.roads.len());
            match fork.map(|fork| self.replacements.get(fork)) {
                Some(steps @ [_, ..]) => out.extend_from_slice(steps),
                _ => out.push(step),
            }
        }
    }
}

//! The pricing pass: least costs for every pair, and the paths worth adding or dropping.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::arena::Splitter;
use super::hierarchy::{LANES, Metric, Sweep};
use super::roads::Roads;
use super::{Pair, Paths};
use crate::linalg::incidence::sum_at;
use crate::linalg::ranks::Ranks;

/// The pairs of one class from a few neighbouring origins, which are priced in one sweep.
#[derive(Default)]
pub(super) struct Batch {
    pub class: usize,
    origins: Vec<u32>,
    /// Pairs follow the order of their origins.
    pub paths: Paths,
    /// The least route cost of each pair.
    pub least: Vec<f64>,
}

/// This rank's batches, with no paths yet.
pub(super) fn batches(roads: &Roads, ranks: &Ranks) -> Vec<Batch> {
    let mut runs = Vec::new();
    let mut start = 0;
    let same = |a: &Pair, b: &Pair| (a.class, a.origin) == (b.class, b.origin);
    for run in roads.problem.pairs.chunk_by(same) {
        let Pair { class, origin, .. } = run[0];
        let end = start + run.len() as u32;
        runs.push((
            (class, roads.hierarchy.position(origin), origin),
            start,
            end,
        ));
        start = end;
    }
    runs.par_sort_unstable();
    let origins: Vec<_> = runs.chunk_by(|a, b| a.0 == b.0).collect();
    let classes = origins[ranks.share(origins.len())].chunk_by(|a, b| a[0].0.0 == b[0].0.0);
    let groups: Vec<_> = classes.flat_map(|class| class.chunks(LANES)).collect();
    let batch = |origins: &[&[((u32, u32, u32), u32, u32)]]| {
        let runs = origins.iter().copied().flatten();
        let pairs: Vec<u32> = runs.flat_map(|&(_, start, end)| start..end).collect();
        Batch {
            class: origins[0][0].0.0 as usize,
            origins: origins.iter().map(|runs| runs[0].0.2).collect(),
            least: vec![0.0; pairs.len()],
            paths: Paths {
                pair_ends: vec![0; pairs.len()],
                pairs,
                ..Paths::default()
            },
        }
    };
    groups.into_par_iter().map(batch).collect()
}

/// Which paths a pass adds and keeps, by their cost relative to the pair's least.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    /// The shortest path is added if all the pair's paths cost this much more.
    pub add: f64,
    /// An unused path is kept unless it costs this much more.
    pub keep: f64,
}

/// Sums over pairs, in passenger-car equivalents.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    /// Flow times the cost above the least.
    pub excess: f64,
    /// Flow times the least cost.
    pub least: f64,
    /// Of elastic demand: how far the served is from the wanted, and the larger of the two.
    pub mismatch: f64,
    pub elastic: f64,
    /// The integral of the inverse demand functions.
    pub benefit: f64,
    pub paths: f64,
    /// Pairs whose fixed demand has no route.
    pub unrouted: f64,
}

impl Totals {
    fn to_array(self) -> [f64; 7] {
        let Self {
            excess,
            least,
            mismatch,
            elastic,
            benefit,
            paths,
            unrouted,
        } = self;
        [excess, least, mismatch, elastic, benefit, paths, unrouted]
    }

    fn sum(parts: &[Self], ranks: &Ranks) -> Self {
        let add = |sum: [f64; 7], part: &Self| std::array::from_fn(|k| sum[k] + part.to_array()[k]);
        let [excess, least, mismatch, elastic, benefit, paths, unrouted] =
            ranks.total(parts.iter().fold([0.0; 7], add));
        Self {
            excess,
            least,
            mismatch,
            elastic,
            benefit,
            paths,
            unrouted,
        }
    }
}

/// What one thread needs to price a batch.
struct Workspace {
    sweep: Sweep,
    splitter: Splitter,
    paths: Paths,
    shortest: Vec<u32>,
    costs: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Pricer {
    metric: Metric,
    idle: Mutex<Vec<Workspace>>,
}

impl Pricer {
    /// Prices every pair at the link costs `cost(class)` and revises its paths. No flow moves,
    /// except that a pair with no path gets its shortest, and all its demand goes there.
    pub fn price(
        &mut self,
        roads: &Roads,
        batches: &mut [Batch],
        cost: impl Fn(usize) -> Vec<f64>,
        margins: Margins,
        ranks: &Ranks,
    ) -> Totals {
        let parts = self.sweep(roads, batches, cost, |batch, cost, metric, work| {
            let totals = revise(roads, batch, cost, metric, margins, work);
            let (old, new) = (&mut batch.paths, &work.paths);
            // Copying, where a swap would do, keeps each arena as small as its own paths.
            old.pair_ends.clone_from(&new.pair_ends);
            old.segment_ends.clone_from(&new.segment_ends);
            old.flows.clone_from(&new.flows);
            old.links.clear();
            old.links.shrink_to(new.links.len() * 9 / 8);
            old.links.reserve_exact(new.links.len());
            old.links.extend_from_slice(&new.links);
            totals
        });
        Totals::sum(&parts, ranks)
    }

    /// Each of this rank's pairs with its distance, when links have the lengths `length(class)`.
    pub fn distances(
        &mut self,
        roads: &Roads,
        batches: &mut [Batch],
        length: impl Fn(usize) -> Vec<f64>,
    ) -> Vec<(usize, f64)> {
        let parts = self.sweep(roads, batches, length, |batch, _, _, work| {
            let distance = |(&index, (lane, pair)): (&u32, (usize, &Pair))| {
                let distance = work
                    .sweep
                    .distance(&roads.hierarchy, lane, pair.destination);
                (index as usize, distance)
            };
            let pairs = batch
                .paths
                .pairs
                .iter()
                .zip(lanes(roads, &batch.paths.pairs));
            pairs.map(distance).collect::<Vec<_>>()
        });
        parts.concat()
    }

    /// Finds the shortest paths from each batch's origins, and calls `then`.
    fn sweep<T: Send>(
        &mut self,
        roads: &Roads,
        batches: &mut [Batch],
        cost: impl Fn(usize) -> Vec<f64>,
        then: impl Fn(&mut Batch, &[f64], &Metric, &mut Workspace) -> T + Sync,
    ) -> Vec<T> {
        let mut results = Vec::with_capacity(batches.len());
        for class in batches.chunk_by_mut(|a, b| a.class == b.class) {
            let cost = cost(class[0].class);
            roads.hierarchy.customize(&cost, &mut self.metric);
            let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
            results.par_extend(class.par_iter_mut().with_max_len(1).map(|batch| {
                let spare = idle().pop();
                let mut work = spare.unwrap_or_else(|| Workspace {
                    sweep: Sweep::new(&roads.hierarchy),
                    splitter: Splitter::new(roads.len()),
                    paths: Paths::default(),
                    shortest: Vec::new(),
                    costs: Vec::new(),
                });
                work.sweep
                    .run(&roads.hierarchy, &self.metric, &batch.origins);
                let result = then(batch, &cost, &self.metric, &mut work);
                idle().push(work);
                result
            }));
        }
        results
    }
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

/// Prices a batch whose sweep has run, and leaves its revised paths in the workspace.
fn revise(
    roads: &Roads,
    batch: &mut Batch,
    cost: &[f64],
    metric: &Metric,
    margins: Margins,
    work: &mut Workspace,
) -> Totals {
    let Workspace {
        sweep,
        splitter,
        paths: new,
        shortest,
        costs,
    } = work;
    let (old, pce) = (&batch.paths, roads.problem.classes[batch.class].pce);
    let mut totals = Totals::default();
    new.clear();
    for (index, (lane, pair)) in lanes(roads, &old.pairs).enumerate() {
        let least = sweep.distance(&roads.hierarchy, lane, pair.destination);
        batch.least[index] = least;
        let mut extract = |links: &mut Vec<u32>| {
            sweep.path(&roads.hierarchy, metric, lane, pair.destination, links);
        };
        let (wanted, served) = (pce * pair.wanted(least), old.served(index));
        if pair.sensitivity > 0.0 {
            totals.mismatch += (served - wanted).abs();
            totals.elastic += served.max(wanted);
            totals.benefit += served * (pair.demand - served / pce / 2.0) / pair.sensitivity;
        }

        let mut segments = old.segments(index);
        let Some(trunk) = segments.next().map(|trunk| old.links_of(trunk)) else {
            if pair.demand > 0.0 && least.is_finite() {
                extract(&mut new.links);
                new.push_segment(wanted, &[]);
                totals.paths += 1.0;
            } else if wanted > 0.0 {
                totals.unrouted += 1.0;
            }
            new.end_pair();
            continue;
        };

        let above = sum_at(cost, trunk) - least;
        costs.clear();
        costs.extend(
            segments
                .clone()
                .map(|s| above + sum_at(cost, old.links_of(s))),
        );
        let best = costs.iter().copied().reduce(f64::min).unwrap_or(above);
        let branches = || segments.clone().zip(costs.iter());
        totals.least += served * least;
        totals.excess += match costs.len() {
            0 => served * above,
            _ => branches().map(|(s, above)| old.flows[s] * above).sum(),
        };

        shortest.clear();
        if best > margins.add * least {
            extract(shortest);
        }
        let near = (margins.keep * least).max(best);
        let kept = branches().filter(|&(s, &above)| old.flows[s] > 0.0 || above <= near);
        let kept = kept.map(|(s, _)| (old.flows[s], old.links_of(s)));
        let before = new.flows.len();
        if shortest.is_empty() && kept.clone().count() == costs.len() {
            new.push_segment(served, trunk);
            kept.for_each(|(flow, links)| new.push_segment(flow, links));
        } else {
            let sole = costs.is_empty().then_some((served, &[][..]));
            splitter.write(new, (served, trunk), kept.chain(sole), shortest);
        }
        totals.paths += (new.flows.len() - before - 1).max(1) as f64;
        new.end_pair();
    }
    totals
}

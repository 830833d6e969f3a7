//! Pricing the pairs of one batch, and revising their routes.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use super::costs::Costs;
use super::groups::{Group, lanes};
use super::{Totals, worst};
use crate::graph::hierarchy::{Descents, Metric, Search};
use crate::graph::roads::Roads;
use crate::routes::forks::Forks;
use crate::routes::graft::{Aligner, Builder, Drafts, fingerprint};
use crate::routes::working::Batch;
use equilibra_core::linalg::bandwidth;

/// What the batches of like classes share in a pass.
pub(super) struct Pass<'a> {
    pub roads: &'a Roads<'a>,
    pub forks: &'a Forks,
    pub costs: Costs<'a>,
    pub descents: Descents,
    /// See [`super::Margins::add`].
    pub margin: f64,
}

/// What one thread needs to price a batch.
pub(super) struct Workspace<'a> {
    search: Search<'a>,
    aligner: Aligner,
    builder: Builder,
    /// The batch's new steps, one pair's old ones, and its shortest path.
    steps: Vec<u32>,
    route: Vec<u32>,
    shortest: Vec<u32>,
    /// The batch's drafts by a hash of what they were made from, which is kept in `sources`.
    made: HashMap<u64, (Range<usize>, u32), BuildHasherDefault<Spread>>,
    sources: Vec<u32>,
}

/// For keys that are hashes already.
#[derive(Default)]
struct Spread(u64);

impl Hasher for Spread {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = (self.0 ^ key).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl<'a> Workspace<'a> {
    pub fn new(roads: &'a Roads, metric: &'a Metric) -> Self {
        Self {
            search: Search::new(&roads.hierarchy, metric),
            aligner: Aligner::new(roads.problem.network.through.len()),
            builder: Builder::default(),
            steps: Vec::new(),
            route: Vec::new(),
            shortest: Vec::new(),
            made: HashMap::default(),
            sources: Vec::new(),
        }
    }

    /// Prices the batches of the search with this `number`.
    pub fn price(&mut self, pass: &Pass, number: usize, group: Group) -> Vec<Totals> {
        let Group { origins, batches } = group;
        self.search.run_to(&origins, &pass.descents, number);
        let revise = |batch| self.revise(pass, &origins, batch);
        batches.into_iter().map(revise).collect()
    }

    fn revise(&mut self, pass: &Pass, origins: &[u32], batch: &mut Batch) -> Totals {
        let Pass {
            roads,
            costs,
            margin,
            ..
        } = pass;
        let (routes, class) = (&mut batch.routes, batch.class as u32);
        let pce = roads.problem.classes[batch.class].pce;
        let (mut drafts, mut totals) = (Drafts::new(roads.len(), pass.forks), Totals::default());
        let (mut replaced, mut start) = (std::mem::take(&mut self.route), 0);
        self.steps.clear();
        self.made.clear();
        self.sources.clear();
        for (index, (lane, pair)) in lanes(roads, origins, &routes.pairs).enumerate() {
            let mut route = &routes.steps[start..routes.ends[index] as usize];
            start += route.len();
            let mut mean = costs.mean(route);
            if mean.is_nan() {
                costs.replace(route, &mut replaced);
                route = &replaced;
                mean = costs.mean(route);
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
            let enough = margin * least;
            let mut saving = mean - least;
            if !is_idle && saving > enough {
                saving = costs.least(route) - least;
            }
            let gains = match route {
                [] => pair.demand > 0.0 && least.is_finite(),
                _ => saving > enough,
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
                (true, false) => self.graft(pass, class, route, *flow, saving, &mut drafts),
            }
            routes.ends[index] = self.steps.len() as u32;
            batch.least[index] = least;
        }
        // Copying, where a swap would do, keeps each arena as small as its own routes.
        bandwidth::streamed(4 * (start + self.steps.len()));
        routes.steps.clear();
        routes.steps.reserve_exact(self.steps.len());
        routes.steps.extend_from_slice(&self.steps);
        (batch.drafts, self.route) = (drafts.new, replaced);
        totals
    }

    /// Writes a route with the shortest path added, which is cheaper by `saving`.
    fn graft(
        &mut self,
        Pass { roads, costs, .. }: &Pass,
        class: u32,
        route: &[u32],
        flow: f64,
        saving: f64,
        drafts: &mut Drafts,
    ) {
        self.aligner
            .align(&roads.heads, drafts, route, &self.shortest);
        let differences = self.aligner.differences.len();
        let trifle = 0.1 * saving / differences as f64;
        self.aligner
            .graft(route, &self.shortest, &mut self.steps, |old, new| {
                if costs.least(old) - costs.mean(new) <= trifle {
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
                    self.sources.extend_from_slice(old);
                    self.sources.extend_from_slice(new);
                    self.made.insert(hash, (start..self.sources.len(), step));
                    step
                });
                drafts.add_flow(step, flow);
                Some(step)
            });
    }
}

//! Elastic demand in a round: one more variable for each pair.
//!
//! An elastic pair has an ordinary route on shared forks. For the length of a round it also gets a
//! fork of its own, whose choice is between travelling and not. What the pair gains or loses there
//! takes its trunk, and the busiest branch of each of its forks.
//!
//! That column lists only the *stiff* links, and the others keep their cost for the round. Let `L` be
//! the flow that costs keep off a link: `Σ sensitivity · least cost` over its pairs. A link is stiff
//! if `L` more would raise its time by over a share θ, or break its limit. By Gershgorin's theorem,
//! with the least costs as weights, the other links feed back at most θ of a change in demand.

use crate::graph::roads::Roads;
use crate::routes::forks::{Branch, ExcessDemand, Fork, Forks};
use crate::routes::graft::{Builder, Drafts};
use crate::routes::paths::span;
use crate::routes::working::{Batch, WorkingSet};
use equilibra_core::linalg::incidence::sum_at;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::{each, map};

/// θ. Less makes longer columns, and more makes more rounds.
const FEEDBACK: f64 = 0.3;

/// The links as a round begins.
pub(crate) struct Loaded<'a> {
    pub flow: &'a [f64],
    pub toll: &'a [f64],
    /// What they cost a class.
    pub cost: &'a dyn Fn(usize) -> Vec<f64>,
}

/// The choices of a round in which demand may change.
pub(crate) struct Elastic {
    /// The shared forks, unless the pairs' own hold all their paths, and then the pairs' own.
    pub forks: Forks,
    /// For each shared fork, the branch that takes the change of its flow. With none, all do.
    bases: Vec<Option<usize>>,
    batches: Vec<Offers>,
    is_whole: bool,
}

/// What the elastic pairs of one batch may do, by their index in it.
#[derive(Default)]
struct Offers {
    /// The pairs with a fork of their own, and the number of the first such fork.
    choosing: Vec<u32>,
    first: usize,
    /// The pairs that meet no stiff link, with their next flow.
    decided: Vec<(u32, f64)>,
}

/// For each step of one class, the stiff links of its column and the cost of the rest.
#[derive(Default)]
struct Steps {
    ends: Vec<u32>,
    stiff: Vec<u32>,
    frozen: Vec<f64>,
}

impl Elastic {
    /// Gives each elastic pair a column beside the shared forks.
    pub fn new(roads: &Roads, set: &WorkingSet, links: &Loaded, ranks: &Ranks) -> Self {
        let is_stiff = stiff_links(roads, set, links, ranks);
        let base = |fork: Fork| {
            let share = |index: &usize| fork.branches[*index].share;
            let busiest = (0..fork.branches.len()).max_by(|a, b| share(a).total_cmp(&share(b)));
            busiest.filter(|_| fork.links.iter().any(|&a| is_stiff[a as usize]))
        };
        let bases = map(&set.forks.arenas, |arena| {
            Vec::from_iter(arena.iter().map(base))
        })
        .concat();
        let mut offers = Vec::new();
        for batches in set.batches.chunk_by(|a, b| a.class == b.class) {
            let (class, cost) = (batches[0].class, (links.cost)(batches[0].class));
            let steps = Steps::new(&set.forks, &bases, class as u32, &cost, &is_stiff);
            offers.extend(map(batches, |batch| steps.offer(roads, batch)));
        }
        Self::gather(set.forks.clone(), bases, offers, false)
    }

    /// Gives each pair one fork with all its paths, and shares none. If all demand is elastic, that
    /// makes a complementarity problem, which is all that some methods solve.
    pub fn whole(roads: &Roads, set: &WorkingSet, links: &Loaded) -> Self {
        let mut offers = Vec::new();
        for batches in set.batches.chunk_by(|a, b| a.class == b.class) {
            let cost = (links.cost)(batches[0].class);
            offers.extend(map(batches, |batch| unshare(roads, set, batch, &cost)));
        }
        Self::gather(Forks::default(), Vec::new(), offers, true)
    }

    fn gather(
        mut forks: Forks,
        bases: Vec<Option<usize>>,
        offers: Vec<(Offers, Forks)>,
        is_whole: bool,
    ) -> Self {
        let number = |(offers, own): (Offers, Forks)| {
            let first = forks.len();
            own.iter().for_each(|fork| _ = forks.push(fork));
            Offers { first, ..offers }
        };
        Self {
            batches: offers.into_iter().map(number).collect(),
            forks,
            bases,
            is_whole,
        }
    }

    /// Takes the round's flows into the working set.
    pub fn finish(self, links: usize, set: &mut WorkingSet) {
        let shared = &set.forks;
        each(
            set.batches.iter_mut().zip(&self.batches),
            |(batch, offers)| {
                let (routes, mut drafts) = (&mut batch.routes, Drafts::new(links, shared));
                for &(index, flow) in &offers.decided {
                    routes.flows[index as usize] = flow;
                }
                if self.is_whole {
                    routes.steps.clear();
                }
                for (number, &index) in (offers.first..).zip(&offers.choosing) {
                    let fork = self.forks.get(number);
                    routes.flows[index as usize] = fork.flow;
                    if self.is_whole {
                        let excess_demand = None;
                        routes.steps.push(drafts.push(Fork {
                            excess_demand,
                            ..fork
                        }));
                    }
                }
                if self.is_whole {
                    for (index, end) in (0..).zip(&mut routes.ends) {
                        *end = offers.choosing.partition_point(|&k| k <= index) as u32;
                    }
                    batch.drafts = drafts.new;
                }
            },
        );
        if self.is_whole {
            return set.settle(links);
        }
        set.recount(links);
        set.forks.update(|number, arena, index| {
            let (flow, branches) = arena.edit(index);
            let balanced = self.forks.get(number);
            branches.copy_from_slice(balanced.branches);
            if let Some(base) = self.bases[number] {
                add_to_branch(branches, base, *flow / balanced.flow - 1.0);
            }
        });
    }
}

/// Adds to one share, as far as it can bear that, and scales all to a sum of 1.
fn add_to_branch(branches: &mut [Branch], base: usize, change: f64) {
    let before = branches[base].share;
    branches[base].share = (before + change).max(0.0);
    match branches.iter().map(|branch| branch.share).sum::<f64>() {
        total if total > 0.0 && total.is_finite() => {
            (branches.iter_mut()).for_each(|branch| branch.share /= total)
        }
        _ => branches[base].share = before,
    }
}

fn stiff_links(roads: &Roads, set: &WorkingSet, links: &Loaded, ranks: &Ranks) -> Vec<bool> {
    let (problem, times) = (roads.problem, &roads.times);
    // Cross terms feed back by ways that the bound does not cover.
    if times.is_coupled() {
        return vec![true; roads.len()];
    }
    let deterred = set.load_of(roads.len(), ranks, |batch, index| {
        let pair = &problem.pairs[batch.routes.pairs[index] as usize];
        problem.classes[batch.class].pce * (pair.demand - pair.wanted(batch.least[index]))
    });
    let is_stiff = roads.map(|a, link| {
        let (flow, more) = (links.flow[a], deterred[a]);
        let [now, then] = [flow, flow + more].map(|v| times.time(a, times.quartic(a), v));
        // The secant is the steeper on a convex curve, and the tangent on a concave one.
        let rise = (then.value - now.value).max(now.slope * more);
        f64::from(rise > FEEDBACK * now.value || links.toll[a] > 0.0 || flow + more > link.room())
    });
    is_stiff.iter().map(|&is_so| is_so > 0.0).collect()
}

/// The pairs of a batch whose flow may change, each with its index and its demand function.
fn elastic_pairs<'a>(
    roads: &'a Roads,
    batch: &'a Batch,
) -> impl Iterator<Item = (usize, ExcessDemand)> + 'a {
    let (problem, routes) = (roads.problem, &batch.routes);
    let pce = problem.classes[batch.class].pce;
    (routes.pairs.iter().enumerate()).filter_map(move |(index, &number)| {
        let pair = &problem.pairs[number as usize];
        let (most, slope) = (pce * pair.demand, 1.0 / (pce * pair.sensitivity));
        (pair.sensitivity > 0.0 && !routes.route(index).is_empty())
            .then_some((index, ExcessDemand { most, slope }))
    })
}

impl Steps {
    fn new(
        forks: &Forks,
        bases: &[Option<usize>],
        class: u32,
        cost: &[f64],
        is_stiff: &[bool],
    ) -> Self {
        let mut steps = Self::default();
        let mut push = |links: &[u32]| {
            let mut frozen = 0.0;
            for &a in links {
                match is_stiff[a as usize] {
                    true => steps.stiff.push(a),
                    false => frozen += cost[a as usize],
                }
            }
            steps.frozen.push(frozen);
            steps.ends.push(steps.stiff.len() as u32);
        };
        (0..cost.len() as u32).for_each(|a| push(&[a]));
        for (fork, base) in forks.iter().zip(bases) {
            push(match base {
                _ if fork.class != class => &[],
                Some(base) => fork.branch(*base),
                None => cheapest(fork, cost),
            });
        }
        steps
    }

    fn offer(&self, roads: &Roads, batch: &Batch) -> (Offers, Forks) {
        let (mut offers, mut forks, mut links) = (Offers::default(), Forks::default(), Vec::new());
        for (index, ExcessDemand { most, slope }) in elastic_pairs(roads, batch) {
            let route = batch.routes.route(index);
            links.clear();
            for &step in route {
                for &a in &self.stiff[span(&self.ends, step as usize)] {
                    links.push(a);
                }
            }
            // A constant cost lowers the demand function.
            let most = (most - sum_at(&self.frozen, route) / slope).max(0.0);
            if links.is_empty() || most == 0.0 {
                offers.decided.push((index as u32, most));
                continue;
            }
            offers.choosing.push(index as u32);
            let end = links.len() as u32;
            forks.push(Fork {
                branches: &[Branch { end, share: 1.0 }],
                links: &links,
                class: batch.class as u32,
                flow: batch.routes.flows[index].min(most),
                excess_demand: Some(ExcessDemand { most, slope }),
            });
        }
        (offers, forks)
    }
}

fn cheapest<'a>(fork: Fork<'a>, cost: &[f64]) -> &'a [u32] {
    let costs = fork.iter().map(|(_, links)| (sum_at(cost, links), links));
    (costs.min_by(|a, b| a.0.total_cmp(&b.0))).map_or(&[], |least| least.1)
}

/// One fork for each pair of a batch, with the paths of its flow and the cheapest of its route.
fn unshare(roads: &Roads, set: &WorkingSet, batch: &Batch, cost: &[f64]) -> (Offers, Forks) {
    let (mut offers, mut forks, mut path) = (Offers::default(), Forks::default(), Vec::new());
    let (shared, mut builder) = (Drafts::new(roads.len(), &set.forks), Builder::default());
    for (index, excess_demand) in elastic_pairs(roads, batch) {
        let route = batch.routes.route(index);
        path.clear();
        for step in route {
            let fork = shared.get(*step);
            path.extend(fork.map_or(std::slice::from_ref(step), |fork| cheapest(fork, cost)));
        }
        let paths = builder.push_steps(1.0, route, &shared).push(0.0, &path);
        offers.choosing.push(index as u32);
        forks.push(Fork {
            flow: batch.routes.flows[index],
            excess_demand: Some(excess_demand),
            ..paths.build(batch.class as u32)
        });
    }
    (offers, forks)
}

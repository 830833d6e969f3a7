//! Elastic demand in a round: one more variable for each pair.
//!
//! An elastic pair has an ordinary route on shared forks. As a round begins, its flow `q` takes a
//! damped step towards its demand at the present cost `u`:
//!
//! ```text
//! (most − q') · slope = u + μ (q' − q),    μ = Σ rise / (2 w) over the links of its route
//! ```
//!
//! Here `w` is the flow that the cost keeps away from the pair, or the flow that it wants to move if
//! that is more. A link's *rise* is its slope times the `w` of all its pairs. By Gershgorin's theorem,
//! pairs that move together raise a pair's cost by between 0 and `2 μ` for each unit of its own move.
//! So with `λ = 2 μ / slope`, the step leaves at most `λ / (2 + λ)` of the error.
//!
//! That is too slow on *stiff* links: those whose rise is above θ times their time, and those with a
//! limit in reach. A pair that meets one also gets a fork for the round, whose choice is between
//! travelling and not. Its column lists the stiff links of its trunk and of the busiest branch of
//! each of its forks, and the other links stay in it as `u` and `2 μ`. The pairs of a batch that have
//! the same column pool their linear demand functions in one such fork.

use crate::graph::roads::Roads;
use crate::routes::forks::{Branch, ExcessDemand, Fork, Forks};
use crate::routes::graft::{Builder, Drafts, fingerprint};
use crate::routes::paths::span;
use crate::routes::working::{Batch, WorkingSet};
use equilibra_core::linalg::incidence::sum_at;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::{each, map};

/// θ, which bounds λ. Less makes longer columns, and more makes more rounds.
const STIFF: f64 = 2.0;
/// A pair with less than this share of its greatest flow is not pooled, as its demand may end at 0.
const POOLED: f64 = 0.1;

/// The links as a round begins.
pub(crate) struct Loaded<'a> {
    pub flow: &'a [f64],
    pub toll: &'a [f64],
    /// What they cost a class.
    pub cost: &'a dyn Fn(usize) -> Vec<f64>,
    /// What divides θ. Where rounds stop gaining, it takes columns towards the whole route.
    pub effort: f64,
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

/// The pairs of one batch that choose whether to travel.
#[derive(Default)]
struct Offers {
    /// Fork after fork.
    members: Vec<Member>,
    /// Where the members of each fork end.
    ends: Vec<u32>,
    /// The number of the first fork.
    first: usize,
}

/// A pair by its index in the batch, and its demand at the cost of its column.
#[derive(Clone, Copy)]
struct Member {
    index: u32,
    demand: ExcessDemand,
}

/// How the links answer to demand.
struct Feedback {
    rise: Vec<f64>,
    is_stiff: Vec<bool>,
}

/// The links and forks as one class meets them.
struct Steps<'a> {
    steps: Vec<Step>,
    stiff: Vec<u32>,
    cost: &'a [f64],
    rise: &'a [f64],
}

struct Step {
    /// The sums over its links that are not stiff.
    cost: f64,
    rise: f64,
    /// Where the others start and end in [`Steps::stiff`].
    stiff: [u32; 2],
}

impl Elastic {
    /// Moves the flow of each elastic pair, and gives a column to those that meet a stiff link.
    pub fn new(roads: &Roads, set: &mut WorkingSet, links: &Loaded, ranks: &Ranks) -> Self {
        let feedback = Feedback::new(roads, set, links, ranks);
        let base = |fork: Fork| {
            let share = |index: &usize| fork.branches[*index].share;
            let busiest = (0..fork.branches.len()).max_by(|a, b| share(a).total_cmp(&share(b)));
            busiest.filter(|_| fork.links.iter().any(|&a| feedback.is_stiff[a as usize]))
        };
        let bases = map(&set.forks.arenas, |arena| {
            Vec::from_iter(arena.iter().map(base))
        })
        .concat();
        let mut offers = Vec::new();
        for batches in set.batches.chunk_by_mut(|a, b| a.class == b.class) {
            let (class, cost) = (batches[0].class, (links.cost)(batches[0].class));
            let steps = Steps::new(&set.forks, &bases, class as u32, &cost, &feedback);
            offers.extend(map(batches, |batch| steps.offer(roads, batch)));
        }
        set.recount(roads.len());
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
                let forks = (0..offers.ends.len()).map(|k| self.forks.get(offers.first + k));
                let routes = &mut batch.routes;
                for (k, fork) in forks.clone().enumerate() {
                    let members = &offers.members[span(&offers.ends, k)];
                    share_out(fork.flow, members, &mut routes.flows);
                }
                if self.is_whole {
                    let (mut drafts, excess_demand) = (Drafts::new(links, shared), None);
                    let fixed = |fork| Fork {
                        excess_demand,
                        ..fork
                    };
                    routes.steps = forks.map(|fork| drafts.push(fixed(fork))).collect();
                    for (index, end) in (0..).zip(&mut routes.ends) {
                        *end = offers.members.partition_point(|m| m.index <= index) as u32;
                    }
                    batch.drafts = drafts.new;
                }
            },
        );
        if self.is_whole {
            return set.settle(links);
        }
        if self.batches.iter().any(|offers| !offers.ends.is_empty()) {
            set.recount(links);
        }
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

/// The sum of linear demand functions.
fn pooled(members: &[Member]) -> ExcessDemand {
    let total = |part: fn(ExcessDemand) -> f64| members.iter().map(|m| part(m.demand)).sum::<f64>();
    ExcessDemand {
        most: total(|demand| demand.most),
        slope: total(|demand| demand.slope.recip()).recip(),
    }
}

/// Gives each member its demand at the cost at which all together make the `total`.
fn share_out(total: f64, members: &[Member], flows: &mut [f64]) {
    if let [member] = members {
        return flows[member.index as usize] = total;
    }
    let pool = pooled(members);
    let cost = (pool.most - total) * pool.slope;
    let wanted = |member: &Member| (member.demand.most - cost / member.demand.slope).max(0.0);
    // If some would want less than nothing, the rest give up as much, so the links keep their flows.
    let scale = (total / members.iter().map(wanted).sum::<f64>()).min(1.0);
    (members.iter()).for_each(|member| flows[member.index as usize] = scale * wanted(member));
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

/// The demand function of the pair at an index of a batch, if its flow may change.
fn elastic(roads: &Roads, batch: &Batch, index: usize) -> Option<ExcessDemand> {
    let (problem, routes) = (roads.problem, &batch.routes);
    let pair = &problem.pairs[routes.pairs[index] as usize];
    let pce = problem.classes[batch.class].pce;
    let (most, slope) = (pce * pair.demand, 1.0 / (pce * pair.sensitivity));
    (pair.sensitivity > 0.0 && most > 0.0 && !routes.route(index).is_empty())
        .then_some(ExcessDemand { most, slope })
}

impl ExcessDemand {
    /// How far a `flow` is from the demand at the `least` cost, and the pair's `w`. Any positive
    /// weights give a bound, so a free route gets a small one.
    fn gap_and_weight(self, least: f64, flow: f64) -> [f64; 2] {
        let deterred = (least / self.slope).min(self.most);
        let gap = (self.most - deterred - flow).abs();
        [gap, deterred.max(gap).max(1e-9 * self.most)]
    }

    /// The demand function that is left after a cost of `cost + damping · (q − flow)` at a flow of `q`.
    fn less(self, cost: f64, damping: f64, flow: f64) -> Self {
        let slope = self.slope + damping;
        let step = ((self.most - flow) * self.slope - cost) / slope;
        Self {
            most: (flow + step).clamp(0.0, self.most),
            slope,
        }
    }
}

impl Feedback {
    fn new(roads: &Roads, set: &WorkingSet, links: &Loaded, ranks: &Ranks) -> Self {
        let weigh = |batch: &Batch, index: usize| {
            let (least, flow) = (batch.least[index], batch.routes.flows[index]);
            elastic(roads, batch, index).map(|demand| demand.gap_and_weight(least, flow))
        };
        let weight = set.load_of(roads.len(), ranks, |batch, index| {
            weigh(batch, index).map_or(0.0, |[_, weight]| weight)
        });
        // No pair wants to move by more than this share of its `w`, so slopes are taken that far.
        let shares = map(&set.batches, |batch| {
            let pairs = (0..batch.least.len()).filter_map(|index| weigh(batch, index));
            pairs.map(|[gap, weight]| gap / weight).fold(0.0, f64::max)
        });
        let [reach] = ranks.largest([shares.into_iter().fold(1e-4, f64::max)]);
        let times = &roads.times;
        let time = |a: usize, flow: f64| times.time(a, times.quartic(a), flow.max(0.0)).value;
        let rise = roads.map(|a, _| {
            let [down, now, up] =
                [-reach, 0.0, reach].map(|way| time(a, links.flow[a] + way * weight[a]));
            (up - now).max(now - down) / reach
        });
        let theta = STIFF / links.effort;
        let is_stiff = roads.map(|a, link| {
            let is_in_reach =
                links.toll[a] > 0.0 || links.flow[a] + reach * weight[a] > link.room();
            f64::from(is_in_reach || rise[a] > theta * time(a, links.flow[a]))
        });
        let mut is_stiff = Vec::from_iter(is_stiff.iter().map(|&is_so| is_so > 0.0));
        // Cross terms feed back by ways that the bound does not cover.
        for term in &roads.problem.network.cross {
            for link in [term.link, term.other] {
                is_stiff[roads.places[link as usize] as usize] = true;
            }
        }
        Self { rise, is_stiff }
    }
}

impl<'a> Steps<'a> {
    fn new(
        forks: &Forks,
        bases: &[Option<usize>],
        class: u32,
        cost: &'a [f64],
        Feedback { rise, is_stiff }: &'a Feedback,
    ) -> Self {
        let (mut steps, mut stiff) = (Vec::with_capacity(cost.len() + forks.len()), Vec::new());
        let mut push = |links: &[u32]| {
            let (start, mut sums) = (stiff.len() as u32, [0.0; 2]);
            for &a in links {
                match is_stiff[a as usize] {
                    true => stiff.push(a),
                    false => sums = [sums[0] + cost[a as usize], sums[1] + rise[a as usize]],
                }
            }
            steps.push(Step {
                cost: sums[0],
                rise: sums[1],
                stiff: [start, stiff.len() as u32],
            });
        };
        (0..cost.len() as u32).for_each(|a| push(&[a]));
        for (fork, base) in forks.iter().zip(bases) {
            push(match base {
                _ if fork.class != class => &[],
                Some(base) => fork.branch(*base),
                None => cheapest(fork, cost),
            });
        }
        Self {
            steps,
            stiff,
            cost,
            rise,
        }
    }

    /// Moves the flows of a batch, and makes the forks of its pairs.
    fn offer(&self, roads: &Roads, batch: &mut Batch) -> (Offers, Forks) {
        let (mut links, mut columns) = (Vec::new(), Vec::new());
        for index in 0..batch.least.len() {
            let Some(demand) = elastic(roads, batch, index) else {
                continue;
            };
            let (start, mut cost, mut rise) = (links.len(), 0.0, 0.0);
            for &step in batch.routes.route(index) {
                let step = &self.steps[step as usize];
                (cost, rise) = (cost + step.cost, rise + step.rise);
                links.extend((step.stiff[0]..step.stiff[1]).map(|k| self.stiff[k as usize]));
            }
            let (flow, stiff) = (&mut batch.routes.flows[index], &links[start..]);
            let [_, weight] = demand.gap_and_weight(batch.least[index], *flow);
            // A column moves while the forks do, and together they could overshoot half the bound.
            let bound = if stiff.is_empty() { 0.5 } else { 1.0 };
            let demand = demand.less(cost, bound * rise / weight, *flow);
            let [cost, rise] = [self.cost, self.rise].map(|values| sum_at(values, stiff));
            *flow = demand.less(cost, rise / weight, *flow).most;
            if !stiff.is_empty() && demand.most > 0.0 {
                let key = (*flow > POOLED * demand.most).then(|| fingerprint(stiff));
                let index = index as u32;
                columns.push((key, start..links.len(), Member { index, demand }));
            }
        }
        columns.sort_unstable_by_key(|(key, _, member)| (*key, member.index));
        let mut offers = Offers {
            members: columns.iter().map(|column| column.2).collect(),
            ..Offers::default()
        };
        let (mut forks, mut start) = (Forks::default(), 0);
        let groups = columns.chunk_by(|a, b| {
            a.0.is_some() && a.0 == b.0 && links[a.1.clone()] == links[b.1.clone()]
        });
        for group in groups {
            let (members, links) = (
                &offers.members[start..][..group.len()],
                &links[group[0].1.clone()],
            );
            start += group.len();
            offers.ends.push(start as u32);
            let end = links.len() as u32;
            forks.push(Fork {
                branches: &[Branch { end, share: 1.0 }],
                links,
                class: batch.class as u32,
                flow: (members.iter().map(|m| batch.routes.flows[m.index as usize])).sum(),
                excess_demand: Some(pooled(members)),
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
    for index in 0..batch.least.len() {
        let Some(excess_demand) = elastic(roads, batch, index) else {
            continue;
        };
        let route = batch.routes.route(index);
        path.clear();
        for step in route {
            let fork = shared.get(*step);
            path.extend(fork.map_or(std::slice::from_ref(step), |fork| cheapest(fork, cost)));
        }
        let paths = builder.push_steps(1.0, route, &shared).push(0.0, &path);
        offers.members.push(Member {
            index: index as u32,
            demand: excess_demand,
        });
        offers.ends.push(offers.members.len() as u32);
        forks.push(Fork {
            flow: batch.routes.flows[index],
            excess_demand: Some(excess_demand),
            ..paths.build(batch.class as u32)
        });
    }
    (offers, forks)
}

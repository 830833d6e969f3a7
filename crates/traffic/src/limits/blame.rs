//! From rough link lengths to a proof that blames few links, and what it means for their limits.
//!
//! Lengths prove the limits too tight if `needed / allowed > 1`. The best lengths solve a linear
//! programme, whose corners are mostly cuts: a length of 1 on each link out of some set of nodes.
//! The search for them is a heuristic, but each candidate is measured exactly.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use crate::graph::roads::Roads;
use crate::limits::feasibility::list;
use crate::{Certificate, Problem};
use equilibra_core::linalg::tasks::map;

/// So many links are few: a proof with no more is judged by its ratio alone, and all are named.
const FEW: usize = 20;
/// Cuts are grown from so many of the heaviest links, and so many of the best are measured.
const SEEDS: usize = 16;
const CUTS: usize = 3;
/// The most measurements spent on dropping links. Each costs about half a pricing pass.
const DROPS: usize = 24;
/// Ratios that differ by less than this share may be equal.
const ROUNDING: f64 = 1e-10;

/// A length for each link, with the total length that the demand needs and that the limits allow.
pub(crate) struct Trial {
    pub lengths: Vec<f64>,
    pub needed: f64,
    pub allowed: f64,
}

impl Trial {
    fn is_proof(&self) -> bool {
        self.needed > self.allowed * (1.0 + ROUNDING)
    }

    /// The better proof is the greater: by how much the limits fall short, over the root of the
    /// number of links beyond a few. Then the one with fewer links.
    fn order(&self, other: &Self) -> Ordering {
        let [(own, count), (others, other_count)] = [self, other].map(|trial| {
            let count = trial.lengths.iter().filter(|&&w| w > 0.0).count();
            let excess = trial.needed / trial.allowed - 1.0;
            (excess / (count.max(FEW) as f64).sqrt(), count)
        });
        let exceeds = |a: f64, b: f64| a > b + ROUNDING * (1.0 + b);
        (exceeds(own, others).cmp(&exceeds(others, own))).then(other_count.cmp(&count))
    }
}

/// The links with a positive weight, from the heaviest.
fn heaviest_first(weights: &[f64]) -> Vec<usize> {
    let mut links = Vec::from_iter((0..weights.len()).filter(|&a| weights[a] > 0.0));
    links.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    links
}

/// The lengths as small whole numbers. Limits just short of feasible leave no room for their noise.
pub(super) fn rounded(lengths: &[f64]) -> impl Iterator<Item = Vec<f64>> {
    let heaviest = lengths.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let in_parts =
        |parts: f64| Vec::from_iter(lengths.iter().map(|w| (w / heaviest * parts).round()));
    let mut all = Vec::from([1.0, 2.0, 3.0, 4.0].map(in_parts));
    all.dedup_by(|a, b| {
        let [p, q] = [&a, &b].map(|w| w.iter().copied().fold(0.0, f64::max));
        a.iter().zip(b.iter()).all(|(a, b)| a * q == b * p)
    });
    all.into_iter()
}

/// A length of 1 on each of the most overloaded cuts that these `lengths` suggest.
pub(super) fn cuts(roads: &Roads, lengths: &[f64]) -> Vec<Vec<f64>> {
    let mut seeds = heaviest_first(lengths);
    seeds.truncate(SEEDS);
    let grow = |is_reversed| {
        let view = View::new(roads, lengths, is_reversed);
        map(&seeds, |&a| view.tightest_ball(view.ends(a)[0]))
    };
    let mut cuts = Vec::from_iter([false, true].into_iter().flat_map(grow).flatten());
    cuts.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    cuts.dedup_by(|a, b| a.1 == b.1);
    let ones =
        |(_, cut): &(f64, Vec<usize>)| roads.map(|a, _| cut.binary_search(&a).is_ok().into());
    cuts.iter().take(CUTS).map(ones).collect()
}

/// The best of the trials that are proofs.
pub(super) fn best(trials: impl Iterator<Item = Trial>) -> Option<Trial> {
    trials.filter(Trial::is_proof).max_by(Trial::order)
}

/// A proof less the links that it is better without.
pub(super) fn thin(mut best: Trial, measure: &dyn Fn(Vec<f64>) -> Trial) -> Trial {
    // Drops halves, then quarters and so on, from the lightest.
    let (mut size, mut budget) = (usize::MAX, DROPS);
    while size > 1 {
        let links = heaviest_first(&best.lengths);
        size = size.min(links.len()).div_ceil(2);
        for spared in links.rchunks(size.max(1)).take(budget) {
            let mut lengths = best.lengths.clone();
            spared.iter().for_each(|&a| lengths[a] = 0.0);
            let trial = measure(lengths);
            if trial.is_proof() && trial.order(&best).is_gt() {
                best = trial;
            }
            budget -= 1;
        }
    }
    best
}

/// The open links, as they are or all reversed. Bans are left to the measurement.
struct View<'a> {
    roads: &'a Roads<'a>,
    lengths: &'a [f64],
    is_reversed: bool,
    /// In the order of the nodes that they leave.
    links: Vec<[usize; 2]>,
}

impl<'a> View<'a> {
    fn new(roads: &'a Roads, lengths: &'a [f64], is_reversed: bool) -> Self {
        let mut view = Self {
            roads,
            lengths,
            is_reversed,
            links: Vec::new(),
        };
        let open = (0..roads.len()).filter(|&a| !roads.times.link(a).closed);
        view.links = open.map(|a| [view.ends(a)[0], a]).collect();
        view.links.sort_unstable();
        view
    }

    fn turn(&self, [from, to]: [u32; 2]) -> [usize; 2] {
        if self.is_reversed {
            [to, from]
        } else {
            [from, to]
        }
        .map(|node| node as usize)
    }

    fn ends(&self, a: usize) -> [usize; 2] {
        let link = self.roads.times.link(a);
        self.turn([link.tail, link.head])
    }

    /// For each node, how many distinct distances from `source` are less than its own (Dijkstra).
    /// The nodes out of reach share the last level, which is also returned.
    fn levels(&self, source: usize) -> (Vec<usize>, usize) {
        let through = &self.roads.problem.network.through;
        let (mut levels, mut level, mut radius) = (vec![usize::MAX; through.len()], 0, 0);
        // The bits of numbers that are not negative have their order.
        let mut queue = BinaryHeap::from([Reverse((0, source))]);
        while let Some(Reverse((distance, node))) = queue.pop() {
            if levels[node] != usize::MAX {
                continue;
            }
            level += usize::from(distance > std::mem::replace(&mut radius, distance));
            levels[node] = level;
            if through[node] || node == source {
                let first = self.links.partition_point(|link| link[0] < node);
                for &[_, a] in self.links[first..].iter().take_while(|l| l[0] == node) {
                    let further = f64::from_bits(distance) + self.lengths[a];
                    queue.push(Reverse((further.to_bits(), self.ends(a)[1])));
                }
            }
        }
        levels
            .iter_mut()
            .for_each(|own| *own = (*own).min(level + 1));
        (levels, level + 1)
    }

    /// Of the sets of all nodes within some distance of `source`, takes the one with the most fixed
    /// demand out of it for the room on its links. Returns that ratio, and the links.
    fn tightest_ball(&self, source: usize) -> Option<(f64, Vec<usize>)> {
        let (problem, (levels, last)) = (self.roads.problem, self.levels(source));
        // What goes from one level to a higher one leaves every ball between them.
        let mut changes = vec![[0.0; 2]; last + 1];
        let mut add = |ends: [usize; 2], part: usize, amount: f64| {
            let [from, to] = ends.map(|node| levels[node]);
            if from < to {
                changes[from][part] += amount;
                changes[to][part] -= amount;
            }
        };
        for pair in problem.pairs.iter().filter(|pair| pair.sensitivity == 0.0) {
            let cars = pair.demand * problem.classes[pair.class as usize].pce;
            add(self.turn([pair.origin, pair.destination]), 0, cars);
        }
        let weighted = || (0..self.roads.len()).filter(|&a| self.lengths[a] > 0.0);
        weighted().for_each(|a| add(self.ends(a), 1, self.roads.times.link(a).room()));
        let ratios = changes[..last].iter().scan([0.0_f64; 2], |sums, change| {
            *sums = [sums[0] + change[0], sums[1] + change[1]];
            Some(sums[0] / sums[1].max(0.0))
        });
        let overloaded = ratios.enumerate().filter(|ball| ball.1 > 1.0);
        let (radius, ratio) = overloaded.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let leaves = |&a: &usize| self.ends(a).map(|node| levels[node] <= radius) == [true, false];
        Some((ratio, weighted().filter(leaves).collect()))
    }
}

/// What a [`Certificate`] asks of the limits. It is a lower bound: other links may be too tight too.
#[derive(Clone, Debug, PartialEq)]
pub struct Blame {
    /// The links with a weight, from the heaviest.
    pub links: Vec<usize>,
    /// The least sum by which their limits must rise: `(needed − allowed) / heaviest weight`.
    pub shortfall: f64,
    /// The least common factor on their limits: `1 + (needed − allowed) / Σ weight · limit`.
    /// It is infinite if they are all 0.
    pub factor: f64,
}

impl Blame {
    /// The ids of the heaviest few links.
    pub fn ids(&self, problem: &Problem) -> String {
        let id = |&link: &usize| problem.network.link_ids.get(link);
        Vec::from_iter(self.links.iter().take(FEW).map(id)).join(", ")
    }
}

impl Certificate {
    pub fn blame(&self, problem: &Problem) -> Blame {
        let (links, lack) = (heaviest_first(&self.weights), self.needed - self.allowed);
        let limit = |&a: &usize| self.weights[a] * problem.network.links[a].limit;
        Blame {
            shortfall: lack / links.first().map_or(1.0, |&a| self.weights[a]),
            factor: 1.0 + lack / links.iter().map(limit).sum::<f64>(),
            links,
        }
    }

    /// What it proves, in the user's terms.
    pub(crate) fn explain(&self, problem: &Problem) -> String {
        let (network, blame) = (&problem.network, self.blame(problem));
        let is_even = (blame.links.iter()).all(|&a| self.weights[a] == 1.0);
        let name = |&a: &usize| {
            let (link, id) = (&network.links[a], network.link_ids.get(a));
            let [tail, head] =
                [link.tail, link.head].map(|node| network.node_ids.get(node as usize));
            match is_even {
                true => format!("{id} ({tail} -> {head})"),
                false => format!("{id} ({tail} -> {head}, weight {})", short(self.weights[a])),
            }
        };
        let mut rise = format!("rise by at least {}", short(blame.shortfall));
        if blame.links.len() > 1 {
            rise += " in all";
        }
        if blame.factor.is_finite() {
            rise += &format!(", or by {}%", short(100.0 * (blame.factor - 1.0)));
        }
        let links = list(blame.links.iter().map(name), FEW);
        match blame.links.len() {
            1 => format!("the demand cannot pass the limit on link {links}: it must {rise}"),
            _ => format!("the demand cannot pass the limits on links {links}: they must {rise}"),
        }
    }
}

/// To five digits, without zeros at the end.
fn short(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

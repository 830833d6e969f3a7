//! The restricted problem: how each fork splits its flow. It is a product of simplices.
//!
//! This file cuts the forks into shards of columns, and `evaluator` gives the times of their links.
//! Two kinds of method solve it. `shifts` is the Newton method, which runs `sweep` on each shard
//! against the costs of `curves`, and takes the steps of `newton` where limits make those stiff.
//! `closing` ends such a solve.
//! `splitting` states it as the papers' problem of two blocks, for
//! any general method.

mod closing;
mod curves;
mod evaluator;
mod newton;
pub(crate) mod shifts;
pub(crate) mod splitting;
mod sweep;

use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crate::graph::roads::Roads;
use crate::graph::times::{Times, inverse};
use crate::restricted::evaluator::Evaluator;
use crate::routes::forks::{Arena, Fork, Forks};
use crate::routes::paths::span;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::incidence::{Shard, starts, sum_at};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::indices_where;
use equilibra_core::linalg::tasks::{each, join, map};

/// Each shard more shortens the Newton shifts, so their number grows as the root of the nonzeros
/// in this unit.
pub(crate) const GRAIN: usize = 50_000;
/// The unit for Newton shifts on several ranks, where the shards of the others shorten them too.
pub(crate) const SHARED_GRAIN: usize = 16 * GRAIN;
const MOST_SHARDS: usize = 64;
/// Where the pieces of the last shard end. With them the threads fill the time until all have finished.
const PIECES: [f64; 3] = [0.5, 0.75, 0.875];

/// The forks of one shard. A branch is a column, which costs `offset + own · x` and its links' times.
#[derive(Default)]
pub(crate) struct Choices {
    /// For each fork, where its columns end.
    ends: Vec<u32>,
    pub offset: Vec<f64>,
    /// Not 0 only for the excess demand, the last column of a pair with elastic demand.
    pub own: Vec<f64>,
    /// The flows with which the round began.
    pub start: Vec<f64>,
}

impl Choices {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn columns(&self, fork: usize) -> Range<usize> {
        span(&self.ends, fork)
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.len()).map(|fork| self.columns(fork))
    }

    fn push(&mut self, flow: f64, offset: f64, own: f64) {
        self.start.push(flow);
        self.offset.push(offset);
        self.own.push(own);
    }
}

pub(crate) struct Restricted<'a> {
    /// Which rows each column uses.
    pub shards: Vec<Shard>,
    pub choices: Vec<Choices>,
    /// The row of each link with a limit, or `u32::MAX` if no column uses it, and its flow as the
    /// round began.
    pub limited: Vec<u32>,
    pub limited_flow: Vec<f64>,
    /// For each row, its whole flow as the round began.
    pub flow: Vec<f64>,
    pub evaluator: Evaluator<'a>,
}

impl<'a> Restricted<'a> {
    pub fn new(
        roads: &Roads<'a>,
        forks: &Forks,
        flow: &[f64],
        grain: usize,
        ranks: &Ranks,
    ) -> Self {
        let (mut shards, choices): (Vec<_>, Vec<_>) = map(cut(forks, grain), |part| {
            shard(roads, part.map(|k| forks.get(k)))
        })
        .into_iter()
        .unzip();
        let limited_flow = roads.limited.iter().map(|&a| flow[a as usize]).collect();
        let rows = shards.iter_mut().map(|shard| &mut shard.rows[..]);
        let Links {
            limited,
            flow,
            evaluator,
        } = Links::of(roads, rows.collect(), flow, ranks);
        Self {
            shards,
            choices,
            limited,
            limited_flow,
            flow,
            evaluator,
        }
    }
}

/// The links of a restricted problem, which are its rows.
struct Links<'a> {
    /// The row of each link with a limit, or `u32::MAX` if it has none.
    limited: Vec<u32>,
    flow: Vec<f64>,
    evaluator: Evaluator<'a>,
}

impl<'a> Links<'a> {
    /// The links that any rank `uses`. Those lists are renumbered.
    fn of(roads: &Roads<'a>, uses: Vec<&mut [u32]>, flow: &[f64], ranks: &Ranks) -> Self {
        let used = tabulate(roads.len(), |_| AtomicI64::new(0));
        each(&uses, |links| {
            (links.iter()).for_each(|&a| used[a as usize].store(1, Relaxed))
        });
        let mut used = Vec::from_iter(used.into_iter().map(AtomicI64::into_inner));
        ranks.sum_integers(&mut used);
        let links = indices_where(roads.len(), |a| used[a] > 0);
        let renumber = || {
            let rows = inverse(&links, roads.len());
            each(uses, |links| {
                links.iter_mut().for_each(|a| *a = rows[*a as usize])
            });
            let limited = roads.limited.iter().map(|&a| rows[a as usize]).collect();
            (
                limited,
                tabulate(links.len(), |row| flow[links[row] as usize]),
            )
        };
        let evaluator = || {
            let ids = links.iter().map(|&a| roads.times.ids[a as usize]);
            let rest = |link: usize| flow[roads.places[link] as usize];
            Evaluator::new(Times::new(roads.problem, ids.collect(), rest))
        };
        let ((limited, flow), evaluator) = join(renumber, evaluator);
        Self {
            limited,
            flow,
            evaluator,
        }
    }
}

/// Cuts the forks into shards of like work, whose number does not depend on the threads.
fn cut(forks: &Forks, grain: usize) -> Vec<Range<usize>> {
    let count = ((forks.nonzeros() / grain).isqrt() + 1)
        .next_power_of_two()
        .min(MOST_SHARDS);
    // Where each shard ends, in parts of a whole one.
    let pieces = if count > 2 { &PIECES[..] } else { &[] };
    let mut ends = Vec::from_iter((1..count).map(|shard| shard as f64));
    ends.extend(
        pieces
            .iter()
            .chain(&[1.0])
            .map(|end| (count - 1) as f64 + end),
    );
    // A choice between two branches has a shorter way through a sweep.
    let work = |fork: Fork| fork.links.len() * if fork.branches.len() > 2 { 2 } else { 1 };
    let works = tabulate(forks.len(), |number| work(forks.get(number)));
    let total: usize = works.iter().sum();
    let (mut shards, mut start, mut seen) = (Vec::new(), 0, 0);
    for (index, work) in works.into_iter().enumerate() {
        seen += work;
        if (seen * count) as f64 >= total as f64 * ends[shards.len()] {
            shards.push(start..index + 1);
            start = index + 1;
        }
    }
    shards
}

/// A branch, or the excess demand. It costs `offset + own · flow` and its links' times.
#[derive(Clone, Copy)]
struct Column<'a> {
    links: &'a [u32],
    flow: f64,
    offset: f64,
    own: f64,
}

fn columns<'a>(roads: &Roads, fork: Fork<'a>) -> impl Iterator<Item = Column<'a>> {
    let charges = &roads.charges[fork.class as usize];
    let branch = move |(share, links)| Column {
        links,
        flow: share * fork.flow,
        offset: sum_at(charges, links),
        own: 0.0,
    };
    let excess = fork.excess_demand.map(|excess| Column {
        links: &[],
        flow: (excess.most - fork.flow).max(0.0),
        offset: 0.0,
        own: excess.slope,
    });
    fork.iter().map(branch).chain(excess)
}

fn shard<'a>(roads: &Roads, forks: impl Iterator<Item = Fork<'a>> + Clone) -> (Shard, Choices) {
    let mut choices = Choices::default();
    let mut links = Vec::with_capacity(forks.clone().map(|fork| fork.links.len()).sum());
    let mut starts = vec![0];
    for fork in forks {
        for column in columns(roads, fork) {
            links.extend_from_slice(column.links);
            starts.push(links.len());
            choices.push(column.flow, column.offset, column.own);
        }
        choices.ends.push(choices.start.len() as u32);
    }
    (Shard::new(roads.len(), starts, links), choices)
}

/// Gives the flows `x` of each shard's columns back to the forks.
pub(crate) fn extend(choices: &[Choices], x: &[&[f64]], forks: &mut Forks) {
    let firsts = starts(choices.iter().map(Choices::len));
    forks.update(|number, arena, index| {
        let shard = firsts.partition_point(|&first| first <= number) - 1;
        set_flows(
            arena,
            index,
            &x[shard][choices[shard].columns(number - firsts[shard])],
        );
    });
}

/// Gives a fork the flows `x` of its columns.
fn set_flows(arena: &mut Arena, index: usize, x: &[f64]) {
    let is_elastic = arena.get(index).excess_demand.is_some();
    let (flow, branches) = arena.edit(index);
    let total: f64 = x[..branches.len()].iter().sum();
    if is_elastic {
        *flow = total;
    }
    if total > 0.0 {
        (branches.iter_mut().zip(x)).for_each(|(branch, x)| branch.share = x / total);
    }
}

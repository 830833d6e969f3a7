//! The restricted problem: how each fork splits its flow. It is a product of simplices.

use std::ops::Range;

use super::evaluator::{Evaluator, inverse};

use super::paths::{Fork, span};
use super::roads::Roads;
use crate::linalg::incidence::{Shard, add_parts, parts, sum_at};
use crate::linalg::ranks::Ranks;
use crate::linalg::tasks::{each, map};

/// Each shard more shortens the Newton shifts, so their number grows as the root of the nonzeros
/// in this unit.
const GRAIN: usize = 50_000;
const MOST_SHARDS: usize = 64;

/// The forks of one shard. A branch is a column, which costs `offset + own · x` and its links' times.
#[derive(Default)]
pub(super) struct Choices {
    /// For each fork, where its columns end.
    ends: Vec<u32>,
    pub offset: Vec<f64>,
    /// Not 0 only for staying at home, the last column of a pair with elastic demand.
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

pub(super) struct Restricted<'a> {
    /// Which rows each column uses.
    pub shards: Vec<Shard>,
    pub choices: Vec<Choices>,
    /// The row of each link with a limit. The other rows are the links that some column uses.
    pub limited: Vec<u32>,
    /// For each row, its whole flow as the round began.
    pub flow: Vec<f64>,
    pub evaluator: Evaluator<'a>,
}

impl<'a> Restricted<'a> {
    pub fn new(roads: &Roads<'a>, forks: &[Fork], flow: &[f64], ranks: &Ranks) -> Self {
        let (mut shards, choices): (Vec<_>, _) = map(cut(forks), |forks| shard(roads, forks))
            .into_iter()
            .unzip();
        let mut used = vec![0.0; roads.len()];
        add_parts(&shards, &mut used, &|_, _| 1.0);
        ranks.sum(&mut used);
        roads.limited.iter().for_each(|&a| used[a as usize] = 1.0);
        let links: Vec<u32> = (0..roads.len() as u32)
            .filter(|&a| used[a as usize] > 0.0)
            .collect();
        let rows = inverse(&links, roads.len());
        each(&mut shards, |shard| {
            shard.rows.iter_mut().for_each(|a| *a = rows[*a as usize])
        });

        let ids = links.iter().map(|&a| roads.evaluator.ids[a as usize]);
        let rest = |link: usize| flow[roads.places[link] as usize];
        Self {
            shards,
            choices,
            limited: roads.limited.iter().map(|&a| rows[a as usize]).collect(),
            flow: links.iter().map(|&a| flow[a as usize]).collect(),
            evaluator: Evaluator::new(roads.problem, ids.collect(), rest),
        }
    }
}

/// Cuts the forks into shards of like work, whose number depends on the forks alone.
fn cut(forks: &[Fork]) -> Vec<&[Fork]> {
    let nonzeros: usize = forks.iter().map(|fork| fork.links.len()).sum();
    let count = ((nonzeros / GRAIN).isqrt() + 1)
        .next_power_of_two()
        .min(MOST_SHARDS);
    // A choice between two branches has a shorter way through a sweep.
    let work = |fork: &Fork| fork.links.len() * if fork.branches.len() > 2 { 2 } else { 1 };
    let total: usize = forks.iter().map(work).sum();
    let (mut shards, mut start, mut seen) = (Vec::new(), 0, 0);
    for (index, fork) in forks.iter().enumerate() {
        seen += work(fork);
        if seen * count >= total * (shards.len() + 1) {
            shards.push(&forks[start..=index]);
            start = index + 1;
        }
    }
    shards
}

fn shard(roads: &Roads, forks: &[Fork]) -> (Shard, Choices) {
    let mut choices = Choices::default();
    let mut links = Vec::with_capacity(forks.iter().map(|fork| fork.links.len()).sum());
    let mut starts = vec![0];
    for fork in forks {
        for (share, branch) in fork.iter() {
            links.extend_from_slice(branch);
            starts.push(links.len());
            choices.push(
                share * fork.flow,
                sum_at(&roads.charges[fork.class as usize], branch),
                0.0,
            );
        }
        if let Some(home) = fork.home {
            starts.push(links.len());
            choices.push((home.most - fork.flow).max(0.0), 0.0, home.slope);
        }
        choices.ends.push(choices.start.len() as u32);
    }
    (Shard::new(roads.len(), starts, links), choices)
}

/// Gives the flows `x` of each shard's columns back to the forks.
pub(super) fn extend(choices: &[Choices], x: &[&[f64]], forks: &mut [Fork]) {
    let shards = parts(forks, choices.iter().map(Choices::len));
    each(
        shards.into_iter().zip(choices).zip(x),
        |((forks, choices), x)| {
            for (fork, columns) in forks.iter_mut().zip(choices.iter()) {
                let x = &x[columns][..fork.branches.len()];
                let flow: f64 = x.iter().sum();
                if fork.home.is_some() {
                    fork.flow = flow;
                }
                if flow > 0.0 {
                    (fork.branches.iter_mut().zip(x))
                        .for_each(|(branch, x)| branch.share = x / flow);
                }
            }
        },
    );
}

//! The restricted problem: what is left to choose among the known paths.
//!
//! Pairs with one path leave the problem, and so do trunks. Pairs that choose among the same
//! branches become one. What remains is a product of simplices, each called a choice.

use std::ops::Range;

use rayon::prelude::*;

use super::arena::fingerprint;
use super::evaluator::{Evaluator, inverse};
use super::paths::span;
use super::pricing::Batch;
use super::roads::Roads;
use super::{Pair, knob};
use crate::linalg::incidence::{Shard, add_parts, sum_at};
use crate::linalg::ranks::Ranks;

/// A pair that has a choice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    /// A link in the middle of its branches, by which neighbouring choices come together.
    centre: u32,
    /// A hash of its branches. A collision would only make a poor step, which pricing sees.
    signature: u64,
    batch: u32,
    index: u32,
    nonzeros: u32,
}

/// The choices of one shard. A column costs `offset + own · x` and the times of its links.
#[derive(Default)]
pub(super) struct Choices {
    /// For each choice, where its columns end.
    ends: Vec<u32>,
    pub offset: Vec<f64>,
    /// Not 0 only for staying at home, the last column of a pair with elastic demand.
    pub own: Vec<f64>,
    /// The flows with which the round began.
    pub start: Vec<f64>,
    members: Vec<Member>,
}

impl Choices {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn columns(&self, choice: usize) -> Range<usize> {
        span(&self.ends, choice)
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.len()).map(|choice| self.columns(choice))
    }
}

pub(super) struct Restricted<'a> {
    /// Which rows each column uses.
    pub shards: Vec<Shard>,
    pub choices: Vec<Choices>,
    /// The row of each link with a limit. The other rows are the links that some column uses.
    pub limited: Vec<u32>,
    /// For each row, how many shards use it, over all ranks.
    pub sharers: Vec<f64>,
    /// For each row, its whole flow as the round began.
    pub flow: Vec<f64>,
    pub evaluator: Evaluator<'a>,
}

fn same_choice(a: &Member, b: &Member) -> bool {
    (a.centre, a.signature) == (b.centre, b.signature)
}

impl<'a> Restricted<'a> {
    pub fn new(roads: &Roads<'a>, batches: &[Batch], flow: &[f64], ranks: &Ranks) -> Self {
        let numbered = batches.par_iter().enumerate();
        let mut members: Vec<_> = numbered
            .flat_map_iter(|(k, batch)| members(roads, k, batch))
            .collect();
        members.par_sort_unstable();
        let parts = cut(&members).into_par_iter();
        let (mut shards, choices): (Vec<_>, _) =
            parts.map(|part| shard(roads, batches, part)).unzip();

        let mut sharers = vec![0.0; roads.len()];
        add_parts(&shards, &mut sharers, |_, _| 1.0);
        ranks.sum(&mut sharers);
        for &link in &roads.limited {
            sharers[link as usize] = sharers[link as usize].max(1.0);
        }
        let links: Vec<u32> = (0..roads.len() as u32)
            .filter(|&a| sharers[a as usize] > 0.0)
            .collect();
        let rows = inverse(&links, roads.len());
        (shards.par_iter_mut())
            .for_each(|s| s.rows.iter_mut().for_each(|a| *a = rows[*a as usize]));

        let ids = links.iter().map(|&a| roads.evaluator.ids[a as usize]);
        let rest = |link: usize| flow[roads.places[link] as usize];
        Self {
            shards,
            choices,
            sharers: links.iter().map(|&a| sharers[a as usize]).collect(),
            flow: links.iter().map(|&a| flow[a as usize]).collect(),
            evaluator: Evaluator::new(roads.problem, ids.collect(), rest),
            limited: roads.limited.iter().map(|&a| rows[a as usize]).collect(),
        }
    }
}

/// Gives the flows `x` of each shard's columns back to the pairs.
pub(super) fn extend(choices: &[Choices], x: &[&[f64]], batches: &mut [Batch]) {
    let work = choices.par_iter().zip(x);
    let changes: Vec<_> = work
        .map(|(choices, x)| share_out(choices, x, batches))
        .collect();
    batches.par_iter_mut().enumerate().for_each(|(k, batch)| {
        for &(segment, flow) in changes.iter().flat_map(|changes| &changes[k]) {
            batch.paths.flows[segment as usize] = flow;
        }
    });
}

fn pair<'a>(roads: &Roads<'a>, batch: &Batch, index: usize) -> &'a Pair {
    &roads.problem.pairs[batch.paths.pairs[index] as usize]
}

fn members(roads: &Roads, number: usize, batch: &Batch) -> impl Iterator<Item = Member> {
    let paths = &batch.paths;
    let any_elastic = roads.is_elastic;
    (0..paths.pairs.len()).filter_map(move |index| {
        let segments = paths.segments(index);
        let elastic = any_elastic && pair(roads, batch, index).sensitivity > 0.0;
        if segments.len() <= usize::from(!elastic) {
            return None;
        }
        let (mut signature, mut sum, mut nonzeros) = (batch.class as u64, 0, 0);
        for links in segments
            .skip(usize::from(!elastic))
            .map(|s| paths.links_of(s))
        {
            signature = signature.rotate_left(23).wrapping_add(fingerprint(links));
            sum += links.iter().map(|&a| u64::from(a)).sum::<u64>();
            nonzeros += links.len() as u64;
        }
        // Elastic pairs never merge, since each has its own demand function.
        let own = if elastic {
            u64::from(paths.pairs[index]) << 32
        } else {
            0
        };
        Some(Member {
            centre: (sum / nonzeros.max(1)) as u32,
            signature: signature ^ own,
            batch: number as u32,
            index: index as u32,
            nonzeros: nonzeros as u32,
        })
    })
}

/// Cuts sorted members into shards of like size, whose number depends on that size alone.
fn cut(members: &[Member]) -> Vec<&[Member]> {
    let choices = || members.chunk_by(same_choice);
    let total: usize = choices().map(|choice| choice[0].nonzeros as usize).sum();
    let count = ((total as f64 / knob("GRAIN", 1e5)).sqrt() as usize + 1)
        .next_power_of_two()
        .min(knob("SHARDS", 64.0) as usize);
    let (mut parts, mut start, mut end, mut seen) = (Vec::new(), 0, 0, 0);
    for choice in choices() {
        (end, seen) = (end + choice.len(), seen + choice[0].nonzeros as usize);
        if seen * count >= total * (parts.len() + 1) {
            parts.push(&members[start..end]);
            start = end;
        }
    }
    parts
}

fn shard(roads: &Roads, batches: &[Batch], members: &[Member]) -> (Shard, Choices) {
    let mut choices = Choices {
        members: members.to_vec(),
        ..Choices::default()
    };
    let (mut starts, mut links) = (vec![0], Vec::new());
    for choice in members.chunk_by(same_choice) {
        let (batch, index) = (&batches[choice[0].batch as usize], choice[0].index as usize);
        let (pair, first) = (pair(roads, batch, index), choices.start.len());
        let mut push = |flow: f64, own: f64, segments: [&[u32]; 2]| {
            let start = links.len();
            segments
                .iter()
                .for_each(|segment| links.extend_from_slice(segment));
            starts.push(links.len());
            choices
                .offset
                .push(sum_at(&roads.charges[batch.class], &links[start..]));
            choices.own.push(own);
            choices.start.push(flow);
        };
        let elastic = pair.sensitivity > 0.0;
        for (flow, trunk, branch) in batch.paths.of_pair(index) {
            push(flow, 0.0, [if elastic { trunk } else { &[] }, branch]);
        }
        if elastic {
            let pce = roads.problem.classes[batch.class].pce;
            let at_home = (pce * pair.demand - batch.paths.served(index)).max(0.0);
            push(at_home, 1.0 / (pce * pair.sensitivity), [&[], &[]]);
        }
        for member in &choice[1..] {
            let (_, flows) = flows(batches, member);
            (choices.start[first..].iter_mut().zip(flows)).for_each(|(sum, flow)| *sum += flow);
        }
        choices.ends.push(choices.start.len() as u32);
    }
    (Shard::new(roads.len(), starts, links), choices)
}

/// A member's trunk, and the flows of its branches.
fn flows<'a>(batches: &'a [Batch], member: &Member) -> (usize, &'a [f64]) {
    let paths = &batches[member.batch as usize].paths;
    let segments = paths.segments(member.index as usize);
    (
        segments.start,
        &paths.flows[segments.start + 1..segments.end],
    )
}

/// The segments of each batch whose flows change, with their new flows.
fn share_out(choices: &Choices, x: &[f64], batches: &[Batch]) -> Vec<Vec<(u32, f64)>> {
    let mut changes = vec![Vec::new(); batches.len()];
    let (mut due, mut new) = (Vec::new(), Vec::new());
    let greedy = knob("GREEDY", 0.0) > 0.0;
    for (columns, members) in choices.iter().zip(choices.members.chunk_by(same_choice)) {
        let elastic = choices.own[columns.end - 1] > 0.0;
        let (start, x) = (&choices.start[columns.clone()], &x[columns]);
        if start == x {
            continue;
        }
        let gain: f64 = x
            .iter()
            .zip(start)
            .map(|(x, start)| (x - start).max(0.0))
            .sum();
        due.clear();
        due.extend(x.iter().zip(start).map(|(x, start)| x - start));
        for member in members {
            let (trunk, flows) = flows(batches, member);
            let changes = &mut changes[member.batch as usize];
            new.clear();
            if elastic {
                new.extend_from_slice(&x[..flows.len()]);
                changes.push((trunk as u32, x[..x.len() - 1].iter().sum()));
            } else {
                if greedy {
                    new.extend_from_slice(flows);
                    let mut freed = 0.0;
                    for j in 0..new.len() {
                        let take = if x[j] == 0.0 {
                            new[j]
                        } else {
                            new[j].min(-due[j]).max(0.0)
                        };
                        new[j] -= take;
                        due[j] += take;
                        freed += take;
                    }
                    for j in 0..new.len() {
                        if x[j] > start[j] {
                            let give = freed.min(due[j]).max(0.0);
                            new[j] += give;
                            due[j] -= give;
                            freed -= give;
                        }
                    }
                } else {
                    // Each member gives up the same share of a column, and spreads it as the choice does.
                    let stays = |j: usize| {
                        if x[j] < start[j] {
                            x[j] / start[j]
                        } else {
                            1.0
                        }
                    };
                    new.extend((0..x.len()).zip(flows).map(|(j, flow)| flow * stays(j)));
                    let freed: f64 = flows.iter().zip(&new).map(|(old, new)| old - new).sum();
                    for (j, new) in new.iter_mut().enumerate().filter(|&(j, _)| x[j] > start[j]) {
                        *new += freed * ((x[j] - start[j]) / gain);
                    }
                }
                // The largest flow takes up the rounding, so that demand stays met.
                let demand = batches[member.batch as usize].paths.flows[trunk];
                let rounding = demand - new.iter().sum::<f64>();
                new.iter_mut()
                    .max_by(|a, b| a.total_cmp(b))
                    .into_iter()
                    .for_each(|f| *f += rounding);
            }
            changes.extend((trunk as u32 + 1..).zip(new.iter().copied()));
        }
    }
    changes
}

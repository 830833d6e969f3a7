//! The variables of the general methods: the flows of a fork's branches, but for its busiest.
//!
//! That one takes what the others leave, so a fork of two branches has one variable. A variable's
//! column of B is the difference of two branches, from which their common links drop out.

use std::ops::Range;

use crate::graph::roads::Roads;
use crate::restricted::{columns, set_flows};
use crate::routes::forks::Forks;
use crate::routes::paths::span;
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::incidence::{starts, sum_at};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::signed::{Marks, Piece, Signed, Signs};
use equilibra_core::linalg::tasks::each;
use equilibra_core::problem::{Set, clamp};

/// An empty branch of less weight sits the round out, and so does a fork with no other to choose.
const SETTLED: f64 = 0.01;

/// A fork that has variables.
pub(super) struct Free {
    number: u32,
    /// The column that has none: the *base*.
    base: u32,
    /// The flow that it shares with the variables.
    pub total: f64,
    /// The slope of its own cost.
    pub own: f64,
}

/// The variables of one piece.
#[derive(Default)]
pub(super) struct Part {
    forks: Vec<Free>,
    /// The number of the first fork that it was made from, and the place here of each.
    first: usize,
    places: Vec<u32>,
    /// For each fork, where its variables end.
    ends: Vec<u32>,
    /// For each variable: its column, and what that costs above the base apart from times.
    columns: Vec<u32>,
    pub offset: Vec<f64>,
    pub own: Vec<f64>,
    pub is_elastic: bool,
    /// Its flow, how far it is likely to move, and the curvature that it is given in any case.
    start: Vec<f64>,
    reach: Vec<f64>,
    least_curvature: Vec<f64>,
}

/// What each link costs as a round begins, and how far costs are likely to move in it.
#[derive(Clone, Copy)]
pub(super) struct Costs<'a> {
    pub time_and_toll: &'a [f64],
    pub swing: f64,
}

impl Costs<'_> {
    /// How likely a branch is to move, given what it costs above the least (a heuristic).
    fn weight(self, flow: f64, margin: f64) -> f64 {
        if flow > 0.0 {
            1.0
        } else {
            (1.0 + margin / self.swing).powi(-2)
        }
    }

    /// The curvature of a branch that costs `force` more than its base, on flat links. Any longer
    /// step would only overshoot a bound. It would also make H expect the branch to answer tolls
    /// that it cannot, and so slow them.
    fn least_curvature(self, flow: f64, total: f64, weight: f64, force: f64) -> f64 {
        let room = match force > 0.0 && flow > 0.0 {
            true => (flow + total * self.weight(0.0, force)).min(total),
            false => total,
        };
        0.3 * self.swing / (weight * total) + force.abs() / room
    }
}

impl Part {
    /// The variables of some forks, and their columns. If `by_excess_demand`, that is every base.
    pub fn new(
        roads: &Roads,
        forks: &Forks,
        numbers: Range<usize>,
        costs: Costs,
        by_excess_demand: bool,
        marks: &mut Marks,
    ) -> (Self, Piece) {
        let (mut own, mut margins) = (Vec::new(), Vec::new());
        let (mut variables, mut free) = (Vec::new(), Vec::new());
        for number in numbers.clone() {
            own.clear();
            own.extend(columns(roads, forks.get(number)));
            margins.clear();
            margins.extend(
                own.iter()
                    .map(|c| sum_at(costs.time_and_toll, c.links) + c.offset + c.own * c.flow),
            );
            let least = margins.iter().copied().fold(f64::INFINITY, f64::min);
            margins.iter_mut().for_each(|margin| *margin -= least);
            let busiest = (0..own.len()).max_by(|&a, &b| own[a].flow.total_cmp(&own[b].flow));
            let base = busiest
                .filter(|_| !by_excess_demand)
                .unwrap_or(own.len() - 1);
            let total: f64 = own.iter().map(|column| column.flow).sum();
            let before = variables.len();
            for (j, &column) in own.iter().enumerate() {
                let weight = costs.weight(column.flow, margins[j]);
                if j != base && total > 0.0 && weight >= SETTLED {
                    variables.push((j as u32, column, weight, margins[j] - margins[base]));
                }
            }
            if variables.len() > before {
                let fork = Free {
                    number: number as u32,
                    base: base as u32,
                    total,
                    own: own[base].own,
                };
                free.push((fork, own[base], before..variables.len()));
            }
        }
        // The processor then foresees where the loops over a fork's variables end.
        free.sort_by_key(|(.., own)| own.len());
        let (mut part, mut differences) = (Self::default(), Vec::new());
        (part.first, part.places) = (numbers.start, vec![u32::MAX; numbers.len()]);
        for (fork, base, own) in free {
            for &(j, column, weight, force) in &variables[own] {
                part.columns.push(j);
                part.offset.push(column.offset - base.offset);
                part.own.push(column.own);
                part.start.push(column.flow);
                part.reach.push(weight * fork.total.sqrt());
                let curvature = costs.least_curvature(column.flow, fork.total, weight, force);
                part.least_curvature.push(curvature);
                part.is_elastic |= column.own > 0.0 || base.own > 0.0;
                differences.push([column.links, base.links]);
            }
            part.places[fork.number as usize - part.first] = part.forks.len() as u32;
            part.forks.push(fork);
            part.ends.push(part.columns.len() as u32);
        }
        (part, Piece::new(roads.len(), &differences, marks))
    }

    /// Each fork with its variables.
    pub fn iter(&self) -> impl Iterator<Item = (&Free, Range<usize>)> {
        (self.forks.iter().enumerate()).map(|(index, fork)| (fork, span(&self.ends, index)))
    }
}

/// A vector of variables, from each part's `values`.
pub(super) fn lined_up(parts: &[Part], values: fn(&Part) -> &Vec<f64>) -> Vec<f64> {
    concatenate(parts.iter().map(|part| &values(part)[..]))
}

/// The variables z: each flow over its scale, which makes the metric a multiple of the identity.
pub(super) struct Variables {
    pub parts: Vec<Part>,
    /// Where each piece's variables start.
    first: Vec<usize>,
    pub scale: Vec<f64>,
}

impl Variables {
    /// A scale is one over the root of a bound on the curvature that the variable meets, when all
    /// move as far as they reach: `Σ_a slope_a Σ_k |B_ak| reach_k / reach_j`, after Gershgorin.
    /// The `stiffness` multiplies that.
    pub fn new(
        parts: Vec<Part>,
        matrix: &mut Signed,
        (slope, stiffness): (&[f64], f64),
        ranks: &Ranks,
    ) -> Self {
        let (mut scale, mut load) = (lined_up(&parts, |part| &part.reach), vec![0.0; slope.len()]);
        matrix.product(Signs::Dropped, |j| scale[j], &mut load);
        ranks.sum(&mut load);
        update([slope], &mut load, |[slope], load| slope * load);
        matrix.transposed(Signs::Dropped, &load, &mut scale, |piece, scale| {
            let part = &parts[piece];
            for (fork, variables) in part.iter() {
                let shared = fork.own * part.reach[variables.clone()].iter().sum::<f64>();
                for j in variables {
                    let curvature = (scale[j] + shared) / part.reach[j] + part.own[j];
                    scale[j] = (stiffness * (curvature + part.least_curvature[j]))
                        .sqrt()
                        .recip();
                }
            }
        });
        Self {
            first: starts(parts.iter().map(|part| part.columns.len())),
            parts,
            scale,
        }
    }

    /// A piece's part of a vector of variables.
    pub fn part<'a>(&self, piece: usize, values: &'a [f64]) -> &'a [f64] {
        &values[self.first[piece]..][..self.parts[piece].columns.len()]
    }

    /// Each piece's number, with its part of a vector of variables.
    pub fn split<'a>(
        &self,
        mut values: &'a mut [f64],
    ) -> impl Iterator<Item = (usize, &'a mut [f64])> {
        let part = move |part: &Part| {
            values
                .split_off_mut(..part.columns.len())
                .unwrap_or_default()
        };
        self.parts.iter().map(part).enumerate()
    }

    /// The variables as the round begins.
    pub fn start(&self) -> Vec<f64> {
        let mut z = lined_up(&self.parts, |part| &part.start);
        update([&self.scale], &mut z, |[scale], x| x / scale);
        z
    }

    /// Gives the forks the flows of the variables `z`.
    pub fn write(&self, z: &[f64], forks: &mut Forks) {
        forks.update(|number, arena, index| {
            let piece = self.parts.partition_point(|part| part.first <= number) - 1;
            let (part, z, scale) = (
                &self.parts[piece],
                self.part(piece, z),
                self.part(piece, &self.scale),
            );
            let place = part.places[number - part.first] as usize;
            let Some(fork) = part.forks.get(place) else {
                return;
            };
            let mut x = vec![0.0; arena.get(index).branches.len() + 1];
            span(&part.ends, place).for_each(|j| x[part.columns[j] as usize] = z[j] * scale[j]);
            // A branch that rounding alone keeps in use would never be pruned.
            let rest = fork.total - x.iter().sum::<f64>();
            x[fork.base as usize] = if rest > 1e-15 * fork.total { rest } else { 0.0 };
            set_flows(arena, index, &x);
        });
    }

    /// Flow times the cost above the fork's least, summed. `costs` are above the base, and scaled.
    /// `sums` is work space for each piece.
    pub fn excess(&self, z: &[f64], costs: &[f64], sums: &mut [f64]) -> f64 {
        each(sums.iter_mut().enumerate(), |(piece, sum)| {
            let [z, costs, scale] = [z, costs, &self.scale].map(|values| self.part(piece, values));
            let of_fork = |(fork, variables): (&Free, Range<usize>)| {
                let least = variables
                    .clone()
                    .map(|j| costs[j] / scale[j])
                    .fold(0.0, f64::min);
                variables.map(|j| z[j] * costs[j]).sum::<f64>() - fork.total * least
            };
            *sum = self.parts[piece].iter().map(of_fork).map(f64::abs).sum();
        });
        sums.iter().sum()
    }
}

/// No branch has less than no flow, the base included.
impl Set for Variables {
    fn project(&self, z: &mut [f64]) {
        each(self.split(z), |(piece, z)| {
            let (part, scale) = (&self.parts[piece], self.part(piece, &self.scale));
            z.iter_mut()
                .for_each(|z| *z = clamp(*z, (0.0, f64::INFINITY)));
            for (fork, variables) in part.iter() {
                let flow: f64 = variables.clone().map(|j| z[j] * scale[j]).sum();
                if flow > fork.total {
                    cap(&mut z[variables.clone()], &scale[variables], fork.total);
                }
            }
        });
    }
}

/// Projects z ≥ 0 on `scale · z = total`, by Michelot's method.
fn cap(z: &mut [f64], scale: &[f64], total: f64) {
    let mut is_done = false;
    while !is_done {
        let used = || z.iter().zip(scale).filter(|(z, _)| **z > 0.0);
        let (flow, norm) = used().fold((0.0, 0.0), |(flow, norm), (z, s)| {
            (flow + z * s, norm + s * s)
        });
        let (level, is_alone) = ((flow - total) / norm, used().count() == 1);
        is_done = true;
        for (z, s) in z.iter_mut().zip(scale).filter(|(z, _)| **z > 0.0) {
            *z = if is_alone {
                total / s
            } else {
                (*z - level * s).max(0.0)
            };
            is_done &= *z > 0.0;
        }
    }
}

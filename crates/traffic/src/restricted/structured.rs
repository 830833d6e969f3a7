//! The restricted problem as a structured VI, for the methods that solve any.
//!
//! Flows and rows are rescaled, so that a method's one step size and one penalty act as a
//! diagonal metric and a penalty for each link.

use std::sync::Arc;

use crate::restricted::Choices;
use crate::restricted::evaluator::Evaluator;
use equilibra_core::linalg::incidence::{Products, Shard, parts, starts};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::tasks::{each, map};
use equilibra_core::problem::{Coupling, Failure, Operator, Set, project_simplex};

/// The variables z: each column's flow over its scale.
pub(crate) struct Columns {
    pub choices: Vec<Choices>,
    /// For each column, and the same throughout a choice.
    pub scale: Vec<f64>,
    /// Where each shard's columns start.
    first: Vec<usize>,
    /// For each shard and choice, the sum of its variables.
    totals: Vec<Vec<f64>>,
    /// Whether the excess demand, the last column of every choice, just takes what the others leave.
    /// Its variable then plays no part, and the rest lie in an orthant.
    is_orthant: bool,
}

impl Columns {
    pub fn new(choices: Vec<Choices>, scale: Vec<f64>, is_orthant: bool) -> Self {
        let first = starts(choices.iter().map(|choices| choices.start.len()));
        let totals = map(choices.iter().zip(&first), |(choices, first)| {
            let total = |columns: std::ops::Range<usize>| {
                choices.start[columns.clone()].iter().sum::<f64>() / scale[first + columns.start]
            };
            choices.iter().map(total).collect()
        });
        Self {
            totals,
            choices,
            scale,
            first,
            is_orthant,
        }
    }

    /// A shard's part of a vector of columns.
    pub fn part<'a>(&self, shard: usize, values: &'a [f64]) -> &'a [f64] {
        &values[self.first[shard]..][..self.choices[shard].start.len()]
    }

    /// The variable of the last column in one of a shard's choices.
    fn last(&self, shard: usize, choice: usize, z: &[f64]) -> f64 {
        let z = &self.part(shard, z)[self.choices[shard].columns(choice)];
        match self.is_orthant {
            true => self.totals[shard][choice] - z[..z.len() - 1].iter().sum::<f64>(),
            false => z[z.len() - 1],
        }
    }

    /// Turns a shard's costs into the units of z. A simplex ignores what all its columns have in
    /// common, but the methods' norms would not, so that goes.
    fn centre(&self, shard: usize, costs: &mut [f64]) {
        let scale = self.part(shard, &self.scale);
        for columns in self.choices[shard].iter() {
            let scale = scale[columns.start];
            match &mut costs[columns] {
                [paths @ .., excess_demand] if self.is_orthant => {
                    paths
                        .iter_mut()
                        .for_each(|cost| *cost = scale * (*cost - *excess_demand));
                    *excess_demand = 0.0;
                }
                [a, b] => (*a, *b) = (0.5 * scale * (*a - *b), 0.5 * scale * (*b - *a)),
                costs => {
                    let mean = costs.iter().sum::<f64>() / costs.len() as f64;
                    costs
                        .iter_mut()
                        .for_each(|cost| *cost = scale * (*cost - mean));
                }
            }
        }
    }

    /// Flow times the cost above the choice's least, summed. The scales cancel.
    pub fn excess(&self, z: &[f64], costs: &[f64]) -> f64 {
        let of_shard = |(shard, choices): (usize, &Choices)| {
            let (own, costs) = (self.part(shard, z), self.part(shard, costs));
            let of_choice = |(choice, columns): (usize, std::ops::Range<usize>)| {
                let least = costs[columns.clone()]
                    .iter()
                    .copied()
                    .fold(f64::INFINITY, f64::min);
                let last = columns.end - 1;
                let others = (columns.start..last).map(|j| own[j] * (costs[j] - least));
                others.sum::<f64>() + self.last(shard, choice, z).abs() * (costs[last] - least)
            };
            choices.iter().enumerate().map(of_choice).sum::<f64>()
        };
        let sums: Vec<f64> = map(self.choices.iter().enumerate(), of_shard);
        sums.iter().sum()
    }
}

/// Each choice keeps its flow.
impl Set for Columns {
    fn project(&self, z: &mut [f64]) {
        let shards = parts(z, self.choices.iter().map(|choices| choices.start.len()));
        each(
            shards.into_iter().zip(&self.choices).zip(&self.totals),
            |((z, choices), totals)| {
                for (columns, &total) in choices.iter().zip(totals) {
                    match &mut z[columns] {
                        [a, b] => {
                            let half = 0.5 * (total + (*a - *b));
                            *a = equilibra_core::problem::clamp(half, (0.0, total));
                            *b = total - *a;
                        }
                        z => project_simplex(z, total),
                    }
                }
            },
        );
    }
}

/// The operator: from path flows to link flows, to link times, to path costs.
pub(crate) struct Costs<'a> {
    pub columns: Arc<Columns>,
    pub products: Products,
    pub evaluator: Evaluator<'a>,
    pub ranks: Ranks,
    /// The flow on each row that no column accounts for.
    pub base: Vec<f64>,
    pub flow: Vec<f64>,
    pub time: Vec<f64>,
}

impl Operator for Costs<'_> {
    fn evaluate(&mut self, z: &[f64], costs: &mut [f64]) -> Result<(), Failure> {
        let columns = &*self.columns;
        self.products
            .product(|j| z[j] * columns.scale[j], &mut self.flow);
        self.ranks.sum(&mut self.flow);
        update([&self.base], &mut self.flow, |[base], flow| base + flow);
        self.evaluator.evaluate(&self.flow, &mut self.time);
        self.products.transposed(&self.time, costs, |shard, costs| {
            let (choices, scale) = (&columns.choices[shard], columns.part(shard, &columns.scale));
            costs
                .iter_mut()
                .zip(&choices.offset)
                .for_each(|(cost, offset)| *cost += offset);
            for (choice, span) in choices.iter().enumerate() {
                let j = span.end - 1;
                if choices.own[j] > 0.0 {
                    costs[j] += choices.own[j] * scale[j] * columns.last(shard, choice, z);
                }
            }
            columns.centre(shard, costs);
        });
        Ok(())
    }
}

/// The coupling: the flows that columns put on the links whose limits matter, times `weight`.
pub(crate) struct Loads {
    pub columns: Arc<Columns>,
    pub products: Products,
    pub weight: Vec<f64>,
    pub work: Vec<f64>,
}

impl Coupling for Loads {
    fn apply(&mut self, z: &[f64], load: &mut [f64]) {
        self.products
            .product(|j| z[j] * self.columns.scale[j], load);
        update([&self.weight], load, |[weight], load| weight * load);
    }

    fn apply_transpose(&mut self, y: &[f64], costs: &mut [f64]) {
        update([y, &self.weight], &mut self.work, |[y, weight], _| {
            weight * y
        });
        (self.products).transposed(&self.work, costs, |shard, costs| {
            self.columns.centre(shard, costs)
        });
    }
}

/// The scale of each column: one over the root of a bound on the curvature that its choice meets
/// when all choices move in proportion to their flows. `slope` is that of each row's cost.
pub(crate) fn scales(
    products: &mut Products,
    choices: &[Choices],
    slope: &[f64],
    link_time: f64,
    ranks: &Ranks,
) -> Vec<f64> {
    let total = |choices: &Choices, columns: std::ops::Range<usize>| {
        choices.start[columns].iter().sum::<f64>().max(1e-100)
    };
    let spread = |choices: &Choices| {
        let each = |columns: std::ops::Range<usize>| {
            std::iter::repeat_n(total(choices, columns.clone()), columns.len())
        };
        choices.iter().flat_map(each).collect::<Vec<_>>()
    };
    let weight: Vec<f64> = map(choices, spread).concat();
    let mut load = vec![0.0; slope.len()];
    products.product(|j| weight[j], &mut load);
    ranks.sum(&mut load);
    update([slope], &mut load, |[slope], load| slope * load);
    let mut scale = vec![0.0; weight.len()];
    products.transposed(&load, &mut scale, |shard, scale| {
        let choices = &choices[shard];
        for columns in choices.iter() {
            let flow = total(choices, columns.clone());
            let curvature = columns.clone().map(|j| scale[j] / flow + choices.own[j]);
            // Where costs are flat, any step would do.
            let metric = curvature.fold(1e-3 * link_time / flow, f64::max);
            scale[columns].fill(metric.sqrt().recip());
        }
    });
    scale
}

/// The columns of `shard` on the rows that have a place, which becomes their number.
pub(crate) fn select(shard: &Shard, places: &[u32], height: usize) -> Shard {
    let (mut starts, mut indices) = (vec![0], Vec::new());
    let places: Vec<u32> = shard.rows.iter().map(|&row| places[row as usize]).collect();
    for column in 0..shard.width() {
        let rows = shard.column(column).iter().map(|&row| places[row as usize]);
        indices.extend(rows.filter(|&place| place != u32::MAX));
        starts.push(indices.len());
    }
    Shard::new(height, starts, indices)
}

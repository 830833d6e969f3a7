//! A round of a general method, such as IPSALM or APBPCM, on the restricted problem.

use std::sync::Arc;

use crate::graph::times::inverse;
use crate::limits::Limits;
use crate::restricted::structured::{Columns, Costs, Loads, scales, select};
use crate::restricted::{Restricted, extend};
use crate::round::Round;
use crate::routes::forks::Forks;
use equilibra_core::error::Halt;
use equilibra_core::linalg::incidence::Products;
use equilibra_core::linalg::shards::{for_each, update};
use equilibra_core::linalg::tasks::{join, map};
use equilibra_core::methods::{Choice, Method, Need, Tuning};
use equilibra_core::problem::{Block, Bounds, Orthant, Point, StructuredVi};

/// The iterations between looks at the restricted problem's error.
const LOOK: u64 = 10;
/// A round ends at this share of the true gap, or after the work of so many pricing passes.
const GOAL: f64 = 0.1;
const BUDGET: f64 = 12.0;
/// A limit with no toll and less than this share of its room in use would only shorten the steps.
const NEAR: f64 = 0.8;

pub(crate) struct Splitting<'a> {
    pub problem: StructuredVi<'a>,
    pub method: Box<dyn Method>,
    columns: Arc<Columns>,
    round: Round,
    /// For each row of the problem, its place among the limits, and the factor that scales it.
    coupled: Vec<usize>,
    weight: Vec<f64>,
    /// The flow on every limited link, kept up to date on the coupled ones.
    flow: Vec<f64>,
    /// How far below each limit its row aims.
    margins: Vec<f64>,
    costs: Vec<f64>,
    iterations: u64,
    allowance: u64,
}

impl<'a> Splitting<'a> {
    pub fn new(
        choice: &Choice,
        restricted: Restricted<'a>,
        limits: &Limits,
        round: Round,
    ) -> Result<Self, Halt> {
        let Restricted {
            shards,
            choices,
            limited,
            flow,
            mut evaluator,
            ..
        } = restricted;
        let ranks = &round.ranks;

        let matters =
            |&k: &usize| limits.toll[k] > 0.0 || flow[limited[k] as usize] > NEAR * limits.room[k];
        let coupled: Vec<usize> = (0..limited.len()).filter(matters).collect();
        let rows: Vec<u32> = coupled.iter().map(|&k| limited[k]).collect();

        let weight: Vec<f64> = coupled
            .iter()
            .map(|&k| limits.penalty(k, &round).sqrt())
            .collect();
        let places = inverse(&rows, flow.len());
        let selected = Products::new(map(&shards, |shard| select(shard, &places, rows.len())));
        let [nnz] = ranks.total([shards
            .iter()
            .map(|shard| (shard.nonzeros() + 8 * shard.width()) as f64)
            .sum()]);
        let mut products = Products::new(shards);

        evaluator.times.couple(&flow);
        let mut slope = vec![0.0; flow.len()];
        for_each(&mut slope, |row, slope| {
            *slope = evaluator.time(row, flow[row]).slope
        });

        for (&row, weight) in rows.iter().zip(&weight) {
            slope[row as usize] += weight * weight;
        }
        let scale = scales(&mut products, &choices, &slope, round.link_time, ranks);
        let mut z: Vec<f64> = choices
            .iter()
            .flat_map(|choices| &choices.start)
            .copied()
            .collect();
        let mut base = slope;
        products.product(|j| z[j], &mut base);
        ranks.sum(&mut base);
        update([&flow], &mut base, |[flow], chosen| flow - chosen);
        update([&scale], &mut z, |[scale], x| x / scale);
        // Elastic demand makes a complementarity problem, which is all that LQP solves.
        let is_orthant = round.is_elastic && choice.needs(Need::Orthant);
        let columns = Arc::new(Columns::new(choices, scale, is_orthant));

        let margins = limits.margins(&round);
        let room = |(i, &k): (usize, &usize)| {
            weight[i] * (limits.room[k] - margins[k] - base[rows[i] as usize])
        };
        let b = coupled.iter().enumerate().map(room).collect();
        let multipliers = |tolls: &[f64]| {
            Vec::from_iter(
                coupled
                    .iter()
                    .zip(&weight)
                    .map(|(&k, weight)| -tolls[k] / weight),
            )
        };
        let (lambda, tolls) = (
            multipliers(&limits.toll),
            Bounds::new(multipliers(&limits.ceiling), multipliers(&limits.floor))?,
        );
        let is_affine = evaluator.is_affine();
        let limited_flow = limited.iter().map(|&row| flow[row as usize]).collect();
        let costs = Costs {
            columns: columns.clone(),
            products,
            evaluator,
            ranks: ranks.clone(),
            base,
            time: flow.clone(),
            flow,
        };
        let loads = Loads {
            columns: columns.clone(),
            products: selected,
            weight: weight.clone(),
            work: weight.clone(),
        };
        let block = match is_orthant {
            true => Block::new(z.len(), Orthant),
            false => Block::new(z.len(), columns.clone()),
        };
        let mut block = block.operator(costs).coupling(loads).ranks(ranks.clone());
        if is_affine {
            // The scales are made from a bound on the curvature.
            block = block.affine(1.0);
        }
        let mut problem = StructuredVi::new(vec![block], b).multipliers(tolls);
        // The limits adapt the scale of each row instead.
        problem.is_balanced = true;
        let costs = z.clone();
        // The scales are new, so what the last round learnt of step sizes is no use.
        let method = choice.start(
            &mut problem,
            Point { x: vec![z], lambda },
            &Tuning::default(),
        )?;
        let allowance = (BUDGET * round.pricing_work / (5.0 * nnz + 1e3)) as u64;
        let effort = round.effort as u64;
        Ok(Self {
            problem,
            method,
            columns,
            round,
            coupled,
            weight,
            flow: limited_flow,
            margins,
            costs,
            iterations: 0,
            allowance: allowance.max(2 * LOOK) * effort,
        })
    }

    /// Hands the multipliers to the limits as tolls, and returns the restricted problem's gap, and
    /// the error of the limits that is worth waiting for.
    fn errors(&mut self, limits: &mut Limits) -> [f64; 2] {
        let (point, block) = (self.method.point(), &mut self.problem.blocks[0]);
        let mut load = vec![0.0; self.coupled.len()];
        block.apply(&point.x[0], &mut load);
        for (i, &k) in self.coupled.iter().enumerate() {
            // A toll at its bound must be there exactly.
            let is_at = |bound: &f64| point.lambda[i] == -bound / self.weight[i];
            let bound = [limits.floor[k], limits.ceiling[k]].into_iter().find(is_at);
            limits.toll[k] = bound.unwrap_or((-point.lambda[i] * self.weight[i]).max(0.0));
            self.flow[k] =
                limits.room[k] - self.margins[k] + (load[i] - self.problem.b[i]) / self.weight[i];
        }
        block.apply_transpose(&point.lambda, &mut self.costs);
        update(
            [&self.method.values()[0]],
            &mut self.costs,
            |[cost], price| cost - price,
        );
        let [excess] = self
            .round
            .ranks
            .total([self.columns.excess(&point.x[0], &self.costs)]);
        let [violation, slack] = limits.errors(&self.flow);
        // Violations come and go with each new path, so they count only at the end.
        let violation = if self.round.gap < self.round.tolerance {
            violation
        } else {
            0.0
        };
        [
            excess / self.round.total_cost,
            violation.max(slack / self.round.total_cost),
        ]
    }

    /// Makes one iteration, and says whether the round is over.
    pub fn step(&mut self, limits: &mut Limits) -> Result<bool, Halt> {
        self.method.step(&mut self.problem)?;
        self.iterations += 1;
        let target = (GOAL * self.round.gap).max(0.3 * self.round.tolerance);
        Ok(self.iterations >= self.allowance
            || self
                .iterations
                .is_multiple_of(LOOK * self.round.effort as u64)
                && self.errors(limits).iter().all(|&error| error <= target))
    }

    pub fn evaluations(&self) -> u64 {
        self.problem.evaluations()
    }

    pub fn finish(mut self, forks: &mut Forks, limits: &mut Limits) {
        let [gap, _] = self.errors(limits);

        let round = &self.round;
        let as_aimed = Vec::from_iter(
            self.flow
                .iter()
                .zip(&self.margins)
                .map(|(flow, margin)| flow + margin),
        );
        limits.adapt(
            &as_aimed,
            round,
            gap <= (GOAL * round.gap).max(round.tolerance),
        );
        if gap < 3.0 * round.tolerance {
            limits.raise_broken(&self.flow, round);
        }
        let (columns, mut x) = (&*self.columns, self.costs);
        update(
            [&self.method.point().x[0], &columns.scale],
            &mut x,
            |[z, scale], _| z * scale,
        );
        let x: Vec<_> = (0..columns.choices.len())
            .map(|shard| columns.part(shard, &x))
            .collect();
        join(|| extend(&columns.choices, &x, forks), || drop(self.method));
    }
}

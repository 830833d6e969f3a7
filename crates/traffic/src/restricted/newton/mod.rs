//! One projected Newton step on the augmented Lagrangian, for all forks at once.
//!
//! A shift of one fork barely moves flow past a link with a high penalty. Forks must trade places
//! there, and this step finds such trades. `tangent` has its variables, and `system` its equations.
//!
//! Merely clipping the step at its bounds would break the trades. So the clipped variables are
//! pinned and the others solved for again, as in a primal-dual active-set method.

mod system;
mod tangent;

use self::system::System;
use self::tangent::{Run, Tangent};
use crate::constants::Newton;
use crate::restricted::Restricted;
use crate::restricted::curves::Curves;
use equilibra_core::linalg::fresh::{tabulate, zeros};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{for_each, sum, update};
use equilibra_core::linalg::signed::{Signed, cut};
use equilibra_core::linalg::tasks::{Pool, map};
use equilibra_core::linalg::trace;
use equilibra_core::problem::Plan;

/// A step is good if the objective's slope at its end is at most this share of the descent at its
/// start. On a parabola, any share below 1 is a gain.
const UPHILL: f64 = 0.8;
/// The lengths that are tried of a step that stays bad are the powers of 1/2 up to this.
const HALVINGS: i32 = 10;

pub(super) struct NewtonCg {
    constants: Newton,
    swing: f64,
    /// In units of cost. As in the method of Levenberg and Marquardt, it halves after a step that is
    /// good at once, and is quadrupled after one that stays bad.
    damping: f64,
    plan: Plan,
}

/// What a step takes the rows' costs to be.
struct Model {
    cost: Vec<f64>,
    /// The slopes that a diagonal can stand for, and those of the stiff rows.
    smooth: Vec<f64>,
    penalty: Vec<f64>,
    /// The part of those slopes that only keeps a link with room to spare from being overfilled.
    caution: Vec<f64>,
}

impl NewtonCg {
    pub fn new(constants: Newton, swing: f64) -> Self {
        Self {
            constants,
            swing,
            damping: constants.damping * swing,
            plan: Plan::default(),
        }
    }

    /// The factor by which its steps have changed the damping.
    pub fn damping_change(&self) -> f64 {
        self.damping / (self.constants.damping * self.swing)
    }

    fn model(&self, curves: &Curves) -> Model {
        let Restricted {
            flow, evaluator, ..
        } = &curves.problem;
        let cost = tabulate(flow.len(), |row| curves.cost(row, 0.0));
        let mut smooth = tabulate(flow.len(), |row| {
            evaluator.likely_slope(row, flow[row], self.swing)
        });
        let [mut penalty, mut caution] = [(); 2].map(|()| zeros(flow.len()));
        for (row, limit) in curves.penalties() {
            let (_, mut slope, [_, spare]) = limit.piece(flow[row]);
            if slope == 0.0 {
                slope = 1.0 / (1.0 / limit.slope + spare / self.swing);
                caution[row] = slope;
            }
            match slope * limit.limit > 0.5 * self.constants.stiff * curves.link_time {
                true => penalty[row] = slope,
                false => smooth[row] += slope,
            }
        }
        Model {
            cost,
            smooth,
            penalty,
            caution,
        }
    }

    /// Moves the flows `x` of each shard, and returns the work in visits to nonzeros.
    pub fn step(&mut self, curves: &mut Curves, x: Vec<&mut [f64]>, ranks: &Ranks) -> f64 {
        let _phase = trace::phase("Newton-CG");
        let (mut model, constants) = (self.model(curves), self.constants);
        let (flow, spaces) = (&curves.problem.flow, Pool::default());
        let tangent = |run| spaces.with(Default::default, |marks| Tangent::new(run, marks));
        let (tangents, pieces) = map(runs(&curves.problem, x), tangent).into_iter().unzip();
        let variables = (tangents, Signed::new(flow.len(), pieces));
        let mut system = System::new(variables, [&model.cost, &model.smooth], self.damping, ranks);
        let (mut rise, mut pass) = (zeros(flow.len()), 0);
        let length = loop {
            pass += 1;
            let most = if pass == 1 {
                constants.iterations
            } else {
                constants.repairs
            };
            system.solve(
                [&model.smooth, &model.penalty],
                (constants.accuracy, most),
                &mut self.plan,
            );
            let [descent, curvature] = system.clip();
            let moved = &system.moved;
            let mut is_good = |length: f64| {
                for_each(&mut rise, |row, rise| {
                    *rise = curves.cost(row, length * moved[row]) - model.cost[row]
                });
                let [links] = sum([&rise, moved], |[rise, moved]| [rise * moved]);
                descent + length * curvature + links <= -UPHILL * descent
            };
            if is_good(1.0) {
                self.damping *= if pass == 1 { 0.5 } else { 1.0 };
                break 1.0;
            }
            if pass == constants.passes {
                self.damping *= 4.0;
                let mut lengths = (1..=HALVINGS).map(|power| 0.5f64.powi(power));
                break lengths.find(|&length| is_good(length)).unwrap_or(0.0);
            }
            // A link that the step has overfilled becomes stiff.
            for (row, limit) in curves.penalties() {
                if limit.piece(flow[row] + moved[row]).1 > 0.0 {
                    (model.penalty[row], model.caution[row]) = (limit.slope, 0.0);
                }
                rise[row] += model.caution[row] * moved[row];
            }
            system.restart(&rise);
        };
        let (moved, work) = system.finish(length);
        if length > 0.0 {
            update([&moved], &mut curves.problem.flow, |[moved], flow| {
                flow + length * moved
            });
        }
        work
    }
}

/// Cuts the shards, whose columns have the flows `x`, into the runs of forks that make a piece.
fn runs<'a>(problem: &'a Restricted, x: Vec<&'a mut [f64]>) -> Vec<Run<'a>> {
    let all = problem.shards.iter().map(|shard| shard.nonzeros()).sum();
    let shards = problem.shards.iter().zip(&problem.choices).zip(x);
    let runs = map(shards, |((shard, choices), mut x)| {
        let nonzeros = |fork| choices.columns(fork).map(|j| shard.column(j).len()).sum();
        let runs = cut((0..choices.len()).map(nonzeros), all)
            .into_iter()
            .map(|forks| {
                let len = choices.columns(forks.end - 1).end - choices.columns(forks.start).start;
                let x = x.split_off_mut(..len).unwrap_or_default();
                Run {
                    shard,
                    choices,
                    forks,
                    x,
                }
            });
        Vec::from_iter(runs)
    });
    runs.into_iter().flatten().collect()
}

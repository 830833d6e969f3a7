//! The semismooth Newton method on the prices of the nodes.
//!
//! At given prices each arc carries the flow at which it breaks even, so the nodes' excess is the gradient of a
//! convex function of the prices. The stages, their floor and their tether are those of the classical model's
//! method, [`crate::restricted::newton`]. Here each stage also has its own assessed prices.

use super::normal::{Normal, Strategy};
use super::run::Method;
use super::scales::Round;
use super::{Network, TASK, most, tabulate};
use crate::restricted::newton::{ACCURACY, FLOOR, QUICK_STAGE, ROUND_STEPS, TETHER};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::shards::{largest, sum, update, worst};
use equilibra_core::linalg::tasks;

/// A curved cost is always raised by this share of the floor, since it may be flat elsewhere.
const CURVED: f64 = 1e-3;

pub(super) struct Newton {
    /// The least slope, about the most that a step moves a price, and what holds a price near its anchor.
    floor: f64,
    reach: f64,
    tether: f64,
    evaluations: u64,
    round: Round,
    strategy: Strategy,
    steps: u32,
    error: f64,
    stage: Stage,
}

/// What lasts for one stage. The network holds the flows at its start.
#[derive(Default)]
struct Stage {
    /// For each arc: what is added to its slope, and what [`super::arc::Arc::respond`] answers.
    lifts: Vec<f64>,
    drives: Vec<f64>,
    flows: Vec<f64>,
    weights: Vec<f64>,
    /// For each node: its first price, the stiffness of its tether, and its excess with that.
    anchors: Vec<f64>,
    springs: Vec<f64>,
    excess: Vec<f64>,
    steps: u32,
}

impl Newton {
    pub fn new() -> Self {
        Self {
            floor: FLOOR.0,
            reach: 1.0,
            tether: TETHER.0,
            evaluations: 0,
            round: Round::default(),
            strategy: Strategy::default(),
            steps: 0,
            error: 0.0,
            stage: Stage::default(),
        }
    }

    fn start_stage(&mut self, network: &Network) {
        let (round, arcs, flows) = (&self.round, &network.arcs, &network.flows);
        let lifts = tabulate(arcs.len(), |k| {
            let arc = &arcs[k];
            let floor = self.floor * round.units[arc.node()] / round.size(arc);
            (floor - arc.slope(flows[k])).max(if arc.is_linear() { 0.0 } else { CURVED * floor })
        });
        let gains = network.gains(&network.prices);
        let springs =
            (round.sizes.iter().zip(&round.units)).map(|(size, unit)| self.tether * size / unit);
        self.stage = Stage {
            drives: tabulate(arcs.len(), |k| {
                gains[k] - arcs[k].cost + lifts[k] * flows[k]
            }),
            lifts,
            flows: flows.clone(),
            weights: vec![0.0; arcs.len()],
            anchors: network.prices.clone(),
            springs: springs.collect(),
            ..Stage::default()
        };
        self.respond(network, &gains, 0.0);
        self.balance(network);
    }

    /// Sets the flows for drives that have risen by `step · gains`.
    fn respond(&mut self, network: &Network, gains: &[f64], step: f64) {
        let Stage {
            lifts,
            drives,
            flows,
            weights,
            ..
        } = &mut self.stage;
        let parts = flows.chunks_mut(TASK).zip(weights.chunks_mut(TASK));
        tasks::each(parts.enumerate(), |(task, (flows, weights))| {
            for (k, (flow, weight)) in (task * TASK..).zip(flows.iter_mut().zip(weights)) {
                [*flow, *weight] =
                    network.arcs[k].respond(drives[k] + step * gains[k], lifts[k], *flow);
            }
        });
        self.evaluations += 1;
    }

    fn balance(&mut self, network: &Network) {
        let stage = &mut self.stage;
        stage.excess = network.excess(&stage.flows);
        let inputs = [&network.prices[..], &stage.anchors, &stage.springs];
        update(inputs, &mut stage.excess, |[price, anchor, spring], own| {
            own + spring * (price - anchor)
        });
    }

    /// The Newton direction, damped so that nodes with no free arc move by at most `reach`.
    fn direction(&mut self, network: &Network) -> Vec<f64> {
        let (stage, round) = (&self.stage, &self.round);
        let mut ground = stage.springs.clone();
        update(
            [&stage.excess, &round.units, &round.levels],
            &mut ground,
            |[excess, unit, level], spring| spring + excess.abs() / level.min(self.reach * unit),
        );
        let right = Vec::from_iter(stage.excess.iter().map(|excess| -excess));
        Normal::new(network, &stage.weights, &ground).solve(
            &right,
            &round.sizes,
            ACCURACY,
            &mut self.strategy,
        )
    }

    /// Takes a step of at most 1, to near the least of the convex function along the direction.
    fn advance(&mut self, network: &mut Network) {
        let direction = self.direction(network);
        let (gains, before) = (network.gains(&direction), self.stage.flows.clone());
        let inputs = [&direction[..], &self.stage.excess, &self.stage.springs];
        let [start, linear] = sum(inputs, |[d, excess, spring]| [d * excess, spring * d * d]);
        let (mut low, mut high, mut step) = (0.0, 1.0, 1.0);
        for trial in 1.. {
            self.respond(network, &gains, step);
            let inputs = [&gains[..], &self.stage.flows, &before, &self.stage.weights];
            let [grown, slope] = sum(inputs, |[gain, flow, before, weight]| {
                [gain * (flow - before), weight * gain * gain]
            });
            let derivative = start + grown + linear * step;
            if derivative.abs() <= -0.1 * start || (step == 1.0 && derivative < 0.0) || trial == 40
            {
                break;
            }
            *(if derivative < 0.0 {
                &mut low
            } else {
                &mut high
            }) = step;
            step -= derivative / (slope + linear);
            // On a steep curve Newton's steps creep, so every third trial halves the interval.
            if !(low < step && step < high) || trial % 3 == 0 {
                step = (low + high) / 2.0;
            }
        }
        update([&gains], &mut self.stage.drives, |[gain], drive| {
            drive + step * gain
        });
        update([&direction], &mut network.prices, |[d], price| {
            price + step * d
        });
        self.balance(network);
        self.reach *= match step {
            1.0 => 10.0,
            ..0.3 => 0.5,
            _ => 1.0,
        };
        let most = largest([&self.round.levels, &self.round.units], |[level, unit]| {
            level / unit
        });
        self.reach = self.reach.max(1e-10).min(most);
    }

    fn imbalance(&self) -> f64 {
        largest([&self.stage.excess, &self.round.sizes], |[excess, size]| {
            excess.abs() / size
        })
    }

    /// The largest move of a flow whose slope was raised, and the largest margin that this hides. Both are relative.
    fn drift(&self, network: &Network) -> [f64; 2] {
        let (stage, round) = (&self.stage, &self.round);
        let relative = |share: &(dyn Fn(usize) -> f64 + Sync)| {
            most(stage.flows.len(), |k| {
                match (stage.flows[k] - network.flows[k]).abs() {
                    moved if moved > 0.0 && stage.lifts[k] > 0.0 => moved * share(k),
                    _ => 0.0,
                }
            })
        };
        let usual = |k: usize| round.usual[network.layout.markets[network.arcs[k].node()]];
        [
            relative(&|k| 1.0 / round.size(&network.arcs[k])),
            relative(&|k| stage.lifts[k] / (network.arcs[k].cost.abs() + usual(k))),
        ]
    }
}

impl<'a> Method<'a> for Newton {
    fn name(&self) -> String {
        crate::restricted::newton::Newton::NAME.into()
    }

    fn start(&mut self, network: &Network<'a>, round: Round) -> Result<(), Halt> {
        (self.round, self.strategy, self.steps, self.error) = (round, Strategy::default(), 0, 0.0);
        self.start_stage(network);
        Ok(())
    }

    fn step(&mut self, network: &mut Network<'a>) -> Result<bool, Halt> {
        if self.imbalance() > 1e-15 {
            self.advance(network);
        }
        self.steps += 1;
        self.stage.steps += 1;
        let (round, imbalance) = (&self.round, self.imbalance());
        let ([moved, hidden], lag) = (self.drift(network), network.lag(&round.units));
        let pull = largest(
            [&network.prices, &self.stage.anchors, &round.units],
            |[price, anchor, unit]| self.tether * (price - anchor).abs() / unit,
        );
        let enough = (0.1 * moved.max(lag))
            .max(pull)
            .max(0.01 * round.tolerance.min(self.error))
            .max(1e-14);
        if imbalance > enough && self.steps < ROUND_STEPS {
            return Ok(false);
        }
        // The lower bounds keep rounding in the prices from swamping the flows.
        self.tether = (self.tether * TETHER.1).max(1e-16);
        if self.stage.steps <= QUICK_STAGE && hidden > 0.1 * lag {
            self.floor = (self.floor * FLOOR.1).max(1e-9);
        }
        self.finish(network);
        let round = &self.round;
        let (errors, _) = network.measure(&network.point(), &round.usual);
        let error = worst(errors.markets, errors.routes);
        // Stages that gain this much cost less than the pricing pass that they may spare.
        let is_racing = error < std::mem::replace(&mut self.error, error) / 10.0;
        let done = error
            <= if is_racing {
                round.tolerance
            } else {
                round.target
            }
            || !error.is_finite()
            || self.steps >= ROUND_STEPS
            || round.has_travelled(&network.prices);
        if !done {
            self.start_stage(network);
        }
        Ok(done)
    }

    fn finish(&mut self, network: &mut Network<'a>) {
        let stage = std::mem::take(&mut self.stage);
        if stage.steps > 0 {
            network.flows = stage.flows;
            network.reassess(&self.round.units);
        }
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("newton/relative_floor", &mut self.floor)?;
        archive.float("newton/relative_tether", &mut self.tether)?;
        archive.float("newton/relative_reach", &mut self.reach)?;
        archive.count("newton/evaluations", &mut self.evaluations)
    }
}

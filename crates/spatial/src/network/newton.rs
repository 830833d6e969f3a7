//! The semismooth Newton method on the prices of the nodes.
//!
//! At given prices each arc carries the flow at which it breaks even, so the nodes' excess is the gradient of a
//! convex function of the prices. The stages, their floor and their tether are those of the classical model's
//! method, [`crate::restricted::newton`]. Here each stage also has its own assessed prices.

use super::Network;
use super::normal::{Normal, Strategy};
use super::run::Method;
use super::scales::Round;
use crate::restricted::arcs::clip;
use crate::restricted::newton::{ACCURACY, FLOOR, QUICK_STAGE, ROUND_STEPS, TETHER};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::fresh::{self, tabulate};
use equilibra_core::linalg::shards::{self, fuse, largest, sum, update, worst};
use equilibra_core::linalg::tasks;

/// A curved cost is always raised by this share of the floor, since it may be flat elsewhere.
const CURVED: f64 = 1e-3;
/// The curved arcs that one thread takes at a time.
const TASK: usize = 256;

pub(super) struct Newton {
    /// The least slope, about the most that a step moves a price, and what holds a price near its anchor.
    floor: f64,
    reach: f64,
    tether: f64,
    evaluations: u64,
    round: Round,
    arcs: Arcs,
    strategy: Strategy,
    steps: u32,
    error: f64,
    stage: Stage,
}

/// What the passes over all arcs read, each by itself so that they run in SIMD lanes.
#[derive(Default)]
struct Arcs {
    /// So many arcs at the start are linear.
    linear: usize,
    least: Vec<f64>,
    most: Vec<f64>,
    /// One over an arc's usual flow and over its usual price, and its unit of slope.
    per_size: Vec<f64>,
    per_price: Vec<f64>,
    units: Vec<f64>,
}

impl Arcs {
    fn new(network: &Network, round: &Round) -> Self {
        let (arcs, len) = (&network.arcs, network.arcs.len());
        let usual = |k: usize| round.usual[network.layout.markets[arcs[k].node()]];
        let per_size = tabulate(len, |k| 1.0 / round.size(&arcs[k]));
        Self {
            linear: shards::indices_where(len, |k| !arcs[k].is_linear())
                .first()
                .map_or(len, |&k| k as usize),
            least: tabulate(len, |k| arcs[k].least),
            most: tabulate(len, |k| arcs[k].most),
            per_price: tabulate(len, |k| 1.0 / (arcs[k].cost.abs() + usual(k))),
            units: tabulate(len, |k| round.units[arcs[k].node()] * per_size[k]),
            per_size,
        }
    }
}

/// What lasts for one stage. The network holds the flows at its start.
#[derive(Default)]
struct Stage {
    /// For each arc: what is added to its slope, and what [`super::arc::Arc::respond`] answers.
    lifts: Vec<f64>,
    drives: Vec<f64>,
    flows: Vec<f64>,
    weights: Vec<f64>,
    /// The weight of a linear arc between its bounds.
    free_weights: Vec<f64>,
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
            arcs: Arcs::default(),
            strategy: Strategy::default(),
            steps: 0,
            error: 0.0,
            stage: Stage::default(),
        }
    }

    fn start_stage(&mut self, network: &Network) {
        let (round, flows, gains) = (&self.round, &network.flows, network.gains(&network.prices));
        let [mut lifts, mut drives, mut free_weights] = [(); 3].map(|()| vec![0.0; flows.len()]);
        let parts = lifts
            .chunks_mut(TASK)
            .zip(drives.chunks_mut(TASK))
            .zip(free_weights.chunks_mut(TASK));
        tasks::each(parts.enumerate(), |(task, ((lifts, drives), weights))| {
            for (at, k) in (task * TASK..).take(lifts.len()).enumerate() {
                let (arc, floor) = (&network.arcs[k], self.floor * self.arcs.units[k]);
                let slope = arc.slope(flows[k]);
                lifts[at] = (floor - slope).max(if arc.is_linear() { 0.0 } else { CURVED * floor });
                drives[at] = gains[k] - arc.cost + lifts[at] * flows[k];
                weights[at] = 1.0 / (slope + lifts[at]);
            }
        });
        let springs =
            (round.sizes.iter().zip(&round.units)).map(|(size, unit)| self.tether * size / unit);
        self.stage = Stage {
            lifts,
            drives,
            free_weights,
            flows: fresh::copy(flows),
            weights: vec![0.0; flows.len()],
            anchors: network.prices.clone(),
            springs: springs.collect(),
            ..Stage::default()
        };
        self.respond(network, &gains, 0.0);
        self.balance(network);
    }

    /// Sets the flows for drives that have risen by `step · gains`.
    fn respond(&mut self, network: &Network, gains: &[f64], step: f64) {
        let (stage, arcs, linear) = (&mut self.stage, &self.arcs, self.arcs.linear);
        let [flows, weights] =
            [&mut stage.flows, &mut stage.weights].map(|all| all.split_at_mut(linear));
        let inputs = [
            &stage.drives[..],
            gains,
            &stage.free_weights,
            &arcs.least,
            &arcs.most,
        ];
        fuse(
            inputs.map(|all| &all[..linear]),
            [flows.0, weights.0],
            #[inline(always)]
            |[drive, gain, free, least, most], [flow, weight]| {
                let wish = (drive + step * gain) * free;
                *flow = clip(wish, least, most);
                *weight = if (least < wish) & (wish < most) {
                    free
                } else {
                    0.0
                };
                []
            },
        );
        let parts = flows.1.chunks_mut(TASK).zip(weights.1.chunks_mut(TASK));
        tasks::each(parts.enumerate(), |(task, (flows, weights))| {
            for (k, (flow, weight)) in (linear + task * TASK..).zip(flows.iter_mut().zip(weights)) {
                [*flow, *weight] = network.arcs[k].respond(
                    stage.drives[k] + step * gains[k],
                    stage.lifts[k],
                    *flow,
                );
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
        let gains = network.gains(&direction);
        let before = fresh::copy(&self.stage.flows);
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
        let inputs = |scales| {
            [
                &self.stage.flows[..],
                &network.flows,
                &self.stage.lifts,
                scales,
            ]
        };
        [
            largest(
                inputs(&self.arcs.per_size),
                |[flow, centre, lift, scale]| {
                    if lift > 0.0 {
                        (flow - centre).abs() * scale
                    } else {
                        0.0
                    }
                },
            ),
            largest(
                inputs(&self.arcs.per_price),
                |[flow, centre, lift, scale]| (flow - centre).abs() * lift * scale,
            ),
        ]
    }
}

impl<'a> Method<'a> for Newton {
    fn name(&self) -> String {
        crate::restricted::newton::Newton::NAME.into()
    }

    fn start(&mut self, network: &Network<'a>, round: Round) -> Result<(), Halt> {
        (self.round, self.strategy, self.steps, self.error) = (round, Strategy::default(), 0, 0.0);
        self.arcs = Arcs::new(network, &self.round);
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

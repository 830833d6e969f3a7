//! The general methods on the network.
//!
//! A stage is a structured problem whose variables are the moves of the arcs, whose rows are the nodes, and whose
//! multipliers are the changes in their prices. A curved cost is replaced by a secant. The metric, the penalty matrix
//! and the rules between stages are those of the classical model, [`crate::restricted::splitting`].

use super::Network;
use super::normal::{Factor, Normal, Strategy};
use super::run::Method;
use super::scales::Round;
use crate::restricted::splitting::metric::{COUPLING, NEUTRAL_R, RANGE, Variable};
use crate::restricted::splitting::{CHANGE, DOUBLINGS, PATIENCE, STAGE_STEPS, STAGES};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::shards::{self, largest, sum, update, worst};
use equilibra_core::methods::{self, Choice, Tuning};
use equilibra_core::problem::{Block, Bounds, Coupling, PenaltyMatrix, Sparse, StructuredVi};

/// A secant is trusted until the cost has grown by this factor.
const TRUST: f64 = 4.0;
/// Stands for a margin or a slope where a steep power overflows.
const HUGE: f64 = 1e100;

pub(super) struct Splitting {
    choice: Choice,
    takes_matrix: bool,
    tuning: Tuning,
    /// How far margins are expected to move in the next stage, in the nodes' units.
    reach: f64,
    /// The error at the last stage that halved it, and the stages since.
    least_error: f64,
    idle_stages: u64,
    evaluations: u64,
    round: Round,
    strategy: Strategy,
    stages: u32,
    steps: u64,
    stage: Option<(Stage, Box<dyn methods::Method>)>,
}

struct Stage {
    vi: StructuredVi<'static>,
    /// An arc moves by its variable times its scale, and a price by its multiplier times its own.
    scales: Vec<f64>,
    price_scales: Vec<f64>,
}

/// The lowest and the highest flow of an arc in a stage.
fn bounds(network: &Network, round: &Round, k: usize) -> [f64; 2] {
    let arc = &network.arcs[k];
    arc.trusted(network.flows[k], TRUST, round.levels[arc.node()])
}

impl Splitting {
    pub fn new(choice: Choice, takes_matrix: bool) -> Self {
        Self {
            choice,
            takes_matrix,
            tuning: Tuning::default(),
            reach: 1.0,
            least_error: f64::INFINITY,
            idle_stages: 0,
            evaluations: 0,
            round: Round::default(),
            strategy: Strategy::default(),
            stages: 0,
            steps: 0,
            stage: None,
        }
    }

    /// The margin of each arc, and the slope of its cost on the way to where it would break even.
    fn linearise(&self, network: &Network) -> (Vec<f64>, Vec<f64>) {
        let (round, gains) = (&self.round, network.gains(&network.prices));
        let line = |k: usize| {
            let (arc, flow) = (&network.arcs[k], network.flows[k]);
            let (rise, profit) = (arc.rise(flow), gains[k] - arc.cost);
            if arc.is_linear() {
                return (rise - profit, arc.slope(flow));
            }
            let (size, unit) = (round.size(arc), round.units[arc.node()]);
            let lift = unit / size / RANGE;
            let goal = match arc.respond(profit + lift * flow, lift, flow)[0] {
                goal if arc.is_essential() => goal.clamp(flow / TRUST, flow * TRUST),
                goal if goal == 0.0 && flow == 0.0 => size,
                goal => goal.min(flow + size),
            };
            let is_near = (goal - flow).abs() <= 1e-6 * flow;
            (
                rise - profit,
                if is_near {
                    arc.slope(flow)
                } else {
                    (arc.rise(goal) - rise) / (goal - flow)
                },
            )
        };
        let bounded = |(margin, slope): (f64, f64)| (margin.clamp(-HUGE, HUGE), slope.min(HUGE));
        tabulate(gains.len(), |k| bounded(line(k)))
            .into_iter()
            .unzip()
    }

    /// For each arc one over its r, and for each node what bounds the step of its price.
    fn metric(&self, network: &Network, [margins, slopes, excess]: [&[f64]; 3]) -> [Vec<f64>; 2] {
        let (round, arcs, flows) = (&self.round, &network.arcs, &network.flows);
        let is_pressed = |k: usize| {
            flows[k]
                == if margins[k] < 0.0 {
                    arcs[k].most
                } else {
                    arcs[k].least
                }
        };
        // Where prices are wrong by many units, a step would move a flow by many times what its nodes trade.
        let mut units = round.units.clone();
        if self.takes_matrix {
            let wrong =
                network.gather(
                    f64::max,
                    |k, _| if is_pressed(k) { 0.0 } else { margins[k].abs() },
                );
            let stretch = (3.0 * self.reach / NEUTRAL_R).max(1.0);
            update([&wrong], &mut units, |[wrong], unit| {
                (stretch * unit).max(wrong / NEUTRAL_R)
            });
        }
        // The price of a node that is out of balance will move, however still the others are.
        let reach = if self.takes_matrix {
            self.reach
        } else {
            f64::INFINITY
        };
        let reaches = tabulate(units.len(), |node| {
            let imbalance = (excess[node].abs() / round.sizes[node]).min(1.0);
            (reach * round.units[node] / units[node]).max(NEUTRAL_R * imbalance)
        });
        let weights = tabulate(arcs.len(), |k| {
            let (arc, [tail, head]) = (&arcs[k], arcs[k].ends());
            if arc.least == arc.most {
                return 0.0;
            }
            let (below, above) = (flows[k] - arc.least, arc.most - flows[k]);
            let size = round.size(arc).min(arc.most - arc.least);
            let variable = Variable {
                slope: slopes[k],
                margin: if below <= above {
                    margins[k]
                } else {
                    -margins[k]
                },
                room: below.min(above).min(RANGE * size),
                size,
                unit: units[tail].max(units[head]),
            };
            1.0 / variable.r(reaches[tail].max(reaches[head]))
        });
        let ground = tabulate(units.len(), |node| {
            let longest_step = (NEUTRAL_R * units[node]).max(round.levels[node] / 1000.0);
            (excess[node].abs() + 1e-6 * round.sizes[node]) / longest_step
        });
        [weights, ground]
    }

    fn start_stage(&mut self, network: &Network) -> Result<(), Halt> {
        let ((mut margins, mut slopes), mut excess) =
            (self.linearise(network), network.excess(&network.flows));
        let [weights, ground] = self.metric(network, [&margins, &slopes, &excess]);
        let normal = Normal::new(network, &weights, &ground);
        // The worth of a unit of each good is divided out, so that none outweighs another.
        let (layout, round) = (&network.layout, &self.round);
        let worth = |k: usize| {
            round.sizes[layout.nodes[k] as usize] * round.units[layout.nodes[k] as usize]
        };
        let money = layout.goods.largest(worth);
        let money = Vec::from_iter(layout.markets.iter().map(|&k| money[k]));
        let row_scales = tabulate(money.len(), |node| {
            (money[node] * normal.diagonal[node]).sqrt().recip()
        });
        let (len, arcs) = (weights.len(), &network.arcs);
        let scales = tabulate(len, |k| (money[arcs[k].node()] * weights[k]).sqrt());
        shards::for_each(&mut margins, |k, margin| {
            *margin *= scales[k] / money[arcs[k].node()]
        });
        update([&weights], &mut slopes, |[weight], slope| weight * slope);
        update([&row_scales], &mut excess, |[scale], excess| {
            -scale * excess
        });

        let room = |k: usize, bound: f64| {
            if scales[k] > 0.0 {
                (bound - network.flows[k]) / scales[k]
            } else {
                0.0
            }
        };
        let set = Bounds::new(
            tabulate(len, |k| room(k, bounds(network, round, k)[0])),
            tabulate(len, |k| room(k, bounds(network, round, k)[1])),
        );
        let diverged = |_| {
            Halt::Outcome(
                equilibra_core::Status::Diverged,
                "the iterates grew without bound".into(),
            )
        };
        let norm = largest([&slopes], |[slope]| slope);
        let operator = move |x: &[f64], f: &mut [f64]| {
            update([x, &margins, &slopes], f, |[x, c, h], _| c + h * x)
        };
        let coupling = Scaled {
            matrix: network.matrix.clone(),
            sides: [&scales, &row_scales].map(|scales| (scales.clone(), vec![0.0; scales.len()])),
        };
        let block = Block::new(len, set.map_err(diverged)?)
            .operator(operator)
            .affine(norm)
            .coupling(coupling);
        let mut vi = StructuredVi::new(vec![block], excess);
        if self.takes_matrix {
            vi = vi.penalty(Penalty {
                factor: normal.factor(&mut self.strategy, self.evaluations),
                roots: normal
                    .diagonal
                    .iter()
                    .map(|entry| (COUPLING * entry).sqrt())
                    .collect(),
            });
            vi.is_round = true;
        }
        let start = vi.origin();
        let method = self.choice.start(&mut vi, start, &self.tuning)?;
        let price_scales = row_scales
            .iter()
            .zip(&money)
            .map(|(scale, money)| scale * money)
            .collect();
        (self.stage, self.steps) = (
            Some((
                Stage {
                    vi,
                    scales,
                    price_scales,
                },
                method,
            )),
            0,
        );
        Ok(())
    }
}

impl<'a> Method<'a> for Splitting {
    fn name(&self) -> String {
        self.choice.name().into()
    }

    fn start(&mut self, network: &Network<'a>, round: Round) -> Result<(), Halt> {
        (self.round, self.strategy, self.stages) = (round, Strategy::default(), 0);
        self.start_stage(network)
    }

    fn step(&mut self, network: &mut Network<'a>) -> Result<bool, Halt> {
        let Some((stage, method)) = &mut self.stage else {
            return Ok(true);
        };
        method.step(&mut stage.vi)?;
        self.steps += 1;
        let steps = if self.takes_matrix {
            STAGE_STEPS.0
        } else {
            STAGE_STEPS.1
        };
        if self.steps < steps << (self.idle_stages / PATIENCE).min(DOUBLINGS) {
            return Ok(false);
        }
        self.finish(network);
        let round = &self.round;
        let (errors, _) = network.measure(&network.point(), &round.usual);
        let error = worst(errors.markets, errors.routes);
        (self.stages, self.idle_stages) = (self.stages + 1, self.idle_stages + 1);
        if error < self.least_error / 2.0 {
            (self.least_error, self.idle_stages) = (error, 0);
        }
        // A stage costs about as much as a pricing pass, so less is asked of it than of Newton.
        let target = if round.target > round.tolerance {
            30.0 * round.target
        } else {
            round.tolerance
        };
        let done = error <= target
            || !error.is_finite()
            || round.has_travelled(&network.prices)
            || self.stages >= STAGES;
        if !done {
            self.start_stage(network)?;
        }
        Ok(done)
    }

    fn finish(&mut self, network: &mut Network<'a>) {
        let Some((stage, method)) = self.stage.take() else {
            return;
        };
        self.evaluations += stage.vi.evaluations();
        // A stage that has made no step has no predictor.
        if self.steps == 0 {
            return;
        }
        self.tuning = method.tuning();
        let (point, units) = (method.predictor(), &self.round.units);
        let flows = tabulate(stage.scales.len(), |k| {
            let (flow, moved, scale) = (network.flows[k], point.x[0][k], stage.scales[k]);
            // An arc at its bound is exactly there, or it would earn no rent.
            match bounds(network, &self.round, k) {
                [least, _] if moved <= (least - flow) / scale => least,
                [_, most] if moved >= (most - flow) / scale => most,
                [least, most] => (flow + moved * scale).clamp(least, most),
            }
        });
        let mut rise = point.lambda.clone();
        update([&stage.price_scales], &mut rise, |[scale], lambda| {
            scale * lambda
        });
        let mut gains = network.gains(&rise);
        shards::for_each(&mut gains, |k, gain| *gain /= units[network.arcs[k].node()]);
        let routes = [&gains, &flows, &network.flows].map(|values| &values[..network.routes.len()]);
        let [squares, count] = sum(routes, |[gain, new, old]| {
            if new + old > 0.0 {
                [gain * gain, 1.0]
            } else {
                [0.0; 2]
            }
        });
        let moved = (squares / count.max(1.0)).sqrt();
        self.reach = (moved.max(self.reach / CHANGE).min(self.reach * CHANGE)).max(1e-12);
        update([&rise], &mut network.prices, |[rise], price| price + rise);
        network.flows = flows;
        network.reassess(units);
    }

    /// A stage may end with flow on many routes that no solution uses.
    fn growth(&self) -> f64 {
        32.0
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
            + self
                .stage
                .as_ref()
                .map_or(0, |(stage, _)| stage.vi.evaluations())
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("splitting/reach", &mut self.reach)?;
        archive.float("splitting/least_error", &mut self.least_error)?;
        archive.count("splitting/idle_stages", &mut self.idle_stages)?;
        archive.count("splitting/evaluations", &mut self.evaluations)?;
        self.tuning.persist(archive)
    }
}

/// A between the scales of the arcs and those of the nodes. Each side has its scales, and work space.
struct Scaled {
    matrix: std::sync::Arc<Sparse>,
    sides: [(Vec<f64>, Vec<f64>); 2],
}

impl Coupling for Scaled {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let [(scales, scaled), (row_scales, _)] = &mut self.sides;
        update([x, scales], scaled, |[x, scale], _| x * scale);
        self.matrix.multiply(scaled, out);
        update([row_scales], out, |[scale], out| scale * out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        let [(scales, _), (row_scales, scaled)] = &mut self.sides;
        update([y, row_scales], scaled, |[y, scale], _| y * scale);
        self.matrix.multiply_transpose(scaled, out);
        update([scales], out, |[scale], out| scale * out);
    }
}

/// `h (A W Aᵀ + S)⁻¹`, for rows that are scaled to a diagonal of 1.
struct Penalty {
    factor: Factor,
    /// √h over the scale of each row.
    roots: Vec<f64>,
}

impl PenaltyMatrix for Penalty {
    fn apply(&self, rows: &[f64], out: &mut [f64]) {
        update([rows, &self.roots], out, |[row, root], _| row * root);
        self.factor.solve(out);
        update([&self.roots], out, |[root], solution| root * solution);
    }
}

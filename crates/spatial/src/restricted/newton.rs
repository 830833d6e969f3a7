//! The semismooth Newton method on the prices.
//!
//! At given prices each route carries `clip(−margin / slope)`, so the excess supply of the markets
//! is a monotone, piecewise linear function of the prices, whose zero is the equilibrium.
//!
//! It is found in *stages*, which are the proximal method of multipliers (Rockafellar 1976).
//! Slopes below a *floor* are raised to it about the latest flows, so that a linear programme has
//! such a function too. A *tether* pulls each price to its latest value, so that a working set
//! that cannot serve all markets has a solution too. Both weaken from stage to stage.
//!
//! The floor, the tether and the reach are pure numbers: each market has them in its own units.

use crate::gauge::PRICE_NOISE;
use crate::restricted::arcs::{Arcs, clip, prepare};
use crate::restricted::graph::Graph;
use crate::restricted::laplacian::{Laplacian, Strategy};
use crate::restricted::{Restricted, Round};
use crate::working::WorkingSet;
use crate::{Market, Problem};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{self, largest, sum, update, worst};

/// The most steps in a round.
pub(crate) const ROUND_STEPS: u32 = 200;
/// The relative residual to which a Newton system is solved.
pub(crate) const ACCURACY: f64 = 0.01;
/// The first floor and tether and what a stage leaves of them.
pub(crate) const FLOOR: (f64, f64) = (12.0, 0.3);
pub(crate) const TETHER: (f64, f64) = (0.3, 0.03);
/// The floor stays after a stage of more steps than this, since a lower one would take yet more.
pub(crate) const QUICK_STAGE: u32 = 8;

pub(crate) struct Newton<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    /// The least slope.
    floor: f64,
    /// About the most that a step moves a price.
    reach: f64,
    /// What holds each price near its value at the start of the stage.
    tether: f64,
    strategy: Strategy,
    /// What each market's curve supplies or demands, which differs from its trade until the end.
    quantities: Vec<f64>,
    evaluations: u64,
    state: State,
}

/// What lasts for one round.
#[derive(Default)]
struct State {
    round: Round,
    graph: Graph,
    routes: Arcs,
    markets: Arcs,
    prices: Vec<f64>,
    anchor: Vec<f64>,
    /// Each market's unit of quantity over its unit of price.
    response: Vec<f64>,
    /// The weight of each market in the squared norm of the excess.
    norm: Vec<f64>,
    traded: Vec<f64>,
    /// Supply less shipments, or receipts less demand.
    excess: Vec<f64>,
    steps: u32,
    stage_steps: u32,
    error: f64,
}

impl<'a> Newton<'a> {
    pub const NAME: &'static str = "newton";

    pub fn new(problem: &'a Problem, ranks: Ranks) -> Self {
        Self {
            problem,
            ranks,
            floor: FLOOR.0,
            reach: 1.0,
            tether: TETHER.0,
            strategy: Strategy::default(),
            quantities: problem.markets.iter().map(|m| m.range().0).collect(),
            evaluations: 0,
            state: State::default(),
        }
    }

    /// Centres the proximal terms on the latest flows.
    fn start_stage(&mut self, set: &WorkingSet) {
        let (problem, state) = (self.problem, &mut self.state);
        let Round {
            gauge,
            units,
            tolerance,
            ..
        } = &state.round;
        let (graph, prices, floor) = (&state.graph, &state.prices, self.floor);
        let (outputs, centre) = state.routes.stage();
        graph.fill(outputs, |row, k| {
            let route = set.rows[row][k - graph.starts[row]].route;
            let (supply, demand) = (
                problem.rows.start + row,
                problem.supply + route.demand as usize,
            );
            let (bought, sold) = (prices[supply], prices[demand]);
            let cost = route.cost + route.slope * centre[k];
            let size = units.quantity[supply].min(units.quantity[demand]);
            let noise = PRICE_NOISE * (bought.abs() + sold.abs());
            let scales = [size, cost.abs() + gauge.usual[supply] + noise / tolerance];
            let slopes = [route.slope, floor * units.price[supply] / size];
            prepare([centre[k], bought + cost - sold], slopes, scales)
        });
        let (mut outputs, centre) = state.markets.stage();
        for (k, market) in problem.markets.iter().enumerate() {
            let values = match *market {
                Market::Fixed(quantity) => [quantity, 0.0, 0.0, 0.0],
                line => {
                    let (intercept, slope) = (line.intercept(), line.slope());
                    let margin = problem.sign(k) * (intercept - prices[k]) + slope * centre[k];
                    // A raised slope could let cross-price effects outweigh a market's own price.
                    let floor = if slope > 0.0 && !problem.effects.is_empty() {
                        0.0
                    } else {
                        floor / state.response[k]
                    };
                    let scales = [units.quantity[k], intercept.abs() + gauge.usual[k]];
                    prepare([centre[k], margin], [slope, floor], scales)
                }
            };
            (outputs.iter_mut().zip(values)).for_each(|(output, value)| output[k] = value);
        }
        state.stage_steps = 0;
        state.anchor.clone_from(&state.prices);
        self.evaluate();
    }

    fn evaluate(&mut self) {
        let (problem, state) = (self.problem, &mut self.state);
        let (routes, markets) = (&state.routes, &state.markets);
        state.traded = state.graph.total(problem, &self.ranks, |_, k| {
            [clip(routes.wish[k], 0.0, routes.capacity[k]); 2]
        });
        state.excess = problem.shifts(&state.prices);
        shards::for_each(&mut state.excess, |k, excess| {
            let quantity = markets.wish[k].min(markets.capacity[k]);
            *excess = problem.sign(k) * (quantity + *excess - state.traded[k])
                + self.tether * state.response[k] * (state.prices[k] - state.anchor[k]);
        });
        self.evaluations += 1;
    }

    /// The routes between their bounds, and their weights.
    fn active(&self) -> (Graph, Vec<f64>) {
        let State { graph, routes, .. } = &self.state;
        let pick = |row: usize, heads: &mut Vec<u32>, weights: &mut Vec<f64>| {
            let mut len = heads.len();
            heads.extend(&graph.heads[graph.span(row)]);
            weights.extend(&routes.weight[graph.span(row)]);
            for k in graph.span(row) {
                // Writing before testing spares a branch that cannot be predicted.
                (heads[len], weights[len]) = (graph.heads[k], routes.weight[k]);
                len += usize::from((routes.wish[k] > 0.0) & (routes.wish[k] < routes.capacity[k]));
            }
            heads.truncate(len);
            weights.truncate(len);
        };
        let candidates = graph.starts.windows(2).map(|span| span[1] - span[0]);
        Graph::choose(self.problem, candidates, &pick)
    }

    /// The Newton direction, damped so that markets with no route in use move by at most `reach`.
    fn direction(&mut self) -> Vec<f64> {
        let (active, weights) = self.active();
        let (problem, state) = (self.problem, &self.state);
        let markets = &state.markets;
        let mut ground = vec![0.0; state.excess.len()];
        update(
            [
                &state.excess,
                &markets.wish,
                &markets.capacity,
                &markets.weight,
                &state.response,
                &state.round.units.price,
                &state.round.level,
            ],
            &mut ground,
            |[excess, wish, capacity, weight, response, unit, level], _| {
                let own = if wish < capacity { weight } else { 0.0 };
                excess.abs() / level.min(self.reach * unit) + self.tether * response + own
            },
        );
        let mut laplacian = Laplacian::new(
            problem,
            &self.ranks,
            &active,
            &weights,
            &ground,
            &state.norm,
        );
        let right: Vec<f64> = state.excess.iter().map(|excess| -excess).collect();
        laplacian.solve(&right, ACCURACY, &mut self.strategy)
    }

    /// A step of at most 1 near to where the excess supply is orthogonal to the direction.
    /// Without cross-price effects that is the least of the dual objective.
    fn search(&mut self, direction: &[f64]) -> f64 {
        let (problem, state) = (self.problem, &mut self.state);
        let (own, heads) = (
            &direction[problem.rows.clone()],
            &direction[problem.supply..],
        );
        let graph = &state.graph;
        graph.fill([&mut state.routes.gain], |row, k| {
            [heads[graph.heads[k] as usize] - own[row]]
        });
        shards::for_each(&mut state.markets.gain, |k, gain| {
            *gain = problem.sign(k) * direction[k]
        });
        let [start, linear] = sum(
            [
                direction,
                &state.excess,
                &problem.cross_excess(direction),
                &state.response,
            ],
            |[d, excess, cross, response]| [d * excess, d * (cross + self.tether * response * d)],
        );

        let (mut low, mut high, mut step) = (0.0, 1.0, 1.0);
        for _ in 0..40 {
            let routes = self.ranks.total(state.routes.bend(0.0, step));
            let markets = state.markets.bend(f64::NEG_INFINITY, step);
            let derivative = start + routes[0] + markets[0] + linear * step;
            if derivative.abs() <= -0.1 * start || (step == 1.0 && derivative < 0.0) {
                break;
            }
            *(if derivative < 0.0 {
                &mut low
            } else {
                &mut high
            }) = step;
            step -= derivative / (routes[1] + markets[1] + linear);
            if !(low < step && step < high) {
                step = (low + high) / 2.0;
            }
        }
        step
    }

    fn advance(&mut self) {
        let direction = self.direction();
        let step = self.search(&direction);
        self.state.routes.advance(step);
        self.state.markets.advance(step);
        update([&direction], &mut self.state.prices, |[d], price| {
            price + step * d
        });
        self.evaluate();
        self.reach *= match step {
            1.0 => 10.0,
            ..0.3 => 0.5,
            _ => 1.0,
        };
        let round = &self.state.round;
        let most = largest([&round.level, &round.units.price], |[a, b]| a / b);
        self.reach = self.reach.max(1e-10).min(most);
    }

    fn take_flows(&mut self) {
        let State {
            routes, markets, ..
        } = &mut self.state;
        update(
            [&routes.wish, &routes.capacity],
            &mut routes.centre,
            |[wish, capacity], _| clip(wish, 0.0, capacity),
        );
        update(
            [&markets.wish, &markets.capacity],
            &mut markets.centre,
            |[wish, capacity], _| wish.min(capacity),
        );
    }
}

impl Restricted for Newton<'_> {
    fn name(&self) -> String {
        Self::NAME.into()
    }

    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt> {
        let state = &mut self.state;
        let units = round.units.quantity.iter().zip(&round.units.price);
        state.response = units.map(|(quantity, price)| quantity / price).collect();
        state.norm = round.units.quantity.iter().map(|q| q.powi(-2)).collect();
        let (problem, graph) = (self.problem, Graph::of(self.problem, set));
        let [limits, flows] = graph.tabulate(|row, k| {
            let column = set.rows[row][k - graph.starts[row]];
            [
                problem.limit(problem.rows.start + row, column.route),
                column.flow,
            ]
        });
        state.routes.reset(limits, flows);
        state.graph = graph;
        let capacities = self.problem.markets.iter().map(|market| market.range().1);
        state
            .markets
            .reset(capacities.collect(), self.quantities.clone());
        state.prices.clone_from(&set.prices);
        (state.round, state.steps, state.error) = (round, 0, 0.0);
        self.start_stage(set);
        Ok(())
    }

    fn step(&mut self, set: &mut WorkingSet) -> Result<bool, Halt> {
        let imbalance = |state: &State| {
            let inputs = [
                &state.excess[..],
                &state.round.units.quantity,
                &state.traded,
            ];
            largest(inputs, |[excess, unit, traded]| {
                (excess.abs() - 1e-14 * traded) / unit
            })
        };
        if imbalance(&self.state) > 0.0 {
            self.advance();
        }
        let state = &mut self.state;
        state.steps += 1;
        state.stage_steps += 1;

        let round = &state.round;
        let [moved, hidden] = self.ranks.largest(state.routes.drift(0.0));
        let [markets_moved, markets_hidden] = state.markets.drift(f64::NEG_INFINITY);
        let markets = (round.gauge).market_error(self.problem, &state.prices, &state.traded);
        let error = worst(markets, hidden);
        // Steps that gain this much cost less than the pricing pass that they may spare.
        let is_racing = error < std::mem::replace(&mut state.error, error) / 10.0;
        let mut done = error
            <= if is_racing {
                round.tolerance
            } else {
                round.target
            };
        done |= !error.is_finite() || state.steps == ROUND_STEPS;

        let units = &round.units.price;
        let pull = largest([&state.prices, &state.anchor, units], |[a, b, unit]| {
            self.tether * (a - b).abs() / unit
        });
        let enough = (0.1 * moved.max(markets_moved)).max(pull).max(1e-14);
        if imbalance(state) <= enough {
            // The lower bounds keep rounding in the prices from swamping the flows.
            self.tether = (self.tether * TETHER.1).max(1e-16);
            if state.stage_steps <= QUICK_STAGE && hidden + markets_hidden > 0.0 {
                self.floor = (self.floor * FLOOR.1).max(1e-9);
            }
            done |= round.has_travelled(&set.prices, &state.prices);
            if !done {
                self.take_flows();
                self.start_stage(set);
            }
        }
        Ok(done)
    }

    fn finish(&mut self, set: &mut WorkingSet) {
        self.take_flows();
        let State { graph, routes, .. } = &self.state;
        set.change_rows(|row, columns| {
            let flows = columns.iter_mut().zip(&routes.centre[graph.span(row)]);
            flows.for_each(|(column, &flow)| column.flow = flow);
        });
        set.prices.clone_from(&self.state.prices);
        self.quantities.clone_from(&self.state.markets.centre);
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("newton/relative_floor", &mut self.floor)?;
        archive.float("newton/relative_tether", &mut self.tether)?;
        archive.float("newton/relative_reach", &mut self.reach)?;
        archive.slice("newton/quantities", &mut self.quantities)?;
        archive.count("newton/evaluations", &mut self.evaluations)?;
        self.strategy.persist(archive)
    }
}

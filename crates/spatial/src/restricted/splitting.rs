//! The working set as a structured problem, for the general methods.
//!
//! The blocks are the flows and, if any market has a price function, those markets' quantities.
//! The rows are the markets' excess supplies, and the multipliers are the changes in their prices.
//! The methods know only scalar steps and penalties, so variables and rows are scaled here.

use sprs::TriMatI;

use crate::restricted::graph::Graph;
use crate::restricted::{Restricted, Round};
use crate::working::WorkingSet;
use crate::{Market, Problem};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{self, largest, update, worst};
use equilibra_core::methods::{Choice, Method, Tuning};
use equilibra_core::problem::{Block, Bounds, Coupling, Orthant, Point, Set, Sparse, StructuredVi};

/// The iterations between looks at the restricted error.
const STRIDE: u32 = 16;
/// The most iterations in a round while routes are entering, and once none are.
const ROUND_STEPS: (u32, u32) = (320, 2048);

pub(crate) struct Splitting<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    choice: Choice,
    tuning: Tuning,
    /// The price of a unit of flow in which the methods see costs.
    unit: f64,
    evaluations: u64,
    state: Option<State<'a>>,
}

/// What lasts for one round.
struct State<'a> {
    round: Round,
    vi: StructuredVi<'a>,
    method: Box<dyn Method>,
    /// The prices at a multiplier of 0.
    prices: Vec<f64>,
    /// Each flow is its variable times its scale, and each row is an excess supply times its own.
    route_scales: Vec<f64>,
    row_scales: Vec<f64>,
    steps: u32,
}

impl<'a> Splitting<'a> {
    pub fn new(problem: &'a Problem, ranks: Ranks, choice: Choice) -> Self {
        Self {
            problem,
            ranks,
            choice,
            tuning: Tuning::default(),
            unit: 0.0,
            evaluations: 0,
            state: None,
        }
    }

    /// The block of the flows, its start and its scales.
    fn routes(
        &self,
        set: &WorkingSet,
        graph: Graph,
        row_scales: &[f64],
    ) -> (Block<'a>, Vec<f64>, Vec<f64>) {
        let (problem, unit) = (self.problem, self.unit);
        let [mut scales, mut constant, mut slopes, mut start, mut upper] =
            [(); 5].map(|()| Vec::with_capacity(graph.heads.len()));
        let mut tails = Vec::with_capacity(graph.heads.len());
        for (supply, column) in set.columns(problem) {
            let route = column.route;
            let scale = (2.0 + route.slope / unit).sqrt().recip();
            let sold = set.prices[problem.supply + route.demand as usize];
            scales.push(scale);
            constant.push(scale * (set.prices[supply] + route.cost - sold) / unit);
            slopes.push(scale * scale * route.slope / unit);
            start.push(column.flow / scale);
            upper.push(route.capacity / scale);
            tails.push(supply as u32);
        }
        let listed = problem.listed().map_or(&[][..], |listed| &listed.routes);
        let has_capacities = listed.iter().any(|route| route.capacity.is_finite());
        let [norm, capacities] = self
            .ranks
            .largest([largest([&slopes], |[s]| s), has_capacities.into()]);
        let block = match capacities {
            0.0 => Block::new(start.len(), Orthant),
            _ => Block::new(start.len(), Capacities(upper)),
        };
        let incidence = Incidence {
            problem,
            graph,
            tails,
            route_scales: scales.clone(),
            row_scales: row_scales.to_vec(),
            scaled: row_scales.to_vec(),
        };
        let operator = move |x: &[f64], f: &mut [f64]| {
            update([x, &constant, &slopes], f, |[x, c, h], _| c + h * x)
        };
        let block = block.operator(operator).affine(norm).coupling(incidence);
        (block.ranks(self.ranks.clone()), start, scales)
    }

    /// The block of the quantities on price functions, which every rank holds, and its start.
    ///
    /// With `B` its matrix and `p(y)` the prices on those functions, its map is `Bᵀ p(y)`.
    /// That is monotone whenever excess supply is.
    fn markets(&self, set: &WorkingSet, row_scales: &[f64]) -> Result<(Block<'a>, Vec<f64>)> {
        let (problem, unit, len) = (self.problem, self.unit, row_scales.len());
        let (traded, shifts) = (
            set.traded(problem, &self.ranks),
            problem.shifts(&set.prices),
        );
        let [mut start, mut upper] = [(); 2].map(|()| Vec::new());
        // For each market, its variable and the multiplier that this implies, as a line.
        let (mut lines, mut entries) = (vec![(0, 0.0, 0.0); len], Vec::new());
        for (k, market) in problem.markets.iter().enumerate() {
            if let Market::Curve {
                intercept,
                slope,
                capacity,
            } = *market
            {
                let scale = (row_scales[k].powi(2) + slope / unit).sqrt().recip();
                let per_price = 1.0 / (unit * row_scales[k]);
                lines[k] = (
                    start.len(),
                    (intercept - set.prices[k]) * per_price,
                    problem.sign(k) * slope * scale * per_price,
                );
                entries.push((k, start.len(), problem.sign(k) * row_scales[k] * scale));
                start.push((traded[k] - shifts[k]) / scale);
                upper.push(capacity / scale);
            }
        }
        for effect in &problem.effects {
            let (k, source) = (effect.market as usize, effect.source as usize);
            let price_change = lines[source].2 * unit * row_scales[source];
            entries.push((
                k,
                lines[source].0,
                problem.sign(k) * row_scales[k] * effect.size * price_change,
            ));
        }
        let mut matrix = TriMatI::<f64, u32>::new((len, start.len()));
        // The norm of the map's matrix is at most its largest sum along a row or a column.
        let mut sums = vec![[0.0; 2]; start.len()];
        for (k, variable, value) in entries {
            matrix.add_triplet(k, variable, value);
            sums[variable][0] += (value * lines[k].2).abs();
            sums[lines[k].0][1] += (value * lines[k].2).abs();
        }
        let norm = sums.into_iter().flatten().fold(0.0, worst);
        let matrix = Sparse::new(matrix.to_csr());
        let (transpose, mut multipliers) = (matrix.clone(), vec![0.0; len]);
        let operator = move |y: &[f64], f: &mut [f64]| {
            shards::for_each(&mut multipliers, |k, multiplier| {
                *multiplier = lines[k].1 + lines[k].2 * y[lines[k].0];
            });
            transpose.multiply_transpose(&multipliers, f);
        };
        let bounds = Bounds::new(vec![f64::NEG_INFINITY; start.len()], upper)?;
        let block = Block::new(start.len(), bounds).operator(operator);
        Ok((block.affine(norm).coupling(matrix), start))
    }
}

impl State<'_> {
    fn write(&self, set: &mut WorkingSet, unit: f64) {
        let point = self.method.point();
        set.set_flows(
            point.x[0]
                .iter()
                .zip(&self.route_scales)
                .map(|(x, scale)| x * scale),
        );
        let inputs = [&self.prices[..], &point.lambda, &self.row_scales];
        update(inputs, &mut set.prices, |[price, lambda, scale], _| {
            price + unit * scale * lambda
        });
    }
}

impl Restricted for Splitting<'_> {
    fn name(&self) -> String {
        self.choice.name().into()
    }

    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt> {
        let problem = self.problem;
        if self.unit == 0.0 {
            // The harmonic mean pays no heed to a few steep routes.
            let least = round.units.price[0] / round.units.quantity[0];
            let yields = set
                .columns(problem)
                .map(|(_, c)| 1.0 / (least + c.route.slope));
            let [total, count] = self.ranks.total([yields.sum(), set.len() as f64]);
            self.unit = 5.0 / crate::model::or_one(total / count.max(1.0));
        }
        // A market's penalty is one over its number of routes.
        let graph = Graph::of(set);
        let mut row_scales = graph.total(problem, &self.ranks, &|_, span, demand| {
            graph.heads[span.clone()]
                .iter()
                .for_each(|&head| demand[head as usize] += 1.0);
            span.len() as f64
        });
        update([], &mut row_scales, |[], degree| {
            (degree + 1.0).sqrt().recip()
        });

        let (routes, flows, route_scales) = self.routes(set, graph, &row_scales);
        let (mut blocks, mut x) = (vec![routes], vec![flows]);
        if (problem.markets.iter()).any(|market| matches!(market, Market::Curve { .. })) {
            let (markets, quantities) = self.markets(set, &row_scales)?;
            blocks.push(markets);
            x.push(quantities);
        }
        let intercepts: Vec<f64> = problem.markets.iter().map(|m| m.intercept()).collect();
        let mut b = problem.shifts(&intercepts);
        for (k, b) in b.iter_mut().enumerate() {
            *b = -problem.sign(k) * row_scales[k] * (*b + problem.markets[k].range().0);
        }
        let lambda = vec![0.0; b.len()];
        let mut vi = StructuredVi::new(blocks, b);
        self.state = Some(State {
            round,
            method: self
                .choice
                .start(&mut vi, Point { x, lambda }, &self.tuning)?,
            vi,
            prices: set.prices.clone(),
            route_scales,
            row_scales,
            steps: 0,
        });
        Ok(())
    }

    fn step(&mut self, set: &mut WorkingSet) -> Result<bool, Halt> {
        let Some(state) = &mut self.state else {
            return Ok(true);
        };
        state.method.step(&mut state.vi)?;
        state.steps += 1;
        if !state.steps.is_multiple_of(STRIDE) {
            return Ok(false);
        }
        state.write(set, self.unit);
        let (problem, round) = (self.problem, &state.round);
        let traded = set.traded(problem, &self.ranks);
        let [routes] = self
            .ranks
            .largest([round.gauge.route_error(problem, set, &traded)]);
        let error = worst(
            routes,
            round.gauge.market_error(problem, &set.prices, &traded),
        );
        let most = if round.target > round.tolerance {
            ROUND_STEPS.0
        } else {
            ROUND_STEPS.1
        };
        Ok(error <= round.target || !error.is_finite() || state.steps >= most)
    }

    fn finish(&mut self, set: &mut WorkingSet) {
        self.evaluations = self.evaluations();
        if let Some(state) = self.state.take() {
            state.write(set, self.unit);
            self.tuning = state.method.tuning();
        }
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
            + self
                .state
                .as_ref()
                .map_or(0, |state| state.vi.evaluations())
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("splitting/unit", &mut self.unit)?;
        archive.count("splitting/evaluations", &mut self.evaluations)?;
        self.tuning.persist(archive)
    }
}

/// Flows from 0 to their capacities. Unlike [`Bounds`], it looks the same on every rank.
struct Capacities(Vec<f64>);

impl Set for Capacities {
    fn project(&self, x: &mut [f64]) {
        update([&self.0], x, |[capacity], x| {
            crate::restricted::arcs::clip(x, 0.0, capacity)
        });
    }
}

/// The scaled matrix that takes flows to excess supplies.
struct Incidence<'a> {
    problem: &'a Problem,
    graph: Graph,
    /// The supply market of each route.
    tails: Vec<u32>,
    route_scales: Vec<f64>,
    row_scales: Vec<f64>,
    /// Work space for the multipliers times their rows' scales.
    scaled: Vec<f64>,
}

impl Coupling for Incidence<'_> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let (supply, demand) = out.split_at_mut(self.problem.supply);
        supply.fill(0.0);
        let own = &mut supply[self.problem.rows.clone()];
        self.graph.traverse(own, demand, &|_, span, demand| {
            let flows = x[span.clone()].iter().zip(&self.route_scales[span.clone()]);
            flows
                .zip(&self.graph.heads[span])
                .fold(0.0, |excess, ((x, scale), &head)| {
                    demand[head as usize] += x * scale;
                    excess - x * scale
                })
        });
        update([&self.row_scales], out, |[scale], excess| scale * excess);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        update([y, &self.row_scales], &mut self.scaled, |[y, scale], _| {
            y * scale
        });
        let (supply, demand) = self.scaled.split_at(self.problem.supply);
        shards::for_each(out, |k, out| {
            let gain = demand[self.graph.heads[k] as usize] - supply[self.tails[k] as usize];
            *out = self.route_scales[k] * gain;
        });
    }
}

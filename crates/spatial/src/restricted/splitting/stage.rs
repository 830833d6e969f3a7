//! The routes of a stage as a structured problem.
//!
//! The blocks are the flows and, if any market has a price function, those markets' quantities.
//! The rows are the markets' excess supplies, and the multipliers are the changes in their prices.
//! The methods know one r for each block, so the metric is put into the scales of the variables.

use std::sync::Arc;

use sprs::TriMatI;

use super::metric::Metric;
use crate::restricted::Round;
use crate::restricted::graph::Graph;
use crate::working::{Column, WorkingSet};
use crate::{Market, Problem};
use equilibra_core::Result;
use equilibra_core::linalg::fresh::{copy, tabulate};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{self, largest, update, worst};
use equilibra_core::linalg::tasks::map;
use equilibra_core::problem::{Block, Bounds, Coupling, Orthant, Point, Set, Sparse, StructuredVi};

/// The rows of the working set that a thread takes at a time.
const ROWS: usize = 256;

pub(super) struct Stage<'a> {
    problem: &'a Problem,
    pub vi: StructuredVi<'a>,
    /// The routes, and the place of each in its row of the working set.
    graph: Arc<Graph>,
    places: Vec<u32>,
    /// A flow is its variable times its scale. So is the change in a price, with its multiplier.
    route_scales: Vec<f64>,
    price_scales: Vec<f64>,
    /// The squared scale of each market's curve, or 0 if it has none.
    curves: Vec<f64>,
}

impl<'a> Stage<'a> {
    /// The problem, and the point in it of `set` and of the `quantities` on the markets' own curves.
    pub fn new(
        problem: &'a Problem,
        ranks: &Ranks,
        (set, quantities): (&WorkingSet, &[f64]),
        round: &Round,
        mut metric: Metric,
    ) -> Result<(Self, Point)> {
        let row_scales = tabulate(metric.diagonal.len(), |k| metric.diagonal[k].sqrt().recip());
        update([], &mut metric.routes, |[], weight| weight.sqrt());
        let (routes, flows) = routes(problem, ranks, set, &metric, &row_scales);
        let (mut blocks, mut x) = (vec![routes], vec![flows]);
        if (problem.markets.iter()).any(|market| matches!(market, Market::Curve { .. })) {
            let (markets, start) = markets(problem, (set, quantities), &metric, &row_scales)?;
            blocks.push(markets);
            x.push(start);
        }
        let mut b = fixed_quantities(problem, round);
        for (k, b) in b.iter_mut().enumerate() {
            *b *= -problem.sign(k) * row_scales[k];
        }
        let (lambda, mut price_scales) = (vec![0.0; b.len()], row_scales);
        update([&metric.money], &mut price_scales, |[a], b| a * b);
        let stage = Self {
            problem,
            vi: StructuredVi::new(blocks, b),
            places: metric.places,
            graph: metric.graph,
            route_scales: metric.routes,
            price_scales,
            curves: metric.curves,
        };
        Ok((stage, Point { x, lambda }))
    }

    /// Sets the quantities on the markets' own curves to those at `point`.
    pub fn write_quantities(&self, point: &Point, quantities: &mut [f64]) {
        let curves = quantities
            .iter_mut()
            .zip(&self.curves)
            .filter(|pair| *pair.1 > 0.0);
        for ((quantity, square), y) in curves.zip(point.x.get(1).into_iter().flatten()) {
            *quantity = y * square.sqrt();
        }
    }

    /// Moves `set` to `point`. Returns the root mean square of the changes in the price gaps of the
    /// routes in use, in the markets' units.
    pub fn write(&self, point: &Point, set: &mut WorkingSet, round: &Round, ranks: &Ranks) -> f64 {
        let (problem, mut rise) = (self.problem, point.lambda.clone());
        update([&self.price_scales], &mut rise, |[a], b| a * b);
        let (graph, places, scales) = (&self.graph, &self.places, &self.route_scales);
        let write_row = |row: usize, columns: &mut [Column], [squares, count]: &mut [f64; 2]| {
            let supply = problem.rows.start + row;
            for k in graph.span(row) {
                let column = &mut columns[places[k] as usize];
                let (x, scale, route) = (point.x[0][k], scales[k], column.route);
                if x > 0.0 || column.flow > 0.0 {
                    let change = rise[supply] - rise[problem.supply + route.demand as usize];
                    *squares += (change / round.units.price[supply]).powi(2);
                    *count += 1.0;
                }
                // A full route is exactly full, or it would earn no rent.
                let is_full = x >= route.capacity / scale;
                column.flow = if is_full { route.capacity } else { x * scale };
            }
        };
        let sums = map(set.rows.chunks_mut(ROWS).enumerate(), |(k, rows)| {
            let mut sums = [0.0; 2];
            ((k * ROWS..).zip(rows)).for_each(|(row, own)| write_row(row, own, &mut sums));
            sums
        });
        update([&rise], &mut set.prices, |[rise], price| price + rise);
        let [squares, count] = ranks.total([0, 1].map(|k| sums.iter().map(|own| own[k]).sum()));
        (squares / count.max(1.0)).sqrt()
    }
}

/// The part of each market's quantity that no variable accounts for.
///
/// Where a good's totals differ by rounding, its demands are made to match. The rows would
/// otherwise have no solution, and the penalty would magnify the difference.
fn fixed_quantities(problem: &Problem, round: &Round) -> Vec<f64> {
    let total = |sign: f64| {
        round.goods.fold(
            0.0,
            |a, b| a + b,
            |k| match problem.markets[k] {
                Market::Fixed(quantity) if problem.sign(k) == sign => quantity,
                Market::Fixed(_) => 0.0,
                _ => f64::NAN,
            },
        )
    };
    let (supply, demand) = (total(1.0), total(-1.0));
    let intercepts = Vec::from_iter(problem.markets.iter().map(|m| m.intercept()));
    let mut quantities = problem.shifts(&intercepts);
    for (k, quantity) in quantities.iter_mut().enumerate() {
        let ratio = supply[k] / demand[k];
        let is_matched = k >= problem.supply && (ratio - 1.0).abs() <= 2.0 * crate::ROUNDING;
        *quantity += problem.markets[k].range().0 * if is_matched { ratio } else { 1.0 };
    }
    quantities
}

/// The block of the flows, and its start. `metric` holds their scales.
fn routes<'a>(
    problem: &'a Problem,
    ranks: &Ranks,
    set: &WorkingSet,
    metric: &Metric,
    row_scales: &[f64],
) -> (Block<'a>, Vec<f64>) {
    let (graph, scales) = (metric.graph.clone(), &metric.routes);
    let [constant, slopes, start, upper] = graph.tabulate(|row, k| {
        let (supply, column) = (
            problem.rows.start + row,
            set.rows[row][metric.places[k] as usize],
        );
        let (route, money, scale) = (column.route, metric.money[supply], scales[k]);
        let sold = set.prices[problem.supply + route.demand as usize];
        [
            scale * (set.prices[supply] + route.cost - sold) / money,
            scale * scale * route.slope / money,
            column.flow / scale,
            route.capacity / scale,
        ]
    });
    let listed = problem.listed().map_or(&[][..], |listed| &listed.routes);
    let has_capacities = listed.iter().any(|route| route.capacity.is_finite());
    let [norm, capacities] = ranks.largest([largest([&slopes], |[s]| s), has_capacities.into()]);
    let block = match capacities {
        0.0 => Block::new(start.len(), Orthant),
        _ => Block::new(start.len(), Capacities(upper)),
    };
    let incidence = Incidence {
        problem,
        graph,
        route_scales: copy(scales),
        row_scales: row_scales.to_vec(),
        scaled: row_scales.to_vec(),
    };
    let operator = move |x: &[f64], f: &mut [f64]| {
        update([x, &constant, &slopes], f, |[x, c, h], _| c + h * x)
    };
    let block = block.operator(operator).affine(norm).coupling(incidence);
    (block.ranks(ranks.clone()), start)
}

/// The block of the quantities on price functions, which every rank holds, and its start.
///
/// With `B` its matrix and `p(y)` the prices on those functions, its map is `Bᵀ p(y)`.
/// That is monotone whenever excess supply is.
fn markets<'a>(
    problem: &Problem,
    (set, quantities): (&WorkingSet, &[f64]),
    metric: &Metric,
    row_scales: &[f64],
) -> Result<(Block<'a>, Vec<f64>)> {
    let (len, money) = (row_scales.len(), &metric.money);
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
            let scale = metric.curves[k].sqrt();
            let per_price = 1.0 / (money[k] * row_scales[k]);
            lines[k] = (
                start.len(),
                (intercept - set.prices[k]) * per_price,
                problem.sign(k) * slope * scale * per_price,
            );
            entries.push((k, start.len(), problem.sign(k) * row_scales[k] * scale));
            start.push(quantities[k] / scale);
            upper.push(capacity / scale);
        }
    }
    for effect in &problem.effects {
        let (k, source) = (effect.market as usize, effect.source as usize);
        let price_change = lines[source].2 * money[source] * row_scales[source];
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
    graph: Arc<Graph>,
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
        self.graph.traverse(own, demand, &|_, span, terms| {
            span.fold(0.0, |excess, k| {
                terms.set(k, x[k] * self.route_scales[k]);
                excess - x[k] * self.route_scales[k]
            })
        });
        update([&self.row_scales], out, |[scale], excess| scale * excess);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        update([y, &self.row_scales], &mut self.scaled, |[y, scale], _| {
            y * scale
        });
        let (supply, demand) = self.scaled.split_at(self.problem.supply);
        let own = &supply[self.problem.rows.clone()];
        self.graph.fill([out], |row, k| {
            [self.route_scales[k] * (demand[self.graph.heads[k] as usize] - own[row])]
        });
    }
}

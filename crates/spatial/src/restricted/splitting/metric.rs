//! Which routes a stage works on, and how readily each variable and each price moves in it.
//!
//! The metric is heuristic, and the methods converge in any. This one lets a flow that is well inside
//! its bounds move as fast as its slope allows, and all but freezes an empty route with a clear
//! margin. What counts as clear is the *reach*: how far margins are expected to move.

use std::sync::Arc;

use crate::goods::Forest;
use crate::restricted::Round;
use crate::restricted::graph::Graph;
use crate::working::{Column, WorkingSet};
use crate::{Market, Problem};
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::ranks::Ranks;

/// The share of each r that is left to the coupling AᵀHA. The slope has the rest.
pub(crate) const COUPLING: f64 = 0.5;
/// The r of a variable that may or may not leave its bound, in its own units.
pub(crate) const NEUTRAL_R: f64 = 10.0;
/// No r is further from that than this factor.
pub(crate) const RANGE: f64 = 1e6;
/// An empty route is left out if its margin is more than so many reaches.
const CUTOFF: f64 = 2.0;

/// A flow, or the quantity on a curve.
pub(crate) struct Variable {
    pub slope: f64,
    /// The margin that presses it against its nearer bound, and its distance from there.
    pub margin: f64,
    pub room: f64,
    /// Its units of quantity and of price.
    pub size: f64,
    pub unit: f64,
}

impl Variable {
    /// Its weight in the methods' metric. An infinite reach treats all margins alike.
    pub fn r(self, reach: f64) -> f64 {
        let pressure =
            (self.margin.max(0.0) / self.unit - NEUTRAL_R * self.room / self.size) / reach;
        let factor = RANGE.min(1.0 + pressure.abs());
        let factor = if pressure > 0.0 { factor } else { 1.0 / factor };
        self.slope / (1.0 - COUPLING) + factor * NEUTRAL_R * self.unit / self.size
    }
}

/// The matrices W and S of a stage. A variable's entry of W is its good's `money` over its r.
pub(super) struct Metric {
    /// The stage's routes, with the place of each in its row of the working set.
    pub graph: Arc<Graph>,
    pub places: Vec<u32>,
    pub routes: Vec<f64>,
    /// For each market: the entry of its curve, or 0.
    pub curves: Vec<f64>,
    /// What `A W Aᵀ + S` has on its diagonal beyond the entries of the routes, and in all.
    pub ground: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// What is divided out of each good, so that none outweighs another.
    pub money: Vec<f64>,
}

impl Metric {
    /// Without a `reach` all routes take part, and the metric does not depend on the point.
    pub fn new(
        problem: &Problem,
        ranks: &Ranks,
        (set, traded): (&WorkingSet, &[f64]),
        round: &Round,
        reach: Option<f64>,
    ) -> Self {
        // The unit of a curve was only a guess at what it trades.
        let (mut sizes, shifts) = (round.units.quantity.clone(), problem.shifts(&set.prices));
        for (k, market) in problem.markets.iter().enumerate() {
            if let Market::Curve { .. } = market {
                sizes[k] = sizes[k].max(traded[k]).max(shifts[k].abs());
            }
        }
        let units = match reach {
            Some(reach) => stretched_units(problem, ranks, set, &round.units.price, reach),
            None => round.units.price.clone(),
        };
        let markets = sizes.len();
        let money = money(problem, round);
        let imbalance = |k: usize| match problem.markets[k] {
            Market::Fixed(quantity) => (traded[k] - quantity).abs(),
            _ => 0.0,
        };
        // The price of a market that is out of balance will move, however still the others are.
        let own_reach = |k: usize| {
            let common = reach.unwrap_or(f64::INFINITY) * round.units.price[k] / units[k];
            common.max(NEUTRAL_R * (imbalance(k) / sizes[k]).min(1.0))
        };
        let reaches = tabulate(markets, own_reach);

        let cutoffs = tabulate(markets, |k| CUTOFF * reaches[k] * units[k]);
        let (graph, places) = choose(problem, set, &cutoffs);
        let [routes] = graph.tabulate(|row, k| {
            let (supply, column) = (problem.rows.start + row, &set.rows[row][places[k] as usize]);
            let (route, demand) = (column.route, problem.supply + column.route.demand as usize);
            let margin = column.margin(set.prices[supply], &set.prices[problem.supply..]);
            let spare = route.capacity - column.flow;
            let variable = Variable {
                slope: route.slope,
                margin: if column.flow <= spare {
                    margin
                } else {
                    -margin
                },
                room: column.flow.min(spare),
                size: sizes[supply].min(sizes[demand]).min(route.capacity),
                unit: units[supply].max(units[demand]),
            };
            [money[supply] / variable.r(reaches[supply].max(reaches[demand]))]
        });
        let curve = |k: usize| match problem.markets[k] {
            Market::Fixed(_) => 0.0,
            market if market.free_slope().is_some() => money[k] * (1.0 - COUPLING) / market.slope(),
            line => {
                let (intercept, slope, capacity) = (line.intercept(), line.slope(), line.range().1);
                let variable = Variable {
                    slope,
                    margin: problem.sign(k) * (set.prices[k] - intercept) - slope * traded[k],
                    room: (capacity - traded[k]).clamp(0.0, RANGE * sizes[k]),
                    size: sizes[k],
                    unit: units[k],
                };
                money[k] / variable.r(reaches[k])
            }
        };
        let curves = tabulate(markets, curve);

        // S bounds the step of a price whose market the routes cannot serve, and keeps the matrix
        // definite where the level of prices is open.
        let ground = tabulate(markets, |k| {
            let longest_step = (NEUTRAL_R * units[k]).max(round.level[k] / 1000.0);
            curves[k] + money[k] * (imbalance(k) + 1e-6 * sizes[k]) / longest_step
        });
        let mut diagonal = graph.total(problem, ranks, |_, k| [routes[k]; 2]);
        (diagonal.iter_mut().zip(&ground)).for_each(|(entry, ground)| *entry += ground);
        Self {
            graph: graph.into(),
            places,
            routes,
            curves,
            ground,
            diagonal,
            money,
        }
    }
}

/// For each market, the worth of a unit of its good. Cross-price effects may be monotone only in one
/// currency, and then the goods that have any share theirs.
fn money(problem: &Problem, round: &Round) -> Vec<f64> {
    let (goods, units) = (&round.goods, &round.units);
    let mut money = goods.largest(|k| units.quantity[k] * units.price[k]);
    if problem.is_monotone_in(|k| money[k]) {
        return money;
    }
    let ends = (problem.effects.iter()).flat_map(|e| [e.market as usize, e.source as usize]);
    let shared = ends.clone().map(|k| money[k]).fold(0.0, f64::max);
    ends.for_each(|k| money[k] = shared);
    goods.largest(|k| money[k])
}

/// The units of price, enlarged where prices are wrong by many of them. A step would otherwise move
/// a flow by many times what its markets trade, and the stages would swing without end.
fn stretched_units(
    problem: &Problem,
    ranks: &Ranks,
    set: &WorkingSet,
    units: &[f64],
    reach: f64,
) -> Vec<f64> {
    let stretch = (3.0 * reach / NEUTRAL_R).max(1.0);
    let mut units = Vec::from_iter(units.iter().map(|unit| stretch * unit));
    let wrong = set.gather(problem, |supply, column| {
        let margin = column.margin(set.prices[supply], &set.prices[problem.supply..]);
        let bound = if margin < 0.0 {
            column.route.capacity
        } else {
            0.0
        };
        let ends = [supply, problem.supply + column.route.demand as usize];
        let unit = margin.abs() / NEUTRAL_R;
        (column.flow != bound && ends.iter().any(|&k| unit > units[k])).then_some((ends, unit))
    });
    for (ends, unit) in wrong.into_iter().flatten() {
        ends.iter().for_each(|&k| units[k] = units[k].max(unit));
    }
    if let Some(world) = &ranks.0 {
        world.max(&mut units);
    }
    units
}

/// The routes that carry flow or whose margins are within the cutoff of an end, and the most
/// promising others that it takes to join the markets.
fn choose(problem: &Problem, set: &WorkingSet, cutoffs: &[f64]) -> (Graph, Vec<u32>) {
    let has_closed = (0..cutoffs.len()).any(|k| problem.is_closed(k));
    let ends = |supply: usize, c: &Column| [supply, problem.supply + c.route.demand as usize];
    let margin =
        |supply: usize, c: &Column| c.margin(set.prices[supply], &set.prices[problem.supply..]);
    let is_open = |supply: usize, c: &Column| !has_closed || problem.limit(supply, c.route) > 0.0;
    let is_near = |supply: usize, c: &Column| {
        let [a, b] = ends(supply, c).map(|k| cutoffs[k]);
        is_open(supply, c) && (c.flow > 0.0 || margin(supply, c) <= a.max(b))
    };
    let forest = Forest::new(cutoffs.len());
    set.fold(problem, (), |(), supply, c| {
        if is_near(supply, c) {
            let [a, b] = ends(supply, c);
            forest.join(a, b);
        }
    });

    let roots = tabulate(cutoffs.len(), |k| forest.root(k) as u32);
    let bridges = set.gather(problem, |supply, c| {
        let [a, b] = ends(supply, c);
        let bridge = || (margin(supply, c).to_bits(), a as u32, c.position, b as u32);
        (roots[a] != roots[b] && is_open(supply, c)).then(bridge)
    });
    let mut bridges = bridges.concat();
    bridges.sort_unstable();
    bridges.retain(|&(_, a, _, b)| forest.join(a as usize, b as usize));
    bridges.sort_unstable_by_key(|&(_, supply, position, _)| (supply, position));

    let pick = |row: usize, heads: &mut Vec<u32>, places: &mut Vec<u32>| {
        let supply = problem.rows.start + row;
        let mut own = &bridges[bridges.partition_point(|bridge| (bridge.1 as usize) < supply)..];
        for (place, column) in (0..).zip(&set.rows[row]) {
            let is_bridge =
                (own.first()).is_some_and(|b| (b.1 as usize, b.2) == (supply, column.position));
            own = &own[usize::from(is_bridge)..];
            if is_bridge || is_near(supply, column) {
                heads.push(column.route.demand);
                places.push(place);
            }
        }
    };
    Graph::choose(problem, set.rows.iter().map(Vec::len), &pick)
}

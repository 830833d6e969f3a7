//! The units in which the methods see each market. They are heuristic, and alter no error.

use crate::goods::Goods;
use crate::model::or_one;
use crate::restricted::graph::Graph;
use crate::working::{Column, WorkingSet};
use crate::{Market, Problem};
use equilibra_core::linalg::ranks::Ranks;

/// Costs that differ by less than this share of the prices are taken to be equal.
const TIE: f64 = 1e-12;

/// A quantity and a price for each market, all positive.
#[derive(Clone, Default)]
pub(crate) struct Units {
    /// About what the market trades.
    pub quantity: Vec<f64>,
    /// A usual difference between the cheapest routes of a supplier of its good.
    pub price: Vec<f64>,
}

impl Units {
    /// The units, judging by a working set that holds each market's cheapest routes.
    pub fn new(problem: &Problem, goods: &Goods, set: &WorkingSet, ranks: &Ranks) -> Self {
        let intercepts = problem.markets.iter().map(|m| m.intercept().abs());
        let intercepts = goods.medians(&Ranks::default(), intercepts.enumerate());
        let cheapest = set.gather_rows(problem, |k, row| {
            let sizes = row.iter().map(|column| column.route.cost.abs());
            Some((k, sizes.filter(|&cost| cost > 0.0).reduce(f64::min)?))
        });
        let cheapest = goods.medians_of(ranks, cheapest);
        let spreads = set.gather_rows(problem, |k, row| Some((k, spread(row))));
        let mut price = goods.medians_of(ranks, spreads);
        let mut level = intercepts;
        for k in 0..price.len() {
            level[k] = or_one(level[k] + cheapest[k]);
            if price[k] <= TIE * level[k] {
                price[k] = level[k] / 100.0;
            }
        }
        let quantity = quantities(problem, goods, set, &level, ranks);
        Self { quantity, price }
    }

    /// Lowers the unit of price to the usual margin of the working set, at prices at which each row's
    /// best route breaks even. Constants in the columns widen the spread of costs, but no margin.
    pub fn take_margins(
        &mut self,
        problem: &Problem,
        goods: &Goods,
        set: &WorkingSet,
        ranks: &Ranks,
    ) {
        let demand_prices = &set.prices[problem.supply..];
        let margins = set.gather(problem, |k, Column { route, .. }| {
            let (bought, sold) = (set.prices[k], demand_prices[route.demand as usize]);
            let margin = bought + route.cost - sold;
            (margin > TIE * (bought.abs() + sold.abs())).then_some((k, margin))
        });
        for (unit, margin) in self.price.iter_mut().zip(goods.medians_of(ranks, margins)) {
            if margin > 0.0 {
                *unit = unit.min(margin);
            }
        }
    }
}

/// About how much dearer a row's seventh route is than its first, or 0 if all cost the same. It is the
/// least that any of the first five suggests, so that prohibitive costs do not count.
fn spread(row: &[Column]) -> f64 {
    let mut costs = Vec::from_iter(row.iter().map(|column| column.route.cost));
    costs.sort_unstable_by(f64::total_cmp);
    let gaps = (1..costs.len().min(5)).map(|k| (costs[k] - costs[0]) * 24.0 / (k * k) as f64);
    (gaps.filter(|&gap| gap > 0.0).reduce(f64::min)).unwrap_or(0.0)
}

/// Fixed quantities, or else what a tenth of the price `level` would move along a market's curve
/// and its routes.
fn quantities(
    problem: &Problem,
    goods: &Goods,
    set: &WorkingSet,
    level: &[f64],
    ranks: &Ranks,
) -> Vec<f64> {
    let moved = |k: usize, slope: f64, capacity: f64| capacity.min(level[k] / slope / 10.0);
    let own = |k: usize| match problem.markets[k] {
        Market::Fixed(quantity) => quantity,
        Market::Curve {
            slope, capacity, ..
        } => moved(k, slope, capacity),
        Market::Elastic {
            quantity, capacity, ..
        } => quantity.min(capacity),
    };
    let is_fixed = |k: usize| matches!(problem.markets[k], Market::Fixed(_));
    let mut sizes = Vec::from_iter((0..level.len()).map(own));
    if !(0..level.len()).all(is_fixed) {
        let graph = Graph::of(problem, set);
        let carried = graph.total(problem, ranks, |row, k| {
            let (supply, route) = (
                problem.rows.start + row,
                set.rows[row][k - graph.starts[row]].route,
            );
            let most = moved(supply, route.slope, route.capacity);
            [problem.supply + route.demand as usize, supply].map(|other| most.min(own(other)))
        });
        for k in (0..level.len()).filter(|&k| !is_fixed(k)) {
            sizes[k] = sizes[k].min(carried[k]);
        }
    }
    let known = (sizes.iter().copied().enumerate()).filter(|(_, size)| size.is_normal());
    let usual = goods.medians(&Ranks::default(), known);
    for (size, usual) in sizes.iter_mut().zip(usual) {
        if !size.is_normal() {
            *size = or_one(usual);
        }
    }
    sizes
}

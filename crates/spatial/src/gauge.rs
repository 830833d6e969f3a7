//! The error: each market and each route is judged on its own scale, so that none hides another.

use crate::goods::Goods;
use crate::model::or_one;
use crate::working::{Column, WorkingSet};
use crate::{Market, Problem};
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{largest, worst};

/// What is put down to rounding: of a good's largest quantity in an imbalance, and of the two
/// market prices in a margin.
pub(crate) const QUANTITY_NOISE: f64 = 1e-12;
pub(crate) const PRICE_NOISE: f64 = 1e-15;

/// The scales of a point, with an entry for each market.
#[derive(Clone, Default)]
pub(crate) struct Gauge {
    /// The imbalance that rounding excuses.
    pub noise: Vec<f64>,
    /// The median price of its good's used routes, which is the scale of a route that is free.
    pub usual: Vec<f64>,
    /// In a network, the size of its place. Otherwise empty: that is the market's own quantity.
    pub sizes: Vec<f64>,
}

/// What is left of `value` when its magnitude is less by `noise`.
pub(crate) fn beyond(value: f64, noise: f64) -> f64 {
    worst(value.abs() - noise, 0.0).copysign(value)
}

/// The gain of a unit sent along an empty route, relative to the route's cost.
pub(crate) fn relative_gain(bought: f64, cost: f64, sold: f64, usual: f64) -> f64 {
    let noise = PRICE_NOISE * (bought.abs() + sold.abs());
    -beyond(bought + cost - sold, noise) / (cost.abs() + usual)
}

impl Gauge {
    pub fn new(
        problem: &Problem,
        goods: &Goods,
        set: &WorkingSet,
        traded: &[f64],
        ranks: &Ranks,
    ) -> Self {
        let used = set.gather(problem, |k, c| (c.flow > 0.0).then(|| (k, c.price().abs())));
        let mut usual = goods.medians_of(ranks, used);
        if usual.contains(&0.0) {
            let curves = (problem.markets.iter().zip(traded))
                .map(|(market, traded)| market.intercept().abs() + market.slope() * traded);
            let levels = goods.medians(&Ranks::default(), curves.enumerate());
            for (usual, level) in usual.iter_mut().zip(levels).filter(|(u, _)| **u == 0.0) {
                *usual = or_one(level);
            }
        }
        let noise = goods.largest(|k| QUANTITY_NOISE * quantity(problem, traded, k));
        Self {
            noise,
            usual,
            sizes: Vec::new(),
        }
    }

    /// The same, where the trade is not known yet.
    pub fn of(problem: &Problem, goods: &Goods, set: &WorkingSet, ranks: &Ranks) -> Self {
        Self::new(problem, goods, set, &set.traded(problem, ranks), ranks)
    }

    /// A market's own quantity. It can be divided by.
    fn size(&self, problem: &Problem, traded: &[f64], k: usize) -> f64 {
        let own = || (quantity(problem, traded, k).max(self.noise[k])).max(f64::MIN_POSITIVE);
        self.sizes.get(k).copied().unwrap_or_else(own)
    }

    /// How far the worst market is from its quantity or its curve.
    pub fn market_error(&self, problem: &Problem, prices: &[f64], traded: &[f64]) -> f64 {
        let shifts = problem.shifts(prices);
        let error = |k: usize| {
            let most = problem.markets[k].range().1;
            let excess = beyond(traded[k] - most, self.noise[k]) / self.size(problem, traded, k);
            match problem.markets[k] {
                Market::Fixed(_) => excess,
                line => {
                    let (intercept, slope) = (line.intercept(), line.slope());
                    let rise = slope * (traded[k] - shifts[k]);
                    let loss = problem.sign(k) * (intercept - prices[k]) + rise;
                    let scale = intercept.abs() + rise.abs() + self.usual[k];
                    worst(loss / scale, excess)
                }
            }
        };
        largest([&tabulate(prices.len(), error)], |[error]| error.abs())
    }

    /// The natural residual of a route from the market `supply`.
    pub fn residual(
        &self,
        problem: &Problem,
        (prices, traded): (&[f64], &[f64]),
        (supply, column): (usize, &Column),
    ) -> f64 {
        let (route, demand) = (column.route, problem.supply + column.route.demand as usize);
        let [a, b] = [supply, demand].map(|k| self.size(problem, traded, k));
        let size = a.min(b).min(route.capacity).max(f64::MIN_POSITIVE);
        let usual = self.usual[supply];
        let gain = relative_gain(prices[supply], column.price(), prices[demand], usual);
        let excess = (column.flow - route.capacity) / size;
        worst(-worst(-gain, excess), -column.flow / size).abs()
    }

    /// The worst residual of this rank's working routes.
    pub fn route_error(&self, problem: &Problem, set: &WorkingSet, traded: &[f64]) -> f64 {
        let demand_prices = &set.prices[problem.supply..];
        let errors = set.fold(problem, 0.0, |error, supply, c| {
            let is_idle = c.flow == 0.0 && c.margin(set.prices[supply], demand_prices) >= 0.0;
            if !is_idle {
                *error = worst(
                    *error,
                    self.residual(problem, (&set.prices, traded), (supply, c)),
                );
            }
        });
        errors.into_iter().fold(0.0, worst)
    }
}

fn quantity(problem: &Problem, traded: &[f64], market: usize) -> f64 {
    match problem.markets[market] {
        Market::Fixed(quantity) => quantity,
        _ => traded[market],
    }
}

//! The error of a point beyond the classical model, as the manual defines it.

use std::collections::BTreeMap;

use super::Point;
use super::error::{beyond, goods, median, worse};
use equilibra_core::linalg::tasks;
use equilibra_spatial::{Listing, Market, Problem};

/// The scales of one good.
#[derive(Clone, Copy)]
struct Good {
    usual: f64,
    /// Of its markets' sizes: what rounding excuses, the least that is not 0, and the sum.
    noise: f64,
    least: f64,
    total: f64,
}

/// What the last unit of `flow` costs to carry.
pub(super) fn freight(route: &Listing, flow: f64) -> f64 {
    match route.slope {
        0.0 => route.cost,
        slope if route.terms.power == 1.0 => route.cost + slope * flow,
        slope => route.cost + slope * flow.max(0.0).powf(route.terms.power),
    }
}

/// The worst error of a market or a place, and of a route or a quota.
pub(super) fn measure(point: &Point) -> [f64; 2] {
    let problem = point.problem;
    let mut sizes = Vec::from_iter(problem.markets.iter().map(|market| market.range().0));
    for (step, quantity) in problem.steps.iter().zip(point.steps) {
        sizes[step.market as usize] += quantity;
    }
    (sizes.iter_mut().zip(&point.traded)).for_each(|(size, traded)| *size = size.max(*traded));
    let labels = goods(problem);
    let goods = scales(point, &labels, &sizes);
    (sizes.iter_mut().zip(&goods))
        .for_each(|(size, good)| *size = size.max(good.noise).max(f64::MIN_POSITIVE));

    let mut markets = rows(point, &goods, &sizes);
    for (supply, &home) in problem.homes.iter().enumerate() {
        let (demand, good) = (problem.supply + home as usize, goods[supply]);
        let came = point.traded[supply] + point.carried[demand];
        let went = point.traded[demand] + point.carried[supply];
        let mut size = came.max(went);
        if good.total > 0.0 {
            size = size.max(good.least).min(good.total);
        }
        size = size.max(good.noise).max(f64::MIN_POSITIVE);
        (sizes[supply], sizes[demand]) = (size, size);
        // The two sides of a place are one market, with one price.
        let gap = (point.prices[supply] - point.prices[demand]) / good.usual;
        markets = worse(
            markets,
            worse(gap.abs(), (beyond(came - went, good.noise) / size).abs()),
        );
    }

    let quota = |(k, used): (usize, f64)| {
        let (good, capacity) = (goods[labels[sizes.len() + k]], problem.quotas[k].capacity);
        let room = beyond(capacity - used, good.noise) / capacity.max(used).max(f64::MIN_POSITIVE);
        room.min(point.rents[k] / good.usual).abs()
    };
    let quotas = point.quota_flows().into_iter().enumerate().map(quota);
    let routes = tasks::map(0..problem.supply, |row| {
        routes(point, row, goods[row].usual, &sizes)
    });
    [markets, routes.into_iter().chain(quotas).fold(0.0, worse)]
}

/// For each market, the scales of its good.
fn scales(point: &Point, labels: &[usize], sizes: &[f64]) -> Vec<Good> {
    let problem = point.problem;
    let mut lists = BTreeMap::<usize, [Vec<f64>; 3]>::new();
    for (k, market) in problem.markets.iter().enumerate() {
        let [_, curves, own] = lists.entry(labels[k]).or_default();
        curves.push(market.intercept().abs() + market.slope() * point.traded[k]);
        own.push(sizes[k]);
    }
    for (route, flow) in point.routes().filter(|shipment| shipment.1 > 0.0) {
        let [charges, ..] = lists.entry(labels[route.supply as usize]).or_default();
        charges.push((freight(&route, flow) + route.tariff).abs());
    }
    let goods = BTreeMap::from_iter(lists.into_iter().map(|(label, [charges, curves, sizes])| {
        let good = Good {
            usual: median(charges).or(median(curves)).unwrap_or(1.0),
            noise: 1e-12 * sizes.iter().copied().fold(0.0, f64::max),
            least: sizes
                .iter()
                .copied()
                .filter(|&size| size > 0.0)
                .fold(f64::INFINITY, f64::min),
            total: sizes.iter().sum(),
        };
        (label, good)
    }));
    labels[..sizes.len()]
        .iter()
        .map(|label| goods[label])
        .collect()
}

/// The worst error of a row of a market.
fn rows(point: &Point, goods: &[Good], sizes: &[f64]) -> f64 {
    let (problem, prices) = (point.problem, point.prices);
    let (mut shifts, mut has_steps) = (vec![0.0; sizes.len()], vec![false; sizes.len()]);
    for effect in &problem.effects {
        shifts[effect.market as usize] += effect.size * prices[effect.source as usize];
    }
    (problem.steps.iter()).for_each(|step| has_steps[step.market as usize] = true);
    let residual = |(k, response, traded): (usize, Market, f64)| {
        let (is_supply, usual) = (k < problem.supply, goods[k].usual);
        let over = |quantity: f64| beyond(traded - quantity, goods[k].noise) / sizes[k];
        let loss = |own_price: f64| {
            if is_supply {
                own_price - prices[k]
            } else {
                prices[k] - own_price
            }
        };
        match response {
            Market::Fixed(quantity) => over(quantity),
            Market::Curve {
                intercept,
                slope,
                capacity,
            } => {
                let rise = slope * (traded - shifts[k]);
                let own_price = if is_supply {
                    intercept + rise
                } else {
                    intercept - rise
                };
                let error = worse(
                    loss(own_price) / (intercept.abs() + rise.abs() + usual),
                    over(capacity),
                );
                // Any other market keeps its price on its line when it trades nothing.
                if has_steps[k] || problem.transships() {
                    error.min(over(0.0))
                } else {
                    error
                }
            }
            Market::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            } => {
                let elasticity = if is_supply { elasticity } else { -elasticity };
                let own_price = price * (traded.max(0.0) / quantity).powf(1.0 / elasticity);
                let by_price = if own_price.is_finite() {
                    loss(own_price) / (own_price + usual)
                } else {
                    loss(own_price).signum()
                };
                let wanted =
                    (quantity * (prices[k].max(0.0) / price).powf(elasticity)).min(capacity);
                worse(by_price, over(capacity))
                    .min(over(0.0))
                    .abs()
                    .min(over(wanted).abs())
            }
        }
    };
    point
        .rows()
        .into_iter()
        .map(residual)
        .map(f64::abs)
        .fold(0.0, worse)
}

/// The worst error of a route from one supply market.
fn routes(point: &Point, row: usize, usual: f64, sizes: &[f64]) -> f64 {
    let (problem, bought): (&Problem, _) = (point.problem, point.prices[row]);
    let residual = |(position, route): (usize, Listing)| {
        let flow = point.flows[row].get(&position).copied().unwrap_or(0.0);
        let demand = problem.supply + route.demand as usize;
        let (sold, price) = (point.prices[demand], point.price(&route, flow));
        let margin = beyond(bought + price - sold, 1e-15 * (bought.abs() + sold.abs()));
        let margin = margin / (price.abs() + usual);
        let size = sizes[row]
            .min(sizes[demand])
            .min(route.capacity)
            .max(f64::MIN_POSITIVE);
        worse(margin, (flow - route.capacity) / size)
            .min(flow / size)
            .abs()
    };
    problem
        .listings(row)
        .enumerate()
        .map(residual)
        .fold(0.0, worse)
}

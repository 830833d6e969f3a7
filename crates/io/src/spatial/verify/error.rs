//! The error of a point, as the manual defines it.

use std::collections::BTreeMap;

use super::Point;
use equilibra_core::linalg::tasks;
use equilibra_spatial::{Definition, Market, Problem};

/// What imbalances and margins are divided by.
enum Scales {
    Largest {
        quantity: f64,
        price: f64,
    },
    /// For each market: its quantity, the imbalance that rounding excuses, and its good's usual price.
    Own(Vec<[f64; 3]>),
}

/// The worst error of a market, and of a route.
pub(super) fn measure(point: &Point, definition: Definition) -> [f64; 2] {
    let scales = match definition {
        _ if !point.problem.is_classical() => return super::network::measure(point),
        Definition::Largest => largest(point),
        Definition::OwnScale => own(point),
    };
    let rows = tasks::map(0..point.problem.supply, |row| routes(point, &scales, row));
    [markets(point, &scales), rows.into_iter().fold(0.0, worse)]
}

fn markets(point: &Point, scales: &Scales) -> f64 {
    let (problem, prices, traded) = (point.problem, point.prices, &point.traded);
    // The quantity on a market's own curve is what it trades, less what other prices add.
    let mut own = traded.clone();
    for effect in &problem.effects {
        own[effect.market as usize] -= effect.size * prices[effect.source as usize];
    }
    let residual = |(k, market): (usize, &Market)| {
        let over = |most: f64| match scales {
            Scales::Largest { quantity, .. } => (traded[k] - most) / quantity,
            Scales::Own(own) => beyond(traded[k] - most, own[k][1]) / own[k][0],
        };
        match *market {
            Market::Fixed(quantity) => over(quantity),
            line => {
                let (intercept, slope, capacity) = (line.intercept(), line.slope(), line.range().1);
                let loss = match k < problem.supply {
                    true => intercept + slope * own[k] - prices[k],
                    false => prices[k] - (intercept - slope * own[k]),
                };
                let unit = match scales {
                    Scales::Largest { price, .. } => *price,
                    Scales::Own(scales) => intercept.abs() + slope * own[k].abs() + scales[k][2],
                };
                worse(loss / unit, over(capacity))
            }
        }
    };
    let residuals = problem.markets.iter().enumerate().map(residual);
    residuals.map(f64::abs).fold(0.0, worse)
}

fn routes(point: &Point, scales: &Scales, row: usize) -> f64 {
    let (problem, prices, flows) = (point.problem, point.prices, &point.flows[row]);
    // An empty route that would make no profit is as it should be.
    let mut suspects: Vec<usize> = flows.keys().copied().collect();
    let listed = problem.listed().map(|listed| listed.row(row));
    for (position, cost) in problem.costs(row).into_iter().enumerate() {
        let demand = listed.map_or(position, |routes| routes[position].demand as usize);
        if prices[row] + cost < prices[problem.supply + demand] && !flows.contains_key(&position) {
            suspects.push(position);
        }
    }
    let residual = |position: usize| {
        let route = problem.route(row, position);
        let flow = flows.get(&position).copied().unwrap_or(0.0);
        let (price, demand) = (
            route.cost + route.slope * flow,
            problem.supply + route.demand as usize,
        );
        let margin = prices[row] + price - prices[demand];
        let (margin, size) = match scales {
            Scales::Largest { quantity, price } => (margin / price, *quantity),
            Scales::Own(own) => {
                let noise = 1e-15 * (prices[row].abs() + prices[demand].abs());
                let size = own[row][0].min(own[demand][0]).min(route.capacity);
                let margin = beyond(margin, noise) / (price.abs() + own[row][2]);
                (margin, size.max(f64::MIN_POSITIVE))
            }
        };
        (margin.max((flow - route.capacity) / size).min(flow / size)).abs()
    };
    suspects.into_iter().map(residual).fold(0.0, worse)
}

/// A market's fixed quantity, or else what it trades.
fn quantity(point: &Point, market: usize) -> f64 {
    match point.problem.markets[market] {
        Market::Fixed(quantity) => quantity,
        _ => point.traded[market],
    }
}

fn largest(point: &Point) -> Scales {
    let problem = point.problem;
    let magnitude = |most: f64, value: f64| value.abs().max(most);
    let costs = tasks::map(0..problem.supply, |row| {
        problem.costs(row).into_iter().fold(0.0, magnitude)
    });
    let intercepts = problem.markets.iter().map(|market| market.intercept());
    let quantities = (0..problem.markets.len()).map(|k| quantity(point, k));
    let [quantity, price] = [
        quantities.fold(0.0, f64::max),
        intercepts.chain(costs).fold(0.0, magnitude),
    ]
    .map(|unit| if unit > 0.0 { unit } else { 1.0 });
    Scales::Largest { quantity, price }
}

fn own(point: &Point) -> Scales {
    #[derive(Default)]
    struct Good {
        largest: f64,
        route_prices: Vec<f64>,
        curve_prices: Vec<f64>,
    }
    let (problem, labels) = (point.problem, goods(point.problem));
    let mut goods = BTreeMap::<usize, Good>::new();
    for (k, market) in problem.markets.iter().enumerate() {
        let good = goods.entry(labels[k]).or_default();
        good.largest = good.largest.max(quantity(point, k));
        (good.curve_prices).push(market.intercept().abs() + market.slope() * point.traded[k]);
    }
    for (row, position, flow) in point.shipments().filter(|shipment| shipment.2 > 0.0) {
        let (route, good) = (problem.route(row, position), goods.entry(labels[row]));
        (good.or_default().route_prices).push((route.cost + route.slope * flow).abs());
    }
    let goods = BTreeMap::from_iter(goods.into_iter().map(|(label, good)| {
        let usual = median(good.route_prices).or(median(good.curve_prices));
        (label, (1e-12 * good.largest, usual.unwrap_or(1.0)))
    }));
    let scales = labels.iter().enumerate().map(|(k, label)| {
        let (noise, usual) = goods[label];
        let size = quantity(point, k).max(noise).max(f64::MIN_POSITIVE);
        [size, noise, usual]
    });
    Scales::Own(scales.collect())
}

/// For each market and then each shared quota, the first market that open routes, quotas and places join
/// it to, however indirectly.
pub(super) fn goods(problem: &Problem) -> Vec<usize> {
    let (markets, len) = (
        problem.markets.len(),
        problem.markets.len() + problem.quotas.len(),
    );
    let Some(listed) = problem.listed() else {
        return vec![0; len];
    };
    let mut neighbours = vec![Vec::new(); len];
    for row in 0..problem.supply {
        let open = listed.row(row).iter().filter(|route| route.capacity > 0.0);
        let demands = open
            .map(|route| route.demand)
            .chain(problem.homes.get(row).copied());
        let quotas = listed
            .span(row)
            .filter_map(|index| listed.terms.get(index).quota);
        let quotas = quotas.map(|quota| markets + quota as usize);
        for other in demands
            .map(|demand| problem.supply + demand as usize)
            .chain(quotas)
        {
            neighbours[row].push(other);
            neighbours[other].push(row);
        }
    }
    let mut labels = vec![usize::MAX; len];
    for first in 0..len {
        let mut reached = vec![first];
        while let Some(market) = reached.pop() {
            labels[market] = labels[market].min(first);
            reached.append(&mut neighbours[market]);
        }
    }
    // A quota that no route has is put with the first market.
    labels
        .into_iter()
        .map(|label| if label < markets { label } else { 0 })
        .collect()
}

/// The median of the positive values.
pub(super) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.retain(|&value| value > 0.0);
    values.sort_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some((values[(values.len() - 1) / 2] + upper) / 2.0)
}

pub(super) fn beyond(value: f64, noise: f64) -> f64 {
    value - value.clamp(-noise, noise)
}

/// The larger, or NaN if either is.
pub(super) fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

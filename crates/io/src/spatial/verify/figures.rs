//! What a result reports beside its flows, its prices and its error.

use std::collections::BTreeSet;

use super::Point;
use crate::verdict::{Figure, Verdict};
use equilibra_spatial::{Market, Solution};

/// A sum, and that of the magnitudes of its terms.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum(f64, f64);

impl Sum {
    fn of(terms: impl IntoIterator<Item = f64>) -> Self {
        Self::total(terms.into_iter().map(|term| Self(term, term.abs())))
    }

    fn total(sums: impl Iterator<Item = Self>) -> Self {
        sums.fold(Self::default(), |a, b| Self(a.0 + b.0, a.1 + b.1))
    }

    fn named(self, name: &'static str) -> Figure {
        Figure::sum(name, self.0, self.1)
    }
}

/// Checks the quantities and the rents, and recomputes the objective and the facts.
pub(super) fn check(point: &Point, solution: &Solution, verdict: &mut Verdict) {
    let (problem, traded) = (point.problem, &point.traded);
    let quantities = traded.iter().map(|&traded| Sum::of([traded]));
    let fault = first_fault(point, "quantity", quantities, &solution.quantities);
    verdict.faults.extend(fault);

    let mut rents = Vec::new();
    for (k, &stored) in solution.route_rent.iter().enumerate() {
        let (row, flow) = (solution.route_supply[k] as usize, solution.route_flow[k]);
        let route = problem.route(row, solution.route_position[k] as usize);
        let sold = point.prices[problem.supply + route.demand as usize];
        let profit = Sum::of([sold, -point.prices[row], -route.cost, -route.slope * flow]);
        let (rent, size) = match flow >= route.capacity {
            true => (profit.0.max(0.0), profit.1),
            false => (0.0, 0.0),
        };
        let fault = Figure::within("rent", rent, 1e-14 * size).fault(stored);
        rents.push((Sum(rent * flow, size * flow), fault));
    }
    let mut faults = rents.iter().enumerate();
    let fault = faults.find_map(|(k, rent)| Some(format!("on route {k} {}", rent.1.as_ref()?)));
    verdict.faults.extend(fault);

    let shipping = point.shipments().map(|(row, position, flow)| {
        let route = problem.route(row, position);
        flow * (route.cost + route.slope * flow / 2.0)
    });
    let markets = problem.markets.iter().enumerate().map(|(k, market)| {
        traded[k] * (problem.sign(k) * market.intercept() + market.slope() * traded[k] / 2.0)
    });
    let objective = Sum::of(shipping.chain(markets));
    verdict.objective = problem.effects.is_empty().then_some(objective.0);
    verdict.objective_size = objective.1;

    let surpluses = surpluses(point);
    let (producers, consumers) = surpluses.split_at(problem.supply);
    let tariffs = (point.shipments()).map(|(row, at, flow)| flow * problem.charges(row, at)[1]);
    let routes = (0..problem.supply).map(|row| problem.width(row));
    let commodities = BTreeSet::from_iter(&problem.commodities).len();
    verdict.facts = vec![
        Figure::count("supply_markets", problem.supply),
        Figure::count("demand_markets", problem.demand()),
        Figure::count("commodities", commodities.max(1)),
        Figure::count("routes", routes.sum()),
        Figure::count("cross_price_effects", problem.effects.len()),
        Figure::count("used_routes", point.shipments().count()),
        Sum::of(point.shipments().map(|shipment| shipment.2)).named("total_flow"),
        Sum::total(producers.iter().copied()).named("producer_surplus"),
        Sum::total(consumers.iter().copied()).named("consumer_surplus"),
        Sum::of(tariffs).named("tariff_revenue"),
        Sum::total(rents.iter().map(|rent| rent.0)).named("quota_rent"),
    ];
}

/// The area between each market's price and its curve, or NaN where there is no such curve.
pub(super) fn surpluses(point: &Point) -> Vec<Sum> {
    let problem = point.problem;
    let shifted = BTreeSet::from_iter(problem.effects.iter().map(|e| e.market as usize));
    let surplus = |(k, market): (usize, &Market)| {
        if matches!(market, Market::Fixed(_)) || shifted.contains(&k) {
            return Sum(f64::NAN, 0.0);
        }
        let (sign, traded) = (problem.sign(k), point.traded[k]);
        let gain = sign * traded * (point.prices[k] - market.intercept());
        Sum::of([gain, -market.slope() * traded * traded / 2.0])
    };
    problem.markets.iter().enumerate().map(surplus).collect()
}

/// Names the first market whose `stored` figure is not the one `found`.
pub(super) fn first_fault(
    point: &Point,
    name: &'static str,
    found: impl Iterator<Item = Sum>,
    stored: &[f64],
) -> Option<String> {
    (found.zip(stored).enumerate()).find_map(|(k, (found, &stored))| {
        let fault = found.named(name).fault(stored)?;
        Some(format!("for the {} {fault}", point.problem.describe(k)))
    })
}

//! What a result reports beside its flows, its prices and its error.

use std::collections::BTreeSet;

use super::Point;
use super::network::freight;
use crate::verdict::{Figure, Verdict};
use equilibra_spatial::{Listing, Market, Solution};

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
        let route = problem.listing(row, solution.route_position[k] as usize);
        let (sold, shared) = (
            point.prices[problem.supply + route.demand as usize],
            point.shared_rent(&route),
        );
        let worth = (1.0 - route.terms.loss) / (1.0 + route.terms.ad_valorem);
        let costs = [
            point.prices[row],
            route.cost,
            freight(&route, flow) - route.cost,
            worth * route.tariff,
            shared,
        ];
        let profit = Sum::of(costs.map(|cost| -cost).into_iter().chain([worth * sold]));
        let (rent, size) = match flow >= route.capacity {
            true => (shared + profit.0.max(0.0), profit.1),
            false => (shared, shared.abs()),
        };
        let fault = Figure::within("rent", rent, 1e-14 * size).fault(stored);
        let value = point.prices[row] + freight(&route, flow) + rent;
        let duties = [
            route.tariff * (1.0 - route.terms.loss),
            route.terms.ad_valorem * value,
        ];
        rents.push((
            Sum(rent * flow, size * flow),
            fault,
            Sum::of(duties.map(|duty| duty * flow)),
        ));
    }
    let mut faults = rents.iter().enumerate();
    let fault = faults.find_map(|(k, rent)| Some(format!("on route {k} {}", rent.1.as_ref()?)));
    verdict.faults.extend(fault);

    // The area under a route's cost, and what its carriers earn above that.
    let congestion =
        |route: &Listing, flow: f64| flow * route.slope * flow.abs().powf(route.terms.power);
    let shipping = point.routes().map(|(route, flow)| {
        flow * (route.cost + route.tariff) + congestion(&route, flow) / (route.terms.power + 1.0)
    });
    let carriers = point
        .routes()
        .map(|(route, flow)| congestion(&route, flow) * (1.0 - 1.0 / (route.terms.power + 1.0)));
    let rows = point.rows().into_iter().filter(|row| !row.1.is_fixed());
    let markets =
        rows.map(|(k, response, traded)| problem.sign(k) * area(response, problem.sign(k), traded));
    let objective = Sum::of(shipping.chain(markets));
    verdict.objective = problem.has_objective().then_some(objective.0);
    verdict.objective_size = objective.1;

    let surpluses = surpluses(point);
    let (producers, consumers) = surpluses.split_at(problem.supply);
    let gains = [
        ("producer_surplus", Sum::total(producers.iter().copied())),
        ("consumer_surplus", Sum::total(consumers.iter().copied())),
        (
            "tariff_revenue",
            Sum::total(rents.iter().map(|rent| rent.2)),
        ),
        ("quota_rent", Sum::total(rents.iter().map(|rent| rent.0))),
        ("carrier_surplus", Sum::of(carriers)),
    ];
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
        Figure::count("steps", problem.steps.len()),
        Figure::count("shared_quotas", problem.quotas.len()),
        Figure::count("transshipping_places", problem.homes.len()),
        Sum::total(gains.iter().map(|gain| gain.1)).named("total_welfare"),
    ];
    verdict
        .facts
        .extend(gains.map(|(name, sum)| sum.named(name)));
}

/// The area under a price function up to `traded`. Where that is infinite, it is counted from the reference point.
fn area(response: Market, sign: f64, traded: f64) -> f64 {
    let Market::Elastic {
        quantity,
        price,
        elasticity,
        capacity,
    } = response
    else {
        return traded * (response.intercept() + sign * response.slope() * traded / 2.0);
    };
    let (elasticity, share) = (sign * elasticity, traded.max(0.0) / quantity);
    let power = (elasticity + 1.0) / elasticity;
    match elasticity {
        _ if capacity == 0.0 => 0.0,
        -1.0 => price * quantity * (1.0 + share.ln()),
        -1.0..0.0 => price * quantity * (1.0 + (power * share.ln()).exp_m1() / power),
        _ => price * quantity * share.powf(power) / power,
    }
}

/// The area between each market's price and its curve, or NaN where there is no such curve.
pub(super) fn surpluses(point: &Point) -> Vec<Sum> {
    let problem = point.problem;
    let shifted = BTreeSet::from_iter(problem.effects.iter().map(|e| e.market as usize));
    let mut surpluses = vec![Sum::default(); problem.markets.len()];
    for (k, response, traded) in point.rows() {
        let sign = problem.sign(k);
        let surplus = match response {
            Market::Fixed(0.0) if problem.transships() => Sum::default(),
            _ if response.is_fixed() || shifted.contains(&k) => Sum(f64::NAN, 0.0),
            _ => Sum::of([
                sign * traded * point.prices[k],
                -sign * area(response, sign, traded),
            ]),
        };
        surpluses[k] = Sum::total([surpluses[k], surplus].into_iter());
    }
    surpluses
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

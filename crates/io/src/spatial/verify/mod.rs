//! A result, recomputed route by route with nothing of the solver's.
//!
//! `error` has both definitions of the classical model's error, and `network` that of any other. `figures`
//! has all else that a result reports, and `certificate` the proof of infeasibility. `stored` adds what only a file holds.

mod certificate;
mod error;
mod figures;
mod network;
#[cfg(feature = "hdf5")]
pub(super) mod stored;

use std::collections::BTreeMap;

use crate::verdict::{Figure, Verdict};
use equilibra_spatial::{Listing, Market, Problem, Solution};

/// How far sums in another order can move an error.
const ROUNDING: f64 = 1e-12;

/// A solution's flows, gathered by route and by market.
struct Point<'a> {
    problem: &'a Problem,
    prices: &'a [f64],
    /// For each supply market, by position.
    flows: Vec<BTreeMap<usize, f64>>,
    /// For each market: what its routes take or bring, and what it trades. Only with transshipment do these
    /// differ, and the solution then states the second.
    carried: Vec<f64>,
    traded: Vec<f64>,
    /// What each step trades, and the rent of each shared quota.
    steps: &'a [f64],
    rents: &'a [f64],
}

impl<'a> Point<'a> {
    fn new(problem: &'a Problem, solution: &'a Solution) -> Self {
        let mut flows = vec![BTreeMap::<usize, f64>::new(); problem.supply];
        let mut carried = vec![0.0; problem.markets.len()];
        for (k, &flow) in solution.route_flow.iter().enumerate() {
            let (supply, position) = (solution.route_supply[k], solution.route_position[k]);
            *flows[supply as usize].entry(position as usize).or_default() += flow;
            let loss = problem.terms(supply as usize, position as usize).loss;
            carried[supply as usize] += flow;
            carried[problem.supply + solution.route_demand[k] as usize] += (1.0 - loss) * flow;
        }
        Self {
            problem,
            prices: &solution.prices,
            flows,
            traded: if problem.transships() {
                &solution.quantities
            } else {
                &carried
            }
            .clone(),
            carried,
            steps: &solution.step_quantities,
            rents: &solution.quota_rents,
        }
    }

    /// Each row of a market: the market, the response, and what it trades.
    fn rows(&self) -> Vec<(usize, Market, f64)> {
        let markets = self.problem.markets.iter().zip(&self.traded).enumerate();
        let mut rows = Vec::from_iter(markets.map(|(k, (&market, &traded))| (k, market, traded)));
        for (step, &quantity) in self.problem.steps.iter().zip(self.steps) {
            rows[step.market as usize].2 -= quantity;
            rows.push((step.market as usize, step.response, quantity));
        }
        rows
    }

    /// Each route that the solution lists, with its flow.
    fn routes(&self) -> impl Iterator<Item = (Listing, f64)> {
        self.shipments()
            .map(|(row, at, flow)| (self.problem.listing(row, at), flow))
    }

    fn shared_rent(&self, route: &Listing) -> f64 {
        route
            .terms
            .quota
            .map_or(0.0, |quota| self.rents[quota as usize])
    }

    /// What the route adds to the supply price of its last unit, before any rent of its own capacity.
    fn price(&self, route: &Listing, flow: f64) -> f64 {
        let markup = (1.0 + route.terms.ad_valorem) / (1.0 - route.terms.loss);
        let charges = network::freight(route, flow) + self.shared_rent(route);
        charges * markup + self.prices[route.supply as usize] * (markup - 1.0) + route.tariff
    }

    fn quota_flows(&self) -> Vec<f64> {
        let mut flows = vec![0.0; self.rents.len()];
        for (route, flow) in self.routes() {
            route
                .terms
                .quota
                .inspect(|&quota| flows[quota as usize] += flow);
        }
        flows
    }

    /// The row, the position and the flow of each route that the solution lists.
    fn shipments(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let rows = self.flows.iter().enumerate();
        rows.flat_map(|(row, flows)| flows.iter().map(move |(&at, &flow)| (row, at, flow)))
    }
}

/// Judges `solution` against the whole `problem`, by the definition that it was solved under.
pub fn verify(problem: &Problem, solution: &Solution) -> Verdict {
    let mut verdict = Verdict::default();
    let mut stated = Vec::new();
    if let Some(certificate) = &solution.certificate {
        let [needed, allowed] = certificate::sums(problem, certificate);
        verdict.certificate = Some(needed > allowed * (1.0 + 1e-12));
        let (needed, allowed) = (
            Figure::sum("certificate's need", needed, needed),
            Figure::sum("certificate's allowance", allowed, needed),
        );
        stated = vec![(needed, certificate.needed), (allowed, certificate.allowed)];
    }
    let arrays = [
        &solution.prices,
        &solution.route_flow,
        &solution.step_quantities,
        &solution.quota_rents,
    ];
    let mut numbers = arrays.into_iter().flatten();
    if !numbers.all(|number| number.is_finite()) {
        verdict.errors.push(("route_error", f64::NAN));
        return verdict;
    }

    let (point, errors) = (Point::new(problem, solution), solution.errors);
    let [markets, routes] = error::measure(&point, errors.definition);
    verdict.errors = vec![("market_error", markets), ("route_error", routes)];
    verdict.rounding = ROUNDING;
    for (&(name, found), stored) in verdict.errors.iter().zip([errors.markets, errors.routes]) {
        stated.push((Figure::within(name, found, ROUNDING + 1e-9 * found), stored));
    }
    let faults = stated
        .iter()
        .filter_map(|(found, stored)| found.fault(*stored));
    verdict.faults.extend(faults);
    figures::check(&point, solution, &mut verdict);
    verdict
}

//! A result, recomputed route by route with nothing of the solver's.
//!
//! `error` has both definitions of the error, `figures` all else that a result reports, and
//! `certificate` the proof of infeasibility. `stored` adds what only a file holds.

mod certificate;
mod error;
mod figures;
#[cfg(feature = "hdf5")]
pub(super) mod stored;

use std::collections::BTreeMap;

use crate::verdict::{Figure, Verdict};
use equilibra_spatial::{Problem, Solution};

/// How far sums in another order can move an error.
const ROUNDING: f64 = 1e-12;

/// A solution's flows, gathered by route and by market.
struct Point<'a> {
    problem: &'a Problem,
    prices: &'a [f64],
    /// For each supply market, by position.
    flows: Vec<BTreeMap<usize, f64>>,
    traded: Vec<f64>,
}

impl<'a> Point<'a> {
    fn new(problem: &'a Problem, solution: &'a Solution) -> Self {
        let mut flows = vec![BTreeMap::<usize, f64>::new(); problem.supply];
        let mut traded = vec![0.0; problem.markets.len()];
        for (k, &flow) in solution.route_flow.iter().enumerate() {
            let (supply, position) = (solution.route_supply[k], solution.route_position[k]);
            *flows[supply as usize].entry(position as usize).or_default() += flow;
            traded[supply as usize] += flow;
            traded[problem.supply + solution.route_demand[k] as usize] += flow;
        }
        Self {
            problem,
            prices: &solution.prices,
            flows,
            traded,
        }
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
    let mut numbers = solution.prices.iter().chain(&solution.route_flow);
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

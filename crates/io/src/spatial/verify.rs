//! The error of a result, recomputed route by route with nothing of the solver's.

use std::collections::{BTreeMap, BTreeSet};

use crate::verdict::Verdict;
use equilibra_core::linalg::tasks;
use equilibra_spatial::{Certificate, Market, Problem, Solution};

/// Judges `solution` against the whole `problem`.
pub fn verify(problem: &Problem, solution: &Solution) -> Verdict {
    let (first_demand, prices) = (problem.supply, &solution.prices);
    let mut verdict = Verdict {
        certificate: (solution.certificate.as_ref())
            .map(|certificate| proves(problem, certificate)),
        ..Verdict::default()
    };
    if verdict.certificate.is_some() {
        return verdict;
    }
    let mut numbers = prices.iter().chain(&solution.route_flow);
    if !numbers.all(|number| number.is_finite()) {
        verdict.errors.push(("route_error", f64::NAN));
        return verdict;
    }

    let mut flows = vec![BTreeMap::<usize, f64>::new(); first_demand];
    let mut traded = vec![0.0; prices.len()];
    for (k, &flow) in solution.route_flow.iter().enumerate() {
        let supply = solution.route_supply[k] as usize;
        *flows[supply]
            .entry(solution.route_position[k] as usize)
            .or_default() += flow;
        traded[supply] += flow;
        traded[first_demand + solution.route_demand[k] as usize] += flow;
    }
    let (mut quantity, mut dearest) = (0.0_f64, 0.0_f64);
    for (market, &traded) in problem.markets.iter().zip(&traded) {
        match *market {
            Market::Fixed(fixed) => quantity = quantity.max(fixed),
            Market::Curve { intercept, .. } => {
                (quantity, dearest) = (quantity.max(traded), dearest.max(intercept.abs()))
            }
        }
    }
    let dearest_in = |row| {
        problem
            .costs(row)
            .iter()
            .fold(0.0, |most, cost| cost.abs().max(most))
    };
    let dearest = tasks::map(0..first_demand, dearest_in)
        .into_iter()
        .fold(dearest, f64::max);
    let [quantity, dearest] = [quantity, dearest].map(|unit| if unit > 0.0 { unit } else { 1.0 });

    let rows = tasks::map(0..first_demand, |row| {
        // An empty route that would make no profit is as it should be.
        let mut suspects: Vec<usize> = flows[row].keys().copied().collect();
        for (position, cost) in problem.costs(row).into_iter().enumerate() {
            let listed = problem
                .listed()
                .map(|listed| listed.row(row)[position].demand as usize);
            if prices[row] + cost < prices[first_demand + listed.unwrap_or(position)]
                && !flows[row].contains_key(&position)
            {
                suspects.push(position);
            }
        }
        let (mut worst, mut objective) = (0.0_f64, 0.0);
        for position in suspects {
            let (route, flow) = (
                problem.route(row, position),
                flows[row].get(&position).copied().unwrap_or(0.0),
            );
            let margin = prices[row] + route.cost + route.slope * flow
                - prices[first_demand + route.demand as usize];
            let residual = (margin / dearest)
                .max((flow - route.capacity) / quantity)
                .min(flow / quantity);
            worst = worst.max(residual.abs());
            objective += flow * (route.cost + route.slope * flow / 2.0);
        }
        (worst, objective)
    });
    let route_error = rows.iter().fold(0.0, |most, row| row.0.max(most));
    let mut objective: f64 = rows.iter().map(|row| row.1).sum();

    // The quantity on a market's own curve is what it trades, less what other prices add.
    let mut own = traded.clone();
    for effect in &problem.effects {
        own[effect.market as usize] -= effect.size * prices[effect.source as usize];
    }
    let mut market_error = 0.0_f64;
    for (k, market) in problem.markets.iter().enumerate() {
        let residual = match *market {
            Market::Fixed(fixed) => (traded[k] - fixed) / quantity,
            Market::Curve {
                intercept,
                slope,
                capacity,
            } => {
                let (start, loss) = match k < first_demand {
                    true => (intercept, intercept + slope * own[k] - prices[k]),
                    false => (-intercept, prices[k] - (intercept - slope * own[k])),
                };
                objective += traded[k] * (start + slope * traded[k] / 2.0);
                (loss / dearest).max((traded[k] - capacity) / quantity)
            }
        };
        market_error = market_error.max(residual.abs());
    }
    verdict.errors = vec![("market_error", market_error), ("route_error", route_error)];
    verdict.objective = problem.effects.is_empty().then_some(objective);

    let agree = |a: f64, b: f64, unit: f64| (a - b).abs() <= 1e-9 * unit;
    if !(traded.iter().zip(&solution.quantities)).all(|(&a, &b)| agree(a, b, quantity)) {
        verdict
            .faults
            .push("the stored quantities are not the sums of the flows".into());
    }
    let rent_agrees = |(k, &rent): (usize, &f64)| {
        let (row, flow) = (solution.route_supply[k] as usize, solution.route_flow[k]);
        let route = problem.route(row, solution.route_position[k] as usize);
        let profit = prices[first_demand + route.demand as usize]
            - prices[row]
            - route.cost
            - route.slope * flow;
        rent == 0.0 || route.capacity.is_finite() && agree(rent, profit, dearest.max(profit))
    };
    if !solution.route_rent.iter().enumerate().all(rent_agrees) {
        verdict
            .faults
            .push("a stored rent is not the profit on its route".into());
    }
    verdict
}

/// Whether the markets of `certificate` must trade more with the others than routes can carry.
fn proves(problem: &Problem, certificate: &Certificate) -> bool {
    let inside = BTreeSet::from_iter(certificate.markets.iter().map(|&k| k as usize));
    let (mut needed, mut allowed) = (0.0, 0.0);
    for &k in &inside {
        let (least, most) = problem.markets[k].range();
        match (k >= problem.supply) == certificate.is_shortage {
            true => needed += least,
            false => allowed += most,
        }
    }
    // No route crosses the edge of all markets.
    if inside.len() < problem.markets.len() {
        for row in (0..problem.supply).filter(|row| inside.contains(row) != certificate.is_shortage)
        {
            for route in (0..problem.width(row)).map(|position| problem.route(row, position)) {
                if inside.contains(&(problem.supply + route.demand as usize))
                    == certificate.is_shortage
                {
                    allowed += route.capacity;
                }
            }
        }
    }
    needed > allowed * (1.0 + 1e-12)
}

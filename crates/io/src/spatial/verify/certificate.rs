//! The proof that there is no equilibrium, summed again.

use std::collections::BTreeSet;

use equilibra_spatial::{Certificate, Problem};

/// What the markets of `certificate` must trade, and what they and the routes to the others allow.
pub(super) fn sums(problem: &Problem, certificate: &Certificate) -> [f64; 2] {
    if !problem.is_classical() {
        return weighted_sums(problem, certificate);
    }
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
    [needed, allowed]
}

/// The same, with a weight on each unit. Weights that prove nothing allow any amount.
fn weighted_sums(problem: &Problem, certificate: &Certificate) -> [f64; 2] {
    let mut weights = vec![0.0; problem.markets.len()];
    for (&k, &weight) in certificate.markets.iter().zip(&certificate.weights) {
        weights[k as usize] = weight;
    }
    let (mut needed, mut allowed) = (0.0, 0.0);
    for (k, response) in problem.responses().filter(|row| weights[row.0] > 0.0) {
        match (k >= problem.supply) == certificate.is_shortage {
            true => needed += weights[k] * response.range().0,
            false => allowed += weights[k] * response.range().1,
        }
    }
    for (quota, weight) in problem.quotas.iter().zip(&certificate.quota_weights) {
        allowed += weight * quota.capacity;
    }
    for route in (0..problem.supply).flat_map(|row| problem.listings(row)) {
        let from = weights[route.supply as usize];
        let to = weights[problem.supply + route.demand as usize] * (1.0 - route.terms.loss);
        let quota = route
            .terms
            .quota
            .map_or(0.0, |quota| certificate.quota_weights[quota as usize]);
        let gain = if certificate.is_shortage {
            to - from
        } else {
            from - to
        } - quota;
        let rounding = if route.capacity.is_finite() {
            0.0
        } else {
            1e-12 * (from + to)
        };
        if gain > rounding {
            allowed += gain * route.capacity;
        }
    }
    let is_sound = weights
        .iter()
        .chain(&certificate.quota_weights)
        .all(|&weight| weight >= 0.0)
        && (problem.homes.iter().enumerate())
            .all(|(k, &home)| weights[k] == weights[problem.supply + home as usize]);
    [needed, if is_sound { allowed } else { f64::INFINITY }]
}

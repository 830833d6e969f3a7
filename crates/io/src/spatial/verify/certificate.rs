//! The proof that there is no equilibrium, summed again.

use std::collections::BTreeSet;

use equilibra_spatial::{Certificate, Problem};

/// What the markets of `certificate` must trade, and what they and the routes to the others allow.
pub(super) fn sums(problem: &Problem, certificate: &Certificate) -> [f64; 2] {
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

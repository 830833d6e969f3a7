//! Supplies that can reach no buyer, as under an embargo.
//!
//! They sell nothing, and one of constant elasticity does so only at a price of 0. Its quantity is flat there, like
//! `price^elasticity`, and drowns in rounding long before Newton's steps arrive. A line through the origin sells
//! nothing at the same prices, and takes one step.

use crate::{Listing, Market, Problem};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::stop;

/// For each supply market, whether nothing that it sells could go anywhere. `nodes` has the node of each market.
/// All ranks call this together.
pub(super) fn find(problem: &Problem, nodes: &[u32], ranks: &Ranks) -> Vec<bool> {
    let mut buys = vec![false; nodes.len()];
    for (k, range) in problem.ranges().iter().enumerate().skip(problem.supply) {
        buys[nodes[k] as usize] = range.1 > 0.0;
    }
    let head = |route: &Listing| nodes[problem.supply + route.demand as usize] as usize;
    // Goods that pass through places may also go round a circle that gains money, or be lost in one.
    let is_plain =
        |r: &Listing| r.terms.loss == 0.0 && r.terms.ad_valorem == 0.0 && r.cost + r.tariff >= 0.0;
    let is_outlet = |r: Listing| buys[head(&r)] || problem.transships() && !is_plain(&r);

    let (mut sellers, mut onward) = (Vec::new(), Vec::new());
    for (row, supply) in problem.rows.clone().enumerate() {
        stop::poll();
        let open = || {
            problem
                .listings(row)
                .filter(|route| is_open(problem, route))
        };
        if buys[supply] || open().any(is_outlet) {
            sellers.push(supply as f64);
        } else if problem.transships() {
            onward.extend(open().flat_map(|route| [supply as f64, head(&route) as f64]));
        }
    }
    let mut feeders = vec![Vec::new(); problem.supply];
    for &[tail, head] in ranks.pool(onward).as_chunks().0 {
        feeders[head as usize].push(tail);
    }
    let (mut is_stranded, mut sellers) = (vec![true; problem.supply], ranks.pool(sellers));
    while let Some(seller) = sellers.pop() {
        if std::mem::take(&mut is_stranded[seller as usize]) {
            sellers.append(&mut feeders[seller as usize]);
        }
    }
    is_stranded
}

/// Whether the route's capacity and its quota let it carry anything.
pub(super) fn is_open(problem: &Problem, route: &Listing) -> bool {
    let has_room = |quota: u32| problem.quotas[quota as usize].capacity > 0.0;
    route.capacity > 0.0 && route.terms.quota.is_none_or(has_room)
}

/// What stands for a row of a stranded supply.
pub(super) fn straighten(response: Market) -> Market {
    match response {
        Market::Elastic {
            quantity,
            price,
            capacity,
            ..
        } => Market::Curve {
            intercept: 0.0,
            slope: price / quantity,
            capacity,
        },
        _ => response,
    }
}

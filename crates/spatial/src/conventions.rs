//! Choices that the equilibrium conditions leave open: first prices, the prices of closed markets,
//! and the price level.

use crate::goods::Goods;
use crate::working::WorkingSet;
use crate::{Market, Problem};
use equilibra_core::linalg::ranks::Ranks;

/// Starts markets of fixed demand at the price at which a usual cheapest route breaks even.
pub(crate) fn start_prices(problem: &Problem, goods: &Goods, set: &mut WorkingSet, ranks: &Ranks) {
    let delivered = set.gather_rows(problem, |supply, row| {
        let cheapest = row.iter().map(|c| c.route.cost).reduce(f64::min)?;
        Some((supply, set.prices[supply] + cheapest))
    });
    let levels = goods.medians_of(ranks, delivered);
    for (k, &level) in levels.iter().enumerate().skip(problem.supply) {
        if let Market::Fixed(_) = problem.markets[k] {
            set.prices[k] = level;
        }
    }
}

/// Puts a method's point into the form in which it is judged and reported.
pub(crate) fn tidy(problem: &Problem, goods: &Goods, set: &mut WorkingSet, ranks: &Ranks) {
    // Fixed quantities leave a good's level of prices open: its lowest supply price is made 0.
    let lowest = goods.fold(f64::INFINITY, f64::min, |k| match problem.markets[k] {
        Market::Fixed(quantity) if k < problem.supply && quantity > 0.0 => set.prices[k],
        Market::Fixed(_) => f64::INFINITY,
        _ => f64::NEG_INFINITY,
    });
    for (k, price) in set.prices.iter_mut().enumerate() {
        if lowest[k].is_finite() {
            *price -= lowest[k];
            if k < problem.supply && *price < 0.0 {
                *price = 0.0;
            }
        }
    }
    price_closed_markets(problem, set, ranks);
}

/// The methods send nothing to or from a closed market. Its price is moved here, until no working
/// route to or from it would pay.
pub(crate) fn price_closed_markets(problem: &Problem, set: &mut WorkingSet, ranks: &Ranks) {
    for side in [0..problem.supply, problem.supply..set.prices.len()] {
        if !side.clone().any(|k| problem.is_closed(k)) {
            continue;
        }
        // Supply prices, and the negatives of demand prices.
        let signed = (set.prices.iter().enumerate()).map(|(k, price)| problem.sign(k) * price);
        let mut signed = Vec::from_iter(signed);
        for (supply, column) in set.columns(problem) {
            let ends = [supply, problem.supply + column.route.demand as usize];
            let [own, other] = if side.start == 0 {
                ends
            } else {
                [ends[1], ends[0]]
            };
            if problem.is_closed(own) && (side.start > 0 || !problem.is_closed(other)) {
                signed[own] = signed[own].max(-signed[other] - column.route.cost);
            }
        }
        ranks.max(&mut signed);
        for k in side {
            set.prices[k] = problem.sign(k) * signed[k];
        }
    }
}

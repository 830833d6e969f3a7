//! Choices that the equilibrium conditions leave open: scales, first prices and the price level.

use crate::model::{Units, or_one};
use crate::working::WorkingSet;
use crate::{Market, Problem};
use equilibra_core::linalg::ranks::Ranks;

/// The scales that methods start from, given the first working set and the largest cost.
pub(crate) fn typical(problem: &Problem, set: &WorkingSet, dearest: f64, ranks: &Ranks) -> Units {
    let spread = mean(
        ranks,
        set.rows.iter().filter(|row| row.len() > 1).map(|row| {
            let mut costs: Vec<f64> = row.iter().map(|column| column.route.cost).collect();
            costs.sort_by(f64::total_cmp);
            costs[(costs.len() - 1).min(4)] - costs[0]
        }),
    );
    let usual = |size: &dyn Fn(Market) -> f64| {
        let sizes = problem.markets.iter().map(|&market| size(market));
        mean(&Ranks::default(), sizes.filter(|size| size.is_normal()))
    };
    let mut quantity = usual(&|market| market.range().0);
    if quantity == 0.0 {
        quantity = usual(&|market| match market {
            Market::Curve {
                slope, capacity, ..
            } => capacity.min(dearest / slope / 10.0),
            Market::Fixed(_) => 0.0,
        });
    }
    Units {
        quantity: or_one(quantity),
        price: if spread > 1e-12 * dearest {
            spread
        } else {
            dearest / 100.0
        },
    }
}

/// Starts markets of fixed demand at the price at which a usual cheapest route breaks even.
pub(crate) fn start_prices(problem: &Problem, set: &mut WorkingSet, ranks: &Ranks) {
    let level = mean(
        ranks,
        (problem.rows.clone().zip(&set.rows)).filter_map(|(supply, row)| {
            let cheapest = row
                .iter()
                .map(|column| column.route.cost)
                .reduce(f64::min)?;
            Some(set.prices[supply] + cheapest)
        }),
    );
    for (price, market) in set
        .prices
        .iter_mut()
        .zip(&problem.markets)
        .skip(problem.supply)
    {
        if let Market::Fixed(_) = market {
            *price = level;
        }
    }
}

/// Puts a method's point into the form in which it is judged and reported.
pub(crate) fn tidy(problem: &Problem, set: &mut WorkingSet) {
    // A trickle to a closed market would be a whole error if it were the only trade.
    let is_closed = |market: usize| problem.markets[market].range().1 == 0.0;
    if (0..problem.markets.len()).any(is_closed) {
        for (supply, row) in problem.rows.clone().zip(&mut set.rows) {
            for column in row {
                if is_closed(supply) || is_closed(problem.supply + column.route.demand as usize) {
                    column.flow = 0.0;
                }
            }
        }
    }
    // Fixed quantities leave the level of prices open: the lowest supply price is made 0.
    if (problem.markets.iter()).all(|market| matches!(market, Market::Fixed(_))) {
        let supply_prices = set.prices[..problem.supply].iter().copied();
        let lowest = supply_prices.fold(f64::INFINITY, f64::min);
        set.prices.iter_mut().for_each(|price| *price -= lowest);
    }
}

/// The mean over all ranks, or 0 if there are no values.
pub(crate) fn mean(ranks: &Ranks, values: impl Iterator<Item = f64>) -> f64 {
    let [total, count] = ranks.total(values.fold([0.0; 2], |[total, count], value| {
        [total + value, count + 1.0]
    }));
    total / or_one(count)
}

//! A sign that a problem was meant to have transshipment.

use crate::{Problem, Solution};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;

/// The most places that the warning names.
const NAMED: usize = 8;

/// Names the places where it would pay to buy as their demand does, and to sell on over one of their routes.
/// All ranks call this together.
pub(crate) fn warning(
    problem: &Problem,
    solution: &Solution,
    tolerance: f64,
    ranks: &Ranks,
) -> Option<String> {
    // Seller 0 and buyer 0 are no one place.
    let is_numbered = |side: &[String]| {
        (0..)
            .zip(side)
            .all(|(k, name)| name.parse() == Ok::<usize, _>(k))
    };
    let (sellers, buyers) = problem
        .names
        .split_at(problem.supply.min(problem.names.len()));
    if problem.transships() || is_numbered(sellers) && is_numbered(buyers) {
        return None;
    }
    let (namesakes, prices) = (problem.namesakes(), &solution.prices);
    // A gain within the error of the prices is none.
    let exceeds = |a: f64, b: f64| a - b > 10.0 * tolerance * (a.abs() + b.abs());
    let invites = |(row, supply): (usize, usize)| {
        let Some(home) = namesakes[supply] else {
            return 0.0;
        };
        let bought = prices[problem.supply + home as usize];
        let is_cheap = exceeds(prices[supply], bought)
            && solution.quantities[problem.supply + home as usize] > 0.0;
        let onward = |route: &crate::Listing| route.demand != home && route.capacity > 0.0;
        let pays = |route: crate::Listing| {
            let sold = prices[problem.supply + route.demand as usize];
            exceeds(
                sold,
                bought + route.wedge(0.0, bought, &solution.quota_rents),
            )
        };
        f64::from(is_cheap && problem.listings(row).filter(onward).any(pays))
    };
    let found = ranks.pool(tasks::map(problem.rows.clone().enumerate(), invites));
    let found = Vec::from_iter((0..found.len()).filter(|&supply| found[supply] > 0.0));
    let describe = |&supply: &usize| {
        let home = problem.supply + namesakes[supply].unwrap_or(0) as usize;
        let (place, bought, sold) = (problem.describe_place(supply), prices[home], prices[supply]);
        format!(
            "{place} buys at {} and sells at {}",
            short(bought),
            short(sold)
        )
    };
    let mut places = Vec::from_iter(found.iter().take(NAMED).map(describe)).join(", ");
    if found.len() > NAMED {
        places += &format!(", and so do {} more", found.len() - NAMED);
    }
    (!found.is_empty()).then(|| {
        format!("prices invite re-export, which this model forbids: {places}. To allow it, use --transship")
    })
}

/// To six digits.
fn short(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

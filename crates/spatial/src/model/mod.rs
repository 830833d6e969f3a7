//! Markets, their response to prices, and the problem that joins them.
//!
//! `market` has the kinds of response, and `routes` the three ways to hold the routes between markets:
//! stored, listed or computed. `terms` is what trade policy adds to a route, and `places` lets goods pass
//! through. `validate` checks all that the solver relies on, and `edit` changes routes.

mod edit;
pub(crate) mod market;
mod places;
pub(crate) mod routes;
pub(crate) mod terms;
pub(crate) mod validate;

use std::ops::Range;

use crate::{Listed, Market, Quota, Route, Routes, Step, TermTable};
use equilibra_core::linalg::cholesky::Cholesky;

/// Totals that differ by no more than this share are taken to differ by rounding.
pub const ROUNDING: f64 = 1e-9;

/// A name in a message. `{:?}` would escape its quotes, and the vowel signs of scripts such as Thai.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace(char::is_control, " "))
}

/// The quantity of `market` gains `size` times the price of `source`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effect {
    pub market: u32,
    pub source: u32,
    pub size: f64,
}

/// A spatial price problem. Each commodity of a region is a market of its own.
#[derive(Clone)]
pub struct Problem {
    /// The supply markets, then the demand markets. Every vector of prices has this order.
    pub markets: Vec<Market>,
    /// The number of supply markets.
    pub supply: usize,
    /// For each market, or empty if they go by number.
    pub names: Vec<String>,
    /// For each market, or empty if there is one commodity.
    pub commodities: Vec<String>,
    pub effects: Vec<Effect>,
    /// The supply markets whose routes this rank holds.
    pub rows: Range<usize>,
    pub routes: Routes,
    /// The terms of dense routes. Listed and computed ones have their own.
    pub dense_terms: TermTable,
    /// The rows of markets beyond their first.
    pub steps: Vec<Step>,
    pub quotas: Vec<Quota>,
    /// With transshipment, the demand market of each supply market's place. Otherwise empty.
    pub homes: Vec<u32>,
}

impl Problem {
    /// Unnamed markets of one commodity, with the routes of `rows`.
    pub fn new(supply: &[Market], demand: &[Market], rows: Range<usize>, routes: Routes) -> Self {
        Self {
            markets: [supply, demand].concat(),
            supply: supply.len(),
            names: Vec::new(),
            commodities: Vec::new(),
            effects: Vec::new(),
            rows,
            routes,
            dense_terms: TermTable::default(),
            steps: Vec::new(),
            quotas: Vec::new(),
            homes: Vec::new(),
        }
    }

    /// Whether it is the classical model: routes and markets are linear, and meet only at the routes' ends.
    pub fn is_classical(&self) -> bool {
        let is_elastic = |market: &Market| matches!(market, Market::Elastic { .. });
        (self.steps.is_empty() && self.quotas.is_empty())
            && !(self.transships() || self.has_terms() || self.markets.iter().any(is_elastic))
    }

    /// The rows of all markets, each with its market: the first rows in order, and then the steps.
    pub fn responses(&self) -> impl Iterator<Item = (usize, Market)> + Clone {
        let steps = (self.steps.iter()).map(|step| (step.market as usize, step.response));
        self.markets.iter().copied().enumerate().chain(steps)
    }

    /// The least and the most that each market can trade, over all its rows.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        let mut ranges = vec![(0.0, 0.0); self.markets.len()];
        for (k, response) in self.responses() {
            let (least, most) = response.range();
            ranges[k] = (ranges[k].0 + least, ranges[k].1 + most);
        }
        ranges
    }

    /// Whether each market has more than one row.
    pub fn stepwise(&self) -> Vec<bool> {
        let mut is_stepwise = vec![false; self.markets.len()];
        (self.steps.iter()).for_each(|step| is_stepwise[step.market as usize] = true);
        is_stepwise
    }

    /// The number of demand markets.
    pub fn demand(&self) -> usize {
        self.markets.len() - self.supply
    }

    /// 1 for a supply market and −1 for a demand market.
    pub fn sign(&self, market: usize) -> f64 {
        if market < self.supply { 1.0 } else { -1.0 }
    }

    /// The market as a message names it.
    pub fn describe(&self, market: usize) -> String {
        let (side, number) = match market.checked_sub(self.supply) {
            None => ("supply", market),
            Some(number) => ("demand", number),
        };
        match (self.names.get(market), self.commodities.get(market)) {
            (Some(name), Some(good)) => format!("{side} of {} at {}", quoted(good), quoted(name)),
            (Some(name), None) => format!("{side} at {}", quoted(name)),
            _ => format!("{side} market {number}"),
        }
    }

    /// The number of routes in a row.
    pub fn width(&self, row: usize) -> usize {
        match &self.routes {
            Routes::Listed(listed) => listed.span(row).len(),
            _ => self.demand(),
        }
    }

    pub fn route(&self, row: usize, position: usize) -> Route {
        let slope = match &self.routes {
            Routes::Listed(listed) => return listed.row(row)[position],
            Routes::Dense { slope, .. } => {
                *slope.get(row * self.demand() + position).unwrap_or(&0.0)
            }
            Routes::Computed(formula) => formula.slope(self.rows.start + row, position),
        };
        Route {
            slope,
            ..Route::flat(position as u32, self.cost(row, position))
        }
    }

    /// What the first unit costs on a route.
    pub(crate) fn cost(&self, row: usize, position: usize) -> f64 {
        match &self.routes {
            Routes::Listed(listed) => listed.row(row)[position].cost,
            Routes::Dense { cost, .. } => cost[row * self.demand() + position],
            Routes::Computed(formula) => {
                let mut cost = [0.0];
                formula.costs(self.rows.start + row, position, &mut cost);
                cost[0]
            }
        }
    }

    /// The two parts of a route's cost: for transport, and the tariff.
    pub fn charges(&self, row: usize, position: usize) -> [f64; 2] {
        match self.listed() {
            Some(listed) => listed.charges[listed.starts[row] + position],
            None => [self.route(row, position).cost, 0.0],
        }
    }

    /// The costs of a whole row.
    pub fn costs(&self, row: usize) -> Vec<f64> {
        let width = self.width(row);
        match &self.routes {
            Routes::Dense { cost, .. } => cost[row * width..][..width].to_vec(),
            Routes::Listed(listed) => listed.row(row).iter().map(|route| route.cost).collect(),
            Routes::Computed(formula) => {
                let mut costs = vec![0.0; width];
                formula.costs(self.rows.start + row, 0, &mut costs);
                costs
            }
        }
    }

    /// The slopes of a whole row.
    pub fn slopes(&self, row: usize) -> Vec<f64> {
        let slope = |position| match &self.routes {
            Routes::Computed(formula) => formula.slope(self.rows.start + row, position),
            _ => self.route(row, position).slope,
        };
        (0..self.width(row)).map(slope).collect()
    }

    /// This rank's routes if they are listed. Only those can have capacities and tariffs.
    pub fn listed(&self) -> Option<&Listed> {
        match &self.routes {
            Routes::Listed(listed) => Some(listed),
            _ => None,
        }
    }

    /// Whether all quantities are fixed, and one route without a capacity joins any two markets.
    pub(crate) fn is_complete_and_fixed(&self) -> bool {
        self.listed().is_none() && (self.markets.iter()).all(|m| matches!(m, Market::Fixed(_)))
    }

    /// What the cross-price effects add to each market's quantity.
    pub fn shifts(&self, prices: &[f64]) -> Vec<f64> {
        let mut shifts = vec![0.0; prices.len()];
        for effect in &self.effects {
            shifts[effect.market as usize] += effect.size * prices[effect.source as usize];
        }
        shifts
    }

    /// What they add to each market's excess supply.
    pub(crate) fn cross_excess(&self, prices: &[f64]) -> Vec<f64> {
        let mut shifts = self.shifts(prices);
        shifts[self.supply..]
            .iter_mut()
            .for_each(|shift| *shift = -*shift);
        shifts
    }

    /// Whether a market can trade nothing.
    pub(crate) fn is_closed(&self, market: usize) -> bool {
        self.markets[market].range().1 == 0.0
    }

    /// The most that a route from the market `supply` can carry, which is 0 if an end is closed.
    pub(crate) fn limit(&self, supply: usize, route: Route) -> f64 {
        match self.is_closed(supply) || self.is_closed(self.supply + route.demand as usize) {
            true => 0.0,
            false => route.capacity,
        }
    }

    /// Whether excess supply is monotone in the prices, which every method assumes.
    pub fn is_monotone(&self) -> bool {
        self.is_monotone_in(|_| 1.0)
    }

    /// The same once each market's excess supply is divided by its `unit`.
    pub(crate) fn is_monotone_in(&self, unit: impl Fn(usize) -> f64) -> bool {
        if self.effects.is_empty() {
            return true;
        }
        // The symmetric part of the Jacobian, scaled to a diagonal just above 1.
        let diagonal = |k| vec![(k, 1.0 + ROUNDING)];
        let mut columns: Vec<_> = (0..self.markets.len() as u32).map(diagonal).collect();
        for &Effect {
            market,
            source,
            size,
        } in &self.effects
        {
            let slope = |k: u32| self.markets[k as usize].free_slope().unwrap_or(f64::NAN);
            let exchange = unit(source as usize) / unit(market as usize);
            let scale = (slope(market) * slope(source) * exchange).sqrt();
            let entry = self.sign(market as usize) * size * scale;
            columns[market.max(source) as usize].push((market.min(source), entry / 2.0));
        }
        let mut starts = vec![0];
        for column in &columns {
            starts.push(starts[starts.len() - 1] + column.len() as u32);
        }
        let (rows, values): (Vec<_>, Vec<_>) = columns.into_iter().flatten().unzip();
        Cholesky::analyse(&starts, &rows)
            .is_none_or(|mut cholesky| cholesky.factor(&values) && cholesky.is_positive())
    }
}

/// A magnitude that can be divided by.
pub(crate) fn or_one(magnitude: f64) -> f64 {
    if magnitude == 0.0 { 1.0 } else { magnitude }
}

//! The routes from a range of supply markets: stored for all pairs, listed, or computed.

use std::ops::Range;
use std::sync::Arc;

use crate::{TermTable, Terms};

/// One route, whose unit cost is `cost + slope · flow` for flows from 0 to `capacity`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Route {
    pub demand: u32,
    /// With the tariff.
    pub cost: f64,
    pub slope: f64,
    pub capacity: f64,
}

impl Route {
    /// A route that has only a cost.
    pub fn flat(demand: u32, cost: f64) -> Self {
        Self {
            demand,
            cost,
            slope: 0.0,
            capacity: f64::INFINITY,
        }
    }
}

/// Routes between all markets that need no storage.
pub trait Formula: Send + Sync {
    /// Writes the costs from a supply market to the demand markets from `first` on.
    fn costs(&self, supply: usize, first: usize, costs: &mut [f64]);
    fn slope(&self, supply: usize, demand: usize) -> f64;
    /// Whether all slopes are 0.
    fn is_flat(&self) -> bool;
    /// Which of the [`Terms::NAMES`] the routes have.
    fn given_terms(&self) -> [bool; 4] {
        [false; 4]
    }
    /// Writes the term of this `kind` as [`Self::costs`] does the costs.
    fn terms(&self, kind: usize, _supply: usize, _first: usize, values: &mut [f64]) {
        values.fill(Terms::DEFAULTS[kind]);
    }
}

/// Routes grouped by supply market. Several may join the same markets, as under a tariff quota.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Listed {
    /// Where the routes of each supply market start, and then where the last end.
    pub starts: Vec<usize>,
    pub routes: Vec<Route>,
    /// The two parts of each route's cost, as they were given: for transport, and the tariff.
    pub charges: Vec<[f64; 2]>,
    pub terms: TermTable,
}

/// A route as a table lists it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Listing {
    pub supply: u32,
    pub demand: u32,
    pub cost: f64,
    pub tariff: f64,
    pub slope: f64,
    pub capacity: f64,
    pub terms: Terms,
}

impl Default for Listing {
    fn default() -> Self {
        Self::new(0, 0, 0.0)
    }
}

impl Listing {
    /// A route that has only a cost.
    pub fn new(supply: u32, demand: u32, cost: f64) -> Self {
        Self {
            supply,
            demand,
            cost,
            tariff: 0.0,
            slope: 0.0,
            capacity: f64::INFINITY,
            terms: Terms::PLAIN,
        }
    }

    /// Its linear part.
    pub(crate) fn route(&self) -> Route {
        Route {
            demand: self.demand,
            cost: self.cost + self.tariff,
            slope: self.slope,
            capacity: self.capacity,
        }
    }
}

impl Listed {
    /// Groups the routes from the supply markets `rows`, keeping their order within each.
    pub fn new(rows: Range<usize>, mut listings: Vec<Listing>) -> Self {
        let given = TermTable::given(&listings);
        listings.retain(|listing| rows.contains(&(listing.supply as usize)));
        listings.sort_by_key(|listing| listing.supply);
        let start = |row| listings.partition_point(|listing| (listing.supply as usize) < row);
        Self {
            starts: (rows.start..=rows.end).map(start).collect(),
            routes: listings.iter().map(Listing::route).collect(),
            terms: TermTable::new(given, listings.iter().map(|listing| listing.terms)),
            charges: listings.iter().map(|l| [l.cost, l.tariff]).collect(),
        }
    }

    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    pub fn row(&self, row: usize) -> &[Route] {
        &self.routes[self.span(row)]
    }
}

/// The routes of one rank. A *row* counts from its first supply market, and a *position* counts
/// along a row: it is the demand market unless the routes are listed.
#[derive(Clone)]
pub enum Routes {
    /// Row after row. An empty `slope` stands for zeros.
    Dense {
        cost: Vec<f64>,
        slope: Vec<f64>,
    },
    Listed(Listed),
    Computed(Arc<dyn Formula>),
}

//! Spatial price problems and results in files.
//!
//! A problem comes from tables of `markets` with their `responses` and of `routes` with their `terms`,
//! whose `places` are looked over, or it is `generated`.
//! In HDF5, `store` writes it and `read` reads its `frame` and its `arrays`, and `solution` does both
//! for results. `verify` checks a result, and `export` writes tables.

#[cfg(feature = "hdf5")]
mod arrays;
mod export;
#[cfg(feature = "hdf5")]
mod frame;
mod generated;
mod markets;
mod places;
#[cfg(feature = "hdf5")]
mod read;
mod responses;
mod routes;
#[cfg(feature = "hdf5")]
mod solution;
#[cfg(feature = "hdf5")]
mod store;
mod terms;
mod verify;

use std::path::Path;

pub use export::{export_markets, export_quotas, export_routes, write_tables};
pub use generated::generate;
#[cfg(feature = "hdf5")]
pub use read::read_problem;
#[cfg(feature = "hdf5")]
pub use solution::{read_solution, store_solution};
#[cfg(feature = "hdf5")]
pub use store::store_problem;
#[cfg(feature = "hdf5")]
pub use verify::stored::verify_result;
pub use verify::verify;

use super::text::{Findings, Float, find_file, holds_tables, quoted, warn_of_unread};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};
use equilibra_spatial::{Imbalance, Listed, Listing, Problem, Routes, TermTable};

/// A problem, and where its routes can be found again.
#[derive(Clone)]
pub struct Source {
    pub problem: Problem,
    /// Set if the routes are too many to copy into each result.
    reference: Option<Reference>,
}

impl Source {
    pub fn new(problem: Problem) -> Self {
        let reference = None;
        Self { problem, reference }
    }

    /// The problem, which is then no longer the one that its SPEC or its file holds.
    pub fn edit(&mut self) -> &mut Problem {
        self.reference = None;
        &mut self.problem
    }

    /// Lets the places of a whole problem pass goods on, and then keeps this rank's routes.
    pub fn transshipped(mut self, ranks: &Ranks) -> Result<Self> {
        self.problem.transship()?;
        self.reference.take_if(|_| self.problem.listed().is_some());
        self.problem.keep_rows(ranks.share(self.problem.supply));
        Ok(self)
    }
}

/// What a result holds in place of many routes.
#[derive(Clone)]
#[cfg_attr(not(feature = "hdf5"), expect(dead_code))]
struct Reference {
    /// `spec` or `path`.
    key: &'static str,
    text: String,
    digest: String,
}

/// The most routes between all markets that a result holds itself.
const COPIED_ROUTES: usize = 1 << 22;

const TABLES: [&str; 12] = [
    "supply.csv",
    "demand.csv",
    "routes.csv",
    "costs.csv",
    "slopes.csv",
    "tariffs.csv",
    "capacities.csv",
    "ad_valorem.csv",
    "losses.csv",
    "powers.csv",
    terms::QUOTAS,
    "effects.csv",
];

/// Whether `path` is a folder or a workbook with a table of supply markets.
pub fn recognises(path: &Path) -> bool {
    holds_tables(path) && !matches!(find_file(path, &markets::FILES[0]), Ok(None))
}

/// Reads a folder of tables, and keeps this rank's routes.
pub fn read_tables(
    folder: &Path,
    transship: bool,
    ranks: &Ranks,
    findings: &mut Findings,
) -> Result<Source> {
    let mut markets = markets::Markets::read(folder, findings)?;
    // A market that was refused would make a fault of each of its routes.
    findings.verdict(Ok(()))?;
    if transship {
        markets.transship();
    }
    let quotas = terms::Quotas::read(folder, findings)?;
    let listings = routes::read(folder, &mut markets, &quotas, findings)?;
    let effects = markets.read_effects(folder, findings)?;
    warn_of_unread(folder, &TABLES, |_| false, findings)?;
    findings.verdict(Ok(()))?;
    terms::examine(folder, &listings, findings);
    places::examine(folder, &markets, &listings, findings);
    let mut problem = markets.into_problem(ranks);
    (problem.effects, problem.quotas) = (effects, quotas.finish(folder, &listings, findings));
    arrange(&mut problem, listings);
    Ok(Source::new(problem))
}

/// Reads the markets of a folder, and joins each that sells to each that buys. The matrices are
/// row after row, and no slopes stand for zeros.
pub fn read_dense(
    folder: &Path,
    [cost, slope]: [Vec<f64>; 2],
    findings: &mut Findings,
) -> Result<Source> {
    let markets = markets::Markets::read(folder, findings)?;
    findings.verdict(Ok(()))?;
    equilibra_core::require!(
        markets.commodities.names.len() <= 1,
        "several commodities need a table of routes, or costs whose rows and columns have labels"
    );
    let effects = markets.read_effects(folder, findings)?;
    warn_of_unread(folder, &TABLES, |_| false, findings)?;
    findings.verdict(Ok(()))?;
    let mut problem = markets.into_problem(&Ranks::default());
    (problem.effects, problem.routes) = (effects, Routes::Dense { cost, slope });
    problem.validate().map(|()| Source::new(problem))
}

/// Gives the problem this rank's routes, as matrices if those can hold them. Every rank lists all.
fn arrange(problem: &mut Problem, mut listings: Vec<Listing>) {
    let rows = problem.rows.clone();
    let is_plain = |route: &Listing| route.tariff == 0.0 && route.capacity == f64::INFINITY;
    if !listings.iter().all(is_plain)
        || !routes::is_complete(&listings, [problem.supply, problem.demand()])
    {
        problem.routes = Routes::Listed(Listed::new(rows, listings));
        return;
    }
    let given = TermTable::given(&listings);
    listings.retain(|route| rows.contains(&(route.supply as usize)));
    if !listings.is_sorted_by_key(|route| (route.supply, route.demand)) {
        listings.sort_unstable_by_key(|route| (route.supply, route.demand));
    }
    let (cost, slope) = listings
        .iter()
        .map(|route| (route.cost, route.slope))
        .unzip();
    problem.routes = Routes::Dense { cost, slope };
    problem.dense_terms = TermTable::new(given, listings.iter().map(|route| route.terms));
}

/// Refuses fixed quantities that do not balance, and warns of effects that are not monotone.
pub fn examine(name: &str, problem: &Problem, findings: &mut Findings) {
    for Imbalance {
        commodity,
        supply,
        demand,
    } in problem.imbalances()
    {
        let of = commodity.map_or(String::new(), |name| format!(" of {}", quoted(name)));
        let larger = if supply > demand { "supply" } else { "demand" };
        findings.fault(Error::Input(format!(
            "{name}: the fixed supplies{of} total {} and the fixed demands {}, so they do not \
                 balance. Correct or rescale the quantities, give the {larger} markets a capacity \
                 in place of a quantity, give a market a price function, or add a market that \
                 takes up the difference",
            Float(supply),
            Float(demand)
        )));
    }
    if !problem.is_monotone() {
        findings.warn(format!(
            "{name}: the cross-price effects are not monotone: they outweigh the markets' response \
             to their own prices. There may be several equilibria or none, and the methods may \
             not converge. A result that is solved is an equilibrium all the same"
        ));
    }
}

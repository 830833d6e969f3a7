//! A problem that is always valid: each edit is checked before it is made.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::{Market, Response, Route, Side, Solution, Solver};
use crate::door::{Origin, at, stored};
use crate::{Result, Settings};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::spatial::{self as files, Source};
use equilibra_io::text::Findings;
use equilibra_spatial::{self as inner, Effect, Listed, Listing, Routes};

/// The most routes between all markets that an edit turns into a list, of 48 bytes each.
const MOST_LISTED: usize = 1 << 25;

/// Supply markets, demand markets, and the routes between them.
///
/// An edit that fails names the market or the route, and changes nothing. A clone shares its data
/// until one of the two is edited.
#[derive(Clone)]
pub struct Problem {
    pub(crate) source: Arc<Source>,
    pub(crate) origin: Origin,
}

impl Problem {
    /// Markets with these routes between them, and no others.
    pub fn new(supply: &[Market], demand: &[Market], routes: &[Route]) -> Result<Self> {
        for route in routes {
            at(supply, route.supply, "a route's supply market")?;
            at(demand, route.demand, "a route's demand market")?;
        }
        let listings = routes.iter().map(|route| route.inner()).collect();
        Self::build(
            supply,
            demand,
            Routes::Listed(Listed::new(0..supply.len(), listings)),
        )
    }

    /// Markets of one commodity, with a route from each that sells to each that buys. This takes a
    /// sixth of the memory of a list, or with slopes a third.
    ///
    /// The route from `i` to `j` is the value `i * demand.len() + j`. No slopes stand for zeros.
    pub fn dense(
        supply: &[Market],
        demand: &[Market],
        costs: impl Into<Vec<f64>>,
        slopes: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        let commodities =
            HashSet::<_>::from_iter(supply.iter().chain(demand).map(|m| &m.commodity));
        require!(
            commodities.len() <= 1,
            "several commodities need a list of routes"
        );
        let (cost, slope) = (costs.into(), slopes.into());
        Self::build(supply, demand, Routes::Dense { cost, slope })
    }

    fn build(supply: &[Market], demand: &[Market], routes: Routes) -> Result<Self> {
        let [sellers, buyers] = [(supply, false), (demand, true)].map(|(side, is_demand)| {
            Vec::from_iter(side.iter().map(|m| m.response.inner(is_demand)))
        });
        let mut problem = inner::Problem::new(&sellers, &buyers, 0..supply.len(), routes);
        let markets = || supply.iter().chain(demand);
        let labels = |what: &str, label: fn(&Market) -> Option<String>| -> Result<Vec<String>> {
            let labels = Vec::from_iter(markets().filter_map(label));
            let lacking = markets().position(|market| label(market).is_none());
            require!(
                labels.is_empty() || lacking.is_none(),
                "the {} has no {what}, though others have",
                problem.describe(lacking.unwrap_or(0))
            );
            Ok(labels)
        };
        (problem.names, problem.commodities) = (
            labels("name", |market| market.name.clone())?,
            labels("commodity", |market| market.commodity.clone())?,
        );
        problem.validate()?;
        let mut seen = HashSet::new();
        for name in (0..problem.names.len()).map(|k| problem.describe(k)) {
            require!(seen.insert(name.clone()), "the {name} is given twice");
        }
        Ok(Self {
            source: Arc::new(Source::new(problem)),
            origin: Origin::default(),
        })
    }

    /// Reads a folder or a workbook of tables, or with the feature `hdf5`, a problem or a result
    /// in HDF5.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), false)
    }

    pub(super) fn open(path: &Path, transship: bool) -> Result<Self> {
        let ranks = Ranks::default();
        Self::load(
            path.display().to_string(),
            &|findings| match stored(path, "spatial")? {
                #[cfg(feature = "hdf5")]
                Some(file) => {
                    let source = files::read_problem(&file, &ranks)?;
                    file.remark(findings)?;
                    if transship {
                        source.transshipped(&ranks)
                    } else {
                        Ok(source)
                    }
                }
                None => files::read_tables(path, transship, &ranks, findings),
            },
        )
    }

    /// Generates the problem of a SPEC, such as `spatial:supply=1000,demand=1000`. Its routes are
    /// computed on demand.
    pub fn generate(spec: &str) -> Result<Self> {
        Self::load(spec.into(), &|_| files::generate(spec, &Ranks::default()))
    }

    fn load(name: String, load: &dyn Fn(&mut Findings) -> Result<Source>) -> Result<Self> {
        let (source, origin) = Origin::load(name.clone(), |findings| {
            load(findings).inspect(|source| files::examine(&name, &source.problem, findings))
        })?;
        let source = Arc::new(source);
        Ok(Self { source, origin })
    }

    pub(super) fn inner(&self) -> &inner::Problem {
        &self.source.problem
    }

    pub(super) fn edit(&mut self) -> &mut inner::Problem {
        Arc::make_mut(&mut self.source).edit()
    }

    /// Solves the problem once. An `Err` is misuse, or fixed quantities that do not balance; how
    /// the solve ended is in the solution.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        Solver::new(self.clone()).solve(settings)
    }

    /// What may be a mistake in the files that the problem was read from.
    pub fn warnings(&self) -> &[String] {
        &self.origin.warnings
    }

    /// Every supply market, in order.
    pub fn supply(&self) -> impl ExactSizeIterator<Item = Market> {
        (0..self.inner().supply).map(|k| self.numbered(k))
    }

    /// Every demand market, in order.
    pub fn demand(&self) -> impl ExactSizeIterator<Item = Market> {
        (self.inner().supply..self.inner().markets.len()).map(|k| self.numbered(k))
    }

    /// One market.
    pub fn market(&self, market: Side) -> Result<Market> {
        self.number(market).map(|k| self.numbered(k))
    }

    fn numbered(&self, k: usize) -> Market {
        let problem = self.inner();
        Market {
            name: problem.names.get(k).cloned(),
            commodity: problem.commodities.get(k).cloned(),
            response: Response::outer(problem.markets[k]),
        }
    }

    /// The solver's number for a market.
    pub(super) fn number(&self, market: Side) -> Result<usize> {
        let (supply, demand) = self.inner().markets.split_at(self.inner().supply);
        match market {
            Side::Supply(index) => at(supply, index, "supply market").map(|_| index),
            Side::Demand(index) => at(demand, index, "demand market").map(|_| supply.len() + index),
        }
    }

    /// Every route, by supply market.
    pub fn routes(&self) -> impl Iterator<Item = Route> {
        let problem = self.inner();
        (0..problem.supply).flat_map(|row| problem.listings(row).map(Route::outer))
    }

    /// The routes between two markets.
    pub fn routes_between(&self, supply: usize, demand: usize) -> Result<Vec<Route>> {
        self.number(Side::Demand(demand))?;
        let routes = self
            .inner()
            .listings(self.number(Side::Supply(supply))?)
            .map(Route::outer);
        Ok(routes.filter(|route| route.demand == demand).collect())
    }

    /// Changes what a market trades at each price, and removes its [steps](Self::add_step).
    pub fn set_response(&mut self, market: Side, response: Response) -> Result<()> {
        let (problem, k) = (self.inner(), self.number(market)?);
        let new = response.inner(k >= problem.supply);
        problem.check_market(k, new)?;
        let mut tied = problem
            .effects
            .iter()
            .flat_map(|effect| [effect.market, effect.source]);
        require!(
            new.free_slope().is_some() || tied.all(|other| other as usize != k),
            "the {} has a cross-price effect, so it needs a slope above 0 and no capacity",
            problem.describe(k)
        );
        self.edit().markets[k] = new;
        self.edit().steps.retain(|step| step.market as usize != k);
        Ok(())
    }

    /// Makes `route` the only one between its two markets.
    pub fn set_route(&mut self, route: Route) -> Result<()> {
        self.set_routes(route.supply, route.demand, &[route])
    }

    /// Makes `routes` the only ones between two markets. With none, they cannot trade.
    ///
    /// Routes that were computed on demand are listed from then on. So are dense ones, unless the
    /// new route is one with no tariff and no capacity. More than 2²⁵ cannot be.
    pub fn set_routes(&mut self, supply: usize, demand: usize, routes: &[Route]) -> Result<()> {
        let problem = self.inner();
        let ends = [
            self.number(Side::Supply(supply))?,
            self.number(Side::Demand(demand))?,
        ];
        let [from, to] = ends.map(|k| problem.describe(k));
        require!(
            (routes.iter()).all(|route| (route.supply, route.demand) == (supply, demand)),
            "the routes from the {from} to the {to} must all join those two markets"
        );
        let routes: Vec<Listing> = routes.iter().map(|route| route.inner()).collect();
        routes
            .iter()
            .try_for_each(|route| problem.check_route(route))?;
        let all = problem.supply * problem.demand();
        require!(
            all <= MOST_LISTED || !problem.must_list_for(&routes),
            "to change the route from the {from} to the {to} so, all {all} routes would have to be \
             listed, and the most is {MOST_LISTED}"
        );
        self.edit().replace_routes(supply, demand as u32, &routes);
        Ok(())
    }

    /// Adds `size` times the price of `source` to the quantity of `market`. Both must be curves
    /// with a slope above 0 and no capacity.
    pub fn add_effect(&mut self, market: Side, source: Side, size: f64) -> Result<()> {
        let (market, source) = (self.number(market)? as u32, self.number(source)? as u32);
        let effect = Effect {
            market,
            source,
            size,
        };
        self.inner().check_effect(&effect)?;
        let steps = &self.inner().steps;
        require!(
            steps
                .iter()
                .all(|step| step.market != market && step.market != source),
            "a market with steps can take no part in a cross-price effect"
        );
        self.edit().effects.push(effect);
        Ok(())
    }

    /// Writes an HDF5 file that [`Self::read`] and the program open.
    #[cfg(feature = "hdf5")]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        use equilibra_io::kinds::spatial::{Case, Spatial};
        let case = Case::new(&*self.source, &Ranks::default());
        equilibra_io::kinds::write_problem(path.as_ref(), &Spatial, &case, &self.origin.source.0)
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Problem")
            .field("supply", &self.supply().len()))
        .field("demand", &self.demand().len())
        .finish_non_exhaustive()
    }
}

//! Problems beyond the classical model, as flows in a network with gains.
//!
//! A *node* has a price and a balance: it is a market, or with transshipment a place, or else a shared quota.
//! Everything that can move is an `arc` with a rising cost: a route, a row of a market, or the unused part of
//! a quota. This file builds that network from the working set. Every rank holds all of it, so the methods
//! need no sums over ranks.
//!
//! Ad valorem rates and cross-price effects have no objective. `assess` takes them at earlier prices, which
//! leaves a convex problem for each stage of `newton` or `splitting`. Both solve systems by `normal`. `point`
//! puts their iterate into the user's terms and measures its error. `shortage` and `arbitrage` prove that there
//! is no equilibrium, and `run` puts all this under the driver.

mod arbitrage;
mod arc;
mod assess;
mod newton;
mod normal;
mod point;
mod run;
mod scales;
mod shortage;
mod splitting;
mod stranded;

use sprs::CsMatI;

use self::arc::Arc;
use self::assess::Assessor;
pub(crate) use self::run::NetworkRun;
use crate::goods::Goods;
use crate::working::{Column, WorkingSet};
use crate::{Listing, Market, Problem, ROUNDING, Terms};
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{update, worst};
use equilibra_core::linalg::tasks;
use equilibra_core::problem::Sparse;

/// The arcs, or the routes, that one thread takes at a time.
const TASK: usize = 2048;

/// The largest `f` of the numbers below `len`: at least 0, and NaN if any is.
fn most(len: usize, f: impl Fn(usize) -> f64 + Sync) -> f64 {
    let part = |start: usize| (start..len.min(start + TASK)).map(&f).fold(0.0, worst);
    (tasks::map((0..len).step_by(TASK), part).into_iter()).fold(0.0, worst)
}

/// What stays the same from round to round.
struct Layout<'a> {
    problem: &'a Problem,
    goods: Goods,
    /// The node of each market, and a market of each node's good. The quotas are the last nodes.
    nodes: Vec<u32>,
    markets: Vec<usize>,
    places: usize,
    /// What each node has to spare before any arc moves: a quota's capacity.
    endowment: Vec<f64>,
    /// Whether each market has one row, with a price that stays on its line even if it trades nothing.
    is_line: Vec<bool>,
    /// Whether each market's good has fixed quantities and no losses, which leaves its level of prices open.
    is_open: Vec<bool>,
    /// Whether each supply market can reach no buyer.
    is_stranded: Vec<bool>,
    /// The arcs after the routes: the rows of the markets, and then what the quotas leave unused.
    arcs: Vec<Arc>,
}

impl<'a> Layout<'a> {
    fn new(problem: &'a Problem, ranks: &Ranks) -> Self {
        let (goods, nodes, len) = (
            Goods::new(problem, ranks),
            problem.places(),
            problem.markets.len(),
        );
        let places = if problem.transships() {
            problem.supply
        } else {
            len
        };
        let stepwise = problem.stepwise();
        let is_line = Vec::from_iter((0..len).map(|k| !stepwise[k] && !problem.transships()));

        let mut is_tied = vec![f64::from(problem.has_losses() && problem.listed().is_none()); len];
        for (row, supply) in problem.rows.clone().enumerate() {
            if problem.has_losses() && problem.listed().is_some() {
                is_tied[supply] = problem
                    .listings(row)
                    .any(|route| route.terms.loss > 0.0)
                    .into();
            }
        }
        ranks.max(&mut is_tied);
        (problem.responses().filter(|row| !row.1.is_fixed())).for_each(|(k, _)| is_tied[k] = 1.0);
        let is_open = Vec::from_iter(
            goods
                .largest(|k| is_tied[k])
                .into_iter()
                .map(|tied| tied == 0.0),
        );

        // Where fixed totals differ by rounding, the demands are made to match.
        let ranges = problem.ranges();
        let [supply, demand] = [1.0, -1.0].map(|sign| {
            goods.fold(
                0.0,
                |a, b| a + b,
                |k| f64::from(problem.sign(k) == sign) * ranges[k].0,
            )
        });
        let is_stranded = stranded::find(problem, &nodes, ranks);
        let row = |(k, response): (usize, Market)| {
            let ratio = supply[k] / demand[k];
            let is_matched =
                is_open[k] && k >= problem.supply && (ratio - 1.0).abs() <= 2.0 * ROUNDING;
            let response = match response {
                Market::Fixed(quantity) if is_matched => Market::Fixed(quantity * ratio),
                _ if k < problem.supply && is_stranded[k] => stranded::straighten(response),
                _ => response,
            };
            Arc::market(nodes[k], problem.sign(k), response, is_line[k])
        };
        let unused = (0..problem.quotas.len()).map(|quota| Arc::unused((places + quota) as u32));
        let capacities = problem.quotas.iter().map(|quota| quota.capacity);
        Self {
            arcs: problem.responses().map(row).chain(unused).collect(),
            markets: (0..places)
                .chain(goods.quota_markets.iter().copied())
                .collect(),
            endowment: std::iter::repeat_n(0.0, places).chain(capacities).collect(),
            problem,
            goods,
            nodes,
            places,
            is_line,
            is_open,
            is_stranded,
        }
    }

    /// The two markets of a route.
    fn ends(&self, route: &Listing) -> [usize; 2] {
        [
            route.supply as usize,
            self.problem.supply + route.demand as usize,
        ]
    }

    fn arc(&self, route: &Listing) -> Arc {
        let quota = route.terms.quota.map(|quota| self.places as u32 + quota);
        Arc::route(self.ends(route).map(|k| self.nodes[k]), quota, route)
    }
}

/// What a method moves, beside the flows of the working set.
#[derive(Clone, Default)]
struct State {
    /// For each node.
    prices: Vec<f64>,
    /// For each of the layout's arcs.
    quantities: Vec<f64>,
    assessor: Assessor,
}

/// The working sets of all ranks, and a method's iterate on them.
struct Network<'a> {
    layout: std::sync::Arc<Layout<'a>>,
    routes: Vec<Listing>,
    /// Those of the routes, and then the layout's.
    arcs: Vec<Arc>,
    /// A, which takes the arcs' flows to what they add to each node.
    matrix: std::sync::Arc<Sparse>,
    flows: Vec<f64>,
    prices: Vec<f64>,
    assessor: Assessor,
}

impl<'a> Network<'a> {
    /// All ranks call this together.
    fn new(
        layout: &std::sync::Arc<Layout<'a>>,
        set: &WorkingSet,
        state: &State,
        ranks: &Ranks,
    ) -> Self {
        let (routes, mut flows) = pool(layout.problem, set, ranks);
        flows.extend(&state.quantities);
        let parts = tasks::map(routes.chunks(TASK), |routes| {
            Vec::from_iter(routes.iter().map(|route| layout.arc(route)))
        });
        let arcs = concatenate(parts.iter().chain([&layout.arcs]).map(Vec::as_slice));
        let mut network = Self {
            layout: layout.clone(),
            matrix: matrix(&arcs, state.prices.len()).into(),
            routes,
            arcs,
            flows,
            prices: state.prices.clone(),
            assessor: state.assessor.clone(),
        };
        network.charge();
        network
    }

    fn state(&self) -> State {
        State {
            prices: self.prices.clone(),
            quantities: self.flows[self.routes.len()..].to_vec(),
            assessor: self.assessor.clone(),
        }
    }

    /// What each node has to spare at these `flows`.
    fn excess(&self, flows: &[f64]) -> Vec<f64> {
        let mut excess = vec![0.0; self.prices.len()];
        self.matrix.multiply(flows, &mut excess);
        update([&self.layout.endowment], &mut excess, |[own], moved| {
            own + moved
        });
        excess
    }

    /// `Aᵀ prices`: what a unit on each arc earns before its cost.
    fn gains(&self, prices: &[f64]) -> Vec<f64> {
        let mut gains = vec![0.0; self.arcs.len()];
        self.matrix.multiply_transpose(prices, &mut gains);
        gains
    }

    /// For each node, `f` of the arcs that touch it and of their entries there, folded by `combine` from 0.
    fn gather(
        &self,
        combine: fn(f64, f64) -> f64,
        f: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        self.by_nodes(|nodes| {
            let fold = |node| {
                self.touching(node)
                    .fold(0.0, |all, (arc, entry)| combine(all, f(arc, entry)))
            };
            Vec::from_iter(nodes.map(fold))
        })
        .concat()
    }

    /// `f` of each stretch of nodes that is worth a task.
    fn by_nodes<T: Send>(&self, f: impl Fn(std::ops::Range<usize>) -> T + Sync) -> Vec<T> {
        let len = self.prices.len();
        let stretch = len.div_ceil(self.arcs.len() / TASK + 1);
        tasks::map((0..len).step_by(stretch), |start| {
            f(start..len.min(start + stretch))
        })
    }

    /// The arcs at a node, with their entries of A.
    #[inline(always)]
    fn touching(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let rows = self.matrix.by_row();
        let span = rows.indptr().outer_inds_sz(node);
        (rows.indices()[span.clone()].iter().zip(&rows.data()[span]))
            .map(|(&arc, &entry)| (arc as usize, entry))
    }
}

/// A, for so many `nodes`.
fn matrix(arcs: &[Arc], nodes: usize) -> Sparse {
    let parts = tasks::map(arcs.chunks(TASK), |arcs| {
        let (mut ends, mut rows, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for arc in arcs {
            arc.entries().for_each(|(node, value)| {
                rows.push(node);
                values.push(value);
            });
            ends.push(rows.len());
        }
        (ends, rows, values)
    });
    let mut starts = vec![0];
    for (ends, ..) in &parts {
        let first = starts[starts.len() - 1];
        starts.extend(ends.iter().map(|end| first + end));
    }
    let rows = concatenate(parts.iter().map(|part| &part.1[..]));
    let values = concatenate(parts.iter().map(|part| &part.2[..]));
    Sparse::new(CsMatI::new_csc((nodes, arcs.len()), starts, rows, values))
}

/// The routes of all ranks' working sets, and their flows.
fn pool(problem: &Problem, set: &WorkingSet, ranks: &Ranks) -> (Vec<Listing>, Vec<f64>) {
    let height = set.rows.len().div_ceil(set.len() / TASK + 1).max(1);
    let parts = tasks::map(set.rows.chunks(height).enumerate(), |(task, rows)| {
        let len = rows.iter().map(Vec::len).sum();
        let (mut routes, mut flows) = (Vec::with_capacity(len), Vec::with_capacity(len));
        for (row, columns) in (task * height..).zip(rows) {
            let listing = |column: &Column| problem.listing(row, column.position as usize);
            routes.extend(columns.iter().map(listing));
            flows.extend(columns.iter().map(|column| column.flow));
        }
        (routes, flows)
    });
    let routes = concatenate(parts.iter().map(|part| &part.0[..]));
    let flows = concatenate(parts.iter().map(|part| &part.1[..]));
    if ranks.count() == 1 {
        return (routes, flows);
    }
    let numbers = routes.into_iter().flat_map(|r| {
        let linear = [
            r.supply.into(),
            r.demand.into(),
            r.cost,
            r.tariff,
            r.slope,
            r.capacity,
        ];
        linear.into_iter().chain(r.terms.to_array())
    });
    let route =
        |&[supply, demand, cost, tariff, slope, capacity, terms @ ..]: &[f64; 10]| Listing {
            tariff,
            slope,
            capacity,
            terms: Terms::from_array(terms),
            ..Listing::new(supply as u32, demand as u32, cost)
        };
    let numbers = ranks.pool(numbers.collect());
    (
        numbers.as_chunks().0.iter().map(route).collect(),
        ranks.pool(flows),
    )
}

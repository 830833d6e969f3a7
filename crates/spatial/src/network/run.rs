//! A solve of a network under the driver.

use super::assess::Assessor;
use super::newton::Newton;
use super::point::Point;
use super::scales::Round;
use super::splitting::Splitting;
use super::{Layout, Network, State, shortage};
use crate::pricing::{self, Request, Reserve};
use crate::restricted::splitting::takes_matrix;
use crate::units::Units;
use crate::working::{Column, WorkingSet};
use crate::{Certificate, Errors, Market, Problem, Solution, restricted};
use equilibra_core::error::{Halt, require};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{self, worst};
use equilibra_core::solve::{Assessment, Run};
use equilibra_core::{Result, Settings, Status};

/// The unused routes that a row keeps from round to round, at least. An arc costs more than a classical route.
const SPARE: usize = 6;

/// A method on the network.
pub(super) trait Method<'a>: Send {
    fn name(&self) -> String;
    fn start(&mut self, network: &Network<'a>, round: Round) -> Result<(), Halt>;
    /// Makes one iteration, and says whether the round is over.
    fn step(&mut self, network: &mut Network<'a>) -> Result<bool, Halt>;
    /// Ends the stage, if one is under way, and moves the network to where it has got.
    fn finish(&mut self, network: &mut Network<'a>);
    /// The most routes for each market that a round may add to match those in use.
    fn growth(&self) -> f64 {
        f64::INFINITY
    }
    fn evaluations(&self) -> u64;
    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()>;
}

/// A point that has been priced.
#[derive(Clone, Default)]
struct Priced {
    set: WorkingSet,
    /// Those of the markets, and then of the steps.
    quantities: Vec<f64>,
    errors: Errors,
}

impl Priced {
    fn persist(&mut self, name: &str, problem: &Problem, archive: &mut dyn Archive) -> Result<()> {
        self.set.persist(name, problem, archive)?;
        archive.slice(&format!("{name}/quantities"), &mut self.quantities)?;
        archive.float(&format!("{name}/market_error"), &mut self.errors.markets)?;
        archive.float(&format!("{name}/route_error"), &mut self.errors.routes)
    }
}

pub(crate) struct NetworkRun<'a> {
    layout: std::sync::Arc<Layout<'a>>,
    ranks: Ranks,
    tolerance: f64,
    method: Box<dyn Method<'a> + 'a>,
    state: State,
    /// From `restrict` to `price`.
    network: Option<Network<'a>>,
    current: Priced,
    kept: Priced,
    reserve: Reserve,
    /// The nodes' prices one round ago.
    earlier_prices: Vec<f64>,
    rounds: u64,
    /// Rounds that did not better the kept point. Each makes the working set slower to forget.
    setbacks: u64,
    /// The most that a unit would gain outside the working set, and the error there.
    violation: f64,
    pending: f64,
    /// Empty until the first round.
    units: Units,
    certificate: Option<Certificate>,
}

impl<'a> NetworkRun<'a> {
    pub fn new(
        problem: &'a Problem,
        start: Option<&Solution>,
        settings: &Settings,
        ranks: Ranks,
    ) -> Result<Self> {
        problem.validate_markets()?;
        let method: Box<dyn Method> = match restricted::general(settings, || false)?.0 {
            Some(choice) => Box::new(Splitting::new(
                choice.clone(),
                takes_matrix(&choice, settings),
            )),
            None => Box::new(Newton::new()),
        };
        let layout = Layout::new(problem, &ranks);
        shortage::require_supplies(&layout, &ranks)?;
        let (set, state) = first_point(&layout, start);
        let quantities = vec![0.0; problem.responses().count()];
        let current = Priced {
            set,
            quantities,
            errors: Errors::default(),
        };
        Ok(Self {
            layout: layout.into(),
            ranks,
            tolerance: settings.tolerance,
            method,
            earlier_prices: state.prices.clone(),
            state,
            network: None,
            kept: current.clone(),
            current,
            reserve: Reserve::default(),
            rounds: 0,
            setbacks: 0,
            violation: f64::INFINITY,
            pending: 0.0,
            units: Units::default(),
            certificate: None,
        })
    }

    fn network(&self) -> Network<'a> {
        Network::new(&self.layout, &self.current.set, &self.state, &self.ranks)
    }

    /// Gives the working set the flows and the prices of `point`, and each route its wedge as its cost.
    fn write(&mut self, network: &Network, point: &Point) {
        let set = &mut self.current.set;
        (set.prices, set.rents) = (point.prices.clone(), point.rents.clone());
        let mut start = self.ranks.place(set.len()).0;
        let mut rows = Vec::from_iter(set.rows.iter_mut().map(|row| {
            start += row.len();
            (start - row.len(), row)
        }));
        shards::for_each(&mut rows, |_, (start, row)| {
            for (k, column) in (*start..).zip(row.iter_mut()) {
                let route = &network.routes[k];
                column.flow = point.flows[k];
                column.route.cost = route.wedge(
                    column.flow,
                    point.prices[route.supply as usize],
                    &point.rents,
                );
                column.route.slope = 0.0;
            }
        });
        self.current.quantities = [&point.quantities[..], &point.steps].concat();
    }

    pub fn solution(self) -> Solution {
        let (
            problem,
            Priced {
                set,
                quantities,
                errors,
            },
        ) = (self.layout.problem, self.kept);
        let all = |of: &dyn Fn(usize, &Column) -> f64| {
            (self.ranks).pool(
                set.columns(problem)
                    .map(|(supply, column)| of(supply, column))
                    .collect(),
            )
        };
        let indices = |values: Vec<f64>| values.into_iter().map(|value| value as u32).collect();
        let rent = |supply: usize, column: &Column| {
            let route = problem.listing(supply - problem.rows.start, column.position as usize);
            let (bought, sold) = (set.prices[supply], set.prices[self.layout.ends(&route)[1]]);
            let profit = (sold - bought - route.wedge(column.flow, bought, &set.rents))
                / route.terms.markup();
            route.shared_rent(&set.rents)
                + if column.flow >= route.capacity {
                    profit.max(0.0)
                } else {
                    0.0
                }
        };
        let (quantities, steps) = quantities.split_at(problem.markets.len());
        Solution {
            route_supply: indices(all(&|supply, _| supply as f64)),
            route_demand: indices(all(&|_, column| column.route.demand.into())),
            route_position: indices(all(&|_, column| column.position.into())),
            route_flow: all(&|_, column| column.flow),
            route_rent: all(&rent),
            prices: set.prices.clone(),
            quantities: quantities.to_vec(),
            step_quantities: steps.to_vec(),
            quota_rents: set.rents.clone(),
            errors,
            certificate: self.certificate,
        }
    }
}

/// The point of an earlier solution, or else no flows, and prices on the markets' curves.
fn first_point(layout: &Layout, start: Option<&Solution>) -> (WorkingSet, State) {
    let (problem, mut set) = (layout.problem, WorkingSet::new(layout.problem));
    let reference = |(_, response)| {
        if let Market::Elastic { quantity, .. } = response {
            quantity
        } else {
            0.0
        }
    };
    let mut quantities = Vec::from_iter(problem.responses().map(reference));
    let mut prices = vec![0.0; layout.places];
    if let Some(start) = start {
        set.adopt(problem, start);
        (layout.nodes.iter().zip(&start.prices))
            .for_each(|(&node, &price)| prices[node as usize] = price);
        if start.step_quantities.len() == problem.steps.len() {
            quantities = problem.row_quantities(&start.quantities, &start.step_quantities);
        }
    } else {
        let curves = problem.responses().filter(|row| !row.1.is_fixed());
        let usual = (layout.goods).medians(
            &Ranks::default(),
            curves.clone().map(|(k, row)| (k, row.intercept())),
        );
        let mut counts = vec![0.0; layout.places];
        // Routes between all markets bring their prices near to each other.
        for (k, response) in curves.filter(|_| problem.listed().is_some()) {
            prices[layout.nodes[k] as usize] += response.intercept();
            counts[layout.nodes[k] as usize] += 1.0;
        }
        for (node, price) in prices.iter_mut().enumerate() {
            *price = if counts[node] > 0.0 {
                *price / counts[node]
            } else {
                usual[node]
            };
        }
    }
    prices.extend(&set.rents);
    quantities.resize(layout.arcs.len(), 0.0);
    let state = State {
        quantities: layout
            .arcs
            .iter()
            .zip(quantities)
            .map(|(arc, quantity)| arc.admit(quantity))
            .collect(),
        assessor: Assessor::new(&prices),
        prices,
    };
    (set, state)
}

impl Run for NetworkRun<'_> {
    fn method(&self) -> String {
        self.method.name()
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        let network = self.network.take().unwrap_or_else(|| self.network());
        let point = network.point();
        let (errors, gauge) = network.measure(&point, &network.usual(&point));
        self.write(&network, &point);
        let (problem, ranks, set) = (self.layout.problem, &self.ranks, &mut self.current.set);
        let used = point.used.len();
        let request = Request {
            growth: (self.method.growth() * problem.markets.len() as f64 / used as f64).min(1.0),
            // Prices are likely to move by a part of what they were wrong by.
            slack: 0.3 * self.violation,
            gauge: &gauge,
            traded: &point.quantities,
            groups: pricing::GROUPS.div_ceil(ranks.count()),
            round: self.rounds,
        };
        let found = pricing::price(problem, set, request, &mut self.reserve);
        [self.violation, self.pending] = ranks.largest([found.violation, found.error]);
        self.current.errors = Errors {
            routes: worst(errors.routes, self.pending),
            ..errors
        };
        set.renew(problem, found.entering, SPARE + self.setbacks as usize);
        self.rounds += 1;
        self.setbacks += 1;
        Ok(Assessment {
            error: worst(errors.markets, self.current.errors.routes),
            objective: network.objective(&point),
            columns: ranks.total([set.len() as f64])[0] as u64,
        })
    }

    fn keep(&mut self) {
        let Priced {
            set,
            quantities,
            errors,
        } = &self.current;
        self.kept.set.copy_used(set);
        self.kept.quantities.clone_from(quantities);
        self.kept.errors = *errors;
        self.setbacks -= 1;
    }

    fn restrict(&mut self) -> Result<(), Halt> {
        let (problem, network) = (self.layout.problem, self.network());
        if let Some(cause) = network.arbitrage() {
            return Err(Halt::Outcome(Status::Diverged, cause));
        }
        let point = network.point();
        if self.units.price.is_empty() {
            // The units go by the routes' own costs, whether or not they have been priced.
            let mut set = self.current.set.clone();
            for (row, columns) in set.rows.iter_mut().enumerate() {
                (columns.iter_mut())
                    .for_each(|c| c.route = problem.route(row, c.position as usize));
            }
            self.units = Units::new(problem, &self.layout.goods, &set, &self.ranks);
            // The first prices say nothing of what the working set lacks.
            self.pending = 1.0;
        }
        let mut round = Round::new(&network, &self.units, network.usual(&point));
        let rise = Vec::from_iter(
            network
                .prices
                .iter()
                .zip(&self.earlier_prices)
                .map(|(now, then)| now - then),
        );
        self.certificate = shortage::find(&network, &rise, &round.units, &self.ranks);
        if let Some(certificate) = &self.certificate {
            return Err(Halt::Outcome(
                Status::Infeasible,
                certificate.explain(problem),
            ));
        }
        self.earlier_prices.clone_from(&network.prices);
        round.tolerance = self.tolerance / 2.0;
        round.target = (0.01 * self.pending.min(1.0)).max(round.tolerance);
        self.method.start(self.network.insert(network), round)
    }

    fn step(&mut self) -> Result<bool, Halt> {
        (self.network.as_mut()).map_or(Ok(true), |network| self.method.step(network))
    }

    fn extend(&mut self) {
        if let Some(network) = &mut self.network {
            self.method.finish(network);
            self.state = network.state();
        }
    }

    fn evaluations(&self) -> u64 {
        self.method.evaluations()
    }

    fn patience(&self) -> u64 {
        60
    }

    fn diagnose(&mut self) -> String {
        let (problem, network) = (self.layout.problem, self.network());
        if worst(self.kept.errors.markets, self.kept.errors.routes) < 1e-10 {
            "rounding allows no more; ask for a larger tolerance".into()
        } else if let Some(cycle) =
            network.cycle(network.prices.clone(), |k| network.flows[k] > 0.0)
        {
            cycle
        } else if !problem.is_monotone() {
            "the cross-price effects are not monotone, so no method is sure to converge".into()
        } else if problem.given_terms()[0] {
            "with ad valorem rates no method is sure to converge; or the problem may have no equilibrium".into()
        } else {
            "the problem may be nearly infeasible, or its numbers may span too many orders of magnitude".into()
        }
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let problem = self.layout.problem;
        self.current.persist("network/current", problem, archive)?;
        self.kept.persist("network/kept", problem, archive)?;
        archive.slice("network/prices", &mut self.state.prices)?;
        archive.slice("network/quantities", &mut self.state.quantities)?;
        self.state.assessor.persist(archive)?;
        archive.slice("network/earlier_prices", &mut self.earlier_prices)?;
        archive.count("network/rounds", &mut self.rounds)?;
        archive.count("network/setbacks", &mut self.setbacks)?;
        archive.float("network/violation", &mut self.violation)?;
        archive.float("network/pending", &mut self.pending)?;
        archive.floats("network/units/quantity", &mut self.units.quantity)?;
        archive.floats("network/units/price", &mut self.units.price)?;
        let lengths = [self.units.quantity.len(), self.units.price.len()];
        require!(
            lengths == [0; 2] || lengths == [problem.markets.len(); 2],
            "the checkpoint's units do not fit this problem"
        );
        self.method.persist(archive)
    }
}

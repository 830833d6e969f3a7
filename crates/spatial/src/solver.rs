//! A spatial solve under the driver.

pub(crate) mod warm;

use crate::model::{Units, or_one};
use crate::pricing::{self, Request};
use crate::restricted::{self, Restricted, Round};
use crate::working::{Column, WorkingSet};
use crate::{Certificate, Errors, Problem, Solution, conventions, cut};
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::worst;
use equilibra_core::solve::{Assessment, Control, Run, drive};
use equilibra_core::{Result, Settings, Status, Summary};

/// The unused routes that a row keeps from round to round, at least.
const SPARE: usize = 16;

/// Solves `problem`. Every rank calls this with its own routes, and gets the whole solution.
pub fn solve(
    problem: &Problem,
    settings: &Settings,
    control: &mut Control,
) -> Result<(Solution, Summary)> {
    let ranks = control.ranks.clone();
    let (run, summary) = drive(settings, control, || {
        SpatialRun::new(problem, settings, ranks)
    })?;
    Ok((run.solution(), summary))
}

struct SpatialRun<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    tolerance: f64,
    method: Box<dyn Restricted + 'a>,
    set: WorkingSet,
    errors: Errors,
    kept: (WorkingSet, Errors),
    /// The prices one round ago.
    earlier_prices: Vec<f64>,
    rounds: u64,
    /// Rounds that did not better the kept point. Each makes the working set slower to forget.
    setbacks: u64,
    violation: f64,
    units: Units,
    typical: Units,
    certificate: Option<Certificate>,
    /// Whether the first prices are those of an earlier solution.
    is_warm: bool,
}

impl<'a> SpatialRun<'a> {
    fn new(problem: &'a Problem, settings: &Settings, ranks: Ranks) -> Result<Self> {
        problem.validate()?;
        let set = WorkingSet::new(problem);
        let listed = problem.listed().map_or(&[][..], |listed| &listed.routes);
        // The first pass finds the largest of the other costs.
        let prices = (listed.iter().map(|route| route.cost)).chain(set.prices.iter().copied());
        let [price] = ranks.largest([prices.map(f64::abs).fold(0.0, worst)]);
        let units = Units {
            quantity: 1.0,
            price,
        };
        Ok(Self {
            method: restricted::choose(problem, settings, ranks.clone())?,
            problem,
            ranks,
            tolerance: settings.tolerance,
            errors: Errors::default(),
            kept: (set.clone(), Errors::default()),
            earlier_prices: set.prices.clone(),
            set,
            rounds: 0,
            setbacks: 0,
            violation: f64::INFINITY,
            units,
            typical: units,
            certificate: None,
            is_warm: false,
        })
    }

    fn solution(self) -> Solution {
        let (problem, (set, errors)) = (self.problem, &self.kept);
        let all = |of: &dyn Fn(usize, &Column) -> f64| {
            self.ranks.pool(
                set.columns(problem)
                    .map(|(supply, c)| of(supply, c))
                    .collect(),
            )
        };
        let indices = |values: Vec<f64>| values.into_iter().map(|value| value as u32).collect();
        Solution {
            route_supply: indices(all(&|supply, _| supply as f64)),
            route_demand: indices(all(&|_, column| column.route.demand.into())),
            route_position: indices(all(&|_, column| column.position.into())),
            route_flow: all(&|_, column| column.flow),
            route_rent: all(&|supply, column| {
                let margin = column.margin(set.prices[supply], &set.prices[problem.supply..]);
                if column.flow >= column.route.capacity && margin < 0.0 {
                    -margin
                } else {
                    0.0
                }
            }),
            prices: set.prices.clone(),
            quantities: set.traded(problem, &self.ranks),
            errors: *errors,
            certificate: self.certificate,
        }
    }
}

impl Run for SpatialRun<'_> {
    fn method(&self) -> String {
        self.method.name()
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        let (problem, ranks) = (self.problem, &self.ranks);
        let traded = self.set.traded(problem, ranks);
        self.units.quantity = problem.largest_quantity(&traded);
        let request = Request {
            // Prices are likely to move by about as much as they were wrong.
            slack: self.violation,
            exchange: or_one(self.units.price) / self.units.quantity,
            groups: pricing::GROUPS.div_ceil(ranks.count()),
            round: self.rounds,
            survey: self.rounds == 0,
        };
        let found = pricing::price(problem, &self.set, request);
        let [violation, dearest] = ranks.largest([found.violation, found.dearest]);
        self.violation = violation;
        self.units.price = or_one(self.units.price.max(dearest));
        let [inside] = ranks.largest([self.set.route_error(problem, self.units)]);
        self.errors = Errors {
            markets: problem.market_error(&self.set.prices, &traded, self.units),
            routes: worst(inside, violation / self.units.price),
        };
        let objective = self.set.objective(problem, &traded, ranks);
        self.set
            .renew(problem, &found.entering, SPARE + self.setbacks as usize);
        if self.rounds == 0 {
            self.typical = conventions::typical(problem, &self.set, self.units.price, ranks);
        }
        self.rounds += 1;
        self.setbacks += 1;
        Ok(Assessment {
            error: worst(self.errors.markets, self.errors.routes),
            objective,
            columns: ranks.total([self.set.len() as f64])[0] as u64,
        })
    }

    fn keep(&mut self) {
        self.kept = (self.set.used(), self.errors);
        self.setbacks -= 1;
    }

    fn restrict(&mut self) -> Result<(), Halt> {
        let (problem, ranks) = (self.problem, &self.ranks);
        if let Some(cause) = cut::unbounded(problem, &self.set, ranks) {
            return Err(Halt::Outcome(Status::Diverged, cause));
        }
        let prices = self.set.prices.iter().zip(&self.earlier_prices);
        let rise: Vec<f64> = prices.map(|(now, earlier)| now - earlier).collect();
        self.certificate = cut::find(problem, &rise, ranks);
        if let Some(certificate) = &self.certificate {
            return Err(Halt::Outcome(
                Status::Infeasible,
                certificate.explain(problem),
            ));
        }
        let mut pending = self.violation / self.units.price;
        if self.rounds == 1 && !self.is_warm {
            conventions::start_prices(problem, &mut self.set, ranks);
            // The first prices say nothing of what the working set lacks.
            pending = 0.01;
        }
        self.earlier_prices.clone_from(&self.set.prices);
        let tolerance = self.tolerance / 2.0;
        let round = Round {
            target: (0.3 * pending).max(tolerance),
            tolerance,
            units: self.units,
            typical: self.typical,
        };
        self.method.start(&self.set, round)
    }

    fn step(&mut self) -> Result<bool, Halt> {
        self.method.step(&mut self.set)
    }

    fn extend(&mut self) {
        self.method.finish(&mut self.set);
        conventions::tidy(self.problem, &mut self.set);
    }

    fn evaluations(&self) -> u64 {
        self.method.evaluations()
    }

    fn patience(&self) -> u64 {
        60
    }

    fn diagnose(&mut self) -> String {
        if !self.problem.is_monotone() {
            "the cross-price effects are not monotone, so no method is sure to converge".into()
        } else if worst(self.kept.1.markets, self.kept.1.routes) < 1e-10 {
            "rounding allows no more; ask for a larger tolerance".into()
        } else {
            "the problem may be nearly infeasible, or its numbers may span too many orders of magnitude".into()
        }
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.set.persist("spatial/current", self.problem, archive)?;
        self.kept.0.persist("spatial/kept", self.problem, archive)?;
        archive.slice("spatial/earlier_prices", &mut self.earlier_prices)?;
        archive.count("spatial/rounds", &mut self.rounds)?;
        archive.count("spatial/setbacks", &mut self.setbacks)?;
        for (name, value) in [
            ("spatial/market_error", &mut self.errors.markets),
            ("spatial/route_error", &mut self.errors.routes),
            ("spatial/kept/market_error", &mut self.kept.1.markets),
            ("spatial/kept/route_error", &mut self.kept.1.routes),
            ("spatial/violation", &mut self.violation),
            ("spatial/largest_quantity", &mut self.units.quantity),
            ("spatial/largest_price", &mut self.units.price),
            ("spatial/typical_quantity", &mut self.typical.quantity),
            ("spatial/typical_price", &mut self.typical.price),
        ] {
            archive.float(name, value)?;
        }
        self.method.persist(archive)
    }
}

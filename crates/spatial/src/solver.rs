//! A spatial solve under the driver. It starts from a `warm` point, from a `coarse` one, or from nothing.

mod coarse;
#[cfg(test)]
mod tests;
pub(crate) mod warm;

use crate::gauge::Gauge;
use crate::goods::Goods;
use crate::network::NetworkRun;
use crate::pricing::{self, Request, Reserve};
use crate::restricted::{self, Restricted, Round};
use crate::units::Units;
use crate::working::{Column, WorkingSet};
use crate::{Certificate, Definition, Errors, Problem, Solution, conventions, cut, reexport};
use equilibra_core::error::{Halt, require};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::worst;
use equilibra_core::linalg::tasks::free;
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
    settings.install(|| solve_any(problem, None, settings, control))
}

/// Solves `problem`, from `start` if there is one.
fn solve_any(
    problem: &Problem,
    start: Option<&Solution>,
    settings: &Settings,
    control: &mut Control,
) -> Result<(Solution, Summary)> {
    let ranks = &control.ranks.clone();
    let (solution, mut summary) = if problem.is_classical() {
        let (run, summary) = drive(settings, control, || {
            let mut run = SpatialRun::new(problem, settings, ranks.clone())?;
            start.inspect(|start| run.start_from(start));
            Ok(run)
        })?;
        (run.solution(), summary)
    } else {
        let run = || NetworkRun::new(problem, start, settings, ranks.clone());
        let (run, summary) = drive(settings, control, run)?;
        (run.solution(), summary)
    };
    if summary.status == Status::Solved {
        (summary.warnings).extend(reexport::warning(
            problem,
            &solution,
            settings.tolerance,
            ranks,
        ));
    }
    Ok((solution, summary))
}

struct SpatialRun<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    tolerance: f64,
    method: Box<dyn Restricted + 'a>,
    set: WorkingSet,
    reserve: Reserve,
    errors: Errors,
    kept: (WorkingSet, Errors),
    /// The scales that pricing has just found, until the round takes them.
    gauge: Option<Gauge>,
    /// The prices one round ago.
    earlier_prices: Vec<f64>,
    rounds: u64,
    /// Rounds that did not better the kept point. Each makes the working set slower to forget.
    setbacks: u64,
    /// The most that a unit would gain outside the working set, and the error there.
    violation: f64,
    pending: f64,
    goods: Goods,
    /// Empty until the first round.
    units: Units,
    certificate: Option<Certificate>,
    /// Whether the first prices are those of an earlier solution.
    is_warm: bool,
    /// Whether they are those of a coarser problem.
    is_refined: bool,
}

impl<'a> SpatialRun<'a> {
    fn new(problem: &'a Problem, settings: &Settings, ranks: Ranks) -> Result<Self> {
        problem.validate_markets()?;
        let set = WorkingSet::new(problem);
        Ok(Self {
            method: restricted::choose(problem, settings, ranks.clone())?,
            goods: Goods::new(problem, &ranks),
            problem,
            ranks,
            tolerance: settings.tolerance,
            reserve: Reserve::default(),
            errors: Errors::default(),
            kept: (set.clone(), Errors::default()),
            gauge: None,
            earlier_prices: set.prices.clone(),
            set,
            rounds: 0,
            setbacks: 0,
            violation: f64::INFINITY,
            pending: 0.0,
            units: Units::default(),
            certificate: None,
            is_warm: false,
            is_refined: false,
        })
    }

    fn solution(self) -> Solution {
        let (problem, (set, errors)) = (self.problem, &self.kept);
        let all = |of: &(dyn Fn(usize, &Column) -> f64 + Sync)| {
            let parts = set.gather(problem, |supply, c| Some(of(supply, c)));
            self.ranks
                .pool(concatenate(parts.iter().map(Vec::as_slice)))
        };
        let indices = |values: Vec<f64>| values.into_iter().map(|value| value as u32).collect();
        let solution = Solution {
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
            ..Solution::default()
        };
        self.reserve.free();
        [self.set.rows, self.kept.0.rows].into_iter().for_each(free);
        solution
    }
}

impl Run for SpatialRun<'_> {
    fn method(&self) -> String {
        self.method.name()
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        let (problem, ranks) = (self.problem, &self.ranks);
        if self.rounds == 0
            && !self.is_warm
            && let Some(set) = coarse::start(problem, ranks)?
        {
            (self.set, self.is_refined) = (set, true);
            conventions::tidy(problem, &self.goods, &mut self.set, ranks);
        }
        let traded = self.set.traded(problem, ranks);
        let gauge = Gauge::new(problem, &self.goods, &self.set, &traded, ranks);
        let used = (self.set).fold(problem, 0, |used, _, c| *used += usize::from(c.flow > 0.0));
        let [used] = ranks.total([used.iter().sum::<usize>() as f64]);
        let request = Request {
            growth: (self.method.growth() * problem.markets.len() as f64 / used).min(1.0),
            // Prices are likely to move by a part of what they were wrong by.
            slack: 0.3 * self.violation,
            gauge: &gauge,
            traded: &traded,
            groups: pricing::GROUPS.div_ceil(ranks.count()),
            round: self.rounds,
        };
        let found = pricing::price(problem, &self.set, request, &mut self.reserve);
        let mut inside = gauge.route_error(problem, &self.set, &traded);
        [self.violation, self.pending, inside] =
            ranks.largest([found.violation, found.error, inside]);
        self.errors = Errors {
            markets: gauge.market_error(problem, &self.set.prices, &traded),
            routes: worst(inside, self.pending),
            definition: Definition::OwnScale,
        };
        let objective = self.set.objective(problem, &traded, ranks);
        // The routes of a coarse solution serve all markets only together.
        let spare = match self.rounds == 0 && self.is_refined {
            true => usize::MAX,
            false => SPARE + self.setbacks as usize,
        };
        self.set.renew(problem, found.entering, spare);
        self.gauge = Some(gauge);
        self.rounds += 1;
        self.setbacks += 1;
        Ok(Assessment {
            error: worst(self.errors.markets, self.errors.routes),
            objective,
            columns: ranks.total([self.set.len() as f64])[0] as u64,
        })
    }

    fn keep(&mut self) {
        self.kept.0.copy_used(&self.set);
        self.kept.1 = self.errors;
        self.setbacks -= 1;
    }

    fn restrict(&mut self) -> Result<(), Halt> {
        let (problem, ranks) = (self.problem, &self.ranks);
        if let Some(cause) = cut::unbounded(problem, &self.set, ranks) {
            return Err(Halt::Outcome(Status::Diverged, cause));
        }
        // With a route between all markets, the first round has shown all that a cut can.
        if problem.listed().is_some() || self.units.price.is_empty() {
            let prices = self.set.prices.iter().zip(&self.earlier_prices);
            let rise: Vec<f64> = prices.map(|(now, earlier)| now - earlier).collect();
            self.certificate = cut::find(problem, &self.goods, &rise, ranks);
        }
        if let Some(certificate) = &self.certificate {
            return Err(Halt::Outcome(
                Status::Infeasible,
                certificate.explain(problem),
            ));
        }
        let goods = &self.goods;
        if self.units.price.is_empty() {
            self.units = Units::new(problem, goods, &self.set, ranks);
            if self.is_refined {
                self.units.take_margins(problem, goods, &self.set, ranks);
            }
        }
        if self.rounds == 1 && !self.is_warm {
            if !self.is_refined {
                conventions::start_prices(problem, goods, &mut self.set, ranks);
            }
            // The first prices say nothing of what the working set lacks.
            self.pending = 1.0;
        }
        self.earlier_prices.clone_from(&self.set.prices);
        let tolerance = self.tolerance / 2.0;
        let gauge =
            (self.gauge.take()).unwrap_or_else(|| Gauge::of(problem, goods, &self.set, ranks));
        let round = Round {
            error: worst(self.errors.markets, self.errors.routes),
            target: (0.01 * self.pending.min(1.0)).max(tolerance),
            tolerance,
            ..Round::new(&self.set, gauge, goods, &self.units)
        };
        self.method.start(&self.set, round)
    }

    fn step(&mut self) -> Result<bool, Halt> {
        self.method.step(&mut self.set)
    }

    fn extend(&mut self) {
        self.method.finish(&mut self.set);
        conventions::tidy(self.problem, &self.goods, &mut self.set, &self.ranks);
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
        archive.flag("spatial/is_refined", &mut self.is_refined)?;
        archive.count("spatial/setbacks", &mut self.setbacks)?;
        for (name, value) in [
            ("spatial/market_error", &mut self.errors.markets),
            ("spatial/route_error", &mut self.errors.routes),
            ("spatial/kept/market_error", &mut self.kept.1.markets),
            ("spatial/kept/route_error", &mut self.kept.1.routes),
            ("spatial/violation", &mut self.violation),
            ("spatial/pending", &mut self.pending),
        ] {
            archive.float(name, value)?;
        }
        archive.floats("spatial/units/quantity", &mut self.units.quantity)?;
        archive.floats("spatial/units/price", &mut self.units.price)?;
        let lengths = [self.units.quantity.len(), self.units.price.len()];
        require!(
            lengths == [0; 2] || lengths == [self.problem.markets.len(); 2],
            "the checkpoint's units do not fit this problem"
        );
        self.method.persist(archive)
    }
}

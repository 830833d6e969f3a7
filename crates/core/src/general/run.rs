//! Drives a method on a general problem, and decides for `auto` which one.

use std::sync::Arc;

use super::anderson::Anderson;
use super::interior::{Advance, Interior, Newton};
use super::model::{Model, is_finite, unless_spent};
use super::plan::{ANDERSON, INTERIOR, Plan, plan};
use super::published::Published;
use super::sample::Sample;
use super::start::Start;
use super::units::Units;
use super::yardstick::Yardstick;
use super::{Certificate, LinearProblem, Solution};
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::{largest, update};
use crate::linalg::stop::Flag;
use crate::problem::NormalInverse;
use crate::solve::{Assessment, Control, Run, drive};
use crate::{Error, Result, Settings, Status};

/// Progress is reviewed at this iteration, and each time the count doubles.
const FIRST_REVIEW: u64 = 128;
/// The iterations without a gain that make a stall.
const PATIENCE: u64 = 3000;

pub(super) fn solve<'a>(
    model: Model<'a>,
    linear: Option<&'a LinearProblem>,
    settings: &Settings,
    start: Start,
    control: &mut Control,
) -> Result<Solution> {
    let n = model.variables();
    let (mut run, mut summary) = drive(settings, control, || {
        // Under any limit the caller gets a point, if only the start.
        Flag::NONE.over(|| General::new(model, linear, settings, start))
    })?;
    if summary.status == Status::Solved {
        summary.warnings.extend(run.caveat());
    }
    let mut x = run.best;
    Ok(Solution {
        multiplier: x.split_off(n),
        x,
        certificate: run.certificate,
        summary,
        units: (run.model.yardstick.as_ref()).map(|yardstick| yardstick.units.clone()),
    })
}

enum Solver<'a> {
    Anderson(Box<Anderson<'a>>),
    Interior(Box<Interior<'a>>),
    Published(Box<Published<'a>>),
}

impl Solver<'_> {
    fn sample(&self) -> &Sample {
        match self {
            Self::Anderson(anderson) => &anderson.sample,
            Self::Interior(interior) => interior.sample(),
            Self::Published(published) => &published.sample,
        }
    }
}

struct General<'a> {
    model: Arc<Model<'a>>,
    linear: Option<(&'a LinearProblem, Units)>,
    plan: Plan,
    tolerance: f64,
    memory: usize,
    /// Nothing until the first point is priced, because the first evaluation may end the solve.
    solver: Option<Solver<'a>>,
    /// A factorisation that is planned and not yet in use.
    newton: Option<Newton<'a>>,
    /// The iteration from which factoring pays: 0 if that is unknown, and the most if it is over.
    factor_from: u64,
    iterations: u64,
    best: Vec<f64>,
    best_error: f64,
    latest_error: f64,
    /// The point and the best error at the last review.
    reviewed: (Vec<f64>, f64),
    certificate: Option<Certificate>,
    work: Vec<f64>,
}

impl<'a> General<'a> {
    fn new(
        mut model: Model<'a>,
        linear: Option<&'a LinearProblem>,
        settings: &Settings,
        start: Start,
    ) -> Result<Self> {
        let mut best = start.joined(model.variables(), model.rows.len())?;
        model.project(&mut best);
        // Extrapolating should not take much longer than evaluating, or much more memory.
        let affordable = linear.map_or(1 << 22, |problem| problem.stored().max(1 << 18));
        let (plan, memory) = plan(
            settings,
            linear.is_some(),
            (affordable / best.len()).clamp(5, 30),
        )?;
        let linear = linear.map(|problem| (problem, Units::of(problem)));
        model.yardstick = (linear.as_ref()).map(|(problem, units)| Yardstick::new(problem, units));
        Ok(Self {
            model: Arc::new(model),
            linear,
            plan,
            tolerance: settings.tolerance,
            memory,
            solver: None,
            newton: None,
            factor_from: 0,
            iterations: 0,
            best_error: f64::INFINITY,
            latest_error: f64::INFINITY,
            reviewed: (best.clone(), f64::INFINITY),
            certificate: None,
            work: best.clone(),
            best,
        })
    }

    /// Evaluates a black box at the start. If it is not finite there, as many are not on the edge of
    /// their set, the start moves in by 1.
    fn find_footing(&mut self) -> Result<()> {
        let n = self.model.variables();
        for shift in [0.0, 1.0] {
            let mut sample = Sample::at(self.best.clone());
            update([], &mut sample.point[..n], |[], x| x + shift);
            if shift > 0.0 {
                self.model.project(&mut sample.point);
            }
            self.model.evaluate(&mut sample, &mut self.work)?;
            if is_finite(&sample.field) {
                self.best = sample.point;
                break;
            }
        }
        Ok(())
    }

    /// What a user should know of a solution.
    fn caveat(&mut self) -> Option<String> {
        let (sample, tolerance) = (self.solver.as_ref()?.sample(), self.tolerance);
        if let Some(yardstick) = &self.model.yardstick {
            let residual = yardstick.residual(sample, &mut self.work);
            return (residual > tolerance).then(|| {
                format!(
                    "the tolerance is below rounding at this size of data, which leaves a residual \
                     of {residual:.1e} that the error does not count"
                )
            });
        }
        let size = (self.model.first_size())
            .max(largest([&sample.field[..self.model.variables()]], |[f]| {
                f.abs()
            }));
        (0.0 < size && size < (1000.0 * tolerance).min(0.01)).then(|| {
            format!(
                "the operator's values were at most {size:.1e} from the start, and the tolerance is \
                 absolute; unless that start was near a solution, lower the tolerance"
            )
        })
    }

    fn first_solver(&mut self) -> Result<Solver<'a>, Halt> {
        if self.linear.is_none() {
            self.find_footing()?;
        }
        // Ordering a large sparse matrix can take longer than solving an easy problem without it.
        let is_quick = |(problem, _): &(&LinearProblem, _)| {
            problem.stored() <= 200_000 || problem.h.as_dense().is_some()
        };
        match &self.plan {
            Plan::Auto if self.linear.as_ref().is_some_and(is_quick) => match self.factoring() {
                Some(interior) => Ok(Solver::Interior(interior?)),
                None => Ok(self.anderson()?),
            },
            Plan::Auto | Plan::Anderson => Ok(self.anderson()?),
            Plan::Interior => Ok(Solver::Interior(self.interior()?)),
            Plan::Published(choice) => {
                let linear = (self.linear.as_ref()).map(|(problem, units)| (*problem, units));
                let published = Published::start(self.model.clone(), choice, &self.best, linear)?;
                Ok(Solver::Published(Box::new(published)))
            }
        }
    }

    fn anderson(&self) -> Result<Solver<'a>> {
        let scale = match &self.linear {
            Some((_, units)) => units.scale.clone(),
            None => vec![1.0; self.best.len()],
        };
        let model = self.model.clone();
        let anderson = Anderson::start(model, &self.best, scale, self.memory, self.tolerance)?;
        Ok(Solver::Anderson(Box::new(anderson)))
    }

    fn interior(&mut self) -> Result<Box<Interior<'a>>> {
        self.factor_from = u64::MAX;
        let planned = self.linear.as_ref().and_then(|(problem, units)| {
            let newton = self.newton.take().or_else(|| Newton::analyse(problem))?;
            Some((problem, units, newton))
        });
        let Some((problem, units, newton)) = planned else {
            let why = format!("the factors for {INTERIOR} would take over 4 GiB; use {ANDERSON}");
            return Err(Error::Input(why));
        };
        let model = self.model.clone();
        Interior::start(problem, model, newton, units, &self.best, self.tolerance).map(Box::new)
    }

    /// Starts the interior-point method, once, when the iterations so far have cost a fair share of
    /// what it will. So neither kind of method loses much where the other is the faster.
    fn factoring(&mut self) -> Option<Result<Box<Interior<'a>>>> {
        if self.factor_from == 0 {
            self.newton = Newton::analyse(self.linear.as_ref()?.0);
            let passes = self.newton.as_ref().map(Newton::passes);
            self.factor_from = passes.map_or(u64::MAX, |passes| 1 + passes as u64);
        }
        (self.factor_from <= self.iterations.max(FIRST_REVIEW)).then(|| self.interior())
    }

    fn advance(&mut self) -> Result<(), Halt> {
        self.iterations += 1;
        match &mut self.solver {
            Some(Solver::Anderson(anderson)) => anderson.step()?,
            Some(Solver::Published(published)) => published.step()?,
            Some(Solver::Interior(interior)) => {
                return match (interior.step()?, &self.plan) {
                    (Advance::Moved, _) => Ok(()),
                    (Advance::Proved(certificate), _) => Err(self.infeasible(certificate)),
                    (Advance::Stuck, Plan::Auto) => {
                        self.solver = Some(self.anderson()?);
                        Ok(())
                    }
                    (Advance::Stuck, _) => {
                        let cause = format!("no step makes progress: {}", self.diagnose());
                        Err(Halt::Outcome(Status::Stalled, cause))
                    }
                };
            }
            None => unreachable!("the driver prices before it steps"),
        }
        if self.iterations >= FIRST_REVIEW && self.iterations.is_power_of_two() {
            self.review()?;
        }
        Ok(())
    }

    /// Asks whether a linear problem has a solution at all, and whether to factor it.
    fn review(&mut self) -> Result<(), Halt> {
        let (Some((problem, units)), Some(solver)) = (&self.linear, &self.solver) else {
            return Ok(());
        };
        let sample = solver.sample();
        if self.model.error(sample, &mut self.work) <= self.tolerance {
            return Ok(());
        }
        let is_slow = self.best_error > self.reviewed.1 / 2.0;
        update(
            [&sample.point, &self.reviewed.0],
            &mut self.work,
            |[now, then], _| now - then,
        );
        self.reviewed = (sample.point.clone(), self.best_error);
        if is_slow && let Some(certificate) = Certificate::near(problem, &self.work, &units.scale) {
            return Err(self.infeasible(certificate));
        }
        if let Plan::Auto = self.plan {
            if let Some(interior) = self.factoring() {
                self.solver = Some(Solver::Interior(interior?));
            }
        } else if is_slow && 2 * self.iterations > PATIENCE {
            // The caller chose the method, so another may only say that there is nothing to find.
            let Some(mut interior) = self.factoring().transpose()? else {
                return Ok(());
            };
            while self.model.error(interior.sample(), &mut self.work) > self.tolerance {
                match interior.step()? {
                    Advance::Moved => {}
                    Advance::Proved(certificate) => return Err(self.infeasible(certificate)),
                    Advance::Stuck => break,
                }
            }
        }
        Ok(())
    }

    fn infeasible(&mut self, certificate: Certificate) -> Halt {
        Halt::Outcome(
            Status::Infeasible,
            self.certificate.insert(certificate).cause(),
        )
    }

    /// Builds the solver that a checkpoint was using, to receive its state.
    fn revive(&mut self, is_interior: bool) -> Result<Solver<'a>> {
        match self.plan {
            _ if is_interior => self.interior().map(Solver::Interior),
            Plan::Auto => self.anderson(),
            _ => self.first_solver().map_err(|halt| match halt {
                Halt::Error(error) => error,
                Halt::Outcome(_, cause) => Error::Input(format!("cannot resume: {cause}")),
            }),
        }
    }
}

impl Run for General<'_> {
    fn method(&self) -> String {
        String::from(match (&self.plan, &self.solver) {
            (Plan::Published(choice), _) => choice.name(),
            (Plan::Interior, _) | (_, Some(Solver::Interior(_))) => INTERIOR,
            _ => ANDERSON,
        })
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        let solver = match self.solver.take() {
            Some(solver) => solver,
            None => self.first_solver().map_err(unless_spent)?,
        };
        let sample = self.solver.insert(solver).sample();
        self.latest_error = self.model.error(sample, &mut self.work);
        Ok(Assessment {
            error: self.latest_error,
            objective: (self.linear.as_ref()).and_then(|(problem, _)| problem.objective(sample)),
            columns: self.model.variables() as u64,
        })
    }

    fn keep(&mut self) {
        if let Some(solver) = &self.solver {
            self.best.copy_from_slice(&solver.sample().point);
            self.best_error = self.latest_error;
        }
    }

    /// Every iteration is priced, which takes no evaluation, so that none is spent past the goal.
    fn step(&mut self) -> Result<bool, Halt> {
        self.advance().map(|()| true).map_err(unless_spent)
    }

    fn evaluations(&self) -> u64 {
        self.model.evaluations()
    }

    fn patience(&self) -> u64 {
        match (&self.solver, self.factor_from) {
            (Some(Solver::Interior(_)), _) => u64::MAX,
            (_, u64::MAX) => PATIENCE,
            (_, from) => PATIENCE.max(2 * from),
        }
    }

    fn warnings(&self) -> Vec<String> {
        match &self.solver {
            Some(Solver::Published(published)) if published.structure.has_failed => {
                vec![NormalInverse::WARNING.into()]
            }
            _ => Vec::new(),
        }
    }

    fn diagnose(&mut self) -> String {
        let sample = self.solver.as_ref().map(Solver::sample);
        let cause = sample.map_or_else(String::new, |sample| self.model.diagnose(sample));
        match self.iterations == 0 && !self.latest_error.is_finite() {
            true => format!("{cause}; give a start where it is finite, with `Options::start`"),
            false => cause,
        }
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut is_interior = matches!(self.solver, Some(Solver::Interior(_)));
        archive.flag("general/is_interior", &mut is_interior)?;
        let solver = match self.solver.take() {
            Some(solver) => solver,
            None => self.revive(is_interior)?,
        };
        match self.solver.insert(solver) {
            Solver::Anderson(anderson) => anderson.persist(archive)?,
            Solver::Interior(interior) => interior.persist(archive)?,
            Solver::Published(published) => published.persist(archive)?,
        }
        archive.count("general/factor_from", &mut self.factor_from)?;
        archive.count("general/iterations", &mut self.iterations)?;
        archive.slice("general/best", &mut self.best)?;
        archive.float("general/best_error", &mut self.best_error)?;
        archive.slice("general/reviewed", &mut self.reviewed.0)?;
        archive.float("general/reviewed_error", &mut self.reviewed.1)?;
        self.model.persist(archive)
    }

    /// Another edition's solver worked in other units, so a new one starts from its best point.
    fn restore(&mut self, archive: &mut dyn Archive, is_current: bool) -> Result<bool> {
        require!(archive.has("general/best"), "the checkpoint holds no point");
        if is_current {
            return self.persist(archive).map(|()| true);
        }
        archive.slice("general/best", &mut self.best)?;
        self.reviewed.0.copy_from_slice(&self.best);
        self.model.persist(archive).map(|()| false)
    }
}

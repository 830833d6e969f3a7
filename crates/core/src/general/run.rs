//! Drives a method on a general problem, and decides for `auto` which one.

use std::sync::Arc;

use super::anderson::Anderson;
use super::interior::{Advance, Interior, Newton};
use super::model::{Model, Sample, unless_spent};
use super::plan::{ANDERSON, INTERIOR, Plan, plan};
use super::published::Published;
use super::ruiz::Units;
use super::start::Start;
use super::{Certificate, LinearProblem, Solution};
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::update;
use crate::linalg::stop::Flag;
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
    let (run, summary) = drive(settings, control, || {
        // Under any limit the caller gets a point, if only the start.
        Flag::NONE.over(|| General::new(model, linear, settings, start))
    })?;
    let mut x = run.best;
    Ok(Solution {
        multiplier: x.split_off(n),
        x,
        certificate: run.certificate,
        summary,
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
        model: Model<'a>,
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
        Ok(Self {
            model: Arc::new(model),
            linear: linear.map(|problem| (problem, Units::of(problem))),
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

    fn first_solver(&mut self) -> Result<Solver<'a>, Halt> {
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
                let norm = self.linear.as_ref().map(|(problem, _)| problem.norm());
                let published = Published::start(self.model.clone(), choice, &self.best, norm)?;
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

    fn diagnose(&mut self) -> String {
        let sample = self.solver.as_ref().map(Solver::sample);
        sample.map_or_else(String::new, |sample| self.model.diagnose(sample))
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
}

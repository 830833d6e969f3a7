//! A traffic solve under the driver.
//!
//! [`Assignment`] ties pricing, the working set, the limits and a method into rounds. `passes` prices, and
//! `point` holds the flows, costs and errors that it finds, and the best of them so far. `method` chooses the
//! method, and `infeasible` ends a solve whose limits cannot be kept. `kernels` offers the passes one at
//! a time to benchmarks, and `again` carries the work of one solve over to the next.

pub(crate) mod again;
mod infeasible;
pub(crate) mod kernels;
mod method;
mod passes;
mod point;

use crate::graph::roads::Roads;
use crate::limits::Limits;
use crate::limits::feasibility::Inquiry;
use crate::restricted::shifts::Shifts;
use crate::restricted::splitting::{Carried, Splitting, Start};
use crate::restricted::{GRAIN, Restricted, SHARED_GRAIN};
use crate::round::Round;
use crate::routes::elastic::{Elastic, Loaded};
use crate::routes::working::{Batch, WorkingSet};
use crate::solver::method::Method;
use crate::solver::point::{Kept, Point};
use crate::turns::Layer;
use crate::{Problem, Solution, WarmStart};
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::methods::Need;
use equilibra_core::problem::NormalInverse;
use equilibra_core::solve::{Assessment, Control, Run, drive};
use equilibra_core::{Result, Settings, Summary};

/// Solves `problem`. Fixed demand with no route is an error: see [`crate::Unserved`].
pub fn solve(
    problem: &Problem,
    start: Option<&WarmStart>,
    settings: &Settings,
    control: &mut Control,
) -> Result<(Solution, Summary)> {
    let ranks = control.ranks.clone();
    settings.install(|| {
        let layer = Layer::new(problem);
        let driven = drive(settings, control, || match layer.expand()? {
            None => Assignment::new(problem, start, settings, ranks),
            Some(turns) => {
                let start = start.map(|start| turns.lift(start));
                Assignment::new(&turns.problem, start.as_ref(), settings, ranks)
            }
        });
        let (mut run, summary) = driven.map_err(|error| layer.explain(error))?;
        let mut solution = run.kept.into_solution(&mut run.roads, run.set, &run.ranks);
        solution.certificate = run.inquiry.certificate;
        Ok((layer.fold(solution), summary))
    })
}

/// After each run of so many rounds without a best point, methods try twice as hard.
const SETBACKS: u64 = 8;

/// A method at work on the restricted problem.
pub(crate) enum Inner<'a> {
    Shifts(Box<Shifts<'a>>),
    Splitting(Box<Splitting<'a>>),
}

pub(crate) struct Assignment<'a> {
    pub roads: Roads<'a>,
    ranks: Ranks,
    tolerance: f64,
    pub set: WorkingSet,
    limits: Limits,
    pub point: Point,
    kept: Kept,
    method: Method,
    carried: Carried,
    pub inner: Option<Inner<'a>>,
    /// The forks of a round in which demand may change.
    elastic: Option<Elastic>,
    /// Tolls that the next pass tries before those of `limits`.
    tolls_to_try: Option<Vec<f64>>,
    /// Whether every pair has been given a path.
    routed: bool,
    rounds: u64,
    /// The rounds since the best one.
    setbacks: u64,
    evaluations: u64,
    inquiry: Inquiry,
    /// The factor on the gap from which a round sets its goal.
    aim: f64,
}

impl<'a> Assignment<'a> {
    pub fn new(
        problem: &'a Problem,
        start: Option<&WarmStart>,
        settings: &Settings,
        ranks: Ranks,
    ) -> Result<Self> {
        Self::on(problem, || Roads::new(problem), start, settings, ranks)
    }

    /// Calls `roads` once the problem and the settings are known to be valid.
    fn on(
        problem: &'a Problem,
        roads: impl FnOnce() -> Result<Roads<'a>>,
        start: Option<&WarmStart>,
        settings: &Settings,
        ranks: Ranks,
    ) -> Result<Self> {
        problem.validate()?;
        let method = Method::new(settings)?;
        let roads = roads()?;
        let (mut set, mut limits) = (WorkingSet::new(&roads, &ranks), Limits::new(&roads));
        if let Some(start) = start {
            start.fill(&roads, &mut set);
            limits.start_from(&roads, &start.link_toll);
        }
        Ok(Self {
            ranks,
            tolerance: settings.tolerance,
            point: Point::new(&roads),
            kept: Kept::new(&roads, &set.batches),
            method,
            carried: Carried::default(),
            inner: None,
            elastic: None,
            tolls_to_try: None,
            routed: false,
            rounds: 0,
            setbacks: 0,
            evaluations: 0,
            inquiry: Inquiry::new(&limits.toll),
            aim: 1.0,
            roads,
            set,
            limits,
        })
    }

    /// Lets elastic demand move, if there is any, and returns the round's forks.
    fn free_demand(&mut self, round: &Round) -> Option<Elastic> {
        let (roads, point) = (&self.roads, &self.point);
        if roads.problem.pairs.iter().all(|p| p.sensitivity == 0.0) {
            return None;
        }
        let links = Loaded {
            flow: &point.flow,
            toll: &point.toll,
            cost: &|class| point.cost(roads, class),
            effort: round.effort,
        };
        let needs_orthant = self
            .method
            .choice
            .as_ref()
            .is_some_and(|c| c.needs(Need::Orthant));
        if round.is_elastic && needs_orthant {
            return Some(Elastic::whole(roads, &self.set, &links));
        }
        self.kept.is_current = false;
        let elastic = Elastic::new(roads, &mut self.set, &links, &self.ranks);
        (self.point).load(&mut self.roads, &self.set, &self.limits, &self.ranks);
        Some(elastic)
    }

    fn round(&self) -> Round {
        let links = self.roads.len() as f64;
        let work = |batch: &Batch| {
            3.0 * batch.routes.steps.len() as f64 + 20.0 * batch.least.len() as f64 + 10.0 * links
        };
        let [pricing_work] = self.ranks.total([self.set.batches.iter().map(work).sum()]);
        let [gap, total_cost] = self.point.gap(self.tolerance);
        Round {
            gap,
            violation: self.point.errors.violation,
            tolerance: self.tolerance,
            total_cost,
            untolled_cost: self.point.untolled_cost,
            link_time: self.point.link_time,
            pricing_work: pricing_work + 50.0 * links,
            effort: f64::from(1 << (self.setbacks / SETBACKS).min(8)),
            is_elastic: self
                .roads
                .problem
                .pairs
                .iter()
                .all(|pair| pair.sensitivity > 0.0),
            is_slow: self.method.is_slow,
            rule: self.method.rule(),
            ranks: self.ranks.clone(),
        }
    }
}

impl Run for Assignment<'_> {
    fn method(&self) -> String {
        self.method.name().into()
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        if !self.routed {
            self.route()?;
        }
        self.kept.is_current = false;
        let (error, totals) = self.assess()?;
        self.rounds += 1;
        self.setbacks += 1;
        let columns = self.set.forks.iter().map(|fork| fork.branches.len() as f64);
        Ok(Assessment {
            error,
            objective: self.point.objective(&self.roads, &totals),
            columns: self.ranks.total([columns.sum()])[0] as u64,
        })
    }

    fn keep(&mut self) {
        self.setbacks = 0;
        self.kept.keep(&self.point, &self.set.batches);
    }

    fn restrict(&mut self) -> Result<(), Halt> {
        self.method.note(self.point.errors.largest())?;
        let mut round = self.round();
        if let Some(rise) = (self.inquiry).suspects(&self.limits.toll, &round, self.rounds) {
            self.refute(&rise)?;
        }
        round.gap *= self.aim;
        self.elastic = self.free_demand(&round);
        let Self {
            roads,
            set,
            ranks,
            limits,
            point,
            ..
        } = self;
        let forks = self.elastic.as_ref().map_or(&set.forks, |e| &e.forks);
        self.inner = Some(match &self.method.choice {
            None => {
                let grain = if ranks.count() > 1 {
                    SHARED_GRAIN
                } else {
                    GRAIN
                };
                let problem = Restricted::new(roads, forks, &point.flow, grain, ranks);
                Inner::Shifts(Shifts::new(problem, limits, round, self.method.newton()).into())
            }
            Some(choice) => {
                let scales = limits.begin(&round);
                let start = Start {
                    forks,
                    flow: &point.flow,
                    time_and_toll: &point.time_and_toll(),
                    limits,
                };
                Inner::Splitting(
                    Splitting::new(choice, roads, &start, &mut self.carried, scales, round)?.into(),
                )
            }
        });
        Ok(())
    }

    fn step(&mut self) -> Result<bool, Halt> {
        match &mut self.inner {
            Some(Inner::Shifts(shifts)) => {
                self.evaluations += 1;
                Ok(shifts.step(&mut self.limits))
            }
            Some(Inner::Splitting(splitting)) => splitting.step(),
            None => Ok(true),
        }
    }

    fn extend(&mut self) {
        self.kept.is_current = false;
        self.evaluations = self.evaluations();
        let forks = (self.elastic.as_mut()).map_or(&mut self.set.forks, |e| &mut e.forks);
        match self.inner.take() {
            Some(Inner::Shifts(mut shifts)) => {
                self.method.note_damping(shifts.damping_change());
                self.method.is_slow |= shifts.has_fallen_short();
                self.tolls_to_try = shifts.close(&mut self.limits);
                shifts.finish(forks)
            }
            Some(Inner::Splitting(splitting)) => {
                splitting.finish(forks, &mut self.limits, &mut self.carried)
            }
            None => {}
        }
        if let Some(elastic) = self.elastic.take() {
            elastic.finish(self.roads.len(), &mut self.set);
        }
    }

    fn evaluations(&self) -> u64 {
        match &self.inner {
            Some(Inner::Splitting(splitting)) => self.evaluations + splitting.evaluations(),
            _ => self.evaluations,
        }
    }

    fn patience(&self) -> u64 {
        100
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(
            self.carried
                .has_failed
                .then(|| NormalInverse::WARNING.into()),
        )
    }

    fn diagnose(&mut self) -> String {
        let errors = self.point.errors;
        if errors.largest() < 1e-13 {
            "rounding allows no more, so ask for a larger tolerance".into()
        } else if errors.violation >= errors.largest() {
            "a limit stays exceeded, so the limits are at the edge of what can carry the demand"
                .into()
        } else if self.roads.problem.network.cross.is_empty() {
            "the method makes no more progress on this network; try another".into()
        } else {
            "the cross-link terms may be too strong for the costs to be monotone".into()
        }
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.set.persist(archive, &self.roads)?;
        self.limits.persist(archive)?;
        self.method.persist(archive)?;
        self.carried.persist(archive)?;
        self.kept.persist(archive)?;
        archive.count("traffic/setbacks", &mut self.setbacks)?;
        archive.count("traffic/rounds", &mut self.rounds)?;
        archive.count("traffic/evaluations", &mut self.evaluations)?;
        self.inquiry.persist(archive)?;
        self.point.persist(archive, "point")?;
        archive.slice("point/flow", &mut self.point.flow)?;
        self.routed = true;
        Ok(())
    }

    fn restore(&mut self, archive: &mut dyn Archive, is_current: bool) -> Result<bool> {
        let is_same = is_current && self.set.is_numbered_as(archive, &self.roads)?;
        if self.ranks.largest([f64::from(!is_same)]) == [0.0] {
            self.persist(archive)?;
            self.point.evaluate(&mut self.roads);
            return Ok(true);
        }
        let start = WarmStart::restore(archive, &self.roads, &self.ranks)?;
        start.fill(&self.roads, &mut self.set);
        self.limits.start_from(&self.roads, &start.link_toll);
        self.inquiry = Inquiry::new(&self.limits.toll);
        archive.count("traffic/evaluations", &mut self.evaluations)?;
        Ok(false)
    }
}

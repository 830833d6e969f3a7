//! The general methods on the working set.
//!
//! A round is made of *stages*. In each, the method iterates on one structured problem under one
//! metric. `metric` chooses the routes and weighs them, `stage` states the problem, and `penalty`
//! gives IPSALM and APBPCM their matrix, which `relaxation` or an elimination inverts. This file says
//! when a stage or a round ends, and what one hands on to the next.

pub(crate) mod metric;
mod penalty;
mod relaxation;
mod stage;
#[cfg(test)]
mod tests;

use self::metric::Metric;
use self::penalty::Penalty;
use self::stage::Stage;
use crate::restricted::{Restricted, Round};
use crate::working::WorkingSet;
use crate::{Problem, conventions};
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{update, worst};
use equilibra_core::methods::{Choice, Method, Tuning};
use equilibra_core::{Result, Settings};

/// The iterations of a stage with the penalty matrix, and without it.
pub(crate) const STAGE_STEPS: (u64, u64) = (12, 96);
/// Stages become twice as long after so many that did not halve the least error, up to a bound.
pub(crate) const PATIENCE: u64 = 12;
pub(crate) const DOUBLINGS: u64 = 6;
/// The most stages in a round.
pub(crate) const STAGES: u32 = 24;
/// The most that the reach changes by from one stage to the next.
pub(crate) const CHANGE: f64 = 4.0;
/// A round is taken back, once, if its error grows by more than this factor.
const HARM: f64 = 1e3;

pub(crate) struct Splitting<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    choice: Choice,
    takes_matrix: bool,
    tuning: Tuning,
    /// How far margins are expected to move in the next stage, in the markets' units.
    reach: f64,
    /// The error at the last stage that halved it, and the stages since.
    least_error: f64,
    idle_stages: u64,
    /// What each market's own curve supplies or demands, which differs from its trade until the
    /// end. If empty, it is taken from the trade.
    quantities: Vec<f64>,
    evaluations: u64,
    state: State<'a>,
}

/// What lasts for one round.
#[derive(Default)]
struct State<'a> {
    round: Round,
    first_prices: Vec<f64>,
    /// Until the round is taken back.
    first_flows: Option<Vec<Vec<f64>>>,
    stages: u32,
    steps: u64,
    stage: Option<(Stage<'a>, Box<dyn Method>)>,
}

/// Whether the method measures its correction by a penalty matrix.
pub(crate) fn takes_matrix(choice: &Choice, settings: &Settings) -> bool {
    let given = |name: &str| settings.parameters.get(name).map(String::as_str);
    let is_scaled = given("form").map_or(given("preset") != Some("published"), |form| {
        form == "scaled"
    });
    ["ipsalm", "apbpcm"].contains(&choice.name()) && is_scaled
}

impl<'a> Splitting<'a> {
    pub fn new(problem: &'a Problem, ranks: Ranks, choice: Choice, settings: &Settings) -> Self {
        Self {
            problem,
            ranks,
            takes_matrix: takes_matrix(&choice, settings),
            choice,
            tuning: Tuning::default(),
            reach: 1.0,
            least_error: f64::INFINITY,
            idle_stages: 0,
            quantities: Vec::new(),
            evaluations: 0,
            state: State::default(),
        }
    }

    fn start_stage(&mut self, set: &WorkingSet, traded: &[f64]) -> Result<(), Halt> {
        let (problem, ranks, round) = (self.problem, &self.ranks, &self.state.round);
        if self.quantities.len() != traded.len() {
            self.quantities = problem.shifts(&set.prices);
            update([traded], &mut self.quantities, |[all], shift| all - shift);
        }
        let reach = self.takes_matrix.then_some(self.reach);
        let metric = Metric::new(problem, ranks, (set, traded), round, reach);
        let penalty = reach.map(|_| Penalty::new(problem, ranks, &metric, self.evaluations));
        let (mut stage, start) =
            Stage::new(problem, ranks, (set, &self.quantities), round, metric)?;
        if let Some(penalty) = penalty {
            stage.vi = stage.vi.penalty(penalty);
            stage.vi.is_round = true;
        }
        let method = self.choice.start(&mut stage.vi, start, &self.tuning)?;
        (self.state.stage, self.state.steps) = (Some((stage, method)), 0);
        Ok(())
    }

    fn stage_steps(&self) -> u64 {
        let steps = match self.takes_matrix {
            true => STAGE_STEPS.0,
            false => STAGE_STEPS.1,
        };
        steps << (self.idle_stages / PATIENCE).min(DOUBLINGS)
    }

    /// Moves `set` to where the stage has got.
    fn end_stage(&mut self, set: &mut WorkingSet) {
        let Some((stage, method)) = self.state.stage.take() else {
            return;
        };
        self.evaluations += stage.vi.evaluations();
        self.tuning = method.tuning();
        let moved = stage.write(method.predictor(), set, &self.state.round, &self.ranks);
        stage.write_quantities(method.predictor(), &mut self.quantities);
        conventions::price_closed_markets(self.problem, set, &self.ranks);
        self.reach = (moved.max(self.reach / CHANGE).min(self.reach * CHANGE)).max(1e-12);
    }

    /// The error of the restricted problem.
    fn error(&self, set: &WorkingSet, traded: &[f64]) -> f64 {
        let (problem, gauge) = (self.problem, &self.state.round.gauge);
        let [routes] = (self.ranks).largest([gauge.route_error(problem, set, traded)]);
        worst(routes, gauge.market_error(problem, &set.prices, traded))
    }

    /// Returns to where the round began, for a longer stage in a more even metric.
    fn take_back(&mut self, set: &mut WorkingSet, flows: Vec<Vec<f64>>) {
        set.set_flows(flows.into_iter().flatten());
        set.prices.clone_from(&self.state.first_prices);
        self.quantities.clear();
        self.reach *= CHANGE;
        self.idle_stages += PATIENCE;
    }
}

impl Restricted for Splitting<'_> {
    fn name(&self) -> String {
        self.choice.name().into()
    }

    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt> {
        self.state = State {
            round,
            first_prices: set.prices.clone(),
            first_flows: Some(set.gather(self.problem, |_, column| Some(column.flow))),
            ..State::default()
        };
        self.start_stage(set, &set.traded(self.problem, &self.ranks))
    }

    fn step(&mut self, set: &mut WorkingSet) -> Result<bool, Halt> {
        let Some((stage, method)) = &mut self.state.stage else {
            return Ok(true);
        };
        method.step(&mut stage.vi)?;
        self.state.steps += 1;
        if self.state.steps < self.stage_steps() {
            return Ok(false);
        }
        self.end_stage(set);
        self.state.stages += 1;
        let traded = set.traded(self.problem, &self.ranks);
        let error = self.error(set, &traded);
        let is_harmless = error <= HARM * self.state.round.error;
        if let Some(flows) = self.state.first_flows.take_if(|_| !is_harmless) {
            self.take_back(set, flows);
            self.start_stage(set, &set.traded(self.problem, &self.ranks))?;
            return Ok(false);
        }
        self.idle_stages += 1;
        if error < self.least_error / 2.0 {
            (self.least_error, self.idle_stages) = (error, 0);
        }
        let State { round, stages, .. } = &self.state;
        // A stage costs about as much as a pricing pass, so less is asked of it than of Newton.
        let target = match round.target > round.tolerance {
            true => 30.0 * round.target,
            false => round.tolerance,
        };
        let done = error <= target
            || !error.is_finite()
            || round.has_travelled(&self.state.first_prices, &set.prices)
            || *stages >= STAGES;
        if !done {
            self.start_stage(set, &traded)?;
        }
        Ok(done)
    }

    fn finish(&mut self, set: &mut WorkingSet) {
        // A stage that has made no step has no predictor.
        if self.state.steps > 0 {
            self.end_stage(set);
        }
        self.evaluations = self.evaluations();
        self.state = State::default();
    }

    /// A stage may end with flow on many routes that no solution uses.
    fn growth(&self) -> f64 {
        32.0
    }

    fn evaluations(&self) -> u64 {
        let stage = self.state.stage.as_ref();
        self.evaluations + stage.map_or(0, |(stage, _)| stage.vi.evaluations())
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.floats("splitting/quantities", &mut self.quantities)?;
        archive.float("splitting/reach", &mut self.reach)?;
        archive.float("splitting/least_error", &mut self.least_error)?;
        archive.count("splitting/idle_stages", &mut self.idle_stages)?;
        archive.count("splitting/evaluations", &mut self.evaluations)?;
        // Steps that were saved without a reach belong to another scaling.
        if archive.has("splitting/reach") {
            self.tuning.persist(archive)?;
        }
        Ok(())
    }
}

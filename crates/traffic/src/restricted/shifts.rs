//! The Newton path-shift method, with limits held by an augmented Lagrangian.
//!
//! Shards sweep at the same time. Each has a share of every link that it uses, and sees its own
//! moves there divided by that share. By convexity the moves of all together lower the objective.
//! Nesterov's momentum, restarted when a sweep turns against it, makes up for the shorter steps.
//! Once the penalty is high, a step of Newton-CG follows each move of the tolls. Without limits it
//! joins in where shifts have proved slow, as steep links then act like high penalties.

use crate::constants::Newton;
use crate::limits::Limits;
use crate::restricted::closing::Closing;
use crate::restricted::curves::{Curves, Line};
use crate::restricted::newton::NewtonCg;
use crate::restricted::sweep::Sweeper;
use crate::restricted::{Restricted, extend};
use crate::round::Round;
use crate::routes::forks::Forks;
use equilibra_core::linalg::fresh::{tabulate, zeros};
use equilibra_core::linalg::incidence::add_parts;
use equilibra_core::linalg::shards::{for_each, update};
use equilibra_core::linalg::tasks::{each, map, map_heaviest_first};

/// Without limits a round ends at this share of the true gap, or after the work of so many pricing passes.
const GOAL: f64 = 0.05;
const BUDGET: f64 = 2.0;
/// A sweep meets less excess cost than there is, since it mends as it goes. So one is not enough.
const FEWEST_SWEEPS: u32 = 3;
/// Tolls move early once the excess cost has fallen to this share.
const TOLL_SHARE: f64 = 0.2;
const MOST_MOMENTUM: f64 = 0.9;

pub(crate) struct Shifts<'a> {
    curves: Curves<'a>,
    round: Round,
    constants: Newton,
    newton: Option<NewtonCg>,
    /// The end of the round, once it has begun, and the most by which that may raise the penalty.
    closing: Option<Closing>,
    headroom: f64,
    /// The moves of the tolls, the sweeps since the last, and the excess cost that the first met.
    toll_steps: u64,
    since: (u64, f64),
    first_toll: Vec<f64>,
    sweepers: Vec<Sweeper>,
    lines: Vec<Line>,
    moved: Vec<f64>,
    forks: f64,
    /// The excess cost that the last sweep met.
    excess: f64,
    sweeps: u32,
    /// The sweeps since the momentum was restarted.
    streak: f64,
    work: f64,
}

impl<'a> Shifts<'a> {
    pub fn new(
        problem: Restricted<'a>,
        limits: &mut Limits,
        round: Round,
        constants: Newton,
    ) -> Self {
        let scales = limits.begin(&round);
        let is_stiff = (round.is_slow || !limits.toll.is_empty()) && scales.k > constants.stiff;
        let (rows, shards) = (problem.flow.len(), &problem.shards);
        let mut sweepers = map(shards.iter().zip(&problem.choices), |(shard, choices)| {
            Sweeper::new(shard, choices)
        });
        let mut claims = zeros(rows);
        add_parts(shards, &mut claims, &|shard, row| {
            sweepers[shard].magnifier[row]
        });
        round.ranks.sum(&mut claims);
        each(sweepers.iter_mut().zip(shards), |(sweeper, shard)| {
            for (claim, &row) in sweeper.magnifier.iter_mut().zip(&shard.rows) {
                *claim = claims[row as usize] / *claim;
            }
        });
        let [forks] = (round.ranks).total([problem.choices.iter().map(|c| c.len() as f64).sum()]);
        Self {
            curves: Curves::new(problem, limits, scales, &round),
            constants,
            newton: is_stiff.then(|| NewtonCg::new(constants, scales.swing)),
            closing: None,
            headroom: scales.most_k / scales.k,
            toll_steps: 0,
            since: (0, 0.0),
            first_toll: limits.toll.clone(),
            sweepers,
            lines: tabulate(rows, |_| Line::default()),
            moved: claims,
            forks: forks.max(1.0),
            excess: round.gap * round.total_cost,
            sweeps: 0,
            streak: 0.0,
            work: 0.0,
            round,
        }
    }

    /// Sweeps every shard, and says whether the round is over.
    pub fn step(&mut self, limits: &mut Limits) -> bool {
        let first = self.first_sweeps();
        if let Some(newton) = self.newton.as_mut().filter(|_| self.since.0 == first) {
            let x = self.sweepers.iter_mut().map(|s| &mut s.x[..]).collect();
            self.work += newton.step(&mut self.curves, x, &self.round.ranks);
            self.sweepers.iter_mut().for_each(Sweeper::forget);
            self.streak = 0.0;
        }
        self.add_momentum();
        self.sweep();
        if limits.toll.is_empty() && self.newton.is_none() {
            return self.is_done(GOAL, BUDGET);
        }
        if self.since.0 == 0 {
            self.since.1 = self.excess;
        }
        self.since.0 += 1;
        let [is_done, has_answered] = self.progress();
        if !has_answered {
            return false;
        }
        let flow = self.curves.limited_flow();
        self.curves.move_tolls(limits, &flow, self.constants.reach);
        self.since.0 = 0;
        let keeps_limits = limits.errors(&flow)[0] <= self.round.tolerance;
        if self.closing.is_none() {
            self.toll_steps += 1;
            if is_done && self.may_end(limits, &flow)
                || self.toll_steps == self.constants.toll_steps
            {
                return true;
            }
            let is_due = self.newton.is_some() && self.toll_steps >= self.constants.closing_after;
            if is_due && !keeps_limits && self.round.gap <= self.round.tolerance {
                self.closing = Closing::new(limits, &self.constants, self.headroom);
            }
        }
        (self.closing.as_mut())
            .is_some_and(|closing| keeps_limits || !closing.go_on(&mut self.curves))
    }

    /// The round's first sweeps find the branches in use, which are all that Newton-CG moves.
    fn first_sweeps(&self) -> u64 {
        self.constants.stiff_sweeps * u64::from(self.toll_steps == 0)
    }

    /// Whether the round has met its goal, and whether the flows have answered the tolls' last move.
    fn progress(&self) -> [bool; 2] {
        let (constants, (sweeps, first_excess)) = (self.constants, self.since);
        if self.newton.is_some() {
            // The second move of the tolls shows what the first has left.
            let is_done = self.toll_steps > 0 && self.is_done(constants.goal, constants.budget);
            return [
                is_done,
                sweeps == self.first_sweeps() + constants.stiff_sweeps,
            ];
        }
        let is_done = self.is_done(constants.goal, BUDGET);
        let is_calm = self.excess <= TOLL_SHARE * first_excess;
        [
            is_done,
            is_done || is_calm || sweeps == constants.soft_sweeps,
        ]
    }

    /// Violations come and go with each new path, so they hold a round up only when the gap is
    /// closed. Even then, a toll that has doubled is waiting for a path that the working set lacks.
    fn may_end(&self, limits: &Limits, flow: &[f64]) -> bool {
        let (round, [violation, slack]) = (&self.round, limits.errors(flow));
        let mut tolls = limits.toll.iter().zip(&self.first_toll);
        round.gap > round.tolerance
            || violation.max(slack / round.untolled_cost) <= round.tolerance
            || tolls.any(|(now, first)| *now > 2.0 * first + round.link_time)
    }

    fn is_done(&self, goal: f64, budget: f64) -> bool {
        let Round {
            pricing_work,
            effort,
            ..
        } = self.round;
        self.sweeps >= FEWEST_SWEEPS * effort as u32
            && (self.is_balanced(goal) || self.work > effort * budget * pricing_work)
    }

    fn is_balanced(&self, goal: f64) -> bool {
        let round = &self.round;
        round.effort * self.excess <= goal * round.gap.max(round.tolerance) * round.total_cost
    }

    /// Whether a round without limits has ended short of its goal.
    pub fn has_fallen_short(&self) -> bool {
        self.first_toll.is_empty() && !self.is_balanced(GOAL)
    }

    fn add_momentum(&mut self) {
        let beta = (self.streak / (self.streak + 3.0)).min(MOST_MOMENTUM);
        let Restricted {
            shards, choices, ..
        } = &self.curves.problem;
        each(
            self.sweepers.iter_mut().zip(shards).zip(choices),
            |((sweeper, shard), choices)| {
                sweeper.add_momentum(shard, choices, beta);
            },
        );
        if beta > 0.0 {
            self.meet();
        }
    }

    fn sweep(&mut self) {
        let Self { curves, lines, .. } = self;
        curves.problem.evaluator.times.couple(&curves.problem.flow);
        for_each(lines, |row, line| *line = curves.line(row, 0.0));
        let (
            Restricted {
                shards, choices, ..
            },
            notable,
        ) = (&curves.problem, self.excess / self.forks);
        map_heaviest_first(
            self.sweepers.iter_mut().zip(shards).zip(choices),
            |((sweeper, _), _)| sweeper.work,
            |((sweeper, shard), choices)| sweeper.sweep(shard, choices, lines, curves, notable),
        );
        self.meet();

        let total = |part: fn(&Sweeper) -> f64| self.sweepers.iter().map(part).sum();
        let [excess, work, along] = self.round.ranks.total([
            total(|s| s.excess),
            total(|s| (s.work + 2 * s.lines.len()) as f64),
            total(|s| s.along),
        ]);
        self.streak = if along < 0.0 { 0.0 } else { self.streak + 1.0 };
        self.excess = excess;
        self.work += work + 8.0 * self.lines.len() as f64;
        self.sweeps += 1;
    }

    /// Adds the moves of all shards and ranks to the flows.
    fn meet(&mut self) {
        let (Restricted { shards, flow, .. }, sweepers) =
            (&mut self.curves.problem, &self.sweepers);
        add_parts(shards, &mut self.moved, &|shard, row| {
            sweepers[shard].lines[row].moved
        });
        self.round.ranks.sum(&mut self.moved);
        update([&self.moved], flow, |[moved], flow| flow + moved);
    }

    /// Ends any closing. If that has kept the limits, it returns the tolls of the round's start.
    pub fn close(&mut self, limits: &mut Limits) -> Option<Vec<f64>> {
        let (closing, flow) = (self.closing.take()?, self.curves.limited_flow());
        closing.finish(limits, &flow, &self.round);
        (limits.errors(&flow)[0] <= self.round.tolerance).then(|| self.first_toll.clone())
    }

    /// The factor by which Newton-CG has changed its damping.
    pub fn damping_change(&self) -> f64 {
        self.newton.as_ref().map_or(1.0, NewtonCg::damping_change)
    }

    pub fn finish(self, forks: &mut Forks) {
        let x: Vec<_> = self.sweepers.iter().map(|sweeper| &sweeper.x[..]).collect();
        extend(&self.curves.problem.choices, &x, forks);
    }
}

//! The Newton path-shift method, with limits held by an augmented Lagrangian.
//!
//! Shards sweep at the same time. Each has a share of every link that it uses, and sees its own
//! moves there divided by that share. By convexity the moves of all together lower the objective.
//! Nesterov's momentum, restarted when a sweep turns against it, makes up for the shorter steps.

use crate::limits::Limits;
use crate::restricted::curves::{Curves, Line};
use crate::restricted::sweep::Sweeper;
use crate::restricted::{Restricted, extend};
use crate::round::Round;
use crate::routes::forks::Forks;
use equilibra_core::linalg::incidence::add_parts;
use equilibra_core::linalg::shards::{for_each, update};
use equilibra_core::linalg::tasks::{each, map, map_heaviest_first};

/// A round ends at this share of the true gap, or after the work of so many pricing passes.
const GOAL: f64 = 0.05;
const BUDGET: f64 = 2.0;
/// A sweep meets less excess cost than there is, since it mends as it goes. So one is not enough.
const FEWEST_SWEEPS: u32 = 3;
/// Tolls move after so many sweeps, or once the excess cost has fallen to this share.
const TOLL_SWEEPS: u32 = 8;
const TOLL_SHARE: f64 = 0.2;
const MOST_MOMENTUM: f64 = 0.9;

/// What the sweeps are for. Both count them, and keep a figure to judge progress by.
enum Stage {
    /// Balancing costs at the present tolls, from this excess cost.
    Balance { sweeps: u32, excess: f64 },
    /// Pushing the last violations off their links, of which this overflow is left. Flows on small
    /// links would take many rounds to settle within their limits by tolls alone.
    Repair { sweeps: u32, overflow: f64 },
}

impl Stage {
    const BALANCE: Self = Self::Balance {
        sweeps: 0,
        excess: 0.0,
    };
}

pub(crate) struct Shifts<'a> {
    curves: Curves<'a>,
    round: Round,
    stage: Stage,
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
    pub fn new(problem: Restricted<'a>, limits: &Limits, round: Round) -> Self {
        let (rows, shards) = (problem.flow.len(), &problem.shards);
        let mut sweepers = map(shards.iter().zip(&problem.choices), |(shard, choices)| {
            Sweeper::new(shard, choices)
        });
        let mut claims = vec![0.0; rows];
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
            curves: Curves::new(problem, limits, &round),
            stage: Stage::BALANCE,
            sweepers,
            lines: vec![Line::default(); rows],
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
        self.add_momentum();
        self.sweep();
        match self.stage {
            Stage::Balance { .. } if limits.toll.is_empty() => self.is_done(),
            Stage::Balance { sweeps, excess } => {
                let excess = if sweeps == 0 { self.excess } else { excess };
                self.stage = Stage::Balance {
                    sweeps: sweeps + 1,
                    excess,
                };
                let has_answered = sweeps + 1 >= TOLL_SWEEPS || self.excess <= TOLL_SHARE * excess;
                (has_answered || self.is_done()) && self.move_tolls(limits)
            }
            Stage::Repair {
                sweeps,
                overflow: before,
            } => {
                let flow = self.curves.limited_flow();
                let overflow = limits.overflow(&flow, 0.9 * self.round.tolerance);
                self.stage = Stage::Repair {
                    sweeps: sweeps + 1,
                    overflow,
                };
                let has_no_way_round = sweeps + 1 >= FEWEST_SWEEPS && overflow > 0.9 * before;

                if has_no_way_round {
                    limits.press(&flow, &self.round);
                }
                has_no_way_round || overflow == 0.0
            }
        }
    }

    fn is_done(&self) -> bool {
        let Round {
            gap,
            tolerance,
            total_cost,
            pricing_work,
            effort,
            ..
        } = self.round;
        let is_balanced = effort * self.excess <= GOAL * gap.max(tolerance) * total_cost;
        self.sweeps >= FEWEST_SWEEPS * effort as u32
            && (is_balanced || self.work > effort * BUDGET * pricing_work)
    }

    /// Moves the tolls, and says whether the round is over.
    fn move_tolls(&mut self, limits: &mut Limits) -> bool {
        let (flow, round) = (self.curves.limited_flow(), &self.round);
        self.curves.move_tolls(limits, &flow, round);
        self.stage = Stage::BALANCE;
        let [violation, slack] = limits.errors(&flow);
        let is_near = round.gap.max(slack / round.total_cost) < round.tolerance;
        if self.is_done() && is_near && violation > round.tolerance {
            self.curves.raise_walls(limits, round);
            self.stage = Stage::Repair {
                sweeps: 0,
                overflow: f64::INFINITY,
            };
            return false;
        }
        self.is_done()
    }

    fn add_momentum(&mut self) {
        let beta = match self.stage {
            Stage::Balance { .. } => (self.streak / (self.streak + 3.0)).min(MOST_MOMENTUM),
            Stage::Repair { .. } => 0.0,
        };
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

    pub fn finish(self, forks: &mut Forks) {
        let x: Vec<_> = self.sweepers.iter().map(|sweeper| &sweeper.x[..]).collect();
        extend(&self.curves.problem.choices, &x, forks);
    }
}

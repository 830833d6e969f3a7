//! The Newton path-shift method, with limits held by an augmented Lagrangian.
//!
//! Shards sweep at the same time. Each has a share of every link that it uses, and sees its own
//! moves there divided by that share. By convexity the moves of all together lower the objective.

use super::knob;
use super::limits::Limits;
use super::paths::Fork;
use super::restricted::{Restricted, extend};
use super::round::Round;
use super::sweep::{Curves, Line, Sweeper};
use crate::linalg::incidence::add_parts;
use crate::linalg::shards::{for_each, update};
use crate::linalg::tasks::{each, map};

/// A line stands for a curve while its slope is off by less than this share.
const TRUST: f64 = 0.2;

#[derive(Clone, Copy, Default)]
struct Penalty {
    room: f64,
    toll: f64,
    slope: f64,
}

/// The rows as they were when the shards last met.
struct Rows<'a> {
    problem: Restricted<'a>,
    penalties: Vec<Penalty>,
}

impl Curves for Rows<'_> {
    fn line(&self, row: usize, moved: f64) -> Line {
        let flow = self.problem.flow[row] + moved;
        let time = self.problem.evaluator.time(row, flow);
        let (mut cost, mut slope) = (time.value, time.slope);
        let mut reach = [f64::INFINITY; 2];
        let penalty = &self.penalties[row];
        if penalty.slope > 0.0 {
            let toll = penalty.toll + penalty.slope * (flow - penalty.room);
            reach[usize::from(toll <= 0.0)] = toll.abs() / penalty.slope;
            if toll > 0.0 {
                (cost, slope) = (cost + toll, slope + penalty.slope);
            }
        }
        // A curve that is flat at an empty link is not straight, and 0 / 0 must not say so.
        let bend = match self.problem.evaluator.is_straight(row) {
            true => f64::INFINITY,
            false => (TRUST * slope / time.curvature.abs()).max(0.0),
        };
        let [down, up] = reach.map(|reach| reach.min(bend));
        Line {
            cost,
            slope,
            moved,
            trusted: [(moved - down) as f32, (moved + up) as f32],
        }
    }
}

pub(super) struct Shifts<'a> {
    rows: Rows<'a>,
    round: Round,
    sweepers: Vec<Sweeper>,
    lines: Vec<Line>,
    moved: Vec<f64>,
    forks: f64,
    /// The excess cost that the last sweep met.
    excess: f64,
    sweeps: u32,
    since_tolls: u32,
    first_excess: f64,
    work: f64,
    run: f64,
    k: [f64; 10],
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
        let damp = knob("DAMP", 1.0);
        each(sweepers.iter_mut().zip(shards), |(sweeper, shard)| {
            for (claim, &row) in sweeper.magnifier.iter_mut().zip(&shard.rows) {
                *claim = (damp * claims[row as usize] / *claim).max(1.0);
            }
        });
        let [forks] = (round.ranks).total([problem.choices.iter().map(|c| c.len() as f64).sum()]);
        let mut shifts = Self {
            sweepers,
            lines: vec![Line::default(); rows],
            moved: claims,
            forks: forks.max(1.0),
            excess: round.gap * round.total_cost,
            sweeps: 0,
            since_tolls: 0,
            first_excess: 0.0,
            work: 0.0,
            run: 0.0,
            round,
            rows: Rows {
                penalties: vec![Penalty::default(); rows],
                problem,
            },
            k: [
                knob("NOTABLE", 1.0),
                knob("AGAIN", 1.0),
                knob("FRAC", 0.05),
                knob("BUDGET", 2.0),
                knob("EVERY", 5.0),
                knob("DROP", 0.2),
                knob("BETA", 0.0),
                knob("LAG", 3.0),
                knob("RESTART", 1.0),
                knob("UPDATES", 1e9),
            ],
        };
        shifts.copy_penalties(limits);
        shifts
    }

    fn copy_penalties(&mut self, limits: &Limits) {
        for (k, &row) in self.rows.problem.limited.iter().enumerate() {
            self.rows.penalties[row as usize] = Penalty {
                room: limits.room[k],
                toll: limits.toll[k],
                slope: limits.stiffness[k] * self.round.link_time / limits.limit[k],
            };
        }
    }

    /// Moves the tolls, and returns the error of the limits.
    fn move_tolls(&mut self, limits: &mut Limits) -> f64 {
        let Restricted { limited, flow, .. } = &self.rows.problem;
        let flow: Vec<f64> = limited.iter().map(|&row| flow[row as usize]).collect();
        for (k, &row) in limited.iter().enumerate() {
            let penalty = self.rows.penalties[row as usize];
            limits.toll[k] = (penalty.toll + penalty.slope * (flow[k] - penalty.room)).max(0.0);
        }
        limits.adapt(&flow);
        self.copy_penalties(limits);
        self.since_tolls = 0;
        let [violation, slack] = limits.errors(&flow);
        violation.max(slack / self.round.total_cost)
    }

    /// Adds the moves of all shards and ranks to the flows.
    fn meet(&mut self) {
        let (Restricted { shards, flow, .. }, sweepers) = (&mut self.rows.problem, &self.sweepers);
        add_parts(shards, &mut self.moved, &|shard, row| {
            sweepers[shard].lines[row].moved
        });
        self.round.ranks.sum(&mut self.moved);
        update([&self.moved], flow, |[moved], flow| flow + moved);
    }

    /// Sweeps every shard, and says whether the round is over.
    pub fn step(&mut self, limits: &mut Limits) -> bool {
        if self.k[6] > 0.0 {
            let beta = (self.run / (self.run + self.k[7])).min(self.k[6]);
            let Restricted {
                shards, choices, ..
            } = &self.rows.problem;
            each(
                self.sweepers.iter_mut().zip(shards).zip(choices),
                |((sweeper, shard), choices)| {
                    sweeper.coast(shard, choices, beta);
                },
            );
            self.meet();
        }
        let Self { rows, lines, .. } = self;
        rows.problem.evaluator.couple(&rows.problem.flow);
        for_each(lines, |row, line| *line = rows.line(row, 0.0));
        let (notable, again) = (self.k[0] * self.excess / self.forks, self.k[1]);
        let Restricted {
            shards, choices, ..
        } = &rows.problem;
        each(
            self.sweepers.iter_mut().zip(shards).zip(choices),
            |((sweeper, shard), choices)| {
                sweeper.sweep(shard, choices, lines, rows, notable, again);
            },
        );
        self.meet();

        let round = &self.round;
        let total = |part: fn(&Sweeper) -> f64| self.sweepers.iter().map(part).sum();
        let [excess, work, along] = round.ranks.total([
            total(|s| s.excess),
            total(|s| (s.work + 2 * s.lines.len()) as f64),
            total(|s| s.along),
        ]);
        self.run = if along < 0.0 && self.k[8] > 0.0 {
            0.0
        } else {
            self.run + 1.0
        };
        self.excess = excess;
        self.work += work + 8.0 * self.lines.len() as f64;
        self.sweeps += 1;
        self.since_tolls += 1;
        if self.since_tolls == 1 {
            self.first_excess = excess;
        }
        let gap = excess / round.total_cost;
        let spent = self.work > self.k[3] * round.pricing_work && self.sweeps >= 3;
        let target = (self.k[2] * round.error).max(0.3 * round.tolerance);
        if limits.toll.is_empty() {
            return gap <= target || spent;
        }
        if self.since_tolls as f64 >= self.k[4] || excess <= self.k[5] * self.first_excess {
            let error = self.move_tolls(limits);
            if knob("TRACE", 0.0) > 1.0 {
                eprintln!(
                    "      sweep {} run {} gap {gap:.1e} first {:.1e} limits {error:.1e} kmax {:.0} kmean {:.1}",
                    self.sweeps,
                    self.run,
                    self.first_excess / self.round.total_cost,
                    limits.stiffness.iter().fold(0.0f64, |a, &b| a.max(b)),
                    limits.stiffness.iter().sum::<f64>() / limits.toll.len() as f64
                );
            }
            self.k[9] -= 1.0;
            return spent || self.k[9] <= 0.0 || (gap <= target && error <= target);
        }
        false
    }

    pub fn finish(self, forks: &mut [Fork]) -> f64 {
        if knob("TRACE", 0.0) > 0.0 {
            let p = &self.rows.problem;
            eprintln!(
                "   shards {} forks {} cols {} nnz {} rows {} sweeps {} gap {:.1e} work {:.1e} of {:.1e}",
                p.shards.len(),
                self.forks,
                p.shards.iter().map(|s| s.width()).sum::<usize>(),
                p.shards.iter().map(|s| s.nonzeros()).sum::<usize>(),
                p.flow.len(),
                self.sweeps,
                self.excess / self.round.total_cost,
                self.work,
                self.round.pricing_work
            );
        }
        let x: Vec<_> = self.sweepers.iter().map(|sweeper| &sweeper.x[..]).collect();
        extend(&self.rows.problem.choices, &x, forks);
        self.work
    }
}

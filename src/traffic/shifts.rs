//! The Newton path-shift method, with limits held by an augmented Lagrangian.
//!
//! Shards sweep at the same time, each seeing its own moves multiplied by the number of shards
//! that use the link. By convexity the moves of all together then lower the objective.

use rayon::prelude::*;

use super::knob;
use super::limits::Limits;
use super::restricted::Restricted;
use super::round::Round;
use super::sweep::{Curves, Line, Sweeper};
use crate::linalg::incidence::add_parts;
use crate::linalg::shards::{for_each, update};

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
    flow: Vec<f64>,
    penalties: Vec<Penalty>,
}

impl Curves for Rows<'_> {
    #[inline]
    fn line(&self, row: usize, moved: f64) -> Line {
        let sharers = self.problem.sharers[row];
        let flow = self.flow[row] + sharers * moved;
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
        let [down, up] = reach.map(|reach| reach.min(bend) / sharers);
        Line {
            cost,
            slope: slope * sharers,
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
    /// The row of each limit.
    limited: Vec<usize>,
    choices: f64,
    /// The excess cost that the last sweep met.
    excess: f64,
    sweeps: u32,
    since_tolls: u32,
    first_excess: f64,
    work: f64,
    k: [f64; 12],
}

impl<'a> Shifts<'a> {
    pub fn new(problem: Restricted<'a>, limits: &Limits, round: Round) -> Self {
        let rows = problem.flow.len();
        let shards = problem.shards.par_iter().zip(&problem.choices);
        let [choices] = (round.ranks).total([problem.choices.iter().map(|c| c.len() as f64).sum()]);
        let mut shifts = Self {
            sweepers: shards
                .map(|(shard, choices)| Sweeper::new(shard, choices))
                .collect(),
            lines: vec![Line::default(); rows],
            moved: vec![0.0; rows],
            limited: problem.limited.iter().map(|&row| row as usize).collect(),
            choices: choices.max(1.0),
            excess: round.gap * round.total_cost,
            sweeps: 0,
            since_tolls: 0,
            first_excess: 0.0,
            work: 0.0,
            round,
            rows: Rows {
                flow: problem.flow.clone(),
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
                knob("UP", 1.5),
                knob("DOWN", 0.7),
                knob("SLOW", 0.6),
                knob("KMIN", 3.0),
                knob("KMAX", 1e6),
                knob("SIG", 0.2),
            ],
        };
        shifts.copy_penalties(limits);
        shifts
    }

    fn copy_penalties(&mut self, limits: &Limits) {
        for (k, &row) in self.limited.iter().enumerate() {
            self.rows.penalties[row] = Penalty {
                room: limits.room[k],
                toll: limits.toll[k],
                slope: limits.stiffness[k] * self.round.link_time / limits.limit[k],
            };
        }
    }

    /// Moves the tolls, and returns the error of the limits.
    fn move_tolls(&mut self, limits: &mut Limits) -> f64 {
        let flow: Vec<f64> = self
            .limited
            .iter()
            .map(|&row| self.rows.flow[row])
            .collect();
        for (k, &row) in self.limited.iter().enumerate() {
            let penalty = self.rows.penalties[row];
            limits.toll[k] = (penalty.toll + penalty.slope * (flow[k] - penalty.room)).max(0.0);
        }
        limits.adapt(&flow);
        self.copy_penalties(limits);
        self.since_tolls = 0;
        let [violation, slack] = limits.errors(&flow);
        violation.max(slack / self.round.total_cost)
    }

    /// Sweeps every shard, and says whether the round is over.
    pub fn step(&mut self, limits: &mut Limits) -> bool {
        let Self {
            rows, lines, round, ..
        } = self;
        rows.problem.evaluator.couple(&rows.flow);
        for_each(lines, |row, line| *line = rows.line(row, 0.0));
        let notable = self.k[0] * self.excess / self.choices;
        let again = self.k[1];
        let Restricted {
            shards, choices, ..
        } = &rows.problem;
        let work = (&mut self.sweepers, shards, choices)
            .into_par_iter()
            .with_max_len(1);
        let excess: Vec<f64> = work
            .map(|(sweeper, shard, choices)| {
                for (line, &row) in sweeper.lines.iter_mut().zip(&shard.rows) {
                    *line = lines[row as usize];
                }
                sweeper.sweep(shard, choices, rows, notable, again)
            })
            .collect();
        add_parts(shards, &mut self.moved, |shard, row| {
            self.sweepers[shard].lines[row].moved
        });
        round.ranks.sum(&mut self.moved);
        update([&self.moved], &mut rows.flow, |[moved], flow| flow + moved);

        let work = self
            .sweepers
            .iter()
            .map(|s| (s.work + 2 * s.lines.len()) as f64)
            .sum::<f64>();
        let [excess, work] = round.ranks.total([excess.iter().sum(), work]);
        self.excess = excess;
        self.work += work + 8.0 * lines.len() as f64;
        self.sweeps += 1;
        self.since_tolls += 1;
        if self.since_tolls == 1 {
            self.first_excess = excess;
        }
        let gap = excess / round.total_cost;
        let spent = self.work > self.k[3] * round.pricing_work && self.sweeps >= 3;
        let tolerance = round.tolerance;
        let target = (self.k[2] * round.error).max(0.3 * tolerance);
        if self.limited.is_empty() {
            return gap <= target || spent;
        }
        if self.since_tolls as f64 >= self.k[4] || excess <= self.k[5] * self.first_excess {
            let error = self.move_tolls(limits);
            if knob("TRACE", 0.0) > 1.0 {
                eprintln!(
                    "      sweep {} gap {gap:.1e} first {:.1e} limits {error:.1e} kmax {:.0} kmean {:.1}",
                    self.sweeps,
                    self.first_excess / self.round.total_cost,
                    limits.stiffness.iter().fold(0.0f64, |a, &b| a.max(b)),
                    limits.stiffness.iter().sum::<f64>() / limits.toll.len() as f64
                );
            }
            return spent || (gap <= target && error <= target);
        }
        false
    }

    pub fn finish(self, batches: &mut [super::pricing::Batch]) -> f64 {
        if knob("TRACE", 0.0) > 0.0 {
            let p = &self.rows.problem;
            eprintln!(
                "   shards {} choices {} nnz {} rows {} sharers {:.1} sweeps {} gap {:.1e} work {:.1e} of {:.1e}",
                p.shards.len(),
                self.choices,
                p.shards.iter().map(|s| s.nonzeros()).sum::<usize>(),
                p.flow.len(),
                p.sharers.iter().sum::<f64>() / p.flow.len() as f64,
                self.sweeps,
                self.excess / self.round.total_cost,
                self.work,
                self.round.pricing_work
            );
        }
        let x: Vec<_> = self.sweepers.iter().map(|sweeper| &sweeper.x[..]).collect();
        super::restricted::extend(&self.rows.problem.choices, &x, batches);
        self.work
    }
}

//! The cost of a row as the Newton shifts see it: its time, and the toll that its flow calls for.

use crate::limits::Limits;
use crate::limits::penalty::{Penalty, Scales};
use crate::restricted::Restricted;
use crate::round::Round;

/// A line stands for a curve while its slope is off by less than this share.
const TRUST: f64 = 0.2;
/// Two moves of a toll are alike if they differ by less than this share.
const ALIKE: f64 = 0.03;

/// A shard's own view of a row: a line that stands for the cost while `moved` stays in `trusted`.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub(crate) struct Line {
    pub cost: f64,
    pub slope: f64,
    /// The flow that this shard has added since the shards last met.
    pub moved: f64,
    pub trusted: [f32; 2],
}

impl Line {
    /// The line as a shard sees it, when each of its moves counts `magnifier` times.
    #[inline(always)]
    pub fn seen(self, magnifier: f64, moved: f64) -> Self {
        let trusted = self.trusted.map(|bound| bound / magnifier as f32);
        Self {
            slope: self.slope * magnifier,
            moved,
            trusted,
            ..self
        }
    }
}

/// The rows as they were when the shards last met.
pub(crate) struct Curves<'a> {
    pub problem: Restricted<'a>,
    /// For each row, its place among the limits, if it has one.
    places: Vec<u32>,
    penalties: Vec<Penalty>,
    /// The last move of each toll, and by how many such moves those that drift have run ahead.
    moves: Vec<f64>,
    pace: f64,
    pub link_time: f64,
}

impl<'a> Curves<'a> {
    pub fn new(problem: Restricted<'a>, limits: &Limits, scales: Scales, round: &Round) -> Self {
        let of_limit = |(k, &flow)| limits.penalty(k, flow, scales, round);
        let mut places = vec![u32::MAX; problem.flow.len()];
        for (k, &row) in (0..).zip(&problem.limited) {
            if let Some(place) = places.get_mut(row as usize) {
                *place = k;
            }
        }
        Self {
            places,
            penalties: problem
                .limited_flow
                .iter()
                .enumerate()
                .map(of_limit)
                .collect(),
            moves: vec![0.0; problem.limited.len()],
            pace: 0.0,
            link_time: round.link_time,
            problem,
        }
    }

    /// The flow on each link that has a limit.
    pub fn limited_flow(&self) -> Vec<f64> {
        let Restricted {
            limited,
            limited_flow,
            flow,
            ..
        } = &self.problem;
        let now = |(&row, first): (&u32, &f64)| *flow.get(row as usize).unwrap_or(first);
        limited.iter().zip(limited_flow).map(now).collect()
    }

    /// The multiplier step: each toll becomes what its flow is being charged.
    ///
    /// Tolls that move just as they did before have left the flows unmoved, so the dual function is
    /// linear that way. The next step starts further along it: each time by twice as many moves,
    /// but by no more than `reach` mean link times, or `reach²` times a toll if that is more.
    pub fn move_tolls(&mut self, limits: &mut Limits, flow: &[f64], reach: f64) {
        let mut drifting = Vec::new();
        for (k, (penalty, before)) in self.penalties.iter_mut().zip(&mut self.moves).enumerate() {
            limits.toll[k] = penalty.piece(flow[k]).0;
            let now = limits.toll[k] - std::mem::replace(&mut penalty.toll, limits.toll[k]);
            if (now - std::mem::replace(before, now)).abs() < ALIKE * now.abs() {
                drifting.push((k, now));
            }
        }
        let room = |&(k, now): &(usize, f64)| {
            reach * self.link_time.max(reach * limits.toll[k]) / now.abs()
        };
        self.pace = match drifting.is_empty() {
            true => 0.0,
            false => drifting
                .iter()
                .map(room)
                .fold(2.0 * self.pace + 1.0, f64::min),
        };
        for (k, now) in drifting {
            let penalty = &mut self.penalties[k];
            penalty.toll = (penalty.toll + self.pace * now).max(penalty.floor);
        }
    }

    /// Multiplies every penalty by a `factor`.
    pub fn stiffen(&mut self, factor: f64) {
        self.penalties
            .iter_mut()
            .for_each(|penalty| penalty.slope *= factor);
    }

    /// Each row that has a limit, with its penalty.
    pub fn penalties(&self) -> impl Iterator<Item = (usize, &Penalty)> {
        let rows = self.problem.limited.iter().map(|&row| row as usize);
        (rows.zip(&self.penalties)).filter(|&(row, _)| row < self.places.len())
    }

    /// The cost of a row after this much flow has moved onto it.
    pub fn cost(&self, row: usize, moved: f64) -> f64 {
        let flow = self.problem.flow[row] + moved;
        let penalty = self.penalties.get(self.places[row] as usize);
        self.problem.evaluator.time(row, flow).value + penalty.map_or(0.0, |p| p.piece(flow).0)
    }

    /// The line of a row after this much flow has moved onto it.
    pub fn line(&self, row: usize, moved: f64) -> Line {
        let flow = self.problem.flow[row] + moved;
        let time = self.problem.evaluator.time(row, flow);
        let (toll, steepening, reach) = match self.penalties.get(self.places[row] as usize) {
            Some(penalty) => penalty.piece(flow),
            None => (0.0, 0.0, [f64::INFINITY; 2]),
        };
        let slope = time.slope + steepening;
        // A curve that is flat at an empty link is not straight, and 0 / 0 must not say so.
        let bend = match self.problem.evaluator.is_straight(row) {
            true => f64::INFINITY,
            false => (TRUST * slope / time.curvature.abs()).max(0.0),
        };
        let [down, up] = reach.map(|reach| reach.min(bend));
        Line {
            cost: time.value + toll,
            slope,
            moved,
            trusted: [(moved - down) as f32, (moved + up) as f32],
        }
    }
}

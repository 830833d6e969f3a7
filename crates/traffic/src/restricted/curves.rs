//! The cost of a row as the Newton shifts see it: its time, and the toll that its flow calls for.

use crate::limits::Limits;
use crate::restricted::Restricted;
use crate::round::Round;

/// A line stands for a curve while its slope is off by less than this share.
const TRUST: f64 = 0.2;

/// A wall charges so many mean link times for a violation as large as the tolerance.
const WALL: f64 = 3.0;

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

/// The cost `clamp(toll + slope · over, floor, ceiling) + wall · max(0, over)`, where `over` is
/// the flow beyond `room`.
#[derive(Clone, Copy, Default)]
struct Penalty {
    room: f64,
    toll: f64,
    slope: f64,
    floor: f64,
    ceiling: f64,
    wall: f64,
}

impl Penalty {
    fn toll_at(&self, flow: f64) -> f64 {
        self.toll + self.slope * (flow - self.room)
    }

    /// The cost and its slope, and how far the flow may fall and rise before that changes.
    fn piece(&self, flow: f64) -> (f64, f64, [f64; 2]) {
        let (toll, over) = (self.toll_at(flow), flow - self.room);
        let kinks = [toll - self.floor, self.ceiling - toll].map(|gap| gap / self.slope);
        let (mut cost, mut slope, mut reach) = match toll {
            _ if toll <= self.floor => (self.floor, 0.0, [f64::INFINITY, -kinks[0]]),
            _ if toll >= self.ceiling => (self.ceiling, 0.0, [-kinks[1], f64::INFINITY]),
            _ => (toll, self.slope, kinks),
        };
        if self.wall > 0.0 && over > 0.0 {
            (cost, slope, reach[0]) = (
                cost + self.wall * over,
                slope + self.wall,
                reach[0].min(over),
            );
        } else if self.wall > 0.0 {
            reach[1] = reach[1].min(-over);
        }
        (cost, slope, reach)
    }
}

/// The rows as they were when the shards last met.
pub(crate) struct Curves<'a> {
    pub problem: Restricted<'a>,
    /// For each row, its place among the limits, if it has one.
    places: Vec<u32>,
    penalties: Vec<Penalty>,
}

impl<'a> Curves<'a> {
    pub fn new(problem: Restricted<'a>, limits: &Limits, round: &Round) -> Self {
        let mut curves = Self {
            places: crate::graph::times::inverse(&problem.limited, problem.flow.len()),
            penalties: Vec::new(),
            problem,
        };
        curves.charge(limits, round);
        curves
    }

    fn charge(&mut self, limits: &Limits, round: &Round) {
        self.penalties.clear();
        self.penalties
            .extend((0..limits.toll.len()).map(|k| Penalty {
                room: limits.room[k],
                toll: limits.toll[k],
                slope: limits.penalty(k, round),
                floor: limits.floor[k],
                ceiling: limits.ceiling[k],
                wall: 0.0,
            }));
    }

    /// The flow on each link that has a limit.
    pub fn limited_flow(&self) -> Vec<f64> {
        let Restricted { limited, flow, .. } = &self.problem;
        limited.iter().map(|&row| flow[row as usize]).collect()
    }

    /// The multiplier step: each toll becomes what the `limited_flow` is being charged.
    pub fn move_tolls(&mut self, limits: &mut Limits, flow: &[f64], round: &Round) {
        limits.relent(flow, round);
        self.charge(limits, round);
        for ((toll, penalty), &flow) in limits.toll.iter_mut().zip(&self.penalties).zip(flow) {
            *toll = penalty.toll_at(flow).clamp(penalty.floor, penalty.ceiling);
        }
        limits.adapt(flow, round);
        self.charge(limits, round);
    }

    /// Makes any flow above a limit dear, without that reaching the tolls.
    pub fn raise_walls(&mut self, limits: &Limits, round: &Round) {
        for (penalty, limit) in self.penalties.iter_mut().zip(&limits.limit) {
            penalty.wall = WALL * round.link_time / (round.tolerance * limit);
        }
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

//! The times of many links at once, from tables that suit SIMD lanes.

use crate::Delay;
use crate::graph::times::{Times, on_quartic};
use crate::model::delay::Time;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::shards::{for_each, indices_where, update};

/// For the links of a restricted problem, whose times are needed in every iteration.
pub(crate) struct Evaluator<'a> {
    pub times: Times<'a>,
    /// The four parts of each link's quartic, or NaN if it has none.
    quartic: [Vec<f64>; 4],
    /// The links that have none, each with room for its time.
    others: Vec<(u32, f64)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(times: Times<'a>) -> Self {
        let curves = tabulate(times.ids.len(), |row| times.quartic(row));
        let part = |k: usize| tabulate(curves.len(), |row| curves[row].map_or(f64::NAN, |c| c[k]));
        let others = indices_where(curves.len(), |row| curves[row].is_none());
        Self {
            times,
            quartic: [0, 1, 2, 3].map(part),
            others: others.into_iter().map(|row| (row, 0.0)).collect(),
        }
    }

    /// Whether a link's time is linear in its flow.
    #[inline]
    pub fn is_straight(&self, row: usize) -> bool {
        let delay = self.quartic[1][row];
        if !delay.is_nan() {
            return delay == 0.0;
        }
        let link = self.times.link(row);
        match &link.delay {
            Delay::Bpr { b, power } => b * link.free_time * power == 0.0 || *power == 1.0,
            Delay::Polynomial(coefficients) => coefficients.iter().skip(1).all(|&c| c == 0.0),
            _ => false,
        }
    }

    /// Whether every time is linear, and in its own link's flow alone.
    pub fn is_affine(&self) -> bool {
        !self.times.is_coupled() && (0..self.times.ids.len()).all(|row| self.is_straight(row))
    }

    /// See [`Times::time`].
    #[inline]
    pub fn time(&self, row: usize, flow: f64) -> Time {
        let quartic = self.quartic.each_ref().map(|part| part[row]);
        (self.times).time(row, (!quartic[0].is_nan()).then_some(quartic), flow)
    }

    /// The value of [`Self::time`] for every link.
    pub fn evaluate(&mut self, flow: &[f64], time: &mut [f64]) {
        self.times.couple(flow);
        let [t0, delay, per_flow, preload] = &self.quartic;
        update(
            [flow, t0, delay, per_flow, preload],
            time,
            #[inline(always)]
            |[flow, quartic @ ..], _| on_quartic(quartic, flow).value,
        );
        if self.times.is_coupled() {
            update([&self.times.side], time, |[side], time| time + side);
        }
        for_each(&mut self.others, |_, (row, value)| {
            let row = *row as usize;
            *value = self.times.time(row, None, flow[row]).value;
        });
        for &(row, value) in &self.others {
            time[row as usize] = value;
        }
    }

    /// The slope that a row's time is taken to have while costs move by `swing` (a heuristic).
    pub fn likely_slope(&self, row: usize, flow: f64, swing: f64) -> f64 {
        // Where a parabola has risen by τ, the square of its slope has risen by 2τ t''.
        let time = self.time(row, flow);
        (time.slope * time.slope + 0.6 * swing * time.curvature.abs()).sqrt()
    }
}

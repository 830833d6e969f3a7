//! The error of a linear problem, in whatever units it is stated.
//!
//! It is the natural residual, with two changes. Where the data are so small that any point would
//! pass, the residual is taken in smaller units. Where they are so large that none can, what
//! rounding alone explains is left out.

use super::LinearProblem;
use super::sample::Sample;
use super::units::Units;
use crate::linalg::shards::{largest, sum, worst};
use crate::problem::clamp;

/// A quantity is measured in so many times its usual size, if that is less than 1.
const ORDINARY: f64 = 100.0;
/// Rounding is forgiven only while its effect on the objective is below this share of the terms.
/// Otherwise a point could pass by running away until its field is all noise.
const RUNAWAY: f64 = 1e-3;

/// What is allowed for the rounding of a sum of `count` terms and of the point in them, as a share of
/// their magnitudes. It is a heuristic: about 1e-14 for short sums.
pub(super) fn rounding(count: f64) -> f64 {
    8.0 * (2.0 + count.sqrt()) * f64::EPSILON
}

pub(super) struct Yardstick<'a> {
    problem: &'a LinearProblem,
    /// For each variable and row: the unit of its value, which the bounds confine, and that of its
    /// multiplier, which they resist. None is above 1.
    pub units: [Vec<f64>; 2],
    scale: Vec<f64>,
    /// No residual has more rounding than the first times the largest scaled unknown, plus the second.
    most_rounding: [f64; 2],
}

impl<'a> Yardstick<'a> {
    pub fn new(problem: &'a LinearProblem, units: &Units) -> Self {
        let (n, len) = (problem.c.len(), units.scale.len());
        let unit = |of_field: bool, k: usize| match problem.rows.ball {
            Some(_) => 1.0,
            None => (ORDINARY * units.usual[usize::from(of_field)][k]).clamp(1e-100, 1.0),
        };
        let mut yardstick = Self {
            problem,
            units: [false, true].map(|is_multiplier| {
                (0..len)
                    .map(|k| unit(is_multiplier == (k < n), k))
                    .collect()
            }),
            scale: units.scale.clone(),
            most_rounding: [0.0; 2],
        };
        yardstick.most_rounding = [&units.scale, &vec![0.0; len]].map(|point| {
            let relative = |(k, noise): (usize, &f64)| noise / unit(true, k);
            yardstick
                .noise(point)
                .iter()
                .enumerate()
                .map(relative)
                .fold(0.0, f64::max)
        });
        yardstick
    }

    /// The rounding of each element of the field at `point`.
    fn noise(&self, point: &[f64]) -> Vec<f64> {
        let (problem, n) = (self.problem, self.problem.c.len());
        let mut sums = Vec::from_iter(problem.c.iter().map(|c| [1.0, c.abs()]));
        sums.resize(point.len(), [0.0; 2]);
        let mut add = |k: usize, term: f64| sums[k] = [sums[k][0] + 1.0, sums[k][1] + term.abs()];
        (problem.h.entries()).for_each(|(i, j, h)| add(i, h * point[j]));
        problem.rows.matrix.entries().for_each(|(i, j, a)| {
            add(j, a * point[n + i]);
            add(n + i, a * point[j]);
        });
        sums.iter()
            .map(|&[count, terms]| rounding(count) * terms)
            .collect()
    }

    /// The error, or NaN if the sample is not finite. Rounding takes a pass over the data to work
    /// out, so that is done only where it could decide whether the `tolerance` is met.
    pub fn error(&self, sample: &Sample, tolerance: f64, work: &mut [f64]) -> f64 {
        let whole = self.residual(sample, work);
        let peak = || largest([&sample.point, &self.scale], |[w, scale]| (w / scale).abs());
        if !(whole > tolerance
            && whole <= tolerance + 10.0 * (self.most_rounding[0] * peak() + self.most_rounding[1]))
        {
            return whole;
        }
        let (n, noise) = (self.problem.c.len(), self.noise(&sample.point));
        let [effect, bounds] = sum([&sample.point, &sample.field, &noise], |[w, f, noise]| {
            [w.abs() * noise, (w * f).abs()]
        });
        let [costs] = sum([&sample.point[..n], &self.problem.c], |[x, c]| {
            [(x * c).abs()]
        });
        if effect > RUNAWAY * (costs + bounds) {
            return whole;
        }
        // The field within rounding of this one that has the least residual.
        let mut nearest = sample.clone();
        for (k, field) in nearest.field.iter_mut().enumerate() {
            let (w, rows) = (sample.point[k], &self.problem.rows);
            let wanted = match k.checked_sub(n) {
                None => 0.0,
                Some(i) => {
                    let binding = if w > 0.0 {
                        rows.lower[i]
                    } else {
                        rows.upper[i]
                    };
                    let is_held = w != 0.0 && (binding - *field).abs() <= noise[k];
                    if is_held {
                        binding
                    } else {
                        clamp(*field, (rows.lower[i], rows.upper[i]))
                    }
                }
            };
            *field = clamp(wanted, (*field - noise[k], *field + noise[k]));
        }
        self.residual(&nearest, work).min(whole)
    }

    /// The error with nothing forgiven.
    pub fn residual(&self, sample: &Sample, work: &mut [f64]) -> f64 {
        let (problem, rows, n) = (self.problem, &self.problem.rows, self.problem.c.len());
        let ((x, y), (force, activity)) = (sample.point.split_at(n), sample.field.split_at(n));
        let [values, multipliers] = self.units.each_ref().map(|units| units.split_at(n));
        let residual = |[value, multiplier, lower, upper, unit, multiplier_unit]: [f64; 6]| {
            let room = ((value - upper) / unit, (value - lower) / unit);
            clamp(multiplier / multiplier_unit, room).abs() + 0.0 * value + 0.0 * multiplier
        };
        let variables = [
            x,
            force,
            &problem.lower,
            &problem.upper,
            values.0,
            multipliers.0,
        ];
        let of_rows = match rows.ball {
            None => largest(
                [
                    activity,
                    y,
                    &rows.lower,
                    &rows.upper,
                    values.1,
                    multipliers.1,
                ],
                residual,
            ),
            Some(_) => {
                rows.residual(y, activity, &mut work[n..]);
                largest([&work[n..]], |[r]| r.abs())
            }
        };
        worst(largest(variables, residual), of_rows)
    }
}

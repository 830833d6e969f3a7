//! The natural units of a linear problem.

use super::LinearProblem;
use crate::linalg::shards::{largest, update};
use crate::problem::clamp;

const PASSES: usize = 12;

/// Variable or multiplier k is expected to be near `size · scale[k]`, and its field near
/// `size / scale[k]`.
#[derive(Clone)]
pub(super) struct Units {
    pub scale: Vec<f64>,
    pub size: f64,
}

impl Units {
    pub fn of(problem: &LinearProblem) -> Self {
        let (n, mut scale) = (problem.c.len(), equilibrate(problem));
        let (primal, dual) = sizes(problem, &scale);
        let balance = (primal / dual).sqrt();
        let (x, y) = scale.split_at_mut(n);
        update([], x, |[], scale| scale * balance);
        update([], y, |[], scale| scale / balance);
        let size = primal / balance;
        Self { scale, size }
    }
}

/// Scales the matrix [H −Aᵀ; A 0] alike on both sides, until the largest entry of each row and
/// its column is near 1 (Ruiz 2001).
fn equilibrate(problem: &LinearProblem) -> Vec<f64> {
    let (n, rows) = (problem.c.len(), &problem.rows);
    let mut scale = vec![1.0; n + rows.len()];
    let mut peaks = scale.clone();
    for _ in 0..PASSES {
        peaks.fill(0.0);
        for (matrix, offset) in [(&problem.h, 0), (&rows.matrix, n)] {
            for i in 0..matrix.shape().0 {
                let own = scale[offset + i];
                let peak = matrix.row(i).fold(0.0, |peak: f64, (j, value)| {
                    let size = value.abs() * own * scale[j];
                    peaks[j] = peaks[j].max(size);
                    peak.max(size)
                });
                peaks[offset + i] = peaks[offset + i].max(peak);
            }
        }
        rows.even_out(&mut peaks[n..]);
        update(
            [],
            &mut peaks,
            |[], peak| if peak.is_normal() { peak } else { 1.0 },
        );
        update([&peaks], &mut scale, |[peak], scale| scale / peak.sqrt());
        if largest([&peaks], |[peak]| peak.max(peak.recip())) < 2.0 {
            break;
        }
    }
    scale
}

/// Guesses the sizes of the scaled variables and multipliers from the data.
fn sizes(problem: &LinearProblem, scale: &[f64]) -> (f64, f64) {
    let (n, rows) = (problem.c.len(), &problem.rows);
    let nearest = |lower: f64, upper: f64| clamp(0.0, (lower, upper));
    let variables = (0..n).map(|j| nearest(problem.lower[j], problem.upper[j]) / scale[j]);
    let activities = (0..rows.len()).map(|i| nearest(rows.lower[i], rows.upper[i]) * scale[n + i]);
    let costs = typical((0..n).map(|j| problem.c[j] * scale[j]));
    let primal = typical(variables.chain(activities))
        .or(costs)
        .unwrap_or(1.0);
    let mut curvature = 0.0_f64;
    (problem.h.entries())
        .for_each(|(i, j, h)| curvature = curvature.max(h.abs() * scale[i] * scale[j]));
    let dual = costs.unwrap_or(primal).max(curvature * primal);
    (primal, dual)
}

/// The root mean square of the values that are not zero.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let nonzero = values.filter(|&value| value != 0.0);
    let (count, squares) = nonzero.fold((0.0, 0.0), |(n, sum), v| (n + 1.0, sum + v * v));
    Some(f64::sqrt(squares / count)).filter(|size| size.is_normal())
}

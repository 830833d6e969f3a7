//! Newton's method on the natural residual: guess which bounds bind, and solve for the rest.

use super::layout::{Candidate, Layout};
use super::newton::Newton;
use crate::Result;
use crate::linalg::shards::update;

/// The most guesses, each of which costs a factorisation.
const GUESSES: usize = 8;
/// The most steps with one factorisation. They undo its damping, and follow the curve of a ball.
const STEPS: usize = 4;
/// The second is tried where the first keeps a right guess from converging, as it does if the
/// matrix is nearly singular.
const DAMPINGS: [f64; 2] = [1e-8, 1e-15];

/// For each unknown, the bound at which its level is held.
pub(super) type Binding = Vec<Option<f64>>;

/// The bounds that a projected step from `u` would land on.
pub(super) fn binding(layout: &Layout, u: &[f64], field: &[f64]) -> Binding {
    let bound = |k: usize| {
        let (lower, upper, metric) = (layout.lower[k], layout.upper[k], layout.scale[k].powi(2));
        let target = match layout.is_row(k) {
            true => field[k] - u[k] / metric,
            false => u[k] - field[k] * metric,
        };
        let is_low = target <= lower || lower == upper;
        (is_low.then_some(lower)).or((target >= upper).then_some(upper))
    };
    (0..layout.len()).map(bound).collect()
}

pub(super) fn changes(old: &Binding, new: &Binding) -> usize {
    old.iter().zip(new).filter(|(old, new)| old != new).count()
}

/// Revises the guess while it changes less each time, and puts any better point in `best`.
pub(super) fn polish(
    layout: &Layout,
    newton: &mut Newton,
    mut u: Vec<f64>,
    mut guess: Binding,
    best: &mut Candidate,
    tolerance: f64,
) -> Result<()> {
    let (mut last_changes, mut damping) = (usize::MAX, DAMPINGS[0]);
    for _ in 0..GUESSES {
        for (k, bound) in guess.iter().enumerate() {
            match (layout.is_row(k), bound) {
                (false, Some(bound)) => u[k] = *bound,
                (true, None) => u[k] = 0.0,
                _ => {}
            }
        }
        let curvature = guess
            .iter()
            .map(|bound| bound.map_or(0.0, |_| f64::INFINITY));
        let diagonal = layout.diagonal(&Vec::from_iter(curvature), &u, damping);
        if !newton.factor(diagonal, &u[layout.rows.clone()], &layout.scale) {
            break;
        }
        let (mut field, _) = layout.evaluate(&u)?;
        let mut last_error = f64::INFINITY;
        for _ in 0..STEPS {
            let shortfall = |k: usize| match (layout.is_row(k), guess[k]) {
                (false, None) => -field[k],
                (true, Some(bound)) => bound - field[k],
                _ => 0.0,
            };
            let (step, _) = newton.solve(&Vec::from_iter((0..u.len()).map(shortfall)));
            update([&step], &mut u, |[step], u| u + step);
            if !u.iter().all(|u| u.is_finite()) {
                return Ok(());
            }
            let candidate;
            (field, candidate) = layout.evaluate(&u)?;
            let error = candidate.error;
            if error < best.error {
                *best = candidate;
            }
            if error <= tolerance {
                return Ok(());
            } else if error > last_error / 2.0 {
                break;
            }
            last_error = error;
        }
        let next = binding(layout, &u, &field);
        let changes = changes(&guess, &next);
        if changes == 0 && damping > DAMPINGS[1] && layout.problem.rows.ball.is_none() {
            damping = DAMPINGS[1];
            continue;
        }
        if changes >= last_changes || (changes == 0 && layout.problem.rows.ball.is_none()) {
            break;
        }
        (guess, last_changes) = (next, changes);
    }
    Ok(())
}

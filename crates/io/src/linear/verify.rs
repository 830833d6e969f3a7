//! Recomputes a linear result from the definitions, with plain loops over the entries.

use super::Stated;
use super::store::Stored;
use crate::verdict::{Figure, Verdict};
use equilibra_core::{Certificate, LinearProblem};

/// Twice the solver's allowance for cancellation in a certificate, as the sums run in another order.
const CANCELLED: f64 = 2e-9;

/// The force `F(x) − Aᵀy` on the variables, and the activity `A x` of the rows.
pub fn field(stated: &Stated, x: &[f64], y: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut force, mut activity) = (stated.linear.c.clone(), vec![0.0; y.len()]);
    for (i, j, h) in stated.linear.h.entries() {
        force[i] += h * x[j];
    }
    for (j, weight) in stated.arctan.iter().flatten().enumerate() {
        force[j] += weight * x[j].atan();
    }
    for (i, j, a) in stated.linear.rows.matrix.entries() {
        force[j] -= a * y[i];
        activity[i] += a * x[j];
    }
    (force, activity)
}

pub fn verify(stored: &Stored) -> Verdict {
    let (problem, rows) = (&stored.stated.linear, &stored.stated.linear.rows);
    let (x, y) = (&stored.x, &stored.multiplier);
    let (force, activity) = field(&stored.stated, x, y);
    let mut verdict = Verdict {
        certificate: stored.certificate.as_ref().map(|certificate| {
            stored.stated.arctan.is_none() && rows.ball.is_none() && proves(problem, certificate)
        }),
        facts: vec![
            Figure::count("variables", x.len()),
            Figure::count("rows", y.len()),
            Figure::count(
                "nonzeros",
                problem.h.entries().chain(rows.matrix.entries()).count(),
            ),
        ],
        rounding: 1e-11,
        ..Verdict::default()
    };
    if !(x.iter().chain(y).chain(&force).chain(&activity)).all(|value| value.is_finite()) {
        if verdict.certificate.is_none() {
            verdict.errors.push(("variable_residual", f64::NAN));
        }
        return verdict;
    }

    let median =
        |push: f64, level: f64, lower: f64, upper: f64| push.min(level - lower).max(level - upper);
    let variables =
        (0..x.len()).map(|j| median(force[j], x[j], problem.lower[j], problem.upper[j]));
    let by_row = |push: &dyn Fn(usize) -> f64| -> Vec<f64> {
        let residual = |i| median(push(i), activity[i], rows.lower[i], rows.upper[i]);
        (0..y.len()).map(residual).collect()
    };
    let (mut residuals, violations) = (by_row(&|i| y[i]), by_row(&|_| 0.0));
    let mut penalty = 0.0;
    if let Some(len) = rows.ball {
        for run in (0..y.len()).step_by(len).map(|start| start..start + len) {
            let length = run
                .clone()
                .fold(0.0, |length: f64, i| length.hypot(y[i] - residuals[i]));
            penalty += run
                .clone()
                .fold(0.0, |length: f64, i| length.hypot(violations[i]));
            run.for_each(|i| residuals[i] = y[i] - (y[i] - residuals[i]) / length.max(1.0));
        }
    }
    let peak = |peak: f64, value: f64| peak.max(value.abs());
    verdict.errors = vec![
        ("variable_residual", variables.fold(0.0, peak)),
        ("row_residual", residuals.into_iter().fold(0.0, peak)),
    ];
    if stored.stated.arctan.is_none() && problem.is_symmetric() {
        let quadratic: f64 = problem.h.entries().map(|(i, j, h)| x[i] * h * x[j]).sum();
        let linear: f64 = problem.c.iter().zip(x).map(|(c, x)| c * x).sum();
        verdict.objective = Some(quadratic / 2.0 + linear + penalty);
    }
    verdict
}

/// Checks each clause in the definition of a [`Certificate`].
fn proves(problem: &LinearProblem, certificate: &Certificate) -> bool {
    let (d, y, rows) = (
        &certificate.direction,
        &certificate.multiplier,
        &problem.rows,
    );
    let (mut g, mut drift) = (vec![Vec::new(); d.len()], vec![Vec::new(); y.len()]);
    for (i, j, h) in problem.h.entries() {
        g[j].push(h * d[i]);
    }
    for (i, j, a) in rows.matrix.entries() {
        g[j].push(a * y[i]);
        drift[i].push(a * d[j]);
    }
    let total = |terms: &[f64]| terms.iter().sum::<f64>();
    let noise = |terms: &[f64]| CANCELLED * terms.iter().map(|term| term.abs()).sum::<f64>();
    let cleaned = |terms: &[f64]| {
        if total(terms).abs() <= noise(terms) {
            0.0
        } else {
            total(terms)
        }
    };
    // The largest product of `slope` with a value between the bounds.
    let support = |slope: f64, lower: f64, upper: f64| match slope {
        0.0 => 0.0,
        _ => slope * if slope > 0.0 { upper } else { lower },
    };
    let recedes = |slope: f64, lower: f64, upper: f64| {
        slope == 0.0 || support(slope, lower, upper).is_infinite()
    };

    let mut terms = Vec::new();
    for j in 0..d.len() {
        let (lower, upper) = (problem.lower[j], problem.upper[j]);
        if !recedes(d[j], lower, upper) {
            return false;
        }
        let exact = Some(support(total(&g[j]), lower, upper)).filter(|term| term.is_finite());
        terms.extend([
            problem.c[j] * d[j],
            exact.unwrap_or(support(cleaned(&g[j]), lower, upper)),
        ]);
    }
    terms.extend((0..y.len()).map(|i| support(-y[i], rows.lower[i], rows.upper[i])));
    (0..y.len()).all(|i| recedes(cleaned(&drift[i]), rows.lower[i], rows.upper[i]))
        && g.iter().chain(&drift).all(|terms| noise(terms).is_finite())
        && total(&terms) < -noise(&terms) / 4.0
}

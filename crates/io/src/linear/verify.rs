//! Recomputes a linear result from the definitions, with plain loops over the entries.

use super::Stated;
use super::store::Stored;
use crate::verdict::{Figure, Verdict};
use equilibra_core::{Certificate, LinearProblem};

/// How many times the solver's allowance for rounding is made here, where sums run in another order.
const LENIENCE: f64 = 1.5;
/// Version 0.1.0 let the sums of a certificate cancel to half this share of their terms.
const OLD_CANCELLATION: f64 = 2e-9;

/// The solver's allowance for the rounding of a sum of `count` terms, as a share of their magnitudes.
fn rounding(count: f64) -> f64 {
    8.0 * (2.0 + count.sqrt()) * f64::EPSILON
}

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
        facts: vec![
            Figure::count("variables", x.len()),
            Figure::count("rows", y.len()),
            Figure::count(
                "nonzeros",
                problem.h.entries().chain(rows.matrix.entries()).count(),
            ),
        ],
        ..Verdict::default()
    };
    if let Some(certificate) = &stored.certificate {
        let is_linear = stored.stated.arctan.is_none() && rows.ball.is_none();
        let holds = |cancellation| is_linear && proves(problem, certificate, cancellation);
        verdict.certificate = Some(holds(0.0));
        if stored.units.is_none() && !holds(0.0) && holds(OLD_CANCELLATION) {
            verdict.certificate = Some(true);
            verdict.warnings.push(
                "the certificate holds to 1e-9, as it had to when it was made, but not to rounding, \
                 so the problem may have a very large solution; solve it again"
                    .into(),
            );
        }
    }
    let ones = || vec![1.0; x.len() + y.len()];
    let units = stored.units.clone().unwrap_or_else(|| [ones(), ones()]);
    // Smaller units only make the error stricter, so these need no other check.
    if !units
        .iter()
        .flatten()
        .all(|&unit| 0.0 < unit && unit <= 1.0)
    {
        verdict
            .faults
            .push("a unit of the error is not above 0 and at most 1".into());
    }
    if !(x.iter().chain(y).chain(&force).chain(&activity)).all(|value| value.is_finite()) {
        if verdict.certificate.is_none() {
            verdict.errors.push(("variable_residual", f64::NAN));
        }
        return verdict;
    }

    let field = [force, activity].concat();
    let mut noise = noise(stored);
    let point = || x.iter().chain(y).map(|w| w.abs());
    let weighed = |values: &[f64]| point().zip(values).map(|(w, v)| w * v.abs()).sum::<f64>();
    let n = x.len();
    let unit_of_field = |k: usize| units[usize::from(k < n)][k];
    let most = (0..noise.len()).map(|k| noise[k] / unit_of_field(k));
    verdict.rounding = 2.0 * most.fold(0.0, f64::max);
    // A point that has run away until its field is all rounding is no solution.
    if weighed(&noise) > 0.01 * (weighed(&problem.c) + weighed(&field)) {
        noise.fill(0.0);
    }
    verdict.errors = residuals(stored, &field, &noise, &units);
    let costs = problem.c.iter().fold(0.0, |most: f64, c| most.max(c.abs()));
    if stored.units.is_none() && 0.0 < costs && costs < 1e-4 {
        verdict.warnings.push(format!(
            "no cost is above {costs:.1e}, and this result's error is absolute, so it says little; \
             solve it again"
        ));
    }

    if stored.stated.arctan.is_none() && problem.is_symmetric() {
        let beyond = |i: usize| field[n + i] - field[n + i].clamp(rows.lower[i], rows.upper[i]);
        let runs = rows
            .ball
            .into_iter()
            .flat_map(|len| (0..y.len()).step_by(len).map(move |i| i..i + len));
        let penalties = runs.map(|run| run.map(beyond).fold(0.0, f64::hypot));
        let quadratic = problem.h.entries().map(|(i, j, h)| x[i] * h * x[j] / 2.0);
        let terms = quadratic
            .chain(problem.c.iter().zip(x).map(|(c, x)| c * x))
            .chain(penalties);
        let [value, size] = terms.fold([0.0; 2], |[value, size], term| {
            [value + term, size + term.abs()]
        });
        // The solver's sum has terms of the rows too, which cancel.
        let of_rows: f64 = rows
            .matrix
            .entries()
            .map(|(i, j, a)| (y[i] * a * x[j]).abs())
            .sum();
        (verdict.objective, verdict.objective_size) = (Some(value), size + of_rows);
    }
    verdict
}

/// How far rounding may move each element of the force and of the activity.
fn noise(stored: &Stored) -> Vec<f64> {
    let (problem, x, y) = (&stored.stated.linear, &stored.x, &stored.multiplier);
    let (mut counts, mut sizes) = (vec![0.0; x.len() + y.len()], vec![0.0; x.len() + y.len()]);
    let costs = problem.c.iter().copied().enumerate();
    let slopes = problem.h.entries().map(|(i, j, h)| (i, h * x[j]));
    let bends = stored.stated.arctan.iter().flatten().copied().enumerate();
    let rows = problem.rows.matrix.entries();
    let ties = rows.flat_map(|(i, j, a)| [(j, a * y[i]), (x.len() + i, a * x[j])]);
    for (k, term) in costs.chain(slopes).chain(bends).chain(ties) {
        counts[k] += 1.0;
        sizes[k] += term.abs();
    }
    let allowance = |(count, size): (f64, f64)| LENIENCE * rounding(count) * size;
    counts.into_iter().zip(sizes).map(allowance).collect()
}

/// The largest residuals of the variables and of the rows, with each element of the field moved by
/// as much of its `noise` as helps.
fn residuals(
    stored: &Stored,
    field: &[f64],
    noise: &[f64],
    units: &[Vec<f64>; 2],
) -> Vec<(&'static str, f64)> {
    let (problem, x, y) = (&stored.stated.linear, &stored.x, &stored.multiplier);
    let (n, rows) = (x.len(), &problem.rows);
    let median = |k: usize, push: f64, level: f64, lower: f64, upper: f64| {
        let [unit, push_unit] = [units[0][k], units[1][k]];
        (push / push_unit)
            .min((level - lower) / unit)
            .max((level - upper) / unit)
    };
    // A residual rises with its element of the field, so the two ends bracket the least.
    let least = |k: usize, residual: &dyn Fn(f64) -> f64| {
        0.0_f64
            .max(residual(field[k] - noise[k]))
            .min(residual(field[k] + noise[k]))
    };
    let variables = (0..n).map(|j| {
        least(j, &|force| {
            median(j, force, x[j], problem.lower[j], problem.upper[j])
        })
    });
    let of_row = |i: usize| {
        least(n + i, &|activity| {
            median(n + i, y[i], activity, rows.lower[i], rows.upper[i])
        })
    };
    let mut residuals = Vec::from_iter((0..y.len()).map(of_row));
    if let Some(len) = rows.ball {
        for run in (0..y.len()).step_by(len).map(|start| start..start + len) {
            let length = run
                .clone()
                .map(|i| y[i] - residuals[i])
                .fold(0.0, f64::hypot);
            run.for_each(|i| residuals[i] = y[i] - (y[i] - residuals[i]) / length.max(1.0));
        }
    }
    let peak = |peak: f64, value: f64| peak.max(value.abs());
    vec![
        ("variable_residual", variables.fold(0.0, peak)),
        ("row_residual", residuals.into_iter().fold(0.0, peak)),
    ]
}

/// Checks each clause in the definition of a [`Certificate`]. A sum is zero if it is within
/// rounding, or within the share `cancellation` of its terms.
fn proves(problem: &LinearProblem, certificate: &Certificate, cancellation: f64) -> bool {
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
    let size = |terms: &[f64]| terms.iter().map(|term| term.abs()).sum::<f64>();
    let noise =
        |terms: &[f64]| cancellation.max(LENIENCE * rounding(terms.len() as f64)) * size(terms);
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
        && total(&terms) < -5e-10 * size(&terms)
}

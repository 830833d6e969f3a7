//! Liu's linear problems: the minimax problem and the spatial price problem.

use equilibra_generators::Random;
use equilibra_generators::published::{Minimax, SpatialPrice};

use super::table::{BAND, Mark, Table, is_near};
use super::trial::{LIMIT, Trial, norm, records, sparse};
use equilibra_core::Result;
use equilibra_core::problem::{Block, NonNegativeBall, Orthant, StructuredVi};

fn minimax_problem(tables: &Minimax) -> Result<StructuredVi<'_>> {
    let n = tables.c.len();
    // H has 1 on its diagonal and 2 above, so a running sum gives its product.
    let operator = |x: &[f64], value: &mut [f64]| {
        let mut later = 0.0;
        for i in (0..x.len()).rev() {
            value[i] = x[i] + 2.0 * later + tables.c[i];
            later += x[i];
        }
    };
    let a = sparse(
        (n, n),
        tables.a.iter().enumerate().map(|(k, &a)| (k / n, k % n, a)),
    );
    let block = Block::new(n, Orthant).operator(operator).coupling(a);
    let block = block.affine(norm(tables.h.iter().copied()));
    Ok(StructuredVi::new(vec![block], tables.b.clone()).multipliers(NonNegativeBall::new(1.0)?))
}

pub(super) fn minimax() -> Result<Vec<Table>> {
    let mut printed = Table::new(
        "Liu, tables 1 to 4: iterations on the minimax problem until the step is short \
         (in brackets: the true residual there)",
        "the true residual is above 1, and with an adaptive mu the run stops within 12 iterations.",
        "the instances are unknown, and the counts are false convergence: the step shrinks as 1/mu.",
    );
    let records = records!("published/minimax.csv");
    for records in records.chunk_by(|a, b| a.text("n") == b.text("n")) {
        let n = records[0].number("n") as usize;
        let tables = Minimax::new(n, 1);
        for record in records {
            let problem = minimax_problem(&tables)?;
            let mut start = problem.origin();
            for (i, x) in (0..).zip(&mut start.x[0]) {
                *x = match record.text("start") {
                    "0..1" => Random::new(1).unit(i),
                    "0..10" => Random::new(1).between(i, 0.0, 10.0),
                    _ => 1.0,
                };
            }
            let adapts = record.text("mu") == "adaptive";
            let rule = if adapts { "mu-max=1e100" } else { "changes=0" };
            let mut trial = Trial::new(problem, start, &format!("liu preset=published {rule}"))?;
            let mut mu = f64::NAN;
            let count = trial.until(|trial| {
                let used = std::mem::replace(&mut mu, trial.method.tuning().steps[0]);
                (trial.residual).is_some_and(|r| r.stationarity.hypot(r.feasibility) / used <= 1e-5)
            })?;
            let residual = norm(trial.gaps(1.0));
            let case = format!(
                "n = {n}, start {}, {} mu",
                record.text("start"),
                record.text("mu")
            );
            printed.push(
                [
                    &case,
                    &record.text("published"),
                    &format!(
                        "{} ({residual:.1e})",
                        if count.is_nan() {
                            format!("over {LIMIT}")
                        } else {
                            count.to_string()
                        }
                    ),
                    &"",
                ],
                Mark::of(&[(record.number("published"), count)], BAND),
                residual > 1.0 && (!adapts || count <= 12.0),
            );
        }
    }

    let mut solved = Table::new(
        "This program's defaults: iterations of apbpcm to a true residual of 1e-6 on the minimax problem",
        "it gets there.",
        "",
    );
    for n in [10, 50] {
        let tables = Minimax::new(n, 1);
        let mut trial = Trial::from_origin(minimax_problem(&tables)?, "apbpcm")?;
        let count = trial.until(|trial| norm(trial.gaps(1.0)) <= 1e-6)?;
        solved.push(
            [&format!("n = {n}"), &"", &count, &""],
            Mark::Unpublished,
            count.is_finite(),
        );
    }
    Ok(vec![printed, solved])
}

/// The problem, and the norm of its matrix H.
fn spatial_problem(tables: &SpatialPrice) -> (StructuredVi<'_>, f64) {
    let (m, n) = (tables.supply.len(), tables.demand.len());
    let operator = |x: &[f64], value: &mut [f64]| {
        (0..x.len()).for_each(|k| value[k] = tables.cost[k] + tables.slope[k] * x[k]);
    };
    let ends = (0..m * n).flat_map(|k| [(k / n, k, 1.0), (m + k % n, k, 1.0)]);
    let h = tables.slope.iter().copied().fold(0.0, f64::max);
    let routes = Block::new(m * n, Orthant).operator(operator).affine(h);
    let b = [&tables.supply[..], &tables.demand].concat();
    (
        StructuredVi::new(vec![routes.coupling(sparse((m + n, m * n), ends))], b),
        h,
    )
}

pub(super) fn spatial() -> Result<Vec<Table>> {
    let records = records!("published/spatial_price.csv");
    let run = |(method, column): (&str, &str)| {
        let mut table = Table::new(
            format!("Liu, table 5: iterations of {method} on the spatial price problem"),
            "within 15% of the reference, and at 1e-4 the optimal cost to 0.1%.",
            "the table cites an algorithm that the paper lacks, and its instances, as described, \
             are infeasible. These are balanced.",
        );
        let size =
            |record: &super::trial::Record| ["supply", "demand"].map(|c| record.number(c) as usize);
        for records in records.chunk_by(|a, b| size(a) == size(b)) {
            let [m, n] = size(&records[0]);
            let tables = SpatialPrice::new(m, n);
            let (problem, h) = spatial_problem(&tables);
            let sizes = [&tables.cost, &problem.b].map(|v| norm(v.iter().copied()));
            let setting = match method {
                "liu" => format!("liu preset=published tau=1.98 changes=0 mu={}", 21.0 * h),
                _ => format!("{method} tau=1.98"),
            };
            let mut trial = Trial::from_origin(problem, &setting)?;
            for record in records {
                let tolerance = record.number("tolerance");
                let count = trial.until(|trial| {
                    (trial.gaps(1.0).iter().zip(sizes)).all(|(gap, size)| gap / size <= tolerance)
                })?;
                let routes = trial.method.point().x[0]
                    .iter()
                    .zip(&tables.cost)
                    .zip(&tables.slope);
                let cost: f64 = routes.map(|((x, c), h)| c * x + 0.5 * h * x * x).sum();
                let reference = record.number(column);
                let holds = is_near(count, reference, BAND)
                    && (tolerance > 1e-4
                        || is_near(cost, record.number("reference_objective"), 1e-3));
                let (published, paper) = match method {
                    "liu" => (record.text("published"), record.number("published")),
                    _ => ("", f64::NAN),
                };
                let mark = Mark::of(&[(paper, count)], BAND);
                let case = format!("{m} x {n}, {tolerance:e}");
                table.push([&case, &published, &count, &reference], mark, holds);
            }
        }
        Ok(table)
    };
    let methods = [
        ("liu", "reference_liu"),
        ("han-lo-wang", "reference_han_lo_wang"),
    ];
    methods.into_iter().map(run).collect()
}

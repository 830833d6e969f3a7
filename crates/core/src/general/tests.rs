//! Tests of the library as its users call it.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::sets::{Ball, Free, Orthant};
use crate::{Error, Failure, LinearProblem, Matrix, Operator, Options, Problem, Settings, Status};

const METHODS: [&str; 5] = [
    "auto",
    "ipsalm",
    "apbpcm",
    "extragradient",
    "forward-backward",
];

/// Monotone, and far from a gradient.
fn twisted(x: &[f64], value: &mut [f64]) {
    for i in 0..x.len() {
        let twist = x[(i + 1) % x.len()] - x[(i + x.len() - 1) % x.len()];
        value[i] = x[i].atan() + 0.1 * x[i] + 2.0 * twist - (i as f64).sin();
    }
}

/// A problem of any rank and in wild units, made round a solution.
fn planted(seed: u64) -> (LinearProblem, [Vec<f64>; 3]) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (n, m, rank) = (rng.usize(1..30), rng.usize(1..15), rng.usize(0..30));
    let mut draw = |len: usize| Vec::from_iter((0..len).map(|_| 2.0 * rng.f64() - 1.0));
    let unit = Vec::from_iter(draw(n).into_iter().map(|k| 30f64.powf(k)));
    let (root, skew, twist) = (draw(n * rank), draw(n * n), (seed % 2) as f64);
    let h = Vec::from_iter((0..n * n).map(|k| (k / n, k % n)).map(|(i, j)| {
        let symmetric: f64 = (0..rank)
            .map(|r| root[i * rank + r] * root[j * rank + r])
            .sum();
        unit[i] * unit[j] * (symmetric + twist * (skew[i * n + j] - skew[j * n + i]))
    }));
    let a = Vec::from_iter(
        draw(m * n)
            .into_iter()
            .enumerate()
            .map(|(k, a)| a * unit[k % n]),
    );
    // Each sign says whether a bound binds.
    let (sides, pulls) = (draw(n), draw(m));
    let x = Vec::from_iter((0..n).map(|j| sides[j].max(0.0) / unit[j]));
    let y = Vec::from_iter(pulls.iter().map(|pull| pull.max(0.0)));
    let c = Vec::from_iter((0..n).map(|i| {
        let force = (0..n).map(|j| h[i * n + j] * x[j]).sum::<f64>()
            - (0..m).map(|r| a[r * n + i] * y[r]).sum::<f64>();
        -sides[i].min(0.0) * unit[i] - force
    }));
    let lower =
        (0..m).map(|r| (0..n).map(|j| a[r * n + j] * x[j]).sum::<f64>() + pulls[r].min(0.0));
    let (lower, rows) = (Vec::from_iter(lower), Matrix::dense(m, n, a).unwrap());
    let problem = LinearProblem::new(Matrix::dense(n, n, h.clone()).unwrap(), c.clone()).unwrap();
    (
        problem.rows(rows, lower, vec![f64::INFINITY; m]).unwrap(),
        [h, c, x],
    )
}

#[test]
fn planted_linear_problems_are_solved() {
    for seed in 0..60 {
        let (problem, [h, c, x]) = planted(seed);
        // Solutions need not be unique, but this gap is 0 at every one.
        let gap = |z: &[f64]| -> f64 {
            let force =
                |i: usize| c[i] + (0..z.len()).map(|j| h[i * z.len() + j] * z[j]).sum::<f64>();
            (0..z.len()).map(|i| force(i) * (z[i] - x[i])).sum()
        };
        for method in ["auto", "anderson"] {
            let found = problem
                .solve(&Settings::default().method(method).tolerance(1e-8))
                .unwrap();
            assert!(
                found.is_solved(),
                "seed {seed}, {method}: {:?}",
                found.summary.cause
            );
            assert!(
                gap(&found.x).abs() < 1e-5,
                "seed {seed}, {method}: {}",
                gap(&found.x)
            );
        }
    }
}

#[test]
fn the_point_of_a_ball_nearest_to_another_is_found() {
    for method in METHODS {
        let pull = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[0] - 6.0, x[1] + 8.0]);
        let mut problem = Problem::new(2, pull, Ball::new(5.0).unwrap()).unwrap();
        let x = problem
            .solve(&Settings::default().method(method).tolerance(1e-9))
            .unwrap()
            .x;
        assert!((x[0] - 3.0).hypot(x[1] + 4.0) < 1e-8, "{method}: {x:?}");
    }
}

#[test]
fn no_point_is_evaluated_twice_or_beyond_the_budget() {
    for (method, budget) in METHODS
        .into_iter()
        .chain(["lqp"])
        .flat_map(|m| [(m, 7), (m, 100_000)])
    {
        let mut seen = HashSet::new();
        let operator = |x: &[f64], value: &mut [f64]| {
            assert!(
                seen.insert(Vec::from_iter(x.iter().map(|x| x.to_bits()))),
                "{method}"
            );
            twisted(x, value);
        };
        let settings = Settings::default().method(method).max_evaluations(budget);
        let summary = Problem::new(9, operator, Orthant)
            .unwrap()
            .solve(&settings)
            .unwrap()
            .summary;
        assert_eq!(summary.evaluations, seen.len() as u64, "{method}");
        let status = if budget == 7 {
            Status::IterationLimit
        } else {
            Status::Solved
        };
        assert!(
            summary.status == status && summary.evaluations <= budget,
            "{method}: {summary:?}"
        );
    }
}

#[test]
fn a_solve_can_be_watched_cancelled_and_started_warm() {
    let (mut problem, settings) = (
        Problem::new(9, twisted, Orthant).unwrap(),
        Settings::default(),
    );
    let stop = AtomicBool::new(false);
    let options =
        Options::default().observer(|now| stop.store(now.iterations == 3, Ordering::Relaxed));
    let summary = problem
        .solve_with(&settings, options.cancel(&stop))
        .unwrap()
        .summary;
    assert_eq!(
        (summary.status, summary.iterations),
        (Status::Interrupted, 3)
    );

    let x = problem.solve(&settings).unwrap().x;
    let again = problem
        .solve_with(&settings, Options::default().start(&x))
        .unwrap();
    assert!(again.is_solved() && again.summary.evaluations == 1);
    let error = problem
        .solve_with(&settings, Options::default().start(&[0.0]))
        .unwrap_err();
    assert!(
        error.to_string().contains("1 values, but needs 9"),
        "{error}"
    );
}

#[test]
fn a_bad_operator_never_passes_for_solved() {
    type Map = fn(f64) -> f64;
    let operators: [(Map, &str); 3] = [
        (|x| -x - 1.0, "not monotone"),
        (|x| if x > 1.0 { f64::NAN } else { -1.0 }, "NaN"),
        (|_| f64::NAN, "NaN"),
    ];
    for (method, (f, evidence)) in METHODS.into_iter().flat_map(|m| operators.map(|o| (m, o))) {
        let operator = |x: &[f64], value: &mut [f64]| value[0] = f(x[0]);
        let mut problem = Problem::new(1, operator, Orthant).unwrap();
        let summary = problem
            .solve(&Settings::default().method(method))
            .unwrap()
            .summary;
        assert!(
            matches!(summary.status, Status::Diverged | Status::Stalled),
            "{method}: {summary:?}"
        );
        assert!(
            summary.cause.as_ref().unwrap().contains(evidence),
            "{method}: {:?}",
            summary.cause
        );
    }
}

#[test]
fn an_operator_that_fails_ends_the_solve_with_its_error() {
    struct Broken;
    impl Operator for Broken {
        fn evaluate(&mut self, _: &[f64], _: &mut [f64]) -> Result<(), Failure> {
            Err("no licence".into())
        }
    }
    let error = Problem::new(1, Broken, Free)
        .unwrap()
        .solve(&Settings::default())
        .unwrap_err();
    assert!(matches!(&error, Error::Operator(cause) if cause.to_string() == "no licence"));
}

//! Black-box operators that are not finite everywhere, are in odd units, or are slow.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use equilibra_core::sets::{Free, Orthant};
use equilibra_core::{Matrix, Options, Problem, Settings, Status};

const METHODS: [&str; 8] = [
    "auto",
    "ipsalm",
    "apbpcm",
    "extragradient",
    "forward-backward",
    "lqp",
    "psalm",
    "pbdm",
];

#[test]
fn a_step_to_where_the_operator_is_not_finite_is_shortened() {
    // Each is strictly monotone, with the root given beside it.
    type Map = fn(f64, f64) -> f64;
    let operators: [(Map, [f64; 3]); 3] = [
        (|cost, x| cost - x.powf(-0.5), [4.0, 0.25, 0.0025]),
        (|cost, x| cost - 1.0 / x, [2.0, 0.5, 0.05]),
        (|cost, x| (cost * x).ln(), [2.0, 0.5, 0.05]),
    ];
    let mut failures = Vec::new();
    for (method, (k, (f, root))) in METHODS
        .into_iter()
        .flat_map(|m| operators.into_iter().enumerate().map(move |o| (m, o)))
    {
        // The first has slopes 60,000 times apart, which takes acceleration, and from afar, scaling.
        let farthest = match method {
            "auto" => 1e4,
            "ipsalm" | "apbpcm" => 100.0,
            _ if k == 0 => continue,
            _ => 10.0,
        };
        for start in [0.0, 1e-6, 1.0, 10.0, 100.0, 1e4]
            .into_iter()
            .filter(|&x| x <= farthest)
        {
            let operator = |x: &[f64], value: &mut [f64]| {
                (0..3).for_each(|i| value[i] = f([0.5, 2.0, 20.0][i], x[i]));
            };
            let settings = Settings::default()
                .method(method)
                .threads(1)
                .max_evaluations(50_000);
            let mut problem = Problem::new(3, operator, Orthant).unwrap();
            let found = problem
                .solve_with(&settings, Options::default().start(&[start; 3]))
                .unwrap();
            if !(found.is_solved()
                && found
                    .x
                    .iter()
                    .zip(root)
                    .all(|(x, root)| (x / root - 1.0).abs() < 1e-4))
            {
                failures.push(format!(
                    "{method} {k} from {start}: {} {} {:?}",
                    found.summary.status, found.summary.evaluations, found.x
                ));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_start_where_the_operator_is_not_finite_is_blamed() {
    let operator = |x: &[f64], f: &mut [f64]| f[0] = (x[0] - 5.0).ln();
    let mut problem = Problem::new(1, operator, Orthant).unwrap();
    let summary = problem.solve(&Settings::default()).unwrap().summary;
    assert_eq!(summary.status, Status::Diverged);
    assert!(summary.cause.unwrap().contains("Options::start"));
}

#[test]
fn units_that_defeat_the_tolerance_are_named() {
    let solve = |unit: f64| {
        let operator = |x: &[f64], f: &mut [f64]| f[0] = unit * (x[0].powi(3) + x[0] - 11.3);
        Problem::new(1, operator, Free)
            .unwrap()
            .solve(&Settings::default())
            .unwrap()
    };
    let (tiny, plain, huge) = (solve(1e-8), solve(1.0), solve(1e14));
    assert!(plain.summary.warnings.is_empty());
    assert!(tiny.summary.warnings[0].contains("lower the tolerance"));
    assert!((huge.x[0] - plain.x[0]).abs() < 1e-6);
    let cause = huge.summary.cause.unwrap();
    assert!(cause.contains("below rounding"), "{cause}");
}

#[test]
fn the_operators_of_two_blocks_run_at_the_same_time() {
    for method in ["auto", "ipsalm", "psalm", "pbdm"] {
        // Once the method is under way, a call waits until the other block is in a call too.
        let (has_begun, calls, changed) = (
            AtomicBool::new(false),
            Mutex::new((0, false)),
            Condvar::new(),
        );
        let operator = |x: &[f64], f: &mut [f64]| {
            f[0] = x[0].powi(3) + x[0] - 3.0;
            if has_begun.load(Relaxed) {
                let mut state = calls.lock().unwrap();
                *state = (state.0 + 1, state.1 || state.0 == 1);
                changed.notify_all();
                // Only a failing test waits this out.
                let waited =
                    changed.wait_timeout_while(state, Duration::from_secs(5), |state| !state.1);
                waited.unwrap().0.0 -= 1;
            }
        };
        let blocks = Problem::new(1, operator, Free)
            .unwrap()
            .block(1, operator, Free)
            .unwrap();
        let sum = Matrix::dense(1, 2, [1.0, 1.0]).unwrap();
        let mut problem = blocks.rows(sum, [1.0], [1.0]).unwrap();
        let settings = Settings::default()
            .method(method)
            .threads(2)
            .max_iterations(3);
        let options =
            Options::default().observer(|now| has_begun.store(now.iterations > 0, Relaxed));
        // A budget is shared by the blocks, and must not make them take turns.
        let _ = problem
            .solve_with(&settings.max_evaluations(10_000), options)
            .unwrap();
        assert!(calls.lock().unwrap().1, "{method}");
    }
}

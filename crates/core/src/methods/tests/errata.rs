//! Small counterexamples to the printed texts. The counts are an independent implementation's.

use super::{error, matrix, solve, start};
use crate::methods::lqp::root;
use crate::problem::{Block, Free, Identity, NonPositive, Orthant, Point, Set, StructuredVi};

/// Free scalar blocks with no operator, whose matrices are `columns`, started at `x`.
fn scalars(columns: &[&[f64]], b: &[f64], x: f64) -> (StructuredVi<'static>, Point) {
    let block = |column: &&[f64]| Block::new(1, Free).coupling(matrix(b.len(), column));
    let problem = StructuredVi::new(columns.iter().map(block).collect(), b.to_vec());
    let mut point = problem.origin();
    point.x.fill(vec![x]);
    (problem, point)
}

fn iterations(setting: &str, (mut problem, point): (StructuredVi, Point)) -> Option<usize> {
    let setting = format!("ipsalm preset=published s0=1 {setting}");
    solve(&setting, &mut problem, point, 2000).ok()?.0
}

/// With the printed λ⁺ = λ − αHρ the iterates pass 1e30 within 41 iterations.
#[test]
fn ipsalm_moves_the_multiplier_without_the_penalty() {
    assert_eq!(
        iterations("penalty=4", scalars(&[&[0.1], &[0.1]], &[1.0], 0.0)),
        Some(112)
    );
}

/// The direct extension of ADMM to three blocks diverges on this problem.
#[test]
fn ipsalm_takes_three_blocks_as_published() {
    let columns: [&[f64]; 3] = [&[1.0, 1.0, 1.0], &[1.0, 1.0, 2.0], &[1.0, 2.0, 2.0]];
    for setting in ["penalty=1 form=I", "penalty=1 form=II"] {
        let count = iterations(setting, scalars(&columns, &[0.0; 3], 1.0)).unwrap();
        assert!(count.abs_diff(1678) <= 84, "{count}");
    }
}

#[test]
fn ipsalm_needs_theta_for_eight_blocks() {
    let problem = || scalars(&[&[1.0][..]; 8], &[0.0], 1.0);
    assert_eq!(iterations("penalty=1 theta=1", problem()), None);
    assert_eq!(iterations("penalty=1", problem()), Some(139));
}

/// f(x) = x − 2 on x ≥ 0, with the row x = 1.
fn one_row() -> Block<'static> {
    let operator = |x: &[f64], f: &mut [f64]| f[0] = x[0] - 2.0;
    Block::new(1, Orthant)
        .operator(operator)
        .affine(1.0)
        .coupling(Identity)
}

/// The printed closed form P[r x + (1 − r) x~ − α q] would give 0 here.
#[test]
fn apbpcm_corrects_by_the_projection_that_its_proof_uses() {
    let mut problem = StructuredVi::new(vec![one_row()], vec![1.0]);
    let (setting, origin) = (
        "apbpcm preset=published penalty=1 r0=4 gamma=1",
        problem.origin(),
    );
    let mut method = start(setting, &mut problem, origin).unwrap();
    method.step(&mut problem).unwrap();
    // By hand: x~ = 3/4, ρ = −1/4, g = q = −3/2, and α = (9/8 + 1/16) / (9/16 + 1/16) = 1.9.
    let point = method.point();
    assert!((point.x[0][0] - 1.9 * 1.5 / 4.0).abs() < 1e-15);
    assert!((point.lambda[0] - 1.9 / 4.0).abs() < 1e-15);
}

/// The printed ratio is 0/0 for a block that does not move.
#[test]
fn a_block_at_rest_keeps_its_step() {
    for name in ["apbpcm", "ipsalm"] {
        let resting = Block::new(1, Orthant).operator(|_: &[f64], f: &mut [f64]| f[0] = 1.0);
        let mut problem = StructuredVi::new(vec![one_row(), resting], vec![1.0]);
        let (setting, origin) = (format!("{name} preset=published s0=7"), problem.origin());
        let mut method = start(&setting, &mut problem, origin).unwrap();
        for _ in 0..300 {
            method.step(&mut problem).unwrap();
        }
        assert_eq!(method.tuning().steps[1], 7.0);
        assert!(error(&*method, &mut problem) <= 1e-8);
    }
}

/// Liu pairs Ax ≤ b with multipliers that are not negative, which enforce Ax ≥ b.
#[test]
fn the_sign_of_the_multipliers_sets_the_sense_of_the_rows() {
    for (set, expected) in [
        (&Orthant as &dyn Set, [2.0, 0.0]),
        (&NonPositive, [1.0, -1.0]),
    ] {
        let mut problem = StructuredVi::new(vec![one_row()], vec![1.0]).multipliers(set);
        let origin = problem.origin();
        let point = solve("liu", &mut problem, origin, 2000).unwrap().1;
        assert!((point.x[0][0] - expected[0]).hypot(point.lambda[0] - expected[1]) < 1e-7);
    }
}

/// Unclamped, Liu's rule doubles μ until the steps vanish far from the solution.
#[test]
fn liu_stalls_unless_mu_is_clamped() {
    let run = |setting: &str| {
        let block = one_row().coupling(matrix(1, &[30.0]));
        let mut problem = StructuredVi::new(vec![block], vec![1.0]).multipliers(NonPositive);
        let (x, lambda) = (vec![vec![1.0]], vec![0.0]);
        let mut method = start(setting, &mut problem, Point { x, lambda }).unwrap();
        for _ in 0..500_000 {
            method.step(&mut problem).unwrap();
        }
        (method.tuning().steps[0], error(&*method, &mut problem))
    };
    let (mu, stuck) = run("liu preset=published mu-max=1e100");
    assert!(mu > 1e9 && stuck > 0.01, "{mu} {stuck}");
    assert!(run("liu").1 <= 1e-8);
}

/// The printed root (s + R)/2 is exactly 0 here.
#[test]
fn the_lqp_root_does_not_cancel() {
    let (mu, x, q) = (0.01, 1e-9, 1.0);
    assert!((root(mu, x, q) / (mu * x * x / q) - 1.0).abs() < 1e-8);
    assert_eq!([root(mu, 0.0, 2.0), root(mu, 0.0, -2.0)], [0.0, 2.0]);
}

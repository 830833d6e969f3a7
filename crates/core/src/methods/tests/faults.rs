//! Bad operators, bad parameters, and assumptions that fail.

use super::{matrix, solve, start};
use crate::error::Halt;
use crate::methods::names;
use crate::problem::{Block, Failure, Free, Operator, Orthant, Point, StructuredVi};
use crate::{Error, Status};

/// Runs a method from x = 1 on the orthant.
fn run(name: &str, operator: impl Operator) -> Result<(Option<usize>, Point), Halt> {
    let block = Block::new(1, Orthant).operator(operator).affine(1.0);
    let (x, lambda) = (vec![vec![1.0]], vec![]);
    solve(
        name,
        &mut StructuredVi::new(vec![block], vec![]),
        Point { x, lambda },
        20_000,
    )
}

fn scalar(f: fn(f64) -> f64) -> impl Operator {
    move |x: &[f64], value: &mut [f64]| value[0] = f(x[0])
}

fn assert_diverges(name: &str, f: fn(f64) -> f64, evidence: &str) {
    match run(name, scalar(f)) {
        Err(Halt::Outcome(Status::Diverged, cause)) if cause.contains(evidence) => {}
        other => panic!("{name}: {other:?}"),
    }
}

#[test]
fn a_value_that_is_no_number_is_shown() {
    for name in names() {
        assert_diverges(name, |_| f64::NAN, "NaN in coordinate 0");
        assert_diverges(name, |_| f64::INFINITY, "inf in coordinate 0");
    }
}

#[test]
fn an_operator_that_is_not_monotone_is_exposed() {
    for name in names() {
        assert_diverges(
            &format!("{name} preset=published"),
            |x| -x - 1.0,
            "not monotone",
        );
    }
}

#[test]
fn a_trial_step_that_overflows_is_shortened() {
    for name in [
        "ipsalm r0=1e-6",
        "apbpcm r0=1e-6",
        "extragradient beta0=1e6",
        "lqp beta0=1e6",
    ] {
        let (count, point) = run(name, scalar(|x| x.exp() - 20.0)).unwrap();
        assert!(
            count.is_some() && (point.x[0][0] - 20f64.ln()).abs() < 1e-8,
            "{name}"
        );
    }
}

#[test]
fn a_line_search_ends_at_a_jump() {
    for name in ["ipsalm", "apbpcm", "extragradient", "forward-backward"] {
        let operator = scalar(|x| if x >= 0.0 { 1.0 } else { -1.0 });
        let mut problem = StructuredVi::new(vec![Block::new(1, Free).operator(operator)], vec![]);
        let origin = problem.origin();
        match solve(name, &mut problem, origin, 1) {
            Err(Halt::Outcome(Status::Stalled, cause)) => assert!(cause.contains("discontinuous")),
            other => panic!("{name}: {other:?}"),
        }
    }
}

#[test]
fn the_failure_of_an_operator_is_passed_on() {
    struct Fragile(u32);
    impl Operator for Fragile {
        fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
            self.0 = self.0.checked_sub(1).ok_or("out of licences")?;
            value[0] = x[0] - 3.0;
            Ok(())
        }
    }
    for (name, calls) in names().flat_map(|name| [0, 1, 2].map(|calls| (name, calls))) {
        let outcome = run(name, Fragile(calls));
        assert!(
            matches!(outcome, Err(Halt::Error(Error::Operator(_)))),
            "{name}"
        );
    }
}

#[test]
fn refusals_name_the_value_or_the_assumption() {
    for (setting, is_affine, text) in [
        ("simplex", false, "no method `simplex`"),
        (
            "ipsalm gamma=2",
            false,
            "`gamma` of ipsalm must be a number above 0 and below 2, not `2`",
        ),
        ("ipsalm penalty=nan", false, "not `nan`"),
        ("ipsalm form=III", false, "`I` or `II` or `scaled`"),
        ("ipsalm memory=99", false, "not `99`"),
        (
            "apbpcm gama=1",
            false,
            "no parameter `gama`; it has preset,",
        ),
        ("ipsalm nu=0.78 kappa=1.25", false, "may never end"),
        (
            "extragradient condition=C modifications=2",
            false,
            "Modification 1",
        ),
        ("lqp eta=0.8", false, "above 0.8"),
        ("lqp", false, "x >= 0"),
        ("psalm", false, "at most 3 blocks"),
        ("pbdm beta=1", false, "at most 0.35"),
        ("liu", false, "needs an affine operator"),
        ("han-lo-wang", false, "needs an affine operator"),
        ("liu mu=1", true, "must exceed 1,"),
        ("han-lo-wang mu=4.9", true, "must exceed 5"),
    ] {
        let block = |_| {
            let block = Block::new(1, Free)
                .operator(scalar(|x| x))
                .coupling(matrix(1, &[1.0]));
            if is_affine { block.affine(1.0) } else { block }
        };
        let mut problem = StructuredVi::new((0..4).map(block).collect(), vec![1.0]);
        let origin = problem.origin();
        match start(setting, &mut problem, origin).err() {
            Some(Halt::Error(Error::Input(message))) if message.contains(text) => {}
            other => panic!("{setting}: {other:?}"),
        }
    }
}

//! The solver against cases worked by hand, and against the definition of an equilibrium.

mod by_hand;
mod checkpoints;
mod penalty;
pub(crate) mod random;
mod scales;
mod splitting;

use super::*;
use equilibra_core::solve::Control;
use equilibra_core::{Settings, Status, Summary};

const METHODS: [&str; 3] = ["auto", "ipsalm", "apbpcm"];

/// A link whose time is `t0 + slope · flow`.
fn linear(tail: u32, head: u32, t0: f64, slope: f64) -> Link {
    Link {
        delay: Delay::Polynomial([slope].into()),
        ..Link::new(tail, head, t0)
    }
}

fn pair(origin: u32, destination: u32, demand: f64) -> Pair {
    Pair {
        origin,
        destination,
        class: 0,
        demand,
        sensitivity: 0.0,
    }
}

fn problem(links: Vec<Link>, pairs: Vec<Pair>) -> Problem {
    let nodes = links
        .iter()
        .map(|link| link.tail.max(link.head))
        .max()
        .unwrap() as usize
        + 1;
    Problem {
        network: Network {
            node_ids: Ids::counting(nodes),
            through: vec![true; nodes],
            coordinates: Vec::new(),
            zones: Vec::new(),
            link_ids: Ids::counting(links.len()),
            links,
            cross: Vec::new(),
            turns: Default::default(),
        },
        classes: vec![Class::default()],
        pairs,
        principle: Principle::UserEquilibrium,
    }
}

fn run(problem: &Problem, settings: &Settings) -> (Solution, Summary) {
    solve(problem, None, settings, &mut Control::default()).unwrap()
}

#[track_caller]
fn solved(problem: &Problem, method: &str, tolerance: f64) -> (Solution, Summary) {
    let (solution, summary) = run(
        problem,
        &Settings::default().method(method).tolerance(tolerance),
    );
    assert_eq!(
        summary.status,
        Status::Solved,
        "{method}: {:?}, {:?}",
        summary.cause,
        solution.errors
    );
    (solution, summary)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        near && found.len() == expected.len(),
        "{found:?} is not {expected:?}"
    );
}

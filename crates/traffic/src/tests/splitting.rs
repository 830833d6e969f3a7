//! What IPSALM and APBPCM promise within a round.

use super::random::grid;
use super::*;
use crate::restricted::splitting::Splitting;
use crate::solver::{Assignment, Inner};
use equilibra_core::linalg::archive::Memory;
use equilibra_core::linalg::lu::Lu;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::problem::Point;
use equilibra_core::solve::Run;

/// The round that follows so many others.
fn round<'a>(problem: &'a Problem, settings: &Settings, rounds: usize) -> Box<Splitting<'a>> {
    let mut run = Assignment::new(problem, None, settings, Ranks::default()).unwrap();
    run.price().unwrap();
    for _ in 0..rounds {
        run.restrict().unwrap();
        while !run.step().unwrap() {}
        run.extend();
        run.price().unwrap();
    }
    run.restrict().unwrap();
    match run.inner {
        Some(Inner::Splitting(splitting)) => splitting,
        _ => panic!("{} is a general method", settings.method),
    }
}

fn steps(splitting: &mut Splitting) -> Vec<f64> {
    let mut memory = Memory::default();
    splitting.method.persist(&mut memory).unwrap();
    memory.arrays["method/r"].clone()
}

#[test]
fn the_distance_to_the_solution_of_a_round_never_grows() {
    for (method, seed) in ["ipsalm", "apbpcm"]
        .into_iter()
        .flat_map(|m| [1, 3, 5, 9].map(|s| (m, s)))
    {
        let problem = grid(seed, 5, 60);
        let settings = Settings::default().method(method).parameter("memory", 0);
        let mut splitting = round(&problem, &settings, 2);
        for _ in 0..20_000 {
            splitting.step().unwrap();
        }
        let solution = splitting.method.point().clone();

        let mut splitting = round(&problem, &settings, 2);
        let (m, mut inverse) = (solution.lambda.len(), Lu::default());
        assert!(m > 0 && solution.x.len() == 2);
        let matrix = splitting.problem().penalty.as_ref().unwrap();
        inverse.factor(m, &mut |values| {
            for (i, row) in values.chunks_mut(m).enumerate() {
                matrix.apply(&Vec::from_iter((0..m).map(|j| f64::from(i == j))), row);
            }
        });
        // In the metric diag(r I, s I, H⁻¹).
        let distance = |point: &Point, r: &[f64]| {
            let part = |i: usize| {
                let away = Vec::from_iter(point[i].iter().zip(&solution[i]).map(|(a, b)| a - b));
                let mut weighted = away.clone();
                match r.get(i) {
                    Some(r) => weighted.iter_mut().for_each(|value| *value *= r),
                    None => inverse.solve(&mut weighted),
                }
                away.iter().zip(weighted).map(|(a, b)| a * b).sum::<f64>()
            };
            (0..3).map(part).sum::<f64>()
        };
        let (start, mut r) = (splitting.method.point().clone(), steps(&mut splitting));
        for step in 0..40 {
            let before = splitting.method.point().clone();
            splitting.step().unwrap();
            let earlier = std::mem::replace(&mut r, steps(&mut splitting));
            assert!(r.iter().zip(earlier).all(|(&now, then)| now >= then));
            let [old, new] = [&before, splitting.method.point()].map(|point| distance(point, &r));
            assert!(
                new <= old * (1.0 + 1e-9),
                "{method}, seed {seed}, step {step}: {old} to {new}"
            );
        }
        assert!(distance(splitting.method.point(), &r) < 0.5 * distance(&start, &r));
    }
}

#[test]
fn an_iteration_allocates_nothing() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    for (method, seed) in [("ipsalm", 1), ("apbpcm", 1), ("ipsalm", 3), ("apbpcm", 23)] {
        pool.install(|| {
            let problem = grid(seed, 8, 200);
            let mut splitting = round(&problem, &Settings::default().method(method), 2);
            splitting.step().unwrap();
            let counted =
                allocation_counter::measure(|| (0..30).for_each(|_| _ = splitting.step().unwrap()));
            assert_eq!(counted.count_total, 0, "{method}, seed {seed}");
        });
    }
}

/// Links in series with one limit give equal rows, and a limit that no choice reaches an empty one.
#[test]
fn dependent_and_empty_rows_are_solved() {
    let limited = |link: Link, limit: f64| Link { limit, ..link };
    let links = vec![
        limited(linear(0, 1, 1.0, 0.0), 10.0),
        limited(linear(1, 2, 1.0, 0.0), 4.0),
        limited(linear(2, 3, 1.0, 0.0), 4.0),
        limited(linear(3, 4, 1.0, 0.0), 4.0),
        linear(1, 4, 4.0, 1.0),
    ];
    let problem = problem(links, vec![pair(0, 4, 10.0)]);
    for method in ["ipsalm", "apbpcm"] {
        let (solution, summary) = solved(&problem, method, 1e-9);
        assert_near(&solution.link_flow, &[10.0, 4.0, 4.0, 4.0, 6.0], 1e-6);
        // The detour takes 10, and the three links 3.
        assert_near(&[solution.link_toll[1..].iter().sum()], &[7.0], 1e-6);
        assert!(summary.warnings.is_empty());
    }
}

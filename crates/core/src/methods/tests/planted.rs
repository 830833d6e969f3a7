//! Random monotone problems that are built round a known solution.

use std::collections::HashSet;

use fastrand::Rng;

use super::{error, matrix, solve, start};
use crate::linalg::archive::Memory;
use crate::linalg::ranks::{Ranks, on_ranks};
use crate::methods::{Method, names};
use crate::problem::{
    Ball, Block, Free, NonNegativeBall, NonPositive, Orthant, Point, Set, Simplex, StructuredVi,
};

fn random(rng: &mut Rng, len: usize) -> Vec<f64> {
    (0..len).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

/// A point of the set, and minus a normal there: a value of the map that makes it a solution.
fn plant(rng: &mut Rng, set: &dyn Set, len: usize) -> (Vec<f64>, Vec<f64>) {
    let outside = random(rng, len);
    let mut point = outside.clone();
    set.project(&mut point);
    let value = point.iter().zip(outside).map(|(p, z)| p - z).collect();
    (point, value)
}

/// A problem whose operators are affine, strongly monotone and not symmetric, and its solution.
fn planted(seed: u64, blocks: usize, duals: u64) -> (StructuredVi<'static>, Point) {
    let rng = &mut Rng::with_seed(seed);
    let rows = rng.usize(..4);
    let dual: Box<dyn Set> = match seed % duals {
        0 => Box::new(Free),
        1 => Box::new(NonPositive),
        _ => Box::new(NonNegativeBall::new(0.5).unwrap()),
    };
    let (lambda, excess) = plant(rng, &dual, rows);
    let (mut b, mut x) = (Vec::from_iter(excess.iter().map(|e| -e)), Vec::new());
    let block = |i: usize| {
        let n = rng.usize(6..9);
        let set: Box<dyn Set> = match i % 4 {
            0 => Box::new(Orthant),
            1 => Box::new(Ball::new(1.5).unwrap()),
            2 => Box::new(Simplex::new(2.0).unwrap()),
            _ => Box::new(Free),
        };
        let (solution, mut value) = plant(rng, &set, n);
        let (k, a) = (random(rng, n * n), random(rng, rows * n));
        for (index, a) in a.iter().enumerate() {
            value[index % n] += a * lambda[index / n];
            b[index / n] += a * solution[index % n];
        }
        x.push(solution.clone());
        let operator = move |x: &[f64], f: &mut [f64]| {
            let entry = |p, q| match p == q {
                true => 1.1 + k[p * n + p],
                false => 0.3 * (k[p * n + q] - k[q * n + p]),
            };
            for (p, f) in f.iter_mut().enumerate() {
                *f = (0..n).fold(value[p], |f, q| f + entry(p, q) * (x[q] - solution[q]));
            }
        };
        let block = Block::new(n, set)
            .operator(operator)
            .affine(2.1 + 0.6 * n as f64);
        block.coupling(matrix(rows, &a))
    };
    let blocks = (0..blocks).map(block).collect();
    (
        StructuredVi::new(blocks, b).multipliers(dual),
        Point { x, lambda },
    )
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

#[test]
fn every_method_finds_the_planted_solution() {
    let presets = names().flat_map(|name| [name.into(), format!("{name} preset=published")]);
    let variants = [
        "ipsalm form=I",
        "ipsalm form=II",
        "apbpcm correction=I",
        "extragradient condition=C",
    ];
    for setting in presets.chain(variants.map(String::from)) {
        for seed in 0..12 {
            let most_blocks = if setting.starts_with("psalm") { 2 } else { 6 };
            let (mut problem, solution) = planted(seed, 1 + seed as usize / 2 % most_blocks, 3);
            let origin = problem.origin();
            let (count, point) = solve(&setting, &mut problem, origin, 100_000).unwrap();
            assert!(count.is_some(), "{setting}, seed {seed}");
            let distance = squared_distance(&point.x.concat(), &solution.x.concat());
            assert!(distance <= 1e-12, "{setting}, seed {seed}: {distance}");
            assert_eq!(problem.diagnosis(), None);
        }
    }
}

fn saved(method: &mut dyn Method) -> Memory {
    let mut memory = Memory::default();
    method.persist(&mut memory).unwrap();
    memory.restores = true;
    memory
}

/// The squared distance from a method's `state` to the solution, in the metric of a step that
/// led to the state `after`.
fn distance(
    setting: &str,
    [state, after]: [&Memory; 2],
    problem: &mut StructuredVi,
    solution: &Point,
) -> f64 {
    let blocks = solution.x.len();
    let part = |name: &str, i: usize, target: &[f64]| {
        squared_distance(&state.arrays[&format!("method/{name}_{i}")], target)
    };
    let h = after.arrays.get("method/penalty").map_or(1.0, |h| h[0]);
    let [mut rows, mut work] = [problem.b.clone(), problem.b.clone()];
    if setting.starts_with("psalm") {
        let image = |i: usize| {
            problem.blocks[i].apply(&solution.x[i], &mut rows);
            h * part("images", i, &rows)
        };
        return (0..blocks).map(image).sum::<f64>() + part("images", blocks, &solution.lambda) / h;
    }
    let is_plain = setting.contains("form=I");
    let r = after.arrays.get("method/r").filter(|_| !is_plain);
    let weights = (0..blocks).map(|i| r.map_or(1.0, |r| r[i]));
    let weights = weights
        .chain([if is_plain { 1.0 } else { 1.0 / h }])
        .enumerate();
    problem.excess(&solution.x, &mut rows, &mut work);
    let z = (state.arrays.get("method/z")).map_or(0.0, |z| squared_distance(z, &rows));
    weights.fold(z, |sum, (i, weight)| {
        sum + weight * part("current", i, &solution[i])
    })
}

#[test]
fn the_distance_to_a_solution_never_grows() {
    for setting in [
        "ipsalm memory=0 reductions=0 penalty=4",
        "ipsalm memory=0 reductions=0 penalty=0.3 test=norm",
        "ipsalm form=II preset=published penalty=4",
        "ipsalm form=I preset=published penalty=0.2",
        "apbpcm memory=0 reductions=0 penalty=4",
        "apbpcm preset=published reductions=0",
        "apbpcm preset=published reductions=0 correction=I",
        "psalm penalty=2 inner-factor=1e-10",
        "extragradient penalty=3",
        "extragradient penalty=1 condition=C",
        "forward-backward penalty=3",
        "forward-backward penalty=1 modifications=none",
        "lqp penalty=3",
        "liu",
        "han-lo-wang",
    ] {
        for seed in 0..24 {
            let (most_blocks, duals) = if setting.starts_with("psalm") {
                (3, 1)
            } else {
                (8, 3)
            };
            let (mut problem, solution) = planted(seed, 1 + seed as usize % most_blocks, duals);
            let origin = problem.origin();
            let mut method = start(setting, &mut problem, origin).unwrap();
            let mut before = saved(&mut *method);
            for iteration in 0..15 {
                method.step(&mut problem).unwrap();
                let after = saved(&mut *method);
                let [old, new] = [&before, &after]
                    .map(|state| distance(setting, [state, &after], &mut problem, &solution));
                assert!(
                    new <= old + 1e-14,
                    "{setting}, seed {seed}, step {iteration}: {old} to {new}"
                );
                before = after;
            }
        }
    }
}

#[test]
fn a_restored_method_goes_on_with_the_same_bits() {
    for name in names() {
        for (seed, pause) in [(1, 3), (2, 9), (3, 20), (4, 37)] {
            let [mut first, mut second] = [0; 2].map(|_| planted(seed, 2, 3).0);
            let origin = first.origin();
            let mut original = start(name, &mut first, origin.clone()).unwrap();
            for _ in 0..pause {
                original.step(&mut first).unwrap();
            }
            let mut restored = start(name, &mut second, origin).unwrap();
            restored.persist(&mut saved(&mut *original)).unwrap();
            for _ in 0..25 {
                assert_eq!(original.point(), restored.point(), "{name}, seed {seed}");
                original.step(&mut first).unwrap();
                restored.step(&mut second).unwrap();
            }
        }
    }
}

#[test]
fn no_point_is_evaluated_twice() {
    for name in names() {
        // The solution (0, 1) is a vertex, on which predictor and correction both land.
        let mut seen = HashSet::new();
        let operator = |x: &[f64], f: &mut [f64]| {
            assert!(
                seen.insert([x[0].to_bits(), x[1].to_bits()]),
                "{name} repeats {x:?}"
            );
            f.copy_from_slice(&[2.0 + x[0] + x[1], x[1] - x[0]]);
        };
        let set: Box<dyn Set> = match name {
            "lqp" => Box::new(Orthant),
            _ => Box::new(Simplex::new(1.0).unwrap()),
        };
        let mut problem = StructuredVi::new(
            vec![Block::new(2, set).operator(operator).affine(2.0)],
            vec![],
        );
        let point = Point {
            x: vec![vec![0.5, 0.5]],
            lambda: vec![],
        };
        let mut method = start(name, &mut problem, point).unwrap();
        for _ in 0..300 {
            method.step(&mut problem).unwrap();
        }
        assert!(error(&*method, &mut problem) <= 1e-8, "{name}");
    }
}

/// Minimises Σ (x_j − j)²/2 over x ≥ 0 with Σ x_j ≤ 1.5, for j = 1 and 2, spread over `ranks`.
fn spread(name: &str, ranks: Ranks) -> (usize, Point) {
    let mine = ranks.share(2);
    let targets = Vec::from_iter(mine.clone().map(|j| j as f64 + 1.0));
    let operator = |x: &[f64], f: &mut [f64]| (0..x.len()).for_each(|j| f[j] = x[j] - targets[j]);
    let block = Block::new(mine.len(), Orthant)
        .operator(operator)
        .affine(1.0);
    let block = block
        .coupling(matrix(1, &vec![1.0; mine.len()]))
        .ranks(ranks);
    let mut problem = StructuredVi::new(vec![block], vec![1.5]).multipliers(NonPositive);
    let origin = problem.origin();
    let (count, point) = solve(name, &mut problem, origin, 5000).unwrap();
    (count.unwrap(), point)
}

#[test]
fn ranks_agree_even_when_one_has_no_variables() {
    for name in names() {
        let results = on_ranks(3, |ranks| spread(name, ranks));
        let x: Vec<_> = results
            .iter()
            .flat_map(|result| result.1.x[0].clone())
            .collect();
        assert!(
            squared_distance(&x, &[0.25, 1.25]) <= 1e-14,
            "{name}: {x:?}"
        );
        for (count, point) in &results {
            assert_eq!(
                (count, &point.lambda),
                (&results[0].0, &results[0].1.lambda)
            );
            assert!((point.lambda[0] + 0.75).abs() <= 1e-7, "{name}");
        }
    }
}

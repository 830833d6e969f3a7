//! What the methods' convergence rests on, tested on markets.

use super::relaxation::Relaxation;
use super::*;
use crate::gauge::Gauge;
use crate::goods::Goods;
use crate::restricted::graph::Graph;
use crate::units::Units;
use crate::working::Column;
use crate::{Market, Routes, solve};
use equilibra_core::linalg::cholesky::Cholesky;
use equilibra_core::linalg::ranks::on_ranks;
use equilibra_core::problem::{PenaltyMatrix, Point};
use equilibra_core::solve::{Control, Progress};
use equilibra_core::{Status, methods};

const METHODS: [&str; 2] = ["ipsalm", "apbpcm"];

/// Places in a square. A third of the seeds have slopes of 0, and a third have demand curves.
fn markets(seed: u64, len: usize, ranks: &Ranks) -> Problem {
    let mut rng = fastrand::Rng::with_seed(seed);
    let places = Vec::from_iter((0..2 * len).map(|_| [rng.f64(), rng.f64()]));
    let sizes = Vec::from_iter((0..len).map(|_| 10f64.powf(3.0 * rng.f64())));
    let supply = Vec::from_iter(sizes.iter().map(|&size| Market::Fixed(size)));
    let demand = Vec::from_iter(sizes.iter().rev().map(|&size| match seed % 3 {
        2 => Market::Curve {
            intercept: 100.0,
            slope: 50.0 / size,
            capacity: f64::INFINITY,
        },
        _ => Market::Fixed(size),
    }));
    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let (rows, places) = (ranks.share(len), &places);
    let row = |i: usize| (len..2 * len).map(move |j| 1.0 + 70.0 * distance(places[i], places[j]));
    let cost = Vec::from_iter(rows.clone().flat_map(row));
    let slope = vec![if seed % 3 == 1 { 0.0 } else { 0.01 }; cost.len()];
    Problem::new(&supply, &demand, rows, Routes::Dense { cost, slope })
}

/// A method at the start of a round on all routes.
fn started<'a>(problem: &'a Problem, settings: &Settings) -> (Splitting<'a>, WorkingSet) {
    let (mut set, ranks) = (WorkingSet::new(problem), Ranks::default());
    for (row, columns) in set.rows.iter_mut().enumerate() {
        columns.extend((0..problem.demand() as u32).map(|k| Column::new(problem, row, k, 0.0)));
    }
    let goods = Goods::new(problem, &ranks);
    let units = Units::new(problem, &goods, &set, &ranks);
    let round = Round {
        error: f64::INFINITY,
        ..Round::new(
            &set,
            Gauge::of(problem, &goods, &set, &ranks),
            &goods,
            &units,
        )
    };
    let choice = methods::choose(&settings.method, &settings.parameters).unwrap();
    let mut splitting = Splitting::new(problem, ranks, choice, settings);
    splitting.start(&set, round).ok().unwrap();
    (splitting, set)
}

/// The factor of a matrix that is known by its products.
fn factor(matrix: &dyn PenaltyMatrix, len: usize) -> Cholesky {
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for k in 0..len {
        let (mut unit, mut column) = (vec![0.0; len], vec![0.0; len]);
        unit[k] = 1.0;
        matrix.apply(&unit, &mut column);
        rows.extend(0..=k as u32);
        values.extend(&column[..=k]);
        starts.push(rows.len() as u32);
    }
    let mut factor = Cholesky::analyse(&starts, &rows).unwrap();
    assert!(factor.factor(&values) && factor.is_positive());
    factor
}

#[test]
fn the_distance_to_a_solution_never_grows_within_a_stage() {
    // With this r the line search never raises it, so the metric is known.
    const R: f64 = 4.0;
    let tuning = Tuning {
        steps: vec![R; 2],
        penalty: None,
    };
    for (seed, name) in (0..6).flat_map(|seed| METHODS.map(|name| (seed, name))) {
        let problem = markets(seed, 12, &Ranks::default());
        let settings = Settings::default().method(name);
        let (mut splitting, mut set) = started(&problem, &settings);
        let plain = methods::choose(name, &settings.parameter("memory", 0).parameters).unwrap();
        let mut checked = 0;
        for _ in 0..6 {
            let (mut stage, mut method) = splitting.state.stage.take().unwrap();
            let (vi, start) = (&mut stage.vi, method.point().clone());
            let residuals = (0..3000).map(|_| method.step(vi).ok().unwrap());
            // The routes of an early stage may be unable to serve the markets.
            if (residuals.last()).is_some_and(|r| r.stationarity + r.feasibility < 1e-10) {
                let inverse = factor(vi.penalty.as_deref().unwrap(), vi.b.len());
                let solution = method.point();
                let distance = |point: &Point| {
                    let mut parts = Vec::from_iter(
                        point
                            .parts()
                            .zip(solution.parts())
                            .map(|(a, b)| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b))),
                    );
                    let prices = parts.pop().unwrap();
                    let mut weighted = prices.clone();
                    inverse.solve(&mut weighted);
                    let flows = parts.iter().flatten().map(|dx| R * dx * dx);
                    (flows.chain(prices.iter().zip(weighted).map(|(a, b)| a * b))).sum::<f64>()
                };
                let mut method = plain.start(vi, start, &tuning).ok().unwrap();
                let first = distance(method.point());
                let mut last = first;
                for _ in 0..40 {
                    method.step(vi).ok().unwrap();
                    let next = distance(method.point());
                    assert!(next <= last + 1e-9 * first + 1e-14, "seed {seed}, {name}");
                    last = next;
                }
                checked += usize::from(last < first);
            }
            let traded = |set: &WorkingSet| set.traded(&problem, &Ranks::default());
            splitting.start_stage(&set, &traded(&set)).ok().unwrap();
            (1..splitting.stage_steps()).for_each(|_| drop(splitting.step(&mut set)));
            let reach = splitting.reach;
            splitting.end_stage(&mut set);
            assert!((1.0 / CHANGE..=CHANGE).contains(&(splitting.reach / reach)));
            splitting.start_stage(&set, &traded(&set)).ok().unwrap();
        }
        assert!(checked >= 3, "seed {seed}, {name}: {checked}");
    }
}

#[test]
fn a_round_that_does_harm_is_taken_back_once() {
    let problem = markets(0, 12, &Ranks::default());
    let (mut splitting, mut set) = started(&problem, &Settings::default().method("ipsalm"));
    splitting.state.round.error = 1e-9;
    let is_at_start = |set: &WorkingSet| {
        set.rows.iter().flatten().all(|c| c.flow == 0.0) && set.prices == [0.0; 24]
    };
    for is_taken_back in [true, false] {
        assert_eq!(splitting.stage_steps(), if is_taken_back { 12 } else { 24 });
        (0..splitting.stage_steps()).for_each(|_| drop(splitting.step(&mut set)));
        assert_eq!(is_at_start(&set), is_taken_back);
    }
}

/// The objective, the iterations and the most columns of a solve.
fn solved(seed: u64, len: usize, method: &str, ranks: Ranks) -> (f64, u64, u64) {
    let mut columns = 0;
    let mut observer = |progress: &Progress| columns = progress.columns.max(columns);
    let mut control = Control {
        observer: Some(&mut observer),
        ranks: ranks.clone(),
        ..Control::default()
    };
    let settings = Settings::default().method(method);
    let (_, summary) = solve(&markets(seed, len, &ranks), &settings, &mut control).unwrap();
    assert_eq!(summary.status, Status::Solved, "seed {seed}, {method}");
    (summary.objective.unwrap(), summary.iterations, columns)
}

#[test]
fn iterations_are_few_and_columns_in_proportion_to_the_markets_on_any_ranks() {
    for (seed, len) in (0..3).flat_map(|seed| [(seed, 100), (seed, 400)]) {
        let (expected, ..) = solved(seed, len, "auto", Ranks::default());
        for (method, count) in METHODS.into_iter().flat_map(|name| [(name, 1), (name, 3)]) {
            for (objective, iterations, columns) in
                on_ranks(count, |ranks| solved(seed, len, method, ranks))
            {
                let case = format!("seed {seed}, {len} a side, {method} on {count} ranks");
                assert!((objective / expected - 1.0).abs() < 1e-5, "{case}");
                assert!(iterations < 600, "{case}: {iterations}");
                assert!(columns < 60 * len as u64, "{case}: {columns}");
            }
        }
    }
}

#[test]
fn sweeps_bound_the_coupling_on_any_ranks_and_are_chosen_only_where_they_are_quick() {
    const LEN: u32 = 600;
    // Each supply market sells to 16 others, at random or next to itself on a ring.
    for (is_ring, count) in [(false, 1), (false, 3), (true, 1), (true, 2)] {
        on_ranks(count, |ranks| {
            let (mut rng, rows) = (fastrand::Rng::with_seed(1), ranks.share(LEN as usize));
            let mut head = |k| match is_ring {
                true => (k / 16 + k % 16) % LEN,
                false => rng.u32(..LEN),
            };
            let heads = Vec::from_iter((0..16 * LEN).map(&mut head));
            let (fixed, none) = ([Market::Fixed(1.0); LEN as usize], Vec::new);
            let (cost, slope) = (none(), none());
            let problem = Problem::new(&fixed, &fixed, rows.clone(), Routes::Dense { cost, slope });
            let pick = |row: usize, own: &mut Vec<u32>, _: &mut Vec<()>| {
                own.extend(&heads[16 * (rows.start + row)..][..16])
            };
            let graph = Graph::choose(&problem, rows.clone().map(|_| 16), &pick).0;
            let ground = Vec::from_iter((0..2 * LEN).map(|_| 1e-3 * rng.f64()));
            let product = |x: &[f64], sign: f64| {
                let mut y = Vec::from_iter(x.iter().zip(&ground).map(|(x, ground)| x * ground));
                for (k, &head) in heads.iter().enumerate() {
                    let (a, b) = (k / 16, (LEN + head) as usize);
                    (y[a], y[b]) = (y[a] + x[a] + sign * x[b], y[b] + x[b] + sign * x[a]);
                }
                y
            };
            let metric = Metric {
                routes: vec![1.0; graph.heads.len()],
                graph: graph.into(),
                places: Vec::new(),
                curves: none(),
                diagonal: product(&[1.0; 2 * LEN as usize], 0.0),
                ground: ground.clone(),
                money: none(),
            };
            let sweep = Relaxation::new(&problem, &ranks, &metric);
            assert_eq!(sweep.is_quick(7), !is_ring);
            // Power iteration on I − G K, whose eigenvalues must lie in [0, 1).
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let mut x = Vec::from_iter((0..2 * LEN).map(|_| 100.0 + rng.f64()));
            for _ in 0..10 {
                let image = product(&x, -1.0);
                let mut step = image.clone();
                sweep.solve(&mut step);
                let ratio = dot(&image, &step) / dot(&image, &x);
                assert!(
                    ratio > if is_ring { 0.0 } else { 0.6 } && ratio <= 1.0 + 1e-9,
                    "{ratio}"
                );
                x.iter_mut().zip(step).for_each(|(x, step)| *x -= step);
            }
        });
    }
}

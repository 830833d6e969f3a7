//! Seeded small traffic models that mix every feature. Each ends solved or infeasible.
//!
//! The first 200 and a few hard ones run by default. `EQUILIBRA_MODELS=0..2000` names other seeds.

use equilibra::traffic::{Class, Delay, Link, Pair, Problem};
use equilibra::{Result, Settings, Status};
use fastrand::Rng;

/// A number between the two whose logarithm is uniform.
fn between(rng: &mut Rng, least: f64, most: f64) -> f64 {
    least * (most / least).powf(rng.f64())
}

fn delay(rng: &mut Rng, kind: u8, time: f64, capacity: f64) -> Delay {
    match kind {
        0 => Delay::Bpr {
            b: 0.15,
            power: 4.0,
        },
        1 => Delay::Bpr {
            b: [0.0, 0.15, 0.5, 2.0][rng.usize(..4)],
            power: [0.5, 1.0, 1.5, 2.0, 4.0, 6.5][rng.usize(..6)],
        },
        2 => Delay::Polynomial(Vec::from_iter(
            (1..=rng.i32(1..5)).map(|k| time * rng.f64() / capacity.powi(k)),
        )),
        3 => Delay::Conical {
            alpha: between(rng, 1.5, 12.0),
        },
        4 => Delay::Akcelik {
            period: time * between(rng, 3.0, 60.0),
            spread: between(rng, 1e-4, 0.1),
        },
        _ => Delay::GiveWay,
    }
}

/// The ends of the links of a grid or of a random graph, after those of a ring through all nodes.
fn ends(rng: &mut Rng, nodes: usize) -> Vec<(usize, usize)> {
    let mut ends = Vec::from_iter((0..nodes).map(|node| (node, (node + 1) % nodes)));
    if rng.bool() {
        let streets = (0..nodes).flat_map(|node| [(node, node + 1), (node, node + nodes.isqrt())]);
        let streets = streets.filter(|street| street.1 < nodes);
        ends.extend(streets.flat_map(|(a, b)| [(a, b), (b, a)]));
    } else {
        for _ in 0..rng.usize(nodes..3 * nodes) {
            ends.push(two_nodes(rng, nodes));
        }
    }
    ends
}

fn two_nodes(rng: &mut Rng, nodes: usize) -> (usize, usize) {
    let first = rng.usize(..nodes);
    (first, (first + rng.usize(1..nodes)) % nodes)
}

/// The ring is open to all, so that every pair has a route. It may have limits.
fn model(seed: u64) -> Result<Problem> {
    let rng = &mut Rng::with_seed(seed);
    let (nodes, pairs) = (rng.usize(3..=25), rng.usize(1..=40));
    let (minute, trips) = (between(rng, 0.02, 60.0), between(rng, 0.1, 1e3));
    let usual_flow = trips * (1.0 + pairs as f64 / nodes as f64);
    let usual_capacity = usual_flow * between(rng, 0.3, 3.0);
    let usual_limit = usual_flow * between(rng, 0.5, 4.0);
    let [limited, elastic] = [0, 1].map(|_| [0.0, 0.0, 0.3, 0.6, 1.0][rng.usize(..5)]);
    let only_kind = rng.bool().then(|| rng.u8(..6));

    let mut problem = Problem::new(nodes)?;
    for (index, (tail, head)) in ends(rng, nodes).into_iter().enumerate() {
        let time = minute * between(rng, 0.5, 10.0);
        let capacity = usual_capacity * between(rng, 0.4, 2.5);
        let kind = only_kind.unwrap_or_else(|| rng.u8(..6));
        let mut link = Link::new(tail, head, if rng.u8(..20) == 0 { 0.0 } else { time })
            .delay(capacity, delay(rng, kind, time, capacity))
            .length(rng.f64())
            .toll(f64::from(rng.u8(..5) == 0))
            .closed(index >= nodes && rng.u8(..30) == 0);
        if rng.f64() < limited {
            link.limit = usual_limit * between(rng, 0.4, 2.5) * f64::from(rng.u8(..50) > 0);
        }
        if rng.u8(..10) == 0 {
            link.preload = 0.5 * rng.f64() * capacity.min(link.limit);
        }
        problem.add_link(link)?;
    }
    let (classes, links) = (rng.usize(1..=3), problem.links().len());
    for class in 1..classes {
        let banned = Vec::from_iter((nodes..links).filter(|_| rng.u8(..10) == 0));
        problem.add_class(
            Class::new(&class.to_string())
                .pce(between(rng, 0.5, 3.0))
                .toll_factor(5.0 * minute * rng.f64())
                .distance_factor(2.0 * minute * rng.f64())
                .banned(banned),
        )?;
    }
    for _ in 0..pairs {
        let ((origin, destination), demand) = (two_nodes(rng, nodes), between(rng, 0.1, 3.0));
        let mut pair = Pair::new(origin, destination, trips * demand).class(rng.usize(..classes));
        if rng.f64() < elastic {
            pair.demand *= 2.0;
            pair.sensitivity = pair.demand / (minute * between(rng, 5.0, 500.0));
        }
        problem.add_pair(pair)?;
    }
    problem.set_system_optimum(rng.u8(..3) == 0)?;
    Ok(problem)
}

/// Seeds that are hard for their own reasons: a lone pair that needs many paths, demand that swings
/// against the forks, and a jam that leaves pairs far from their demand.
const HARD: [u64; 4] = [1465, 3862, 6457, 1195];

fn seeds() -> Vec<u64> {
    let Ok(seeds) = std::env::var("EQUILIBRA_MODELS") else {
        return (0..200).chain(HARD).collect();
    };
    let (first, end) = seeds.split_once("..").expect("a range such as 0..2000");
    (first.parse().unwrap()..end.parse().unwrap()).collect()
}

#[test]
fn seeded_models_end_solved_or_infeasible_and_verify_agrees() -> Result<()> {
    let (mut ended, mut failures) = ([0, 0], Vec::new());
    for seed in seeds() {
        let tolerance = [1e-6, 1e-9][seed as usize % 2];
        let solution = model(seed)?.solve(&Settings::default().tolerance(tolerance).threads(1))?;
        let (summary, verification) = (solution.summary(), solution.verify());
        match summary.status {
            Status::Solved if verification.is_passed() => ended[0] += 1,
            Status::Infeasible if verification.is_passed() => ended[1] += 1,
            status => failures.push(format!(
                "seed {seed}: {status:?}, {:?}, {:?}",
                summary.cause, verification.faults
            )),
        }
    }
    println!("{} solved, {} infeasible", ended[0], ended[1]);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

/// A proof names a factor that the limits need, so with a little less they are still too tight.
#[test]
fn limits_raised_to_just_short_of_a_proof_are_refuted_again() -> Result<()> {
    let (settings, mut failures) = (Settings::default().tolerance(1e-8).threads(1), Vec::new());
    for seed in seeds() {
        let mut problem = model(seed)?;
        let mut solution = problem.solve(&settings)?;
        let is_far = |factor: &f64| (1.0001..f64::INFINITY).contains(factor);
        while let Some(factor) = solution.certificate().map(|c| c.factor).filter(is_far) {
            for (index, link) in Vec::from_iter(problem.links()).into_iter().enumerate() {
                problem.set_limit(index, link.limit * factor / 1.00001)?;
            }
            solution = problem.solve(&settings)?;
            let (summary, verification) = (solution.summary(), solution.verify());
            if summary.status != Status::Infeasible || !verification.is_passed() {
                failures.push(format!("seed {seed}: {:?}", summary.cause));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

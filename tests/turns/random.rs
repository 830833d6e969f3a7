//! Seeded networks with turns, against the same networks with a link for every turn.

use equilibra::Settings;
use equilibra::traffic::{Class, Link, Pair, Problem, Solution, Solver, Turn};
use fastrand::Rng;

/// A grid with some parallel links and loops, two classes, and for some seeds limits and elastic demand.
/// Times rise strictly, so link flows are unique. A ring road, along which no turn is banned and no
/// link limited, keeps it feasible.
pub fn network(seed: u64) -> Problem {
    let (mut rng, side) = (Rng::with_seed(seed), 3 + seed as usize % 3);
    let nodes = side * side;
    let mut problem = Problem::new(nodes).unwrap();
    let ring = (0..nodes).map(|node| (node, (node + 1) % nodes));
    let streets = (0..nodes).flat_map(|node| [(node, node + 1), (node, node + side)]);
    let streets = streets
        .filter(|ends| ends.1 < nodes)
        .flat_map(|(a, b)| [(a, b), (b, a)]);
    for (index, (tail, head)) in ring.chain(streets).chain([(1, 1)]).enumerate() {
        let time = if index < nodes { 4.0 } else { 0.5 + rng.f64() };
        let is_limited = index >= nodes && seed % 4 == 1 && rng.u8(..4) == 0;
        let link = Link::new(tail, head, time).bpr(10.0, 0.2 + rng.f64(), 1.0);
        let limit = if is_limited { 5.0 } else { f64::INFINITY };
        problem.add_link(link.limit(limit)).unwrap();
    }
    problem.add_class(Class::new("truck").pce(2.0)).unwrap();
    let zones = Vec::from_iter((0..2 + rng.usize(..nodes)).map(|_| rng.usize(..nodes)));
    for _ in 0..30 {
        let [from, to] = [0, 1].map(|_| zones[rng.usize(..zones.len())]);
        let to = if from == to { (to + 2) % nodes } else { to };
        let pair = Pair::new(from, to, 5.0 * rng.f64()).class(rng.usize(..2));
        let sensitivity = if seed % 5 == 2 { 0.1 * rng.f64() } else { 0.0 };
        problem.add_pair(pair.sensitivity(sensitivity)).unwrap();
    }
    change_turns(&mut problem, &mut rng);
    problem
}

fn turns(problem: &Problem) -> Vec<(usize, usize)> {
    let links = Vec::from_iter(problem.links());
    let all = (0..links.len()).flat_map(|from| (0..links.len()).map(move |to| (from, to)));
    all.filter(|&(from, to)| links[from].head == links[to].tail)
        .collect()
}

fn change_turns(problem: &mut Problem, rng: &mut Rng) {
    let (share, bans) = (rng.f64(), rng.f64());
    for (from, to) in turns(problem) {
        problem.remove_turn(from, to).unwrap();
        let is_ring = from.max(to) < problem.node_count();
        for class in [None, Some(1)] {
            if rng.f64() < share * if class.is_some() { 0.1 } else { 1.0 } {
                let penalty = match rng.f64() < bans && !is_ring {
                    true => f64::INFINITY,
                    false => [0.0, 0.5, 8.0 * rng.f64()][rng.usize(..3)],
                };
                let mut turn = Turn::new(from, to, penalty);
                turn.class = class;
                problem.set_turn(turn).unwrap();
            }
        }
    }
}

pub fn penalty(problem: &Problem, from: usize, to: usize, class: usize) -> f64 {
    let find = |class| {
        problem
            .turns()
            .find(|turn| (turn.from, turn.to, turn.class) == (from, to, class))
    };
    find(Some(class))
        .or(find(None))
        .map_or(0.0, |turn| turn.penalty)
}

/// Each link gets two nodes of its own, and each class a link for each of its turns.
fn expanded(problem: &Problem) -> Problem {
    let (nodes, links) = (problem.node_count(), Vec::from_iter(problem.links()));
    let (tail, head) = (|link| nodes + 2 * link, |link| nodes + 2 * link + 1);
    let mut whole = Problem::new(nodes + 2 * links.len()).unwrap();
    for (index, mut link) in links.iter().cloned().enumerate() {
        (link.tail, link.head) = (tail(index), head(index));
        whole.add_link(link).unwrap();
    }
    for (index, link) in links.iter().enumerate() {
        whole
            .add_link(Link::new(link.tail, tail(index), 0.0))
            .unwrap();
        whole
            .add_link(Link::new(head(index), link.head, 0.0))
            .unwrap();
    }
    (0..nodes).for_each(|node| whole.set_through(node, false).unwrap());
    let mut banned = [Vec::new(), Vec::new()];
    for (from, to) in turns(problem) {
        for class in 0..2 {
            let time = penalty(problem, from, to, class);
            if time.is_finite() {
                let link = Link::new(head(from), tail(to), time);
                banned[1 - class].push(whole.add_link(link).unwrap());
            }
        }
    }
    let [cars, trucks] = banned;
    whole
        .set_class(0, problem.class(0).unwrap().banned(cars))
        .unwrap();
    whole
        .add_class(problem.class(1).unwrap().banned(trucks))
        .unwrap();
    problem
        .pairs()
        .for_each(|pair| _ = whole.add_pair(pair).unwrap());
    whole
}

#[track_caller]
fn assert_same(found: &Solution, expected: &Solution, tolerance: f64, case: &str) {
    assert!(
        found.is_solved() && expected.is_solved(),
        "{case}: {found:?} {expected:?}"
    );
    assert!(found.verify().is_passed(), "{case}: {:?}", found.verify());
    for (found, expected) in found.link_flow().iter().zip(expected.link_flow()) {
        assert!(
            (found - expected).abs() < tolerance,
            "{case}: {found} is not {expected}"
        );
    }
}

#[test]
fn turns_give_the_flows_of_the_expanded_network() {
    let exact = Settings::default().tolerance(1e-11);
    for seed in 0..60 {
        let problem = network(seed);
        let expected = expanded(&problem).solve(&exact).unwrap();
        let found = problem.solve(&exact).unwrap();
        assert_same(&found, &expected, 1e-4, &format!("seed {seed}"));
        let method = ["ipsalm", "apbpcm"][seed as usize / 2 % 2];
        let settings = Settings::default().method(method).tolerance(1e-7);
        let found = problem.solve(&settings).unwrap();
        assert_same(&found, &expected, 1e-2, &format!("seed {seed}, {method}"));
    }
}

#[test]
fn a_solver_follows_changes_of_turns() {
    let exact = Settings::default().tolerance(1e-11);
    for seed in 100..130 {
        let (mut solver, mut rng) = (Solver::new(network(seed)), Rng::with_seed(!seed));
        for step in 0..4 {
            let (found, problem) = (solver.solve(&exact).unwrap(), solver.problem_mut());
            let case = format!("seed {seed}, step {step}");
            assert_same(&found, &problem.solve(&exact).unwrap(), 1e-4, &case);
            match step {
                1 => (turns(problem).into_iter())
                    .for_each(|(a, b)| problem.remove_turn(a, b).unwrap()),
                _ => change_turns(problem, &mut rng),
            }
        }
    }
}

#[test]
fn a_saved_result_is_its_own_warm_start() {
    let folder = crate::support::Folder::new();
    for seed in 200..230 {
        let (problem, path) = (network(seed), folder.path("r.h5"));
        let cold = problem
            .solve(&Settings::default().tolerance(1e-10))
            .unwrap();
        // The processes that other tests start meanwhile inherit HDF5's lock, but none on a copy.
        let saved = folder.path(&format!("{seed}.h5"));
        cold.save(&saved).unwrap();
        std::fs::copy(&saved, &path).unwrap();
        let mut solver = Solver::new(problem);
        solver.warm_start(&path).unwrap();
        let warm = solver.solve(&Settings::default().tolerance(1e-8)).unwrap();
        assert_same(&warm, &cold, 1e-3, &format!("seed {seed}"));
        assert_eq!(warm.summary().iterations, 0, "seed {seed}");
    }
}

#[test]
fn an_edit_cannot_part_the_links_of_a_turn() {
    let mut problem = Problem::new(3).unwrap();
    let [a, b] = [0, 1].map(|node| problem.add_link(Link::new(node, node + 1, 1.0)).unwrap());
    for turn in [
        Turn::banned(b, a),
        Turn::new(a, b, f64::NAN),
        Turn::banned(a, 7),
        Turn::banned(a, b).class(1),
    ] {
        assert!(problem.set_turn(turn).is_err(), "{turn:?}");
    }
    problem.set_turn(Turn::new(a, b, 2.0)).unwrap();
    assert!(problem.set_link(a, Link::new(0, 2, 1.0)).is_err());
    problem.set_link(a, Link::new(2, 1, 1.0)).unwrap();
    assert_eq!(Vec::from_iter(problem.turns()), [Turn::new(a, b, 2.0)]);
}

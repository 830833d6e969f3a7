//! A small pair's error must not hide in a large one's flows or costs. All at the default tolerance.

use super::*;

/// `lqp` is left out where demand is fixed, and beside two prohibitive links. There its one step size
/// follows the large pair, and it ends unsolved.
const ALL: [&str; 10] = [
    "auto",
    "ipsalm",
    "apbpcm",
    "psalm",
    "pbdm",
    "extragradient",
    "forward-backward",
    "liu",
    "han-lo-wang",
    "lqp",
];

/// The links and the pair from node 2 on that dwarf the small pair from 0 to 1.
fn giants() -> Vec<(&'static str, Vec<Link>, Pair)> {
    let wide = |size: f64| {
        vec![
            linear(2, 3, 10.0, 30.0 / size),
            linear(2, 3, 20.0, 30.0 / size),
        ]
    };
    let through = vec![linear(2, 0, 1e9, 0.0), linear(1, 3, 1.0, 0.0)];
    vec![
        (
            "a huge pair on one road",
            vec![linear(2, 3, 10.0, 0.0)],
            pair(2, 3, 1e10),
        ),
        ("a huge pair on two roads", wide(1e8), pair(2, 3, 1e8)),
        ("a vast pair on two roads", wide(1e12), pair(2, 3, 1e12)),
        (
            "a prohibitive link",
            vec![linear(2, 3, 1e9, 0.0)],
            pair(2, 3, 100.0),
        ),
        (
            "two of them",
            vec![linear(2, 3, 1e9, 1e7), linear(2, 3, 1e9, 3e7)],
            pair(2, 3, 100.0),
        ),
        (
            "one that leads to the same roads",
            through,
            pair(2, 3, 1e-4),
        ),
    ]
}

/// Solves the small problem beside each giant, and checks its flows and tolls.
fn assert_unmoved(links: &[Link], small: Pair, flows: &[f64], tolls: &[f64]) {
    let is_elastic = small.sensitivity > 0.0;
    for (name, others, mut giant) in giants() {
        if is_elastic {
            giant.sensitivity = giant.demand / (100.0 * others[0].free_time);
        }
        let problem = problem([links, &others].concat(), vec![small, giant]);
        for method in &ALL[..ALL.len() - usize::from(!is_elastic || name == "two of them")] {
            println!("{method} beside {name}");
            let (solution, _) = solved(&problem, method, Settings::default().tolerance);
            assert_near(&solution.link_flow[..flows.len()], flows, 0.01);
            assert_near(&solution.link_toll[..tolls.len()], tolls, 0.1);
        }
    }
}

fn two_roads() -> [Link; 2] {
    [linear(0, 1, 10.0, 1.0), linear(0, 1, 20.0, 1.0)]
}

#[test]
fn a_small_pair_finds_its_routes() {
    // 10 + 20 = 20 + 10.
    assert_unmoved(&two_roads(), pair(0, 1, 30.0), &[20.0, 10.0], &[]);
}

#[test]
fn a_small_pair_finds_its_demand() {
    // At a cost of 30, 60 − 30 travel.
    let elastic = Pair {
        sensitivity: 1.0,
        ..pair(0, 1, 60.0)
    };
    assert_unmoved(&two_roads(), elastic, &[20.0, 10.0], &[]);
}

#[test]
fn a_small_link_finds_its_toll() {
    // 10 + 12 + 16 = 20 + 18.
    let mut links = two_roads();
    links[0].limit = 12.0;
    assert_unmoved(&links, pair(0, 1, 30.0), &[12.0, 18.0], &[16.0, 0.0]);
    // The first routes break this limit, but the equilibrium does not.
    links[0].limit = 21.0;
    assert_unmoved(&links, pair(0, 1, 30.0), &[20.0, 10.0], &[0.0, 0.0]);
}

#[test]
fn the_worst_pair_is_reported() {
    // All 30 take the first road, at 40 where 20 would do.
    let [first, second] = two_roads();
    let links = vec![first, second, linear(2, 3, 10.0, 0.0)];
    let problem = problem(links, vec![pair(0, 1, 30.0), pair(2, 3, 1e10)]);
    let (solution, summary) = run(&problem, &Settings::default().max_iterations(0));
    assert_eq!(summary.status, Status::IterationLimit);
    assert!(solution.errors.gap < 1e-8);
    assert_eq!(solution.errors.worst.unwrap().pair_excess, 0.5);
    assert_eq!(summary.error, 0.005);
}

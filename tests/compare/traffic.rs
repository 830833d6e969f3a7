//! Traffic solutions in memory.

use equilibra::Settings;
use equilibra::traffic::{Link, Pair, Problem, Solution};

use super::assert_changes;

fn solved(problem: &Problem, tolerance: f64) -> Solution {
    problem
        .solve(&Settings::default().tolerance(tolerance))
        .unwrap()
}

#[test]
fn a_toll_trades_trips_and_surplus_for_revenue() {
    // 40 − cost vehicles take a road of 10 + flow minutes: 15 at a cost of 25. A limit of 10 makes
    // that 30, of which 10 is toll. The surplus is trips² / 2.
    let mut problem = Problem::new(2).unwrap();
    let road = problem
        .add_link(Link::new(0, 1, 10.0).bpr(10.0, 1.0, 1.0).length(3.0))
        .unwrap();
    problem
        .add_pair(Pair::new(0, 1, 40.0).sensitivity(1.0))
        .unwrap();
    let base = solved(&problem, 1e-10);
    problem.set_limit(road, 10.0).unwrap();
    let expected = [
        ("trips", -5.0),
        ("total_cost", 200.0 - 375.0),
        ("toll_revenue", 100.0),
        ("mean_trip_cost", 5.0),
        ("distance", -15.0),
        ("consumer_surplus", 50.0 - 112.5),
        ("welfare", 37.5),
    ];
    assert_changes(&base.compare(&solved(&problem, 1e-10)).unwrap(), &expected);
}

#[test]
fn the_system_optimum_gains_the_welfare_that_selfish_routing_loses() {
    let mut problem =
        Problem::generate("city:links=400,classes=3,elasticity=0.5,turns=on").unwrap();
    // The tolls of the data are a cost to the optimum, but to welfare they only change hands.
    (0..400).for_each(|link| problem.set_toll(link, 0.0).unwrap());
    let busiest = |flows: &[f64]| {
        (0..400)
            .max_by(|&a, &b| flows[a].total_cmp(&flows[b]))
            .unwrap()
    };
    let link = busiest(solved(&problem, 1e-2).link_flow());
    problem
        .set_link(link, problem.link(link).unwrap().preload(500.0))
        .unwrap();
    let base = solved(&problem, 1e-9);
    problem.set_system_optimum(true).unwrap();
    let best = solved(&problem, 1e-9);
    let loss = best.anarchy().unwrap().unwrap().loss;
    assert_changes(&base.compare(&best).unwrap(), &[("welfare", loss)]);
}

#[test]
fn every_edit_is_listed_and_the_reverse_comparison_is_the_opposite() {
    for seed in 1..=4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let spec = format!("city:links=400,classes={},seed={seed}", 1 + seed % 3);
        let mut problem = Problem::generate(&spec).unwrap();
        let base = solved(&problem, 1e-8);
        let (ids, links) = (
            Vec::from_iter(problem.link_ids()),
            Vec::from_iter(problem.links()),
        );
        let [tolled, doubled] = [random.usize(..200), random.usize(200..400)];
        problem.set_toll(tolled, 7.0).unwrap();
        problem
            .set_link(doubled, links[doubled].clone().closed(true))
            .unwrap();
        problem.add_link(links[doubled].clone()).unwrap();
        problem.scale_demand(1.25).unwrap();
        let other = solved(&problem, 1e-8);

        let [forth, back] = [base.compare(&other).unwrap(), other.compare(&base).unwrap()];
        let mut lines = forth.differences.clone();
        lines.sort();
        let expected = [
            format!("charge of link {}: 0 → 7", ids[tolled]),
            format!(
                "demand of {} OD pairs: × 1.25",
                equilibra_io::text::grouped(problem.pairs().len() as i64)
            ),
            format!("new: link {}", problem.link_ids().last().unwrap()),
            format!("state of link {}: open → closed", ids[doubled]),
        ];
        assert_eq!(lines, expected);
        assert!(!forth.is_within_tolerance && forth.warnings.is_empty());
        for (a, b) in forth.figures.iter().zip(&back.figures) {
            assert_eq!((a.name, a.change), (b.name, -b.change));
        }
        let table = forth.table("links").unwrap();
        let changes = table.numbers("flow_change").unwrap();
        assert!(changes.is_sorted_by(|a, b| a.abs() >= b.abs()));
        for (row, id) in table.texts("link_id").unwrap().iter().enumerate() {
            let link = ids.iter().position(|known| known == id).unwrap_or(400);
            let before = base.link_flow().get(link).unwrap_or(&0.0);
            assert_eq!(changes[row], other.link_flow()[link] - before);
            let status = [(doubled, "closed"), (400, "new")]
                .into_iter()
                .find(|it| it.0 == link);
            assert_eq!(
                table.texts("status").unwrap()[row],
                status.map_or("", |it| it.1)
            );
        }
    }
}

#[test]
fn a_change_that_the_tolerances_could_make_gets_a_warning_and_a_real_one_does_not() {
    for spec in [
        "city:links=500",
        "city:links=500,limits=on,seed=2",
        "city:links=500,elasticity=0.5,seed=3",
    ] {
        let mut problem = Problem::generate(spec).unwrap();
        let base = solved(&problem, 1e-8);
        problem.scale_demand(1.0 + 1e-10).unwrap();
        for tolerance in [1e-3, 1e-5, 1e-7] {
            let noise = base.compare(&solved(&problem, tolerance)).unwrap();
            assert!(noise.is_within_tolerance, "{spec} to {tolerance}: {noise}");
            assert!(noise.warnings[0].contains("may not be real"));
        }
        problem.scale_demand(0.999).unwrap();
        let real = base.compare(&solved(&problem, 1e-8)).unwrap();
        assert!(
            !real.is_within_tolerance && real.warnings.is_empty(),
            "{real}"
        );
    }
}

#[test]
fn rows_that_change_by_nothing_are_not_said_to_change_most() {
    // The second road takes all but 20 minutes whatever it carries, and so does every trip.
    let mut problem = Problem::new(2).unwrap();
    let short = problem.add_link(Link::new(0, 1, 10.0).bpr(10.0, 1.0, 1.0));
    problem
        .add_link(Link::new(0, 1, 20.0).bpr(1e9, 1.0, 1.0))
        .unwrap();
    problem.add_pair(Pair::new(0, 1, 30.0)).unwrap();
    let base = solved(&problem, 1e-10);
    problem.set_limit(short.unwrap(), 4.0).unwrap();
    let text = base.compare(&solved(&problem, 1e-10)).unwrap().to_string();
    assert!(text.contains("The links that change most"), "{text}");
    assert!(!text.contains("The OD pairs that change most"), "{text}");
}

#[test]
fn a_scenario_that_is_not_solved_gets_a_warning() {
    let problem = Problem::generate("city:links=500").unwrap();
    let early = problem
        .solve(&Settings::default().max_iterations(1))
        .unwrap();
    let warnings = solved(&problem, 1e-6).compare(&early).unwrap().warnings;
    assert!(
        warnings[0].starts_with("other is not solved"),
        "{warnings:?}"
    );
}

//! The penalty rule, its constants, and the change of method.

use super::*;

/// Three links in series, of the whole time `10 + v`, beside a road of `20 + v`. With 6 of 30
/// vehicles on them they cost 16 and the road 44, so their tolls add up to 28.
fn series(limits: [f64; 3]) -> Problem {
    let link = |k: u32| Link {
        limit: limits[k as usize],
        ..linear(k, k + 1, 10.0 / 3.0, 1.0 / 3.0)
    };
    let links = vec![link(0), link(1), link(2), linear(0, 3, 20.0, 1.0)];
    problem(links, vec![pair(0, 3, 30.0)])
}

#[test]
fn the_toll_travels_to_the_tightest_of_links_in_series() {
    for share in [1e-2, 1e-5, 1e-8] {
        let problem = series([6.0 * (1.0 + share), 6.0, 6.0 * (1.0 + 2.0 * share)]);
        let (solution, summary) = solved(&problem, "newton", 1e-12);
        assert_near(&solution.link_flow, &[6.0, 6.0, 6.0, 24.0], 1e-9);
        assert_near(&solution.link_toll, &[0.0, 28.0, 0.0, 0.0], 0.02);
        assert!(summary.rounds <= 40, "{share}: {} rounds", summary.rounds);
    }
}

#[test]
fn constants_change_the_course_and_not_the_answer() {
    let problem = series([7.0, 6.0, 8.0]);
    for (method, name, value) in [
        ("auto", "k-first", "50"),
        ("newton", "k-stiff", "0.1"),
        ("ipsalm", "k-growth", "0.5"),
        ("apbpcm", "swing", "0.5"),
    ] {
        let settings = Settings::default().method(method).tolerance(1e-9);
        let (_, usual) = run(&problem, &settings);
        let (solution, summary) = run(&problem, &settings.parameter(name, value));
        assert_eq!(summary.status, Status::Solved);
        assert_near(&solution.link_toll, &[0.0, 28.0, 0.0, 0.0], 1e-5);
        assert_ne!(summary.error, usual.error, "{name}");
    }
}

#[test]
fn a_bad_or_foreign_constant_is_refused() {
    for (method, name, value, cause) in [
        ("auto", "toll-kept", "2", "below 1"),
        ("ipsalm", "k-first", "-1", "above 0"),
        ("ipsalm", "cg-passes", "3", "no parameter `cg-passes`"),
        ("newton", "gamma", "1", "it has k-first, "),
    ] {
        let settings = Settings::default().method(method).parameter(name, value);
        let refusal = solve(&series([6.0; 3]), None, &settings, &mut Control::default());
        let message = refusal.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

/// Three pairs in a ring each choose between `100 + v + 3.8 v′`, with v′ the next pair's flow, and
/// `119 + v`. That is monotone, but with v′ frozen each step overshoots the even split by 1.9.
#[test]
fn auto_changes_method_where_newton_stalls() {
    let roads = |k: u32| [100.0, 119.0].map(|t0| linear(2 * k, 2 * k + 1, t0, 1.0));
    let pairs = (0..3).map(|k| pair(2 * k, 2 * k + 1, 10.0));
    let mut problem = problem((0..3).flat_map(roads).collect(), pairs.collect());
    problem.network.cross.extend((0..3).map(|k| CrossTerm {
        link: 2 * k,
        other: (2 * k + 2) % 6,
        weight: 3.8,
    }));
    let (_, alone) = run(&problem, &Settings::default().method("newton"));
    assert_eq!(alone.status, Status::Stalled);
    let (solution, summary) = solved(&problem, "auto", 1e-9);
    assert_eq!(summary.method, "apbpcm");
    assert_near(&solution.link_flow, &[5.0; 6], 1e-5);
}

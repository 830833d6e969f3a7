//! Real road networks, against their published equilibria.

use crate::support::{Folder, assert_near, network, words};

const CHICAGO: &str = "Chicago-Sketch/ChicagoSketch";
const WEIGHTS: &str = "--toll-factor 0.02 --distance-factor 0.04";

/// Solves a network into `r.h5`, and verifies the result.
#[track_caller]
fn solve(folder: &Folder, name: &str, flags: &[&str]) -> serde_json::Value {
    let net = network(&format!("{name}_net.tntp"));
    let found = folder.solve(&[&[&net, "-o", "r.h5"], flags].concat());
    folder.line("verify r.h5").exits(0);
    found
}

fn objective(found: &serde_json::Value) -> f64 {
    found["objective"].as_f64().unwrap()
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn the_objectives_are_those_of_the_best_known_flows() {
    let folder = Folder::new();
    for (name, flags, tolerance, known) in [
        ("SiouxFalls/SiouxFalls", "", 1e-12, 4_231_335.287_107_44),
        ("Anaheim/Anaheim", "", 1e-12, 1_286_032.171_096_03),
        ("Winnipeg/Winnipeg", "", 1e-12, 827_911.494_629_965),
        (CHICAGO, WEIGHTS, 1e-12, 17_313_018.738_747_8),
        ("Berlin-Center/berlin-center", "", 1e-10, 20_817_213.198_61),
        ("Austin-sdb/Austin_sdb", "", 1e-10, 12_950_559.356_53),
    ] {
        let found = solve(
            &folder,
            name,
            &words(&format!("{flags} --tol {tolerance:e}")),
        );
        assert_near(objective(&found), known, 2.0 * tolerance);
    }
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn chicago_keeps_its_limits_by_all_three_methods() {
    let (folder, limits) = (Folder::new(), network(&format!("{CHICAGO}_limits.csv")));
    for (method, tolerance) in [("auto", 1e-10), ("ipsalm", 1e-6), ("apbpcm", 1e-6)] {
        let flags = format!("{WEIGHTS} --method {method} --tol {tolerance:e} --limits");
        let found = solve(&folder, CHICAGO, &[words(&flags), vec![&limits]].concat());
        assert_near(objective(&found), 17_564_387.603, 3.0 * tolerance);
        assert!(method != "auto" || found["tolled_links"] == 375, "{found}");
    }
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn sioux_falls_is_feasible_just_where_linear_programming_says() {
    let (folder, name) = (Folder::new(), "SiouxFalls/SiouxFalls");
    assert_eq!(
        solve(&folder, name, &words("--limit-scale 2 --tol 1e-10"))["tolled_links"],
        14
    );
    solve(&folder, name, &words("--limit-scale 1.912"));
    let net = network(&format!("{name}_net.tntp"));
    for (scale, method) in [
        ("1", "auto"),
        ("1", "ipsalm"),
        ("1", "apbpcm"),
        ("1.91", "auto"),
    ] {
        let solve = [
            "solve",
            &net,
            "--limit-scale",
            scale,
            "--method",
            method,
            "-o",
            "r.h5",
        ];
        folder.run(&solve).exits(4).says("link");
        folder.line("verify r.h5").exits(0);
    }
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn priority_junctions_reach_their_equilibrium() {
    for (name, junctions) in [
        (
            "Winnipeg-Asymmetric/Winnipeg-Asym",
            "hours=7,give-way-capacity=400",
        ),
        (
            "Terrassa-Asymmetric/Terrassa-Asym",
            "hours=5,give-way-capacity=4000",
        ),
    ] {
        let found = solve(
            &Folder::new(),
            name,
            &["--junctions", junctions, "--tol", "1e-8"],
        );
        assert!(found["objective"].is_null() && found["gap"].as_f64().unwrap() <= 1e-8);
    }
}

//! `verify` accepts what is right, and nothing else.

use super::{CITY, two_routes};
use crate::support::{Folder, assert_near, checkout};

/// Copies `r.h5` to `wrong.h5` with some arrays replaced, and under the same checksums.
fn forge(folder: &Folder, changes: &[(&str, &[f64])]) {
    std::fs::copy(folder.path("r.h5"), folder.path("wrong.h5")).unwrap();
    folder.edit("wrong.h5", |file| {
        for (name, values) in changes {
            let array = file.dataset(&format!("solution/{name}")).unwrap();
            array.write_raw(*values).unwrap();
        }
    });
}

/// Copies `r.h5` to `wrong.h5` with one attribute changed by `change`.
fn restate(folder: &Folder, name: &str, change: impl FnOnce(f64) -> f64) {
    std::fs::copy(folder.path("r.h5"), folder.path("wrong.h5")).unwrap();
    let (group, name) = name.rsplit_once('/').unwrap();
    folder.edit("wrong.h5", |file| {
        let attribute = file.group(group).unwrap().attr(name).unwrap();
        let stated = attribute.read_scalar().unwrap();
        attribute.write_scalar(&change(stated)).unwrap();
    });
}

#[test]
fn it_checks_every_stated_figure() {
    let folder = two_routes();
    folder.write("tight.csv", "link,limit\n1,4\n2,1\n");
    let cases = [
        (
            format!("{CITY},limits=on,classes=2,elasticity=0.3 --system-optimum --tol 1e-4"),
            "summary/error summary/objective facts/nodes facts/links facts/limited_links \
             facts/od_pairs facts/classes facts/tolled_links facts/trips facts/total_cost facts/gap \
             facts/worst_pair_excess facts/price_of_anarchy facts/efficiency_loss solution/gap \
             solution/violation solution/complementarity solution/demand_error solution/total_cost \
             solution/local_error solution/worst_pair_excess solution/worst_pair_demand \
             solution/worst_link_slack",
        ),
        (
            "two_net.tntp --limits tight.csv".into(),
            "solution/certificate/needed solution/certificate/allowed facts/total_cost \
             facts/blamed_links facts/limit_shortfall facts/limit_factor",
        ),
        (
            "steiner:points=10".into(),
            "summary/error summary/objective facts/variables facts/rows facts/nonzeros",
        ),
    ];
    for (problem, names) in cases {
        folder.line(&format!("solve {problem} -o r.h5"));
        folder.line("verify r.h5").exits(0);
        for name in names.split(' ') {
            println!("{name}");
            restate(&folder, name, |stated| match stated {
                1.0.. if stated.fract() == 0.0 => stated + 1.0,
                _ => 1.001 * stated + 1e-8,
            });
            folder
                .line("verify wrong.h5")
                .exits(1)
                .says("not the stored");
        }
    }
}

/// Ten billion trips on one road, beside 30 that have two, of times `10 + v` and `20 + v`.
fn lopsided() -> Folder {
    let folder = Folder::new();
    let links = "1 2 1 0 10 0.1 1 0 0 1;\n1 2 1 0 20 0.05 1 0 0 1;\n3 4 1 0 10 0 1 0 0 1;\n";
    folder.write("a_net.tntp", format!("<END OF METADATA>\n{links}"));
    let trips = "<END OF METADATA>\nOrigin 1\n2 : 30;\nOrigin 3\n4 : 1e10;\n";
    folder.write("a_trips.tntp", trips);
    folder
}

#[test]
fn a_huge_pair_hides_nothing_from_it() {
    let folder = lopsided();
    // All 30 take the first road, at 40 where 20 would do.
    let early = folder.line("solve a_net.tntp --max-iterations 0 --json -o r.h5");
    assert_eq!(early.exits(3).json()["worst_pair_excess"], 0.5);
    let found = folder.line("verify r.h5 --json").exits(1).json();
    assert_eq!(found["worst_pair_excess"], 0.5);

    // Version 0.1.0 called that point solved, and wrote no local part.
    restate(&folder, "summary/error", |_| found["gap"].as_f64().unwrap());
    folder.edit("wrong.h5", |file| {
        let solution = file.group("solution").unwrap();
        solution.delete_attr("local_error").unwrap();
    });
    folder.line("verify wrong.h5").exits(0).says("stricter");

    folder.line("solve a_net.tntp --no-paths -o r.h5").exits(0);
    folder.line("verify r.h5").exits(0).says("no paths");
    forge(&folder, &[("link_flow", &[20.0, 9.0, 1e10])]);
    folder
        .line("verify wrong.h5")
        .exits(1)
        .says("not conserved");
}

#[test]
fn it_finds_the_solvers_error_in_every_model() {
    let folder = Folder::new();
    let problems = [
        format!("{CITY},limits=on"),
        format!("{CITY},limits=on,classes=3"),
        format!("{CITY},classes=2,elasticity=0.5"),
        format!("{CITY},junctions=on"),
        format!("{CITY},classes=2 --system-optimum"),
        "nz74.h5".into(),
    ];
    folder
        .run(&["generate", &checkout("data/nz74"), "-o", "nz74.h5"])
        .exits(0);
    for problem in problems {
        // An early point has a large error, on which a wrong formula would show.
        let early = folder.line(&format!(
            "solve {problem} --max-iterations 2 --tol 1e-12 --json -o r.h5"
        ));
        let claimed = early.exits(3).json()["error"].as_f64().unwrap();
        let found = folder.line("verify r.h5 --json").exits(1).json();
        assert_near(found["error"].as_f64().unwrap(), claimed, 1e-11);
        let faults = found["faults"].as_str().unwrap();
        assert!(
            faults.contains("above the tolerance") && !faults.contains(';'),
            "{faults}"
        );
        folder.line("verify r.h5 --tol 1000").exits(0);

        folder.line(&format!("solve {problem} -o r.h5")).exits(0);
        folder.line("verify r.h5").exits(0).says("Verified");
    }
}

#[test]
fn it_measures_a_wrong_point_as_by_hand() {
    let folder = two_routes();
    folder
        .line("solve two_net.tntp --limits limits.csv --no-paths -o r.h5")
        .exits(0);
    // With the toll the routes cost 6.5 and 5, so 37.5 is spent where 30 would do.
    forge(
        &folder,
        &[
            ("link_flow", &[5.0, 1.0, 1.0]),
            ("link_toll", &[0.5, 0.0, 0.0]),
        ],
    );
    let found = folder.line("verify wrong.h5 --json").exits(1).json();
    for (part, expected) in [
        ("gap", 0.25),
        ("violation", 0.25),
        ("complementarity", 0.5 / 35.0),
        ("objective", 22.0),
    ] {
        assert_near(found[part].as_f64().unwrap(), expected, 1e-12);
    }
}

#[test]
fn it_names_each_forgery() {
    let folder = two_routes();
    folder
        .line("solve two_net.tntp --tol 1e-10 -o r.h5")
        .exits(0);
    let forgeries: [(&str, &[f64], &str); 8] = [
        ("link_flow", &[0.0, 0.0, 0.0], "not conserved"),
        ("link_flow", &[4.5, 1.5, f64::NAN], "not finite"),
        ("link_flow", &[4.0, 2.0, 2.0], "paths do not add up"),
        ("link_toll", &[-1.0, 0.0, 0.0], "negative"),
        ("link_toll", &[1.0, 1.0, 0.0], "above the tolerance"),
        ("link_cost", &[5.5, 3.5, 2.5], "link 3: its stored cost"),
        ("pair_cost", &[5.0], "1 -> 2"),
        ("pair_flow", &[5.0], "1 -> 2"),
    ];
    for (name, values, fault) in forgeries {
        forge(&folder, &[(name, values)]);
        folder.line("verify wrong.h5").exits(1).says(fault);
    }
}

#[test]
fn a_certificate_must_prove_infeasibility() {
    let folder = two_routes();
    folder.write("tight.csv", "link,limit\n1,4\n2,1\n");
    folder
        .line("solve two_net.tntp --limits tight.csv -o r.h5")
        .exits(4);
    folder.line("verify r.h5").exits(0).says("proves");
    for weights in [
        [1.0, 0.0, 0.0],
        [0.0; 3],
        [1.0, 1.0, 1.0],
        [1.0, 1.0, f64::NAN],
    ] {
        forge(&folder, &[("certificate/weight", &weights)]);
        folder
            .line("verify wrong.h5")
            .exits(1)
            .says("no certificate");
    }
}

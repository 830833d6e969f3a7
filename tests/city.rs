//! Generated cities at their equilibria.

use crate::support::Folder;

#[test]
fn cities_are_congested_and_their_limits_bind() {
    let folder = Folder::new();
    for (size, seed) in [
        ("300", 1),
        ("1k", 2),
        ("3k", 3),
        ("3k,zones=12", 4),
        ("10k", 1),
        ("30k,zones=200", 5),
    ] {
        for limits in ["off", "on"] {
            let city = format!("city:links={size},limits={limits},seed={seed}");
            let found = folder.solve(&[&city, "--tol", "1e-5", "-o", "r.h5"]);
            let flows = folder.array("r.h5", "solution/link_flow");
            let total = |times: &str| {
                folder
                    .array("r.h5", times)
                    .iter()
                    .zip(&flows)
                    .map(|(t, v)| t * v)
                    .sum::<f64>()
            };
            let congestion = total("solution/link_cost") / total("problem/link_free_time");
            assert!(congestion >= 1.25, "{city}: {congestion}");
            let tolled = found["tolled_links"].as_f64().unwrap() / flows.len() as f64;
            assert!(limits == "off" || tolled >= 0.005, "{city}: {tolled}");
        }
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let folder = Folder::new();
    for method in ["auto", "ipsalm", "apbpcm"] {
        let bits = [1, 2, 7].map(|threads| {
            let flags =
                format!("--method {method} --threads {threads} --max-iterations 60 --tol 1e-9");
            folder
                .line(&format!("solve city:links=20k,limits=on {flags} -o r.h5"))
                .exits(3);
            folder.bits("r.h5")
        });
        assert!(bits[0] == bits[1] && bits[0] == bits[2], "{method}");
    }
}

#[test]
fn classes_elastic_demand_and_junctions_combine_with_limits() {
    let folder = Folder::new();
    for keys in [
        "classes=3",
        "elasticity=0.5",
        "junctions=on",
        "classes=2,elasticity=1,junctions=on",
    ] {
        for (method, tolerance) in [("auto", "1e-8"), ("ipsalm", "1e-5"), ("apbpcm", "1e-5")] {
            let city = format!("city:links=1k,limits=on,{keys}");
            folder.solve(&[&city, "--method", method, "--tol", tolerance, "-o", "r.h5"]);
            folder.line("verify r.h5").exits(0);
        }
    }
}

#[test]
fn closing_ends_solves_at_points_that_verify() {
    let folder = Folder::new();
    let mut iterations = [0; 2];
    for seed in 1..=6 {
        let city = format!("city:links=5k,limits=on,seed={seed}");
        // With `k-first` this low, plain steps are slow to mend the last violations.
        let flags = "--tol 1e-4 --param k-first=0.3 --param k-stiff=5 --json -o r.h5";
        for (total, steps) in iterations.iter_mut().zip([0, 4]) {
            let line = format!("solve {city} {flags} --param closing-steps={steps}");
            *total += folder.line(&line).exits(0).json()["iterations"]
                .as_u64()
                .unwrap();
            folder.line("verify r.h5").exits(0);
        }
    }
    assert!(iterations[1] < iterations[0], "{iterations:?}");
}

#[test]
fn newton_cg_joins_in_where_shifts_fall_short_without_limits() {
    let (folder, city) = (
        Folder::new(),
        "city:links=20k,zones=300,pairs=40k,elasticity=0.5",
    );
    // No slow halving of the error calls it in.
    let iterations = ["k-stiff=1e30", "cg-after=1000"].map(|parameter| {
        let found = folder.solve(&[city, "--tol", "1e-10", "--param", parameter]);
        found["iterations"].as_u64().unwrap()
    });
    assert!(2 * iterations[1] < iterations[0], "{iterations:?}");
}

#[test]
fn a_folder_that_is_named_like_a_spec_draws_a_warning() {
    let (folder, spec) = (Folder::new(), "city:links=600");
    folder.write(&format!("{spec}/notes.txt"), "");
    (folder.run(&["check", spec]).exits(0)).says("write ./city:links=600");
}

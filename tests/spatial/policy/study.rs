//! The study of trade policy and generated problems: files, threads and reports.

use super::*;

#[test]
fn any_altered_figure_of_the_study_is_found() {
    let (folder, study) = (Folder::new(), checkout("data/sugar"));
    for flags in [&[][..], &["--transship"]] {
        folder.solve(&[&[&study, "-o", "sound.h5"], flags].concat());
        folder.line("verify sound.h5").exits(0);
        for name in [
            "solution/route_flow",
            "solution/route_rent",
            "solution/supply_price",
            "solution/demand_price",
            "solution/supply_quantity",
            "solution/demand_quantity",
            "solution/demand_surplus",
            "solution/step_quantity",
            "solution/shared_quota_rent",
            "solution/shared_quota_flow",
            "facts/quota_rent",
            "facts/carrier_surplus",
            "facts/total_welfare",
        ] {
            std::fs::copy(folder.path("sound.h5"), folder.path("r.h5")).unwrap();
            alter(&folder, name, |value| 1.001 * value);
            folder.line("verify r.h5").exits(1);
        }
    }
}

#[test]
fn a_spec_its_files_and_any_threads_give_one_answer() {
    let folder = Folder::new();
    for (k, (keys, version)) in [
        ("markets=linear,modes=2", 1),
        ("ad_valorem=0.2", 2),
        (
            "markets=elastic,ad_valorem=0.1,loss=0.05,power=2,quotas=3",
            2,
        ),
        ("markets=steps,costs=geographic,slope=0,ad_valorem=-0.1", 2),
        (
            "markets=elastic,costs=geographic,hubs=30,modes=2,quotas=2",
            2,
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let spec = format!("spatial:supply=110,demand=90,{keys}");
        folder.line(&format!("generate {spec} -o p.h5")).exits(0);
        let written = folder
            .line(&format!("generate {spec} --format csv -o {k}"))
            .exits(0);
        let flag = if written.stderr.contains("--transship") {
            "--transship"
        } else {
            ""
        };
        for method in METHODS {
            let solve = |problem: &str, threads| {
                folder
                    .line(&format!(
                        "solve {problem} --method {method} --threads {threads} -o r.h5"
                    ))
                    .exits(0);
                folder.line("verify r.h5").exits(0);
                folder.array("r.h5", "solution/route_flow")
            };
            let flows = solve(&spec, 1);
            assert!(
                flows == solve("p.h5", 2) && flows == solve(&format!("{k} {flag}"), 7),
                "{keys}, {method}"
            );
        }
        for name in ["p.h5", "r.h5"] {
            let mark = hdf5::File::open(folder.path(name))
                .unwrap()
                .attr("format_version")
                .unwrap();
            assert_eq!(mark.read_scalar::<i64>().unwrap(), version, "{keys}");
        }
        folder
            .line(&format!("solve {spec} --max-iterations 5 -o r.h5"))
            .exits(3);
        folder.line("verify r.h5 --tol 1e30").exits(0);
    }
}

/// Here the exact factor fills in, and one that took no account of losses or quotas would need thousands of steps.
#[test]
fn the_penalty_matrix_suits_routes_without_slopes() {
    for keys in ["markets=elastic,loss=0.05", "quotas=3"] {
        let spec = format!("spatial:supply=500,demand=500,slope=0,{keys}");
        Folder::new().solve(&[&spec, "--method", "ipsalm", "--max-iterations", "1500"]);
    }
}

#[test]
fn scenarios_of_the_study_are_compared_and_reported() {
    let folder = Folder::new();
    folder
        .line(&format!(
            "generate {} --format csv -o p",
            checkout("data/sugar")
        ))
        .exits(0);
    let base = folder.solve(&["p", "--tol", "1e-10", "-o", "base.h5"]);
    folder.write(
        "p/routes.csv",
        folder.read("p/routes.csv").replace(",0.4,", ",0.1,"),
    );
    folder.write(
        "p/supply.csv",
        folder.read("p/supply.csv").replace(",560,", ",550,"),
    );
    folder.write(
        "p/shared_quotas.csv",
        "shared_quota,capacity\nduty-free,30\n",
    );
    let other = folder.solve(&["p", "--transship", "--tol", "1e-10", "-o", "other.h5"]);
    let compared = folder.line("compare base.h5 other.h5").exits(0);
    compared
        .says("valorem")
        .says("step")
        .says("shared quota")
        .says("transship");
    let json = folder
        .line("compare base.h5 other.h5 --json")
        .exits(0)
        .json();
    let change = other["total_welfare"].as_f64().unwrap() - base["total_welfare"].as_f64().unwrap();
    assert_near(json["welfare"]["change"].as_f64().unwrap(), change, 1e-7);
    folder.line("report base.h5 -o base.html").exits(0);
    let page = folder.read("base.html").to_lowercase();
    assert!(
        ["duty-free", "valorem", "shared quotas", "total welfare"]
            .iter()
            .all(|text| page.contains(text))
    );
}

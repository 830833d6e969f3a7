//! Files of format version 1, which every release must open. They are never written again.

use crate::support::{Folder, assert_near, checkout};

const KINDS: [&str; 3] = ["traffic", "spatial", "linear"];

fn copy(folder: &Folder, name: &str) {
    std::fs::copy(
        checkout(&format!("tests/version-1/{name}")),
        folder.path(name),
    )
    .unwrap();
}

#[test]
fn problems_results_and_checkpoints_open_and_agree() {
    let folder = Folder::new();
    for kind in KINDS {
        let [problem, result] = ["problem", "result"].map(|content| format!("{kind}-{content}.h5"));
        copy(&folder, &problem);
        copy(&folder, &result);
        folder.run(&["verify", &result]).exits(0);
        folder
            .run(&["export", &result, "--format", "csv", "-o", "r.csv"])
            .exits(0);
        folder.run(&["report", &result, "-o", "r.html"]).exits(0);
        let objective = |found: serde_json::Value| found["objective"].as_f64().unwrap();
        let stored = objective(folder.run(&["show", "--json", &result]).exits(0).json());
        assert_near(
            objective(folder.solve(&[&problem, "--tol", "1e-9"])),
            stored,
            1e-7,
        );

        for method in ["auto", "ipsalm"] {
            let checkpoint = format!("{kind}-{method}-checkpoint.h5");
            copy(&folder, &checkpoint);
            let saved = folder.run(&["show", "--json", &checkpoint]).exits(0).json();
            assert!(saved["iterations"].as_u64().unwrap() > 0);
            let resumed = folder.run(&[
                "resume",
                &checkpoint,
                "--json",
                "--max-iterations",
                "100000",
            ]);
            assert_near(objective(resumed.exits(0).json()), stored, 1e-6);
        }
    }
    folder.solve(&["traffic-problem.h5", "--warm-start", "traffic-result.h5"]);
}

/// Paths or tolls that had lost their links would give another error than the one saved.
#[test]
fn cities_resume_from_their_stored_paths_and_tolls() {
    let folder = Folder::new();
    for city in ["limits", "classes", "elastic"] {
        let checkpoint = format!("city-{city}-checkpoint.h5");
        copy(&folder, &checkpoint);
        let file = hdf5::File::open(checkout(&format!("tests/version-1/{checkpoint}"))).unwrap();
        let stored = |name: &str| {
            let array = file.dataset(&format!("state/0/point/{name}")).unwrap();
            array.read_raw::<f64>().unwrap()
        };
        let resume = [
            "resume",
            &checkpoint,
            "--json",
            "-o",
            "r.h5",
            "--max-iterations",
        ];
        let unmoved = folder.run(&[&resume[..], &["0"]].concat());
        let unmoved = unmoved.exits(3).json();
        assert_near(
            unmoved["gap"].as_f64().unwrap() / stored("gap")[0],
            1.0,
            1e-6,
        );
        let tolled = stored("toll").iter().filter(|&&toll| toll > 0.0).count();
        assert!(tolled > 0 && unmoved["tolled_links"] == tolled, "{city}");

        copy(&folder, &checkpoint);
        folder.run(&[&resume[..], &["1000000"]].concat()).exits(0);
        folder.run(&["verify", "r.h5"]).exits(0);
    }
}

#[test]
fn tables_open() {
    let folder = Folder::new();
    for (name, text) in [
        ("study.h5", "2 of 2 runs are solved"),
        ("scale.h5", "strong scaling"),
    ] {
        copy(&folder, name);
        folder.run(&["show", name]).exits(0);
        folder.run(&["report", name, "-o", "r.html"]).exits(0);
        assert!(folder.read("r.html").contains(text), "{name}");
    }
}

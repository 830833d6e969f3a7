//! Scaling runs.

use crate::support::{Folder, assert_near};

const CITY: &str = "city:links=600,zones=12,pairs=100";

fn scale(folder: &Folder, flags: &str) -> crate::support::Outcome {
    let args = ["scale", CITY].into_iter().chain(flags.split(' '));
    folder.run(&args.collect::<Vec<_>>())
}

#[test]
fn strong_scaling_is_shown_and_saved() {
    let folder = Folder::new();
    let shown = scale(&folder, "--threads 1,3 --repeats 2 -o scaling.h5").exits(0);
    shown
        .says("strong scaling")
        .says("speed-up")
        .says("price s");
    let column = |name: &str| folder.array("scaling.h5", &format!("scale/{name}"));
    assert_eq!(column("threads"), [1.0, 3.0]);
    let (seconds, speedup) = (column("seconds"), column("speedup"));
    assert_near(speedup[1], seconds[0] / seconds[1], 1e-12);
    assert_near(column("efficiency")[1], speedup[1] / 3.0, 1e-12);
    let phases = ["load", "setup", "price", "restrict", "iterate"];
    let timed: f64 = (phases.iter().map(|p| column(&format!("{p}_seconds"))[1])).sum();
    assert!(timed > 0.0 && timed <= seconds[1]);
    for name in ["peak_memory_bytes", "bandwidth", "bandwidth_limit"] {
        assert!(column(name).iter().all(|&value| value > 0.0), "{name}");
    }
    assert!(column("serial_share")[0].is_nan());
    let iterations = folder.solve(&[CITY])["iterations"].as_f64().unwrap();
    assert_eq!(column("iterations"), [iterations; 2]);
    folder.run(&["show", "scaling.h5"]).exits(0).says("speedup");
}

#[test]
fn a_projection_names_its_phases_and_never_beats_the_cores() {
    let folder = Folder::new();
    let flags = "--threads 1 --project 1,2,32 -o scaling.h5";
    let table = scale(&folder, &format!("{flags} --json")).exits(0).json();
    let column = |name: &str| folder.array("scaling.h5", &format!("projection/{name}"));
    let (speedup, seconds) = (column("speedup"), column("seconds"));
    assert_eq!(table["projected_speedup"], serde_json::json!(speedup));
    assert_near(speedup[0], 1.0, 1e-6);
    assert!(0.0 < speedup[1] && speedup[1] <= 2.0 && speedup[2] <= 32.0);
    let (work, phases) = (column("phase_work_seconds"), column("phase_seconds"));
    assert_near(work.iter().sum(), seconds[0], 1e-6);
    for (row, total) in phases.chunks(work.len()).zip(seconds) {
        assert_near(row.iter().sum(), total, 1e-9);
    }
    (scale(&folder, flags).exits(0))
        .says("A projection, not a measurement")
        .says("customise")
        .says("On 32 cores the limits are");
    (folder.run(&["report", "scaling.h5", "-o", "scaling.html"])).exits(0);
    let page = folder.read("scaling.html");
    assert!(page.contains("Limiting phases") && page.contains("customise"));
}

#[test]
fn weak_scaling_grows_a_spec_or_takes_larger_problems() {
    let folder = Folder::new();
    (folder.run(&["generate", "city:links=900", "-o", "large.h5"])).exits(0);
    for (flags, links) in [("--weak", 1200), ("--larger large.h5", 900)] {
        let flags = format!("--threads 1,2 --json --max-iterations 3 {flags}");
        let table = scale(&folder, &flags).exits(0).json();
        assert_eq!(table["mode"], "weak");
        assert_eq!(table["runs"][0]["links"], 600);
        assert_eq!(table["runs"][1]["links"], links);
    }
}

#[test]
fn a_run_that_is_cut_short_has_no_speed_up() {
    let outcome = scale(
        &Folder::new(),
        "--threads 1 --time-limit 0 --tol 1e-14 --json",
    );
    let table = outcome.exits(3).says("--max-iterations").json();
    assert!(table["runs"][0]["speedup"].is_null());
}

#[test]
fn bad_requests_are_refused_with_the_reason() {
    let folder = Folder::new();
    for (flags, reason) in [
        ("--threads 0,1", "number of threads"),
        ("--threads 2,1", "ascending"),
        ("--threads 1,2,4 --larger city", "--larger once for each"),
        ("--repeats 0", "--repeats"),
        ("--project 2,0", "numbers of cores from 1"),
        ("--project 2 --bandwidth 0", "positive number of GB/s"),
        ("--project 2 --weak", "--weak"),
        ("--method nonesuch", "nonesuch"),
    ] {
        scale(&folder, flags).exits(2).says(reason);
    }
    (folder.run(&["scale", "net.tntp", "--weak"]).exits(2)).says("--larger");
    (folder.run(&["scale", "net.tntp"]).exits(2)).says("net.tntp");
}

//! Studies on this machine.

use crate::support::{Folder, checkout};

const STUDY: &str = r#"
problems = ["city:links={size},limits=on,seed={seed}", "missing_net.tntp"]
sizes = [300, "1k"]
seeds = [1]
methods = ["auto", "ipsalm"]
tolerances = [1e-3]
threads = [1, 2]
"#;

/// A column of `study.csv` in the folder `results`.
pub fn column(folder: &Folder, results: &str, name: &str) -> Vec<String> {
    let mut table = csv::Reader::from_path(folder.path(results).join("study.csv")).unwrap();
    let index = table
        .headers()
        .unwrap()
        .iter()
        .position(|column| column == name)
        .unwrap();
    table
        .records()
        .map(|row| row.unwrap()[index].into())
        .collect()
}

/// A folder with the study `s.toml` done, of which the last 4 runs in 12 failed.
pub fn done() -> Folder {
    let folder = Folder::new();
    folder.write("s.toml", STUDY);
    folder
        .line("study s.toml")
        .exits(1)
        .says("12 runs: 4 failed, 8 solved");
    folder
}

#[test]
fn a_study_collects_every_run_and_then_does_only_what_is_missing() {
    let folder = done();
    let (reasons, objectives) = (
        column(&folder, "s-results", "reason"),
        folder.array("s-results/study.h5", "runs/objective"),
    );
    assert!(
        reasons[8..]
            .iter()
            .all(|reason| reason.contains("missing_net.tntp"))
    );
    let alone = folder.solve(&[
        "city:links=1k,limits=on",
        "--method",
        "ipsalm",
        "--tol",
        "1e-3",
    ]);
    assert_eq!(objectives[7], alone["objective"].as_f64().unwrap());

    let before = column(&folder, "s-results", "solve_seconds");
    folder.write("s.toml", STUDY.replace("[1, 2]", "[1, 2, 3]"));
    folder
        .line("study status s.toml")
        .exits(0)
        .says("6 pending");
    folder.line("study s.toml").says("[6/6]");
    assert_eq!(
        column(&folder, "s-results", "solve_seconds")[..2],
        before[..2]
    );
}

#[test]
fn each_run_has_its_own_limits() {
    let folder = Folder::new();
    let endless =
        "problems = ['city:links=5k']\nmethods = ['extragradient']\ntolerances = [1e-300]\n";
    folder.write("time.toml", format!("{endless}time_limit = 0.2"));
    folder.line("study time.toml").exits(0).says("1 time_limit");
    folder.write("memory.toml", format!("{endless}memory_limit = '1M'"));
    folder
        .line("study memory.toml")
        .exits(1)
        .says("memory limit");
}

#[test]
fn an_unknown_key_suggests_the_nearest() {
    let folder = Folder::new();
    folder.write("s.toml", STUDY.replace("tolerances", "tolerance"));
    folder
        .line("study s.toml")
        .exits(2)
        .says("s.toml, line 6")
        .says("tolerances");
}

#[test]
fn the_shipped_studies_can_be_read_and_submitted() {
    let folder = Folder::new();
    for name in ["methods", "sizes", "cores"] {
        let study = checkout(&format!("studies/{name}.toml"));
        folder
            .run(&["submit", "--dry-run", "study", &study])
            .exits(0)
            .says("#SBATCH --array=0-");
    }
    assert!(folder.names().is_empty());
}

//! Studies on this machine.

use std::time::{Duration, SystemTime};

use rustix::process::Signal;

use crate::outputs::{contents, two_links};
use crate::submit::Slurm;
use crate::support::{Folder, Outcome, Running, checkout, words};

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
        Slurm::new()
            .run(&mut folder.command(&["submit", "--dry-run", "study", &study]))
            .exits(0)
            .says("#SBATCH --array=0-");
    }
    assert!(folder.names().is_empty());
}

/// The folder of the only run of the study `s.toml`, once there is one.
fn only_run(folder: &Folder) -> std::path::PathBuf {
    loop {
        let runs = std::fs::read_dir(folder.path("s-results/runs"));
        match runs.into_iter().flatten().flatten().next() {
            Some(run) => return run.path(),
            None => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

#[test]
fn a_run_is_redone_when_its_problem_changes_and_only_then() {
    let folder = two_links();
    let demand = folder.read("p/demand.csv");
    folder.write(
        "s.toml",
        "problems = ['p', 'city:links=300']\nkeep_results = false",
    );
    folder.line("study s.toml").exits(0).says("[2/2]");
    folder.write("p/demand.csv", demand.replace("200", "200.0"));
    assert!(!folder.line("study s.toml").exits(0).stderr.contains("[1/"));

    folder.write("p/demand.csv", demand.replace("200", "400"));
    folder
        .line("study collect s.toml")
        .says("1 solved, 1 stale");
    assert_eq!(column(&folder, "s-results", "trips")[0], "");
    folder.line("study s.toml").exits(0).says("[1/1] p,");
    assert_eq!(column(&folder, "s-results", "trips")[0], "400");

    // A file that was not there before counts too.
    folder.write(
        "p/cross_cost.csv",
        "link_id,other_link_id,weight\na,b,0.1\n",
    );
    folder.line("study s.toml").exits(0).says("[1/1] p,");
    std::fs::remove_dir_all(folder.path("p")).unwrap();
    folder
        .line("study s.toml")
        .exits(0)
        .says("cannot be read now");
}

#[test]
fn a_mended_file_redoes_a_failure_and_a_changed_one_drops_the_checkpoint() {
    let folder = Folder::new();
    let flags = "['--limits=caps.csv', '--max-iterations', '0']";
    folder.write(
        "s.toml",
        format!("problems = ['city:links=300']\nflags = {flags}"),
    );
    folder.line("study s.toml").exits(1);
    for limit in [900, 800] {
        folder.write("caps.csv", format!("link,limit\n1,{limit}\n"));
        folder
            .line("study s.toml")
            .exits(0)
            .says("[1/1]")
            .says("1 iteration_limit");
        assert_eq!(column(&folder, "s-results", "resumed"), ["0"]);
    }
}

#[test]
fn studies_on_one_folder_share_its_runs() {
    let folder = Folder::new();
    folder.write(
        "s.toml",
        "problems = ['city:links=1k,seed={seed}']\nseeds = [1, 2, 3, 4, 5, 6]",
    );
    let studies = [0; 3].map(|_| Running::start(folder.command(&words("study s.toml"))));
    for mut study in studies {
        study.wait().exits(0).says("6 runs: 6 solved");
    }
    for (path, log) in contents(&folder.path("s-results/runs")) {
        let starts = String::from_utf8_lossy(&log)
            .matches("iteration      0")
            .count();
        assert!(!path.ends_with("log.txt") || starts == 1, "{path:?}");
    }
}

#[test]
fn packed_runs_are_shared_retried_and_redone_like_any_others() {
    let folder = two_links();
    let study = "problems = ['p', {problem = 'city:links=300', flags = ['--max-iterations=0']}]\n\
                 repeats = 6\npack = true";
    folder.write("s.toml", study);
    let studies = [0; 3].map(|_| Running::start(folder.command(&words("study s.toml"))));
    for mut study in studies {
        study.wait().exits(0).says("6 iteration_limit, 6 solved");
    }
    let endings = || {
        let packs = contents(&folder.path("s-results/packs"));
        let indices = packs.iter().filter(|(path, _)| {
            path.extension() == Some("txt".as_ref()) && !path.ends_with("log.txt")
        });
        indices
            .flat_map(|(_, text)| text)
            .filter(|&&byte| byte == b'\n')
            .count()
    };
    assert_eq!(endings(), 12);
    assert!(contents(&folder.path("s-results/packs/runs")).is_empty());
    // The first version fails to make its folders there.
    assert!(folder.path("s-results/runs").is_file());

    let [pack, id] = ["pack", "id"].map(|name| column(&folder, "s-results", name).remove(0));
    let mut tar = std::process::Command::new("tar");
    tar.args(["-xf", &format!("s-results/{pack}"), &format!("runs/{id}")]);
    Outcome::of(tar.current_dir(folder.path(""))).exits(0);
    folder.line(&format!("verify runs/{id}/result.h5")).exits(0);

    // A retry goes on from the checkpoint in the archive.
    folder.line("study s.toml --retry").exits(0).says("[6/6]");
    assert_eq!(
        column(&folder, "s-results", "resumed"),
        ["0", "1"].repeat(6)
    );
    assert_eq!(endings(), 18);

    // Packs are read whatever the study says now.
    folder.write("s.toml", study.replace("true", "false"));
    folder.write(
        "p/demand.csv",
        folder.read("p/demand.csv").replace("200", "400"),
    );
    folder
        .line("study status s.toml")
        .says("6 iteration_limit, 6 stale");
    folder.line("study s.toml").exits(0).says("[6/6]");
    assert_eq!(column(&folder, "s-results", "trips")[0], "400");
    assert_eq!(endings(), 18);
}

#[test]
fn the_claims_of_dead_processes_are_passed_over() {
    let folder = two_links();
    folder.write("s.toml", "problems = ['p']");
    folder.line("study s.toml").exits(0);
    let run = only_run(&folder);
    std::fs::remove_file(run.join("outcome.json")).unwrap();
    // One owner was on another machine, and has been silent for an hour.
    std::fs::write(run.join("claim-0"), "elsewhere\n1\n1").unwrap();
    let claim = std::fs::File::options()
        .write(true)
        .open(run.join("claim-0"));
    let long_ago = SystemTime::now() - Duration::from_secs(3600);
    claim.unwrap().set_modified(long_ago).unwrap();
    // The next is killed here.
    let mut killed = Running::start(folder.command(&words("study s.toml")));
    killed.wait_for(&run.join("claim-1"));
    killed.signal(Signal::KILL);
    killed.wait();
    folder.line("study s.toml").exits(0).says("1 solved");
}

#[test]
fn an_interrupted_run_keeps_its_time_limit_and_a_retry_gets_a_new_one() {
    let folder = Folder::new();
    let endless =
        "problems = ['city:links=600']\nmethods = ['extragradient']\ntolerances = [1e-300]";
    let iterations = || column(&folder, "s-results", "iterations");
    folder.write("s.toml", format!("{endless}\ntime_limit = 1"));
    folder.line("study s.toml").exits(0).says("1 time_limit");
    let before = iterations();
    // With a checkpoint and no outcome, the run looks as it does after a requeue.
    std::fs::remove_file(only_run(&folder).join("outcome.json")).unwrap();
    folder.write("s.toml", format!("{endless}\ntime_limit = 0.5"));
    folder.line("study s.toml").exits(0).says("1 time_limit");
    assert_eq!(iterations(), before);
    folder.line("study s.toml --retry").exits(0);
    assert_ne!(iterations(), before);
}

#[test]
fn a_study_of_the_first_version_is_continued() {
    continue_the_first_version("");
}

#[test]
fn a_study_of_the_first_version_is_continued_into_packs() {
    continue_the_first_version("pack = true\n");
}

fn continue_the_first_version(keys: &str) {
    let (folder, stored) = (Folder::new(), checkout("tests/version-1/study"));
    for (path, bytes) in contents(stored.as_ref())
        .iter()
        .filter(|(path, _)| path.is_file())
    {
        folder.write(path.strip_prefix(&stored).unwrap().to_str().unwrap(), bytes);
    }
    folder.write("s.toml", keys.to_owned() + &folder.read("s.toml"));
    folder
        .line("study s.toml")
        .exits(0)
        .says("1 solved, 1 time_limit");
    folder
        .line("study s.toml --retry")
        .exits(0)
        .says("[1/1] spatial")
        .says("2 solved");
    assert_eq!(column(&folder, "s-results", "resumed"), ["0", "1"]);
    folder.write(
        "p/demand.csv",
        folder.read("p/demand.csv").replace("200", "400"),
    );
    folder.line("study s.toml").exits(0).says("[1/1] p,");
    assert_eq!(column(&folder, "s-results", "trips")[0], "400");
}

//! Jobs on a real Slurm of two nodes, in namespaces of its own.

use std::process::{Command, Stdio};

use crate::studies::column;
use crate::support::{Folder, Outcome, PROGRAM, assert_near, checkout};

/// A name that a careless script would run, or that Slurm would expand.
const AWKWARD: &str = "it's \"$(touch x)\" 100%j\nodd";

/// `await` polls a condition for two minutes. `warn` signals a job as its time limit would, and
/// cuts short the wait that follows a requeue. Within a second, Slurm would refuse to start it.
/// `refused TEXT COMMAND...` expects the command to fail, to say the text, and to change no file.
const PRELUDE: &str = r#"
set -eu
await() {
  for _ in $(seq 1200); do eval "$1" && return; sleep 0.1; done
  echo "never: $1"; squeue; find . -name '*.log' -exec tail {} +; exit 1
}
warn() {
  scancel --batch --signal=USR1 "$1"
  await "scontrol show job $1 | tr -d '\n' | grep -q 'JobState=PENDING.*Restarts=1'"
  scontrol update JobId="$1" StartTime=now+3
}
drain() { await '[ -z "$(squeue --noheader)" ]'; }
state() { find . -type f -exec md5sum {} + | sort; find . | sort; }
refused() {
  local before=$(state) said
  if said=$("${@:2}" 2>&1); then echo "accepted: $said"; exit 1; fi
  [[ $said == *"$1"* ]] || { echo "no '$1' in: $said"; exit 1; }
  [[ $(state) == "$before" ]] || { echo "files changed by: ${*:2}"; exit 1; }
}
"#;

/// Runs a script on the cluster, in the folder with the awkward name.
fn on_cluster(folder: &Folder, script: &str) -> Outcome {
    on_cluster_with(folder, &[], script)
}

fn on_cluster_with(folder: &Folder, variables: &[(&str, &str)], script: &str) -> Outcome {
    std::fs::create_dir_all(folder.path(AWKWARD)).unwrap();
    let mut command = Command::new(checkout("slurm/test-cluster.sh"));
    command
        .args(["bash", "-c", &format!("{PRELUDE}{script}")])
        .stdin(Stdio::null());
    Outcome::of(
        command
            .env("equilibra", PROGRAM)
            .envs(variables.iter().copied())
            .current_dir(folder.path(AWKWARD)),
    )
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_study_survives_a_requeue_and_a_failure() {
    let folder = Folder::new();
    let slow = [
        "city:links=10k,limits=on",
        "--method=ipsalm",
        "--tol=1e-6",
        "--threads=1",
    ];
    let study = format!(
        "problems = ['{}', 'missing_net.tntp', 'city:links=300', 'city:links=400', 'city:links=500']\n\
         methods = ['ipsalm']\nthreads = [1]\ncheckpoint_every = 0.1\ntime_limit = 600\n",
        slow[0]
    );
    folder.write(&format!("{AWKWARD}/s.toml"), study);
    let script = r#"
        "$equilibra" submit --time 10 study s.toml | tee submitted
        await 'compgen -G "s-results/runs/*10k*/checkpoint.h5"'
        warn "$(grep -om1 '[0-9]\+' submitted | head -1)_0"
        drain"#;
    on_cluster(&folder, script).exits(0);
    let column = |name| column(&folder, &format!("{AWKWARD}/s-results"), name);
    assert_eq!(
        column("status"),
        ["solved", "failed", "solved", "solved", "solved"]
    );
    assert_eq!(column("resumed"), ["1", "0", "0", "0", "0"]);
    assert!(column("reason")[1].contains("missing_net.tntp"));
    assert_eq!(
        folder.solve(&slow)["objective"],
        column("objective")[0].parse::<f64>().unwrap()
    );
    assert!(!folder.path(AWKWARD).join("x").exists());

    // After the requeue the run had only what was left of its time.
    let limits = [0, 2].map(|row| {
        let result = format!("{AWKWARD}/s-results/runs/{}/result.h5", column("id")[row]);
        let file = hdf5::File::open(folder.path(&result)).unwrap();
        let limit = file.group("settings").unwrap().attr("time_limit").unwrap();
        limit.read_scalar::<f64>().unwrap()
    });
    assert!(limits[0] < 600.0 && limits[1] == 600.0, "{limits:?}");
}

/// `EQUILIBRA_RUNS` is the number of runs. They wait behind a job that fills the cluster, while
/// `squeue` fails, hides them, and stays silent. It fails again once they have begun.
#[test]
#[ignore = "needs Slurm with accounting, and root"]
fn a_large_study_keeps_within_the_limits_and_does_each_run_once() {
    let runs = std::env::var("EQUILIBRA_RUNS").map_or(200, |text| text.parse().unwrap());
    let folder = Folder::new();
    let seeds = Vec::from_iter(1..=runs);
    let study = format!(
        "problems = ['spatial:supply=3,demand=3,seed={{seed}}']\nseeds = {seeds:?}\npack = true"
    );
    folder.write(&format!("{AWKWARD}/s.toml"), study);
    let script = r#"
        submit=("$equilibra" submit --time 30 --sbatch=--clusters=equilibra study s.toml)
        sbatch --nodes 2 --exclusive --output /dev/null --wrap 'sleep 1000'
        "${submit[@]}"
        echo "queued $(squeue --array --noheader | wc -l)"

        mkdir bin
        printf '#!/bin/sh\necho Socket timed out >&2; exit 1' >bin/squeue
        chmod +x bin/squeue
        refused 'Try again' env PATH="bin:$PATH" "${submit[@]}"
        refused 'scancel --clusters=equilibra' env SQUEUE_PARTITION=urgent "${submit[@]}"
        controller=$(<"${SLURM_CONF%/*}/controller/pid")
        kill -STOP "$controller"
        refused 'no answer' env EQUILIBRA_SLURM_TIMEOUT=1 "${submit[@]}"
        kill -CONT "$controller"

        scancel 1
        await 'compgen -G "s-results/packs/*.txt" >/dev/null'
        PATH=bin:$PATH "${submit[@]}" && exit 1
        while [[ $(squeue --noheader) ]]; do sleep 1; done
        "${submit[@]}"
        echo "files $(find s-results | wc -l)"
        for pack in s-results/packs/*.tar; do tar --list --file "$pack"; done >members"#;
    let outcome = on_cluster_with(&folder, &[("MAX_SUBMIT_JOBS", "20")], script)
        .exits(0)
        .says("on cluster equilibra")
        .says("no run is missing");
    let figure = |name| {
        let rest = outcome
            .stdout
            .lines()
            .find_map(|line| line.strip_prefix(name));
        rest.unwrap().parse::<usize>().unwrap()
    };
    assert!((11..=20).contains(&figure("queued ")), "{outcome:?}");
    assert!(figure("files ") < 2 * 64 + 30, "{outcome:?}");

    let column = |name| column(&folder, &format!("{AWKWARD}/s-results"), name);
    assert_eq!(column("status"), vec!["solved"; runs]);
    // Each time that a run ends, its files are added to an archive.
    let members = folder.read(&format!("{AWKWARD}/members"));
    let mut ended = Vec::from_iter(
        members
            .lines()
            .filter_map(|member| member.strip_prefix("runs/")?.strip_suffix("/result.h5")),
    );
    let mut ids = column("id");
    ended.sort();
    ids.sort();
    assert_eq!(ended, ids);
    for seed in [1, runs / 2, runs] {
        let alone = folder.solve(&[&format!("spatial:supply=3,demand=3,seed={seed}")]);
        let found = column("objective")[seed - 1].parse::<f64>().unwrap();
        assert_eq!(alone["objective"], found);
    }
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_refused_retry_keeps_the_results() {
    let script = r#"
        echo "problems = ['city:links=300']
        flags = ['--max-iterations=0']" >s.toml
        "$equilibra" study s.toml
        refused 'Submit again' "$equilibra" submit --partition nowhere study s.toml --retry"#;
    on_cluster(&Folder::new(), script).exits(0);
}

#[test]
#[ignore = "needs Slurm, MPI and root"]
fn one_solve_spans_two_nodes() {
    let (folder, city) = (Folder::new(), "city:links=2k,limits=on");
    let script = format!(
        r#"
        "$equilibra" submit --partition nowhere solve {city} -o r.h5 && exit 1
        "$equilibra" submit --nodes 2 --time 10 solve {city} --tol 1e-8 -o "$PWD/r.h5"
        echo "problems = ['city:links=300']" >s.toml
        "$equilibra" submit --nodes 2 --time 10 study s.toml
        drain
        refused 'MPI joined 1' env PALS_RANKID=1 "$equilibra" solve {city} -o pals.h5
        cat ./*.log"#
    );
    on_cluster(&folder, &script)
        .exits(0)
        .says("nowhere")
        .says("Solved");
    let result = format!("{AWKWARD}/r.h5");
    folder.run(&["verify", &result]).exits(0);
    let (shared, alone) = (
        folder.run(&["show", "--json", &result]).json(),
        folder.solve(&[city, "--tol=1e-8"]),
    );
    assert_eq!(shared["ranks"], 2);
    assert_eq!(
        column(&folder, &format!("{AWKWARD}/s-results"), "ranks"),
        ["2"]
    );
    assert_near(
        shared["objective"].as_f64().unwrap(),
        alone["objective"].as_f64().unwrap(),
        1e-7,
    );
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_preempted_solve_saves_in_its_grace_time_and_comes_back() {
    let script = r#"
        "$equilibra" submit --cores 2 --time 10 solve city:links=3k --method extragradient \
          --tol 1e-300 --threads 1 -o r.h5
        await 'grep -qs iteration equilibra-1.log'
        sbatch --partition urgent --nodes 2 --exclusive --output /dev/null --wrap true
        await 'test -e r.checkpoint.h5'
        await "scontrol show job 1 | tr -d '\n' | grep -q 'JobState=PENDING.*Restarts=1'"
        cat equilibra-1.log"#;
    on_cluster(&Folder::new(), script)
        .exits(0)
        .says("Exited with exit code 75");
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_solve_typed_into_a_shell_of_several_tasks_is_one_rank() {
    let script = r#"
        export solve="$equilibra solve city:links=300"
        script -qec "srun --ntasks 2 --pty bash -c 'test -t 0 || exit 0; \$solve; exit'" /dev/null"#;
    on_cluster(&Folder::new(), script).exits(0).says("Solved");
}

#[test]
#[ignore = "needs Slurm and root"]
fn cores_that_are_asked_for_as_tasks_draw_a_warning() {
    let script = r#"
        sbatch --nodes 1 --ntasks 2 --cpus-per-task 1 --output /dev/null \
          --wrap '"$equilibra" solve city:links=300 2>log'
        drain
        cat log"#;
    on_cluster(&Folder::new(), script)
        .exits(0)
        .says("--ntasks=1 --cpus-per-task=2");
}

#[test]
fn a_missing_sbatch_is_explained() {
    let folder = Folder::new();
    let mut command = folder.command(&["submit", "solve", "city:links=1k", "-o", "r.h5"]);
    Outcome::of(command.env("PATH", folder.path("")))
        .exits(1)
        .says("sbatch");
}

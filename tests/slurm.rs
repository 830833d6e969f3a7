//! Jobs on a real Slurm of two nodes, in namespaces of its own.

use std::process::{Command, Stdio};

use crate::studies::column;
use crate::support::{Folder, Outcome, PROGRAM, assert_near, checkout};

/// A name that a careless script would run, or that Slurm would expand.
const AWKWARD: &str = "it's \"$(touch x)\" 100%j\nodd";

/// `await` polls a condition for two minutes. `warn` signals a job as its time limit would, and
/// cuts short the wait that follows a requeue. Within a second, Slurm would refuse to start it.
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
"#;

/// Runs a script on the cluster, in the folder with the awkward name.
fn on_cluster(folder: &Folder, script: &str) -> Outcome {
    std::fs::create_dir_all(folder.path(AWKWARD)).unwrap();
    let mut command = Command::new(checkout("slurm/test-cluster.sh"));
    command
        .args(["bash", "-c", &format!("{PRELUDE}{script}")])
        .stdin(Stdio::null());
    Outcome::of(
        command
            .env("equilibra", PROGRAM)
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
         methods = ['ipsalm']\nthreads = [1]\ncheckpoint_every = 0.1\n",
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
}

#[test]
#[ignore = "needs Slurm, MPI and root"]
fn one_solve_spans_two_nodes() {
    let (folder, city) = (Folder::new(), "city:links=2k,limits=on");
    let script = format!(
        r#"
        "$equilibra" submit --partition nowhere solve {city} -o r.h5 && exit 1
        "$equilibra" submit --nodes 2 --time 10 solve {city} --tol 1e-8 -o "$PWD/r.h5"
        drain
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
fn a_missing_sbatch_is_explained() {
    let folder = Folder::new();
    let mut command = folder.command(&["submit", "solve", "city:links=1k", "-o", "r.h5"]);
    Outcome::of(command.env("PATH", folder.path("")))
        .exits(1)
        .says("sbatch");
}

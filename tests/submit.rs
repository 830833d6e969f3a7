//! Submitting to stand-ins for Slurm's commands, and running under its variables.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::outputs::{contents, two_links};
use crate::studies::column;
use crate::support::{Folder, Outcome, words};

/// Keeps each script and its arguments under its job's number, which is on the cluster `west`.
const SBATCH: &str = r#"cd "${0%/*}"; id=$(($(ls | grep -c '^script') + 1))
cat >script$id; echo "$@" >arguments$id; echo "$id;west""#;

/// Shell scripts that come first on the path.
pub struct Slurm(Folder);

impl Slurm {
    pub fn new() -> Self {
        let slurm = Self(Folder::new());
        slurm.set("sbatch", SBATCH);
        for silent in ["squeue", "scontrol", "scancel"] {
            slurm.set(silent, r#"echo "$@" >"$0.said""#);
        }
        slurm.set(
            "srun",
            r#"echo "$@" >"$0.said"; while [ "${1#-}" != "$1" ]; do shift; done; exec "$@""#,
        );
        slurm
    }

    fn set(&self, name: &str, script: &str) {
        self.0.write(name, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(self.0.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }

    pub fn run(&self, command: &mut Command) -> Outcome {
        let path = format!(
            "{}:{}",
            self.0.path("").display(),
            std::env::var("PATH").unwrap()
        );
        Outcome::of(command.env("PATH", path))
    }

    fn submit(&self, folder: &Folder, line: &str) -> Outcome {
        self.run(&mut folder.command(&words(&format!("submit {line}"))))
    }

    /// Runs a task of a job that was submitted.
    fn start(&self, job: usize, task: usize) -> Outcome {
        let mut bash = Command::new("bash");
        bash.arg(self.0.path(&format!("script{job}")));
        self.run(
            bash.env("SLURM_JOB_NODELIST", "n1")
                .env("SLURM_ARRAY_TASK_ID", task.to_string()),
        )
    }
}

#[test]
fn a_refusal_or_a_silence_changes_nothing() {
    let (folder, slurm) = (two_links(), Slurm::new());
    folder.write("s.toml", "problems = ['p']\nflags = ['--max-iterations=0']");
    let second_fails = format!("[ -e \"${{0%/*}}/script1\" ] && exit 1\n{SBATCH}");
    for is_done in [false, true] {
        if is_done {
            folder.line("study s.toml").exits(0);
        }
        let before = contents(&folder.path(""));
        for (sbatch, advice) in [
            ("echo AssocMaxSubmitJobLimit >&2; exit 1", "--tasks"),
            ("exit 0", "squeue --me"),
            ("exec sleep 600", "no answer"),
            (&second_fails, "Submit again"),
        ] {
            slurm.set("sbatch", sbatch);
            let mut submit = folder.command(&words("submit study s.toml --retry"));
            if advice == "no answer" {
                submit.env("EQUILIBRA_SLURM_TIMEOUT", "0.3");
            }
            slurm.run(&mut submit).exits(1).says(advice);
            assert!(contents(&folder.path("")) == before, "{sbatch}");
        }
    }
    assert_eq!(slurm.0.read("scancel.said"), "--clusters=west 1\n");

    // Once accepted, the retry is done, and done once.
    slurm.set("sbatch", SBATCH);
    slurm.submit(&folder, "study s.toml --retry").exits(0);
    for job in [2, 2, 3] {
        slurm.start(job, 0).exits(0);
    }
    assert_eq!(column(&folder, "s-results", "resumed"), ["1"]);
}

#[test]
fn a_study_is_submitted_again_only_when_slurm_says_that_it_has_ended() {
    let (folder, slurm) = (two_links(), Slurm::new());
    folder.write("s.toml", "problems = ['p']");
    slurm.submit(&folder, "study s.toml").exits(0);
    assert!(
        slurm
            .0
            .read("arguments2")
            .contains("--clusters=west --dependency=afterany:1\n")
    );
    folder.write("s.toml", "problems = ['city:links=300']");
    let before = contents(&folder.path(""));

    slurm.set("squeue", "echo 'Socket timed out' >&2; exit 1");
    slurm
        .submit(&folder, "study s.toml")
        .exits(1)
        .says("timed out")
        .says("jobs.txt");
    slurm.set(
        "squeue",
        r#"[ -n "$SQUEUE_PARTITION" ] || [ "$1" != --clusters=west ] || echo 1"#,
    );
    let mut narrowed = folder.command(&words("submit study s.toml"));
    (slurm
        .run(narrowed.env("SQUEUE_PARTITION", "other"))
        .exits(2))
    .says("scancel --clusters=west 1");
    assert!(contents(&folder.path("")) == before);

    slurm.set(
        "squeue",
        "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1",
    );
    slurm.submit(&folder, "study s.toml").exits(0);
    // A task of the first submission would still have its own run.
    slurm.start(1, 0).exits(0).says("[1/1] p,");
}

#[test]
fn many_runs_share_few_tasks() {
    let (folder, slurm) = (Folder::new(), Slurm::new());
    let study = "problems = ['spatial:supply=3,demand=3,seed={seed}']\nseeds = [1, 2, 3, 4, 5]\n";
    folder.write("s.toml", format!("{study}threads = [1, 2]"));
    slurm.submit(&folder, "--tasks 4 study s.toml").exits(0);
    for job in [1, 2] {
        assert!(
            slurm
                .0
                .read(&format!("arguments{job}"))
                .contains("--array=0-1 ")
        );
        slurm.start(job, 0).exits(0).says("[3/3]");
        slurm.start(job, 1).exits(0).says("[2/2]");
    }
    slurm.start(3, 0).exits(0).says("10 runs: 10 solved");
    assert!(slurm.0.read("srun.said").contains("study task"));

    folder.write("large.toml", format!("{study}repeats = 1000"));
    slurm
        .submit(&folder, "--dry-run study large.toml")
        .says("--array=0-499\n");
}

#[test]
fn arrays_fit_the_cluster_that_they_go_to() {
    let (folder, slurm) = (Folder::new(), Slurm::new());
    folder.write("s.toml", "problems = ['city:links=300']\nrepeats = 9");
    let scontrol = r#"[ "$1" != --clusters=west ] || echo 'MaxArraySize = 7'"#;
    slurm.set("scontrol", scontrol);
    let line = "--dry-run --sbatch=--clusters=west,east study s.toml";
    let scripts = slurm.submit(&folder, line).exits(0);
    scripts.says("--array=0-6\n").says("--array=0-1\n");
}

#[test]
fn tasks_are_made_fewer_until_slurm_takes_them() {
    let (folder, slurm) = (Folder::new(), Slurm::new());
    folder.write("s.toml", "problems = ['city:links=300']\nrepeats = 1000");
    let limited = r#"case "$*" in *--array*)
        last=$(echo "$*" | sed 's/.*--array=0-\([0-9]*\).*/\1/')
        [ "$last" -lt 19 ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }
    esac"#;
    slurm.set("sbatch", &format!("{limited}\n{SBATCH}"));
    slurm
        .submit(&folder, "study s.toml")
        .exits(0)
        .says("1000 runs");
    let arguments = slurm.0.read("arguments1");
    assert!((9..19).any(|last| arguments.contains(&format!("--array=0-{last} "))));
    // The lists of the refused attempts are gone.
    assert_eq!(contents(&folder.path("s-results/slurm")).len(), 2);
}

#[test]
fn a_submitted_resume_gets_one_time_limit_for_all_its_requeues() {
    let (folder, slurm) = (Folder::new(), Slurm::new());
    let solve = "solve city:links=600 --method extragradient --tol 1e-300 --max-iterations 50";
    folder.line(&format!("{solve} --checkpoint c.h5")).exits(3);
    let resume = "resume c.h5 --time-limit 0.5 --max-iterations 1000000000 --json";
    slurm.submit(&folder, resume).exits(0);
    assert!(slurm.start(1, 0).exits(3).json()["iterations"].as_u64() > Some(50));
    folder.line(resume).exits(3);
    let before = folder.line("show c.h5 --json").json();
    let again = slurm.start(1, 0).exits(3).json();
    assert_eq!(again["iterations"], before["iterations"]);
}

#[test]
fn a_requeued_solve_has_what_is_left_of_its_time_limit() {
    let (folder, slurm) = (Folder::new(), Slurm::new());
    let solve =
        "solve city:links=600 --method extragradient --tol 1e-300 --time-limit 0.5 --json -o r.h5";
    slurm.submit(&folder, solve).exits(0);
    slurm.start(1, 0).exits(3);
    folder
        .line("resume r.checkpoint.h5 --time-limit 0.5")
        .exits(3);
    let before = folder.line("show r.checkpoint.h5 --json").json();
    let again = slurm.start(1, 0).exits(3).json();
    assert_eq!(again["iterations"], before["iterations"]);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn ranks_are_told_from_a_shell_and_from_idle_cores() {
    let folder = two_links();
    let solve = |variables: &str| {
        let variables = variables.split(' ').filter_map(|word| word.split_once('='));
        Outcome::of(folder.command(&["solve", "p"]).envs(variables))
    };
    solve("SLURM_STEP_NUM_TASKS=4").exits(2).says("4 ranks");
    solve("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1").exits(0);
    solve("SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 PMI_SIZE=4").exits(0);
    solve("SLURM_PTY_PORT=1 OMPI_COMM_WORLD_SIZE=2").exits(2);
    solve("PALS_RANKID=3").exits(2).says("4 ranks or more");
    solve("PALS_RANKID=0 PALS_LOCAL_SIZE=2").exits(2);
    solve("PALS_RANKID=0 PALS_LOCAL_SIZE=1").exits(0);
    let split = solve("SLURM_NTASKS=32 SLURM_CPUS_PER_TASK=1 SLURM_CPUS_ON_NODE=32");
    split.exits(0).says("--cpus-per-task=32");
}

//! One solve on several ranks, under the real `mpirun`.

use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal};

use crate::support::{Folder, Outcome, PROGRAM, Running, assert_near, checkout, words};

const CITY: &str = "city:links=600,zones=40,pairs=400,limits=on";
const MARKETS: &str = "spatial:supply=90,demand=70";
const ENDLESS: &str = "--method extragradient --tol 1e-300 --checkpoint c.h5 --checkpoint-every 0";

/// `mpirun` with `flags`, starting the program with the words of `line`.
fn mpirun(folder: &Folder, flags: &str, line: &str) -> Command {
    folder.line("--version").says("with MPI");
    let mut command = Command::new(checkout("scripts/mpirun-local.sh"));
    command.args(words(flags)).arg(PROGRAM).args(words(line));
    command.current_dir(folder.path("")).stdin(Stdio::null());
    command
}

fn on(folder: &Folder, ranks: usize, line: &str) -> Outcome {
    Outcome::of(&mut mpirun(
        folder,
        &format!("--bind-to none -n {ranks}"),
        line,
    ))
}

/// The processes of the program that were started in `folder`.
fn ranks_in(folder: &Folder) -> Vec<Pid> {
    let expected = [("cwd", folder.path("")), ("exe", PROGRAM.into())];
    let is_rank = |entry: &std::fs::DirEntry| {
        let real = |path: std::path::PathBuf| path.canonicalize().ok();
        (expected.iter()).all(|(link, path)| real(entry.path().join(link)) == real(path.clone()))
    };
    let entries = std::fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter(is_rank);
    let pid = |entry: std::fs::DirEntry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
    entries.filter_map(pid).collect()
}

#[test]
#[ignore = "needs MPI"]
fn several_ranks_write_one_result_that_matches_one_rank() {
    let folder = Folder::new();
    let cases = [
        (CITY, "auto", 2),
        (CITY, "ipsalm", 2),
        (CITY, "apbpcm", 2),
        (&format!("{CITY},classes=2,elasticity=0.5"), "auto", 3),
        // More ranks than origins.
        ("city:links=300,zones=2", "auto", 3),
        (MARKETS, "auto", 2),
        (MARKETS, "ipsalm", 2),
        (MARKETS, "apbpcm", 3),
        (&format!("{MARKETS},costs=geographic,slope=0"), "auto", 2),
        ("spatial:supply=2,demand=30", "auto", 3),
        (
            "spatial:supply=2,demand=30,markets=elastic,power=2,quotas=2",
            "auto",
            3,
        ),
        (
            &format!("{MARKETS},markets=steps,hubs=9,quotas=2"),
            "ipsalm",
            2,
        ),
    ];
    for (problem, method, ranks) in cases {
        let solve = format!("solve {problem} --method {method} --tol 1e-5 --json");
        let alone = folder.line(&solve).exits(0).json();
        let shared = on(&folder, ranks, &format!("{solve} -o r.h5"))
            .exits(0)
            .json();
        assert_eq!(shared["ranks"], ranks);
        let objective = |json: &serde_json::Value| json["objective"].as_f64().unwrap();
        assert_near(objective(&shared), objective(&alone), 1e-4);
        folder.line("verify r.h5").exits(0);
    }
}

#[test]
#[ignore = "needs MPI"]
fn two_ranks_resume_to_the_same_bits_but_one_cannot() {
    let folder = Folder::new();
    for problem in [CITY, MARKETS] {
        on(&folder, 2, &format!("solve {problem} -o whole.h5")).exits(0);
        on(
            &folder,
            2,
            &format!("solve {problem} --checkpoint c.h5 --checkpoint-every 0"),
        )
        .exits(0);
        folder.line("resume c.h5").exits(2).says("2 ranks");
        on(&folder, 2, "resume c.h5 -o r.h5").exits(0);
        assert!(folder.bits("r.h5") == folder.bits("whole.h5"), "{problem}");
    }
}

#[test]
#[ignore = "needs MPI"]
fn a_signal_to_one_rank_stops_all_and_a_dead_rank_hangs_none() {
    // With recovery on, mpirun leaves the survivor running, as srun does.
    for (flags, signal) in [("", Signal::USR1), ("--enable-recovery", Signal::KILL)] {
        let folder = Folder::new();
        let line = format!("solve {CITY} {ENDLESS} -q");
        let mut running = Running::start(mpirun(
            &folder,
            &format!("{flags} --bind-to none -n 2"),
            &line,
        ));
        running.wait_for(&folder.path("c.h5"));
        rustix::process::kill_process(ranks_in(&folder)[1], signal).unwrap();
        match signal {
            Signal::USR1 => running.wait().exits(75).says("Interrupted"),
            _ => running.wait().says("another rank has stopped answering"),
        };
        assert_eq!(ranks_in(&folder), []);
        on(&folder, 2, "resume c.h5 --time-limit 0").exits(3);
    }
}

#[test]
#[ignore = "needs MPI"]
fn mpirun_passes_a_warning_on_and_waits_for_the_checkpoint() {
    let folder = Folder::new();
    let line = format!("solve {CITY} {ENDLESS} -q");
    let mut running = Running::start(mpirun(&folder, "--bind-to none -n 2", &line));
    running.wait_for(&folder.path("c.h5"));
    running.signal(Signal::USR1);
    running.wait().exits(75).says("To go on");
}

#[test]
#[ignore = "needs MPI"]
fn an_error_on_the_first_rank_alone_ends_all() {
    let folder = Folder::new();
    let outcome = on(&folder, 2, &format!("solve {CITY} -o missing/r.h5"));
    outcome.exits(2).says("cannot write");
}

#[test]
#[ignore = "needs MPI, and two cores"]
fn binding_to_one_core_draws_a_warning() {
    let folder = Folder::new();
    let mut bound = mpirun(
        &folder,
        "--bind-to hwthread -n 2",
        &format!("solve {CITY} --json"),
    );
    let outcome = Outcome::of(&mut bound).exits(0).says("--bind-to none");
    assert_eq!(outcome.json()["threads"], 1);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_several_ranks() {
    let folder = Folder::new();
    for variable in ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"] {
        let mut command = folder.command(&["solve", CITY, "-o", "r.h5"]);
        Outcome::of(command.env(variable, "2"))
            .exits(2)
            .says("no MPI");
        assert!(folder.names().is_empty());
    }
}

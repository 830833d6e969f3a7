//! A solve that is stopped, or killed, goes on to the bits of one that never was.

use std::process::Command;
use std::time::Instant;

use rustix::process::Signal;

use crate::support::{Folder, Outcome, PROGRAM, Running, words};

const CITY: &str = "city:links=600,zones=20,pairs=200,limits=on";
const SAVING: &str = "--checkpoint c.h5 --checkpoint-every 0 --quiet";

/// Starts a solve into `r.h5`, and waits for its first checkpoint.
fn start(folder: &Folder, solve: &str) -> Running {
    for name in ["c.h5", "r.h5"] {
        let _ = std::fs::remove_file(folder.path(name));
    }
    let line = format!("solve {solve} {SAVING} --json -o r.h5");
    let mut running = Running::start(folder.command(&words(&line)));
    running.wait_for(&folder.path("c.h5"));
    running
}

/// A folder with a checkpoint `c.h5` of the first round.
fn stopped(problem: &str) -> Folder {
    let folder = Folder::new();
    folder.line(&format!("generate {problem} -o p.h5")).exits(0);
    folder
        .line(&format!("solve p.h5 {SAVING} --time-limit 0"))
        .exits(3);
    folder
}

#[test]
fn every_method_resumes_after_each_round_to_the_same_bits() {
    let folder = Folder::new();
    let general = "auto ipsalm apbpcm psalm pbdm extragradient forward-backward";
    let linear = format!("{general} liu han-lo-wang");
    let cases = [
        (CITY, general),
        ("spatial:supply=90,demand=70", &linear),
        (
            "spatial:supply=90,demand=70,costs=geographic",
            "auto ipsalm",
        ),
        (
            "spatial:supply=300,demand=200,costs=geographic,slope=0",
            "auto",
        ),
        (
            "spatial:supply=90,demand=70,markets=steps,ad_valorem=0.2,loss=0.05,quotas=2",
            "auto ipsalm",
        ),
        (
            "spatial:supply=60,demand=60,markets=elastic,power=2 --transship",
            "auto apbpcm",
        ),
        ("minimax:n=60", "auto anderson ipsalm liu"),
        ("ncp:n=100", "auto lqp extragradient"),
        (&format!("{CITY},classes=2,elasticity=0.5"), "auto ipsalm"),
        (&format!("{CITY},junctions=on"), "auto"),
        (&format!("{CITY},turns=on"), "auto ipsalm apbpcm"),
    ];
    for (problem, methods) in cases {
        for method in words(methods) {
            let iterations = if method == "auto" { 40 } else { 200 };
            let solve = format!(
                "solve {problem} --method {method} --max-iterations {iterations} --tol 1e-12"
            );
            let whole = folder
                .line(&format!("{solve} --threads 1 --json -o whole.h5"))
                .json();
            let mut last = folder.line(&format!("{solve} {SAVING} --time-limit 0 --json -o r.h5"));
            assert_eq!(last.json()["status"], "time_limit", "{solve}");
            // Each run stops at another place, until one reaches the end.
            for attempt in 1.. {
                let loading = last.json()["load_seconds"].as_f64().unwrap();
                let limit = loading + 0.004 * f64::from(attempt);
                last = folder.line(&format!(
                    "resume c.h5 --json --threads 2 --time-limit {limit}"
                ));
                if last.json()["status"] != "time_limit" {
                    break;
                }
            }
            for field in ["status", "iterations", "evaluations", "error", "objective"] {
                assert_eq!(last.json()[field], whole[field], "{solve}: {field}");
            }
            assert!(folder.bits("r.h5") == folder.bits("whole.h5"), "{solve}");
        }
    }
}

#[test]
fn fifty_kills_at_random_moments_lose_nothing() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(6));
    let solves = [
        format!("{CITY} --tol 1e-6"),
        format!("{CITY} --tol 1e-3 --method ipsalm"),
    ];
    let (mut kills, mut during_a_write) = (0, 0);
    for (index, solve) in solves.iter().enumerate() {
        folder.line(&format!("solve {solve} -o whole.h5")).exits(0);
        let whole = folder.bits("whole.h5");
        let mut trial = start(&folder, solve);
        let started = Instant::now();
        trial.wait().exits(0);
        let length = started.elapsed();

        while kills < 50 * (index + 1) / solves.len() {
            let mut running = start(&folder, solve);
            std::thread::sleep(length.mul_f64(rng.f64()));
            running.signal(Signal::KILL);
            kills += usize::from(running.wait().code.is_none());
            let has_draft = || folder.names().iter().any(|name| name.ends_with(".partial"));
            during_a_write += usize::from(has_draft());

            assert!(!folder.path("r.h5").exists() || folder.bits("r.h5") == whole);
            folder.line("resume c.h5 --checkpoint-every 600").exits(0);
            assert!(folder.bits("r.h5") == whole, "{solve}");
            assert!(!has_draft());
        }
    }
    assert!(during_a_write > 0);
}

#[test]
fn each_signal_saves_a_checkpoint_and_exits_with_75() {
    let folder = Folder::new();
    for signal in [Signal::INT, Signal::TERM, Signal::USR1] {
        let mut running = start(
            &folder,
            &format!("{CITY} --method extragradient --tol 1e-300"),
        );
        running.signal(signal);
        let last = running.wait().exits(75).json();
        assert_eq!(last["status"], "interrupted");
        let saved = folder.line("show c.h5 --json").exits(0).json();
        assert_eq!(saved["iterations"], last["iterations"]);
        assert!(!folder.path("r.h5").exists());
    }
}

#[test]
fn a_checkpoint_is_resumed_from_another_folder() {
    let (first, second) = (stopped(CITY), Folder::new());
    std::fs::copy(first.path("c.h5"), second.path("moved.h5")).unwrap();
    second
        .line("resume moved.h5 --time-limit 600 -o r.h5")
        .exits(0);
    second.line("verify r.h5").exits(0);
}

#[test]
fn a_damaged_checkpoint_is_refused() {
    let (folder, mut rng) = (stopped(CITY), fastrand::Rng::with_seed(7));
    let good = std::fs::read(folder.path("c.h5")).unwrap();
    let end = good.len();
    for len in [0, 7, 100, end / 2, end - 16, end - 1] {
        folder.write("bad.h5", &good[..len]);
        folder.line("resume bad.h5").exits(2).says("bad.h5");
    }
    let anywhere: Vec<usize> = (0..30).map(|_| rng.usize(..end)).collect();
    for at in [0, 9, end - 12, end - 1].into_iter().chain(anywhere) {
        let mut bad = good.clone();
        bad[at] ^= 1 << rng.u8(..8);
        folder.write("bad.h5", bad);
        folder.line("resume bad.h5").exits(2).says("damaged");
    }
}

#[test]
fn a_changed_problem_or_the_wrong_file_is_refused() {
    let folder = stopped(CITY);
    folder.line("resume p.h5").exits(2).says("not a checkpoint");
    folder.line("solve c.h5").exits(2).says("resume");
    let change = format!("generate {CITY} --demand-scale 1.0000001 -o p.h5");
    folder.line(&change).exits(0);
    folder
        .line("resume c.h5")
        .exits(2)
        .says("p.h5, has changed");
}

#[test]
fn a_full_disk_leaves_the_last_good_checkpoint() {
    let folder = stopped(CITY);
    let good = std::fs::read(folder.path("c.h5")).unwrap();
    // A limit on the size of files stands in for the disk.
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -f 20; exec \"$0\" resume c.h5", PROGRAM]);
    let outcome = Outcome::of(limited.current_dir(folder.path("")));
    outcome.exits(1).says("cannot write").says("c.h5");
    assert!(std::fs::read(folder.path("c.h5")).unwrap() == good);
    folder.line("resume c.h5 --time-limit 600").exits(0);
}

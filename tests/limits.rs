//! Limits on time and memory, and requests to stop. Work that ignored one would never end.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use rustix::process::Signal;

use crate::support::{Folder, Outcome, PROGRAM, Running, words};
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::{Ranks, on_ranks};
use equilibra_core::linalg::tasks;
use equilibra_core::solve::{Assessment, Control, Run, drive, stoppable};
use equilibra_core::{Error, Result, Settings, Status};
use equilibra_io::kinds::Loaded;
use equilibra_io::request::Input;

/// Runs a line under a `ulimit`.
fn limited(folder: &Folder, limit: &str, line: &str) -> Outcome {
    let script = format!("ulimit {limit}; exec \"$0\" {line}");
    let mut shell = Command::new("sh");
    Outcome::of((shell.args(["-c", &script, PROGRAM])).current_dir(folder.path("")))
}

#[test]
#[cfg(target_os = "linux")]
fn a_spec_that_cannot_fit_is_refused() {
    let folder = Folder::new();
    for spec in [
        "steiner:points=100m,layout=random",
        "minimax:n=20k",
        "ncp:n=20k",
        "city:links=100m",
        "city:links=1m,zones=100k,pairs=1000m",
        "spatial:supply=10m,demand=10m",
    ] {
        for limit in ["-v 4000000", "-d 4000000"] {
            let line = format!("solve {spec} --threads 1 --time-limit 1");
            limited(&folder, limit, &line).exits(2).says("GB of memory");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_working_set_that_outgrows_memory_leaves_its_best_point() {
    let folder = Folder::new();
    // With such slopes an equilibrium uses every route.
    (folder.line("generate spatial:supply=900,demand=900,slope=1000 -o p.h5")).exits(0);
    // The limit is raised until the first point fits, since the program's own size varies.
    let solve = "solve p.h5 --method ipsalm --threads 1 --time-limit 60 --json -o r.h5";
    let outcomes =
        (0..40).map(|step| limited(&folder, &format!("-d {}", 30_000 + 5_000 * step), solve));
    let mut outcomes = outcomes.skip_while(|_| !folder.path("r.h5").exists());
    let ended = outcomes.next().unwrap().exits(3).says("outgrown").json();
    assert_eq!(ended["status"], "memory_limit");
    let saved = folder.line("show r.h5 --json").exits(0).json();
    assert!(ended["error"].is_f64() && saved["error"] == ended["error"]);
}

#[test]
fn a_limit_during_generation_saves_and_replaces_nothing() {
    let folder = Folder::new();
    folder.write("r.h5", "earlier");
    let line = "solve ncp:n=6k --threads 1 --time-limit 0.1 --json -o r.h5 --checkpoint c.h5";
    let ended = folder
        .line(line)
        .exits(3)
        .says("loading the problem")
        .json();
    assert!(ended["status"] == "time_limit" && ended["error"].is_null());
    assert!(folder.names() == ["r.h5"] && folder.read("r.h5") == "earlier");
}

#[test]
fn a_read_that_blocks_is_ended_by_a_signal_or_the_clock() {
    let folder = Folder::new();
    let made = Command::new("mkfifo").arg(folder.path("net.tntp")).status();
    assert!(made.unwrap().success());
    let mut running = Running::start(folder.command(&words("solve net.tntp")));
    // This returns once the solve has opened the other end.
    let _writer = std::fs::File::create(folder.path("net.tntp")).unwrap();
    running.signal(Signal::INT);
    running.wait().exits(75).says("nothing was saved");
    let line = "solve net.tntp --time-limit 0";
    folder.line(line).exits(3).says("Out of time");
}

#[test]
fn the_library_leaves_the_generation_of_a_city() {
    let (ranks, cancel) = (Ranks::default(), AtomicBool::new(true));
    let input = Input {
        problem: "city:links=1m".into(),
        ..Input::default()
    };
    let load = || Loaded::new(&input, &ranks, &mut Default::default()).map(drop);
    let settings = Settings::default().threads(1);
    let ended = settings.install(|| stoppable(None, Some(&cancel), &ranks, load));
    assert!(matches!(ended, Err(Error::Stopped(Status::Interrupted))));
}

/// Its third pass never ends on the last rank, while the others wait for that one's sum.
struct Endless<'a> {
    ranks: Ranks,
    passes: u32,
    kept: u32,
    is_stuck: &'a AtomicBool,
}

impl Run for Endless<'_> {
    fn price(&mut self) -> Result<Assessment, Halt> {
        self.passes += 1;
        if self.passes == 3 && self.ranks.rank() + 1 == self.ranks.count() {
            self.is_stuck.store(true, Relaxed);
            tasks::each(0.., |_| std::thread::sleep(Duration::from_millis(1)));
        }
        let [error] = self.ranks.largest([1.0 / f64::from(self.passes)]);
        Ok(Assessment {
            error,
            objective: None,
            columns: 0,
        })
    }
    fn keep(&mut self) {
        self.kept = self.passes;
    }
    fn method(&self) -> String {
        String::new()
    }
    fn step(&mut self) -> Result<bool, Halt> {
        Ok(true)
    }
    fn evaluations(&self) -> u64 {
        0
    }
    fn patience(&self) -> u64 {
        10
    }
    fn diagnose(&mut self) -> String {
        String::new()
    }
    fn persist(&mut self, _: &mut dyn Archive) -> Result<()> {
        Ok(())
    }
}

#[test]
fn all_ranks_leave_a_pass_together_for_the_best_point() {
    for (count, threads) in [(1, 3), (3, 1)] {
        let is_stuck = &AtomicBool::new(false);
        let ends = on_ranks(count, |ranks| {
            let mut control = Control {
                cancel: (ranks.rank() + 1 == count).then_some(is_stuck),
                ranks: ranks.clone(),
                ..Control::default()
            };
            let run = Endless {
                ranks: ranks.clone(),
                passes: 0,
                kept: 0,
                is_stuck,
            };
            let settings = Settings::default().threads(threads);
            let (run, summary) = drive(&settings, &mut control, || Ok(run)).unwrap();
            assert!(summary.is_cut_short);
            (summary.status, summary.error, run.kept, ranks.total([1.0]))
        });
        assert_eq!(
            ends,
            vec![(Status::Interrupted, 0.5, 2, [count as f64]); count]
        );
    }
}

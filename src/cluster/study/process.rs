//! One run, as a child process under watch.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Map, Value};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};

use super::claim::Claim;
use super::ledger::{CHECKPOINT, LOG, RESULT};
use super::{Outcome, Run, Site};
use equilibra_core::{Error, Result, Status};
use equilibra_io::record;
use equilibra_io::store::{self, Reader};

/// A solve stops by itself at its time limit. It gets half as long again, and this, to load and save.
const GRACE: Duration = Duration::from_secs(5);

/// Notes the signals that ask a study to checkpoint and stop.
pub(crate) struct Signals(Arc<AtomicBool>);

impl Signals {
    pub fn catch() -> Result<Self> {
        let caught = Arc::default();
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            signal_hook::flag::register(signal, Arc::clone(&caught))
                .map_err(|cause| Error::System(format!("cannot catch signals: {cause}")))?;
        }
        Ok(Self(caught))
    }

    pub fn caught(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// How a process ended.
struct End {
    status: ExitStatus,
    seconds: f64,
    /// The limit for which it was killed.
    breach: Option<String>,
}

impl Site {
    /// Solves a run, or goes on from its checkpoint. An interrupted run has no outcome.
    pub(super) fn perform(
        &self,
        run: &Run,
        signals: &Signals,
        claim: &mut Claim,
    ) -> Result<Option<Outcome>> {
        let folder = self.folder(run);
        let is_resumed = folder.join(CHECKPOINT).exists();
        let mut attempt = || -> io::Result<_> {
            let mut log = File::options()
                .read(true)
                .append(true)
                .create(true)
                .open(folder.join(LOG))?;
            let mut answer = tempfile::tempfile_in(&folder)?;
            let log_start = log.metadata()?.len();
            let mut command = self.command(run, is_resumed)?;
            command
                .stdin(Stdio::null())
                .stdout(answer.try_clone()?)
                .stderr(log.try_clone()?);
            let end = self.watch(command.spawn()?, signals, claim)?;
            Ok((end, tail(&mut answer, 0)?, tail(&mut log, log_start)?))
        };
        let (end, answer, log) = attempt().map_err(|cause| {
            Error::System(format!(
                "cannot carry out the run in {}: {cause}",
                folder.display()
            ))
        })?;

        let figures: Map<_, _> = serde_json::from_str(&answer).unwrap_or_default();
        let status = figures.get("status").and_then(Value::as_str);
        let was_cut_short = signals.caught() && status.is_none() && end.breach.is_none();
        if status == Some(Status::Interrupted.name()) || was_cut_short {
            return Ok(None);
        }
        let peak = figures.get("peak_memory_bytes").and_then(Value::as_u64);
        let mut outcome = match (end.breach.or_else(|| self.memory_breach(peak?)), status) {
            (Some(breach), _) => Outcome::failure(breach),
            (None, Some(status)) => answered(status, &figures, &folder.join(RESULT)),
            (None, None) => Outcome::failure(last_words(end.status, &log)),
        };
        let hash = self.hash_in(run, RESULT).or(run.problem_hash.clone());
        outcome.problem_hash = Some(hash.unwrap_or_default());
        outcome.figures.extend(figures);
        outcome.figures.extend([
            ("wall_seconds".into(), end.seconds.into()),
            ("resumed".into(), u8::from(is_resumed).into()),
            ("exit_code".into(), end.status.code().into()),
        ]);
        Ok(Some(outcome))
    }

    fn command(&self, run: &Run, is_resumed: bool) -> io::Result<Command> {
        let (folder, program) = (self.folder(run), crate::cluster::program::path()?);
        let mut command = Command::new(if self.spans_ranks {
            Path::new("srun")
        } else {
            &program
        });
        if self.spans_ranks {
            command.args(self.mpi.iter().map(|kind| format!("--mpi={kind}")));
            command.args(["--export=ALL", "--kill-on-bad-exit=1"]);
            command.arg(&program);
        }
        command
            .current_dir(&self.home)
            .env("HDF5_USE_FILE_LOCKING", "FALSE");
        command.arg(if is_resumed { "resume" } else { "solve" });
        command
            .arg("--json")
            .arg("--output")
            .arg(folder.join(RESULT));
        let seconds = |flag, span: Option<Duration>| {
            span.map(|span| format!("{flag}={}", span.as_secs_f64()))
        };
        command.args(run.threads.map(|threads| format!("--threads={threads}")));
        command.args(seconds("--time-limit", self.time_left(run)));
        if is_resumed {
            command.args(self.time_limit.is_none().then_some("--time-limit=inf"));
            command.arg(folder.join(CHECKPOINT));
        } else {
            command.arg("--checkpoint").arg(folder.join(CHECKPOINT));
            command.args(seconds("--checkpoint-every", self.checkpoint_every));
            command.args([
                format!("--method={}", run.method),
                format!("--tol={:e}", run.tolerance),
            ]);
            command.args(&run.flags).arg("--").arg(&run.source);
        }
        Ok(command)
    }

    /// Waits for the child, passes on a request to stop, and kills it at a limit.
    fn watch(&self, mut child: Child, signals: &Signals, claim: &mut Claim) -> io::Result<End> {
        let (started, table) = (Instant::now(), format!("/proc/{}/status", child.id()));
        let (mut breach, mut is_told) = (None, false);
        loop {
            claim.renew();
            let elapsed = started.elapsed();
            if let Some(status) = child.try_wait()? {
                let seconds = elapsed.as_secs_f64();
                return Ok(End {
                    status,
                    seconds,
                    breach,
                });
            }
            if signals.caught() && !std::mem::replace(&mut is_told, true) {
                let _ = kill_process(Pid::from_child(&child), Signal::USR1);
            }
            let overdue = self
                .time_limit
                .filter(|&limit| elapsed > limit + limit / 2 + GRACE);
            let overdue = overdue
                .map(|limit| format!("it was killed long after the time limit of {limit:?}"));
            let peak = || {
                record::system_entry(&table, "VmHWM")?
                    .strip_suffix(" kB")?
                    .trim()
                    .parse::<u64>()
                    .ok()
            };
            breach = breach
                .or(overdue)
                .or_else(|| self.memory_breach(self.memory_limit.and_then(|_| peak())? << 10));
            if breach.is_some() {
                child.kill()?;
            }
            // Often enough to time the run to 1%.
            std::thread::sleep(
                (elapsed / 100).clamp(Duration::from_millis(1), Duration::from_millis(50)),
            );
        }
    }

    fn memory_breach(&self, bytes: u64) -> Option<String> {
        let limit = self.memory_limit.filter(|&limit| bytes > limit)?;
        Some(format!(
            "it went over the memory limit of {} MiB",
            limit as f64 / 1_048_576.0
        ))
    }
}

/// The outcome of a solve that ended with a status, completed from its result file.
fn answered(status: &str, figures: &Map<String, Value>, result: &Path) -> Outcome {
    let reason = match (
        figures.get("cause").and_then(Value::as_str),
        figures.get("error").and_then(Value::as_f64),
    ) {
        _ if status == Status::Solved.name() => String::new(),
        (Some(cause), _) => cause.into(),
        (None, error) => format!(
            "it stopped at an error of {:.2e}",
            error.unwrap_or(f64::NAN)
        ),
    };
    let mut outcome = Outcome::new(status, reason);
    // A limit that comes before the first point leaves no result.
    if figures.get("error").is_none_or(Value::is_null) && !result.exists() {
        return outcome;
    }
    let read = Reader::open(result).and_then(|file| Ok((record::read_summary(&file)?, file)));
    let (summary, file) = match read {
        Ok(read) => read,
        Err(error) => return Outcome::failure(error.to_string()),
    };
    let history = summary
        .history
        .iter()
        .filter(|round| round.error.is_finite());
    outcome.history = history
        .map(|round| [round.iterations as f64, round.seconds, round.error])
        .collect();
    for (column, name) in [("version", "version"), ("processor", "machine/processor")] {
        if let Ok(Some(store::Value::Text(text))) = file.attribute(name) {
            outcome.figures.insert(column.into(), text.into());
        }
    }
    outcome
}

/// Why a process ended without an answer.
pub(super) fn last_words(status: ExitStatus, log: &str) -> String {
    let error = log.lines().skip_while(|line| !line.starts_with("error: "));
    let error: Vec<_> = error.take_while(|line| !line.is_empty()).take(5).collect();
    let last = log.lines().next_back().unwrap_or("nothing");
    match (error.join(" ").strip_prefix("error: "), status.signal()) {
        (Some(error), _) => error.into(),
        (None, Some(9)) => "it was killed by SIGKILL, as happens when memory runs out".into(),
        (None, _) => format!("it ended with {status}, and last said: {last}"),
    }
}

/// The end of a file, from `start` at the earliest.
fn tail(file: &mut File, start: u64) -> io::Result<String> {
    let start = start.max(file.metadata()?.len().saturating_sub(1 << 16));
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

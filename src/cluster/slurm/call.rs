//! Running one of Slurm's commands, which may refuse or never answer.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::cluster::units;
use equilibra_core::{Error, Result};

/// Three times Slurm's default `MessageTimeout`, and the variable that changes it.
const PATIENCE: Duration = Duration::from_secs(30);
const VARIABLE: &str = "EQUILIBRA_SLURM_TIMEOUT";

/// Runs a command on `input`, and returns what it printed.
pub(super) fn call(command: &mut Command, input: &str) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let patience = std::env::var(VARIABLE).map_or(Ok(PATIENCE), |text| {
        units::duration(&text, 1.0).map_err(|why| Error::Input(format!("{VARIABLE}: {why}")))
    })?;
    let (status, [answer, complaint]) = run(command, input, patience).map_err(|cause| {
        Error::System(format!(
            "cannot run {program}: {cause}. Submit from a login node of a Slurm cluster, \
             or see the scripts with --dry-run"
        ))
    })?;
    let why = match status {
        Some(status) if status.success() => return Ok(answer),
        Some(status) => format!("{program} refused ({status}): {complaint}"),
        None => format!(
            "{program} gave no answer in {patience:?}. {complaint}\nIt may have done its work all \
             the same: see `squeue --me`. To wait longer, set {VARIABLE} to a time such as 5m"
        ),
    };
    Err(Error::System(why))
}

/// How the command ended, unless it had to be killed, and its two streams. These are files, since
/// a pipe would wait for whatever the command has started.
fn run(
    command: &mut Command,
    input: &str,
    patience: Duration,
) -> io::Result<(Option<ExitStatus>, [String; 2])> {
    let new = tempfile::tempfile;
    let (mut stdin, stdout, stderr) = (new()?, new()?, new()?);
    stdin.write_all(input.as_bytes())?;
    stdin.rewind()?;
    let command = command.stdin(stdin).stdout(stdout.try_clone()?);
    let (mut child, started) = (command.stderr(stderr.try_clone()?).spawn()?, Instant::now());
    let status = loop {
        match child.try_wait()? {
            None if started.elapsed() < patience => std::thread::sleep(Duration::from_millis(2)),
            None => break child.kill().and_then(|()| child.wait()).map(|_| None)?,
            ended => break ended,
        }
    };
    let text = |mut file: File| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
        io::Result::Ok(String::from_utf8_lossy(&bytes).trim().to_owned())
    };
    Ok((status, [text(stdout)?, text(stderr)?]))
}

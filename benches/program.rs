//! `equilibra kernels` as a child process. `src/cli/kernels/session.rs` describes the talk.

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use super::{Result, variable};

pub struct Program {
    child: Child,
    requests: ChildStdin,
    answers: Lines<BufReader<ChildStdout>>,
    is_at_kernel: bool,
}

impl Program {
    /// Starts the program that `EQUILIBRA` names, or else the one that cargo builds.
    pub fn start(root: &Path, problem: &str, flags: &str) -> Result<Self> {
        std::env::set_current_dir(root)?;
        let named = variable("EQUILIBRA");
        let mut command = Command::new(named.as_deref().unwrap_or(env!("CARGO")));
        if named.is_none() {
            command.args(["run", "--release", "--package", "equilibra", "--"]);
        }
        command.arg("kernels").args(flags.split_whitespace());
        command.args(["--", problem]);
        let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn())
            .map_err(|cause| format!("cannot run {}: {cause}", command.get_program().display()))?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (requests, answers) = pipes.ok_or("the program has no pipes")?;
        Ok(Self {
            child,
            requests,
            answers: BufReader::new(answers).lines(),
            is_at_kernel: false,
        })
    }

    /// Moves on to the next kernel, and gives its name.
    pub fn next_kernel(&mut self) -> Result<Option<String>> {
        if std::mem::replace(&mut self.is_at_kernel, true) {
            writeln!(self.requests)?;
        }
        self.answer()
    }

    /// The seconds that the repeats took, and the elements that one handles.
    pub fn time(&mut self, threads: usize, repeats: u64) -> Result<(f64, u64)> {
        writeln!(self.requests, "{threads} {repeats}")?;
        let answer = self.answer()?.unwrap_or_default();
        let (seconds, elements) = answer.split_once(' ').ok_or("the program gave no time")?;
        Ok((seconds.parse()?, elements.parse()?))
    }

    /// The next line, unless the program has ended well.
    fn answer(&mut self) -> Result<Option<String>> {
        let line = self.answers.next().transpose()?;
        if line.is_none() {
            let status = self.child.wait()?;
            if !status.success() {
                return Err(format!("the program ended with {status}").into());
            }
        }
        Ok(line)
    }
}

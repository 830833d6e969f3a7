//! A solve's progress: one live line on a terminal, and plain lines in a log.

use std::io::{IsTerminal, Write};
use std::time::Instant;

use crate::cli::terminal;
use equilibra_core::{Observer, Progress};
use equilibra_io::text::grouped;

/// A log has every round up to this one, and then one a second.
const LOGGED: u64 = 200;
const BAR: usize = 20;

pub(super) struct Display {
    tolerance: f64,
    live: bool,
    rounds: u64,
    first_error: f64,
    shown_at: f64,
    started: Instant,
    /// When anything was last shown, and the last live line about a round.
    spoke: Instant,
    line: String,
}

impl Display {
    pub fn new(tolerance: f64) -> Self {
        let dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        Self {
            tolerance,
            live: std::io::stderr().is_terminal() && !dumb,
            rounds: 0,
            first_error: 1.0,
            shown_at: f64::NEG_INFINITY,
            started: Instant::now(),
            spoke: Instant::now(),
            line: String::new(),
        }
    }

    /// Says what is going on, if nothing has been shown for a while.
    pub fn wait(&mut self, stage: &str) {
        let seconds = self.started.elapsed().as_secs_f64();
        let patience = if self.live {
            1.0
        } else {
            (seconds / 5.0).max(1.0)
        };
        if self.spoke.elapsed().as_secs_f64() >= patience {
            self.spoke = Instant::now();
            match (self.live, self.line.as_str()) {
                (true, "") => redraw(&format!("{stage}  {seconds:.0} s")),
                (true, line) => redraw(&format!("{line}  {seconds:.1} s")),
                (false, _) => {
                    terminal::log(format_args!("{stage}, {seconds:.0} s after the start"))
                }
            }
        }
    }

    /// The digits gained, as a share of those needed.
    fn bar(&self, error: f64) -> String {
        let share = (self.first_error / error).ln() / (self.first_error / self.tolerance).ln();
        let filled = (share.clamp(0.0, 1.0) * BAR as f64) as usize;
        format!("[{:BAR$}]", "#".repeat(filled))
    }
}

fn redraw(line: &str) {
    let _ = std::io::stderr().write_all(format!("\r{line}\x1b[K").as_bytes());
}

impl Observer for Display {
    fn observe(&mut self, progress: &Progress) {
        let &Progress {
            iterations,
            seconds,
            error,
            columns,
            ..
        } = progress;
        self.rounds += 1;
        if self.rounds == 1 {
            self.first_error = error;
        }
        let waited = seconds - self.shown_at;
        if self.live && waited >= 0.1 {
            let (bar, iterations) = (self.bar(error), grouped(iterations as i64));
            self.line = format!("{bar} error {error:.1e}  iteration {iterations}");
            redraw(&format!(
                "{}  {:.1} s",
                self.line,
                self.started.elapsed().as_secs_f64()
            ));
        } else if !self.live && (self.rounds <= LOGGED || waited >= 1.0) {
            terminal::log(format_args!(
                "{seconds:9.3} s  iteration {iterations:6}  error {error:9.3e}  columns {columns}"
            ));
        } else {
            return;
        }
        (self.shown_at, self.spoke) = (seconds, Instant::now());
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if self.live {
            redraw("");
        }
    }
}

//! `equilibra solve`.
//!
//! This file turns flags into a `job`, which `resume` runs too. Beside it `signals` listens,
//! `monitor` watches, and `progress` shows how it goes.

pub(super) mod job;
mod monitor;
mod progress;
mod signals;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::input::InputFlags;
use equilibra_core::{Result, Settings};
use equilibra_io::request::Request;
use job::Job;

const EXAMPLES: &str = "Examples:
  equilibra solve city:links=100k,zones=1000,pairs=200k,limits=on --tol 1e-4 -o city.h5
  equilibra solve SiouxFalls_net.tntp --limit-scale 2 --tol 1e-10 -o result.h5
  equilibra solve data/nz74 --method ipsalm --json
  equilibra solve spatial:supply=1000,demand=1000 --checkpoint state.h5 -o markets.h5

Exit codes: 0 solved, 2 bad input, 3 out of time, iterations or memory, 4 infeasible,
5 diverged or stalled, 75 interrupted, 1 anything else.";

/// Solve a problem
#[derive(clap::Args)]
#[command(after_help = super::input::with_specs(EXAMPLES))]
pub(super) struct Args {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub settings: SettingFlags,
    /// Save the whole state here, on a timer, at a limit and on a signal, for `resume`
    #[arg(long, value_name = "FILE.h5")]
    pub checkpoint: Option<PathBuf>,
    /// The time between checkpoints
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    #[arg(default_value = "10m", requires = "checkpoint")]
    pub checkpoint_every: Duration,
    #[command(flatten)]
    pub input: InputFlags,
}

/// The flags of both `solve` and `resume`.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Common {
    /// Save the problem, its solution and the record of the solve
    #[arg(short, long, value_name = "RESULT.h5")]
    pub output: Option<PathBuf>,
    /// The result is the same on any number [default: the cores allowed to this process]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Show no progress
    #[arg(short, long)]
    pub quiet: bool,
}

/// The flags that fill [`Settings`], but for the threads.
#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(super) struct SettingFlags {
    /// auto is the fastest that is valid for the problem; a wrong name lists the others
    #[arg(long, value_name = "NAME", default_value = "auto")]
    method: String,
    /// Set a parameter of the method; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    param: Vec<(String, String)>,
    /// The bound on the error of the whole, unscaled problem
    #[arg(long, value_name = "E", default_value = "1e-6")]
    tol: f64,
    /// Stop after this long, such as 90 (seconds), 10m or 2h, loading included, with the best point
    /// so far
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Stop after this many iterations, with the best point so far
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
}

impl SettingFlags {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default().method(&self.method).tolerance(self.tol);
        settings.parameters = self.param.iter().cloned().collect();
        settings.time_limit = self.time_limit;
        settings.max_iterations = self.max_iterations;
        settings
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let hint =
        "give seconds that are finite and not negative, or a time such as 10m, 2h or 1:30:00";
    equilibra_io::text::duration(text, 1.0).ok_or(hint)
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    job::run(|| {
        let arguments = crate::cluster::program::arguments().skip(1);
        let mut settings = args.settings.settings();
        settings.threads = args.common.threads;
        Ok(Job {
            arguments: arguments
                .map(|word| word.to_string_lossy().into())
                .collect(),
            settings,
            request: Request {
                input: args.input.input(),
                output: args.common.output,
                checkpoint_every: args.checkpoint_every,
            },
            checkpoint: args.checkpoint,
            json: args.common.json,
            quiet: args.common.quiet,
            spent: Duration::ZERO,
            earlier: None,
        })
    })
}

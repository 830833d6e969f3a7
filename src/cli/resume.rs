//! `equilibra resume`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use super::solve::job::{self, Job};
use super::solve::{Common, seconds};
use equilibra_core::Result;
use equilibra_io::checkpoint::{self, Origin};
use equilibra_io::store::{Content, Reader};

const EXAMPLES: &str = "Examples:
  equilibra resume state.h5
  equilibra resume state.h5 --time-limit 1h -o result.h5

The settings, the input files and the path of the result are those of the first run, unless they
are given here. Later checkpoints replace FILE.h5.";

/// Go on with a solve from its checkpoint, to the same result as if it had never stopped
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A checkpoint that `solve --checkpoint` wrote
    #[arg(value_name = "FILE.h5")]
    checkpoint: PathBuf,
    #[command(flatten)]
    common: Common,
    /// Stop again after this long, such as 90 (seconds), 10m or 2h; inf lifts the first run's limit
    #[arg(long, value_name = "TIME", value_parser = limit)]
    time_limit: Option<Duration>,
    /// Stop after this many iterations, counted from the first run
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// The time between checkpoints
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    checkpoint_every: Option<Duration>,
    /// The time limit began when the solve had worked so long. A job passes this to itself.
    #[arg(long, hide = true, value_parser = seconds, num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "0")]
    requeued: Option<Duration>,
}

fn limit(text: &str) -> Result<Duration, &'static str> {
    match text {
        "inf" => Ok(Duration::MAX),
        _ => seconds(text),
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    job::run(|| prepare(args))
}

fn prepare(args: Args) -> Result<Job> {
    let file = Reader::open(&args.checkpoint)?.holding(Content::Checkpoint)?;
    let origin = Origin::read(&file)?;
    let mut settings = origin.settings.clone();
    settings.threads = args.common.threads.or(settings.threads);
    settings.time_limit =
        (args.time_limit.or(settings.time_limit)).filter(|&limit| limit < Duration::MAX);
    let spent = Duration::try_from_secs_f64(checkpoint::seconds(&file));
    let spent = (spent.unwrap_or_default()).saturating_sub(args.requeued.unwrap_or(Duration::MAX));
    settings.max_iterations = args.max_iterations.or(settings.max_iterations);

    // The first run's paths are relative to its folder. If that is gone, all has moved here.
    let anchored = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
    let checkpoint = Some(anchored(&args.checkpoint));
    let mut request = origin.request.clone();
    request.checkpoint_every = args.checkpoint_every.unwrap_or(request.checkpoint_every);
    request.output = (args.common.output.as_deref().map(anchored)).or(request.output);
    let _ = std::env::set_current_dir(&origin.directory);
    // The checkpoint holds all that came of the warm start, whose file may be gone.
    request.input.warm_start = None;
    Ok(Job {
        request,
        settings,
        arguments: origin.arguments.clone(),
        checkpoint,
        spent,
        json: args.common.json,
        quiet: args.common.quiet,
        earlier: Some((file, origin)),
    })
}

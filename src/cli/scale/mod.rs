//! `equilibra scale`.
//!
//! `probe` measures each run, on the problem or on the larger ones of `growth`, and `table` shows
//! them.

mod growth;
mod probe;
mod table;

use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};

use super::input::InputFlags;
use super::solve::SettingFlags;
use super::{terminal, threads};
use equilibra_core::error::require;
use equilibra_core::{Error, Result, Settings};
use equilibra_io::store::{Content, require_writable};
use equilibra_io::text::counted;
use table::{Row, Table};

const EXAMPLES: &str = "Examples:
  equilibra scale city:links=100k,limits=on --threads 1,2,4,8 -o scaling.h5
  equilibra scale Austin_net.tntp --method ipsalm --max-iterations 500 --repeats 3
  equilibra scale spatial:supply=4000,demand=4000 --weak
  equilibra scale small.h5 --threads 1,4,16 --larger medium.h5 --larger large.h5

Each run is a process of its own that loads and solves the problem. Speed-up is against the
fewest threads.

serial      the share of the work done while the other threads slept, from the kernel's
            accounts. Time that the host of a virtual machine takes away is not sleep. It
            needs an otherwise idle machine, and misses pauses so short that a thread only spins
Karp-Flatt  the serial share that would explain the speed-up, so it includes every overhead
GB/s        the bytes that the solver's passes stream, by their own count, over the time of the
            solve; caches can take it above the limit
limit       the rate at which as many threads read an array too large for the caches";

/// Measure the speed-up over threads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The thread counts, ascending [default: 1, 2, 4 and so on, up to the cores allowed]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    threads: Vec<usize>,
    /// Weak scaling: grow a SPEC's links and pairs, or its routes, in step with the threads
    #[arg(long)]
    weak: bool,
    /// Weak scaling over your own problems: one for each thread count after the first
    #[arg(long, value_name = "PROBLEM")]
    larger: Vec<String>,
    /// Make each run this many times, in turn with the others, and keep the fastest
    #[arg(long, value_name = "N", default_value = "1")]
    repeats: std::num::NonZeroU32,
    /// Save the table
    #[arg(short, long, value_name = "SCALING.h5")]
    output: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Makes the one run with this index. The program passes it to itself.
    #[arg(long, hide = true)]
    run: Option<usize>,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    input: InputFlags,
}

impl Args {
    fn is_weak(&self) -> bool {
        self.weak || !self.larger.is_empty()
    }

    /// The problem of each run.
    fn problems(&self, counts: &[usize]) -> Result<Vec<String>> {
        let first = &self.input.problem;
        if !self.larger.is_empty() {
            require!(
                self.larger.len() + 1 == counts.len(),
                "the thread counts {counts:?} need --larger once for each after the first, not {} \
                 times",
                self.larger.len()
            );
            return Ok([std::slice::from_ref(first), &self.larger].concat());
        }
        let problem = |&count: &usize| match self.weak {
            true => growth::grow(first, count as f64 / counts[0] as f64),
            false => Ok(first.clone()),
        };
        counts.iter().map(problem).collect()
    }
}

pub(super) fn run(mut args: Args) -> Result<ExitCode> {
    let settings = args.settings.settings();
    if let Some(index) = args.run {
        let mut problems = args.problems(&args.threads)?;
        require!(index < problems.len(), "there is no run {index}");
        args.input.problem = problems.swap_remove(index);
        let (facts, code) = probe::measure(&args.input.input(), &settings, index == 0)?;
        return terminal::print(facts.json()).map(|()| code);
    }

    let cores = threads::available();
    let mut flags = Vec::new();
    if args.threads.is_empty() {
        let powers = (0..).map(|power| 1 << power);
        args.threads = powers.take_while(|&n| n < cores).chain([cores]).collect();
        flags.extend(args.threads.iter().map(|n| format!("--threads={n}")));
    }
    let counts = &args.threads;
    let on = |count: usize| settings.clone().threads(count);
    counts.iter().try_for_each(|&count| on(count).validate())?;
    require!(
        counts.is_sorted_by(|a, b| a < b),
        "list each thread count once, in ascending order, unlike {counts:?}"
    );
    if counts.iter().any(|&count| count > cores) {
        terminal::warn(format!(
            "this process may use only {cores} cores, so more threads than that cannot help"
        ));
    }
    let problems = args.problems(counts)?;
    if let Some(path) = &args.output {
        require_writable(path, "scale", Content::Table)?;
    }

    let mut rows: Vec<Row> = Vec::new();
    for _ in 0..args.repeats.get() {
        for (index, &count) in counts.iter().enumerate() {
            let row = match launch(index, count, &flags)? {
                Ok(row) => row,
                Err(code) => return Ok(code),
            };
            let seconds = row.number("seconds");
            terminal::log(format_args!(
                "{} on {}: {seconds:.3} s",
                problems[index],
                counted(count, "thread")
            ));
            match rows.get_mut(index) {
                None => rows.push(row),
                Some(fastest) if seconds < fastest.number("seconds") => *fastest = row,
                Some(_) => {}
            }
        }
    }
    for (row, &count) in rows.iter_mut().zip(counts) {
        let limit = on(count).install(|| Ok(equilibra_core::linalg::bandwidth::limit()))?;
        row.set("bandwidth_limit", limit);
    }
    finish(&args, &settings, &Table::new(rows, args.is_weak()))
}

/// Makes one run in a fresh process, so that its peak memory and its threads are its own. A run
/// that fails has said why, and leaves its exit code.
fn launch(index: usize, threads: usize, flags: &[String]) -> Result<Result<Row, ExitCode>> {
    let output = std::env::current_exe().and_then(|program| {
        Command::new(program)
            .args(["scale", &format!("--run={index}")])
            .args(flags)
            .args(std::env::args_os().skip(2))
            .env("RAYON_NUM_THREADS", threads.to_string())
            .stderr(Stdio::inherit())
            .output()
    });
    let failed = |cause: String| Error::System(format!("the run on {threads} threads {cause}"));
    let output = output.map_err(|cause| failed(format!("cannot start: {cause}")))?;
    match (output.status.code(), serde_json::from_slice(&output.stdout)) {
        (Some(code), Ok(fields)) => Ok(Ok(Row::new(fields, code as u8))),
        (Some(code @ (1 | 2)), _) => Ok(Err(ExitCode::from(code as u8))),
        _ => Err(failed(format!(
            "died ({}). If memory ran out, try fewer threads or a smaller problem",
            output.status
        ))),
    }
}

fn finish(args: &Args, settings: &Settings, table: &Table) -> Result<ExitCode> {
    terminal::print(if args.json {
        table.json()
    } else {
        table.text()
    })?;
    if let Some(path) = &args.output {
        table.store(path, settings)?;
    }
    table.verdict()
}

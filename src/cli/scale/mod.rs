//! `equilibra scale`.
//!
//! `probe` measures each run, on the problem or on the larger ones of `growth`, and `table` shows
//! them. `projection` traces one more run, and replays it on more cores than there are.

mod growth;
mod probe;
mod projection;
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
use projection::Projection;
use table::{Row, Table};

/// A replay keeps a little state for each core.
const MOST_CORES: usize = 65_536;

const EXAMPLES: &str = "Examples:
  equilibra scale city:links=100k,limits=on --threads 1,2,4,8 -o scaling.h5
  equilibra scale Austin_net.tntp --method ipsalm --max-iterations 500 --repeats 3
  equilibra scale city:links=100k,limits=on --threads 1,2 --project 2,8,32,128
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
#[command(after_help = super::input::with_specs(EXAMPLES))]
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
    /// Also trace a run on one thread, and project its speed-up on so many cores
    #[arg(long, value_name = "N,N", value_delimiter = ',', conflicts_with_all = ["weak", "larger"])]
    project: Vec<usize>,
    /// The memory bandwidth of the projected machine. The default is one socket with 8 channels of DDR4
    #[arg(long, value_name = "GB/S", default_value = "200", requires = "project")]
    bandwidth: f64,
    /// Save the table
    #[arg(short, long, value_name = "SCALING.h5")]
    output: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Makes the one run with this index. The program passes it to itself.
    #[arg(long, hide = true)]
    run: Option<usize>,
    /// Makes the traced run. Likewise.
    #[arg(long, hide = true)]
    trace: bool,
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
    require!(
        (args.project.iter()).all(|cores| (1..=MOST_CORES).contains(cores)),
        "--project needs numbers of cores from 1 to {MOST_CORES}, unlike {:?}",
        args.project
    );
    require!(
        args.bandwidth > 0.0 && args.bandwidth.is_finite(),
        "--bandwidth needs a positive number of GB/s, not {}",
        args.bandwidth
    );
    if args.trace {
        require!(
            rayon::current_num_threads() == 1,
            "a trace needs one thread"
        );
        let (input, bandwidth) = (args.input.input(), 1e9 * args.bandwidth);
        let (projection, code) = Projection::trace(&input, &settings, &args.project, bandwidth)?;
        return terminal::print(serde_json::json!(projection).to_string()).map(|()| code);
    }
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
            let row = match launch(&format!("--run={index}"), count, &flags)? {
                Ok((fields, code)) => Row::new(fields, code),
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
    let mut table = Table::new(rows, args.is_weak());
    if !args.project.is_empty() {
        terminal::log(format_args!("tracing {} on 1 thread", problems[0]));
        match launch("--trace", 1, &flags)? {
            Ok(traced) => table.projection = Some(traced),
            Err(code) => return Ok(code),
        }
    }
    finish(&args, &settings, &table)
}

/// Makes one run in a fresh process, so that its peak memory and its threads are its own. Returns
/// what it found and its exit code. A run that fails has said why, and leaves only that code.
fn launch<T: serde::de::DeserializeOwned>(
    task: &str,
    threads: usize,
    flags: &[String],
) -> Result<Result<(T, u8), ExitCode>> {
    let output = crate::cluster::program::path().and_then(|program| {
        Command::new(program)
            .args(["scale", task])
            .args(flags)
            .args(crate::cluster::program::arguments().skip(2))
            .env("RAYON_NUM_THREADS", threads.to_string())
            .stderr(Stdio::inherit())
            .output()
    });
    let failed = |cause: String| Error::System(format!("the run on {threads} threads {cause}"));
    let output = output.map_err(|cause| failed(format!("cannot start: {cause}")))?;
    match (output.status.code(), serde_json::from_slice(&output.stdout)) {
        (Some(code), Ok(found)) => Ok(Ok((found, code as u8))),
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

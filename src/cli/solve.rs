//! `equilibra solve`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::facts::Facts;
use super::kinds::Input;
use super::{exit_code, terminal, threads};
use crate::io::aside::Aside;
use crate::io::record;
use crate::io::store::{Content, Writer};
use crate::linalg::ranks::Ranks;
use crate::solve::Control;
use crate::{Progress, Result, Settings};

/// Solve a problem
#[derive(clap::Args)]
pub(super) struct Args {
    /// Save the problem, its solution and the record of the solve
    #[arg(short, long, value_name = "RESULT.h5")]
    output: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingFlags,
    /// The result is the same on any number [default: the cores allowed to this process]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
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
    /// Stop after this long, with the best point so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Stop after this many iterations, with the best point so far
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
}

impl SettingFlags {
    pub fn settings(&self) -> Settings {
        Settings {
            method: self.method.clone(),
            parameters: self.param.iter().cloned().collect(),
            tolerance: self.tol,
            time_limit: self.time_limit,
            max_iterations: self.max_iterations,
            ..Settings::default()
        }
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|s| Duration::try_from_secs_f64(s).ok());
    seconds.ok_or("give a number of seconds that is finite and not negative")
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (started, ranks) = (Instant::now(), Ranks::default());
    let mut settings = args.settings.settings();
    settings.threads = args.threads;
    settings.validate()?;
    threads::start(args.threads)?;
    if let Some(path) = &args.output {
        Aside::new(path)?;
    }
    let loaded = args.input.load(&ranks)?;
    loaded.notes.iter().for_each(terminal::log);
    let load_seconds = started.elapsed().as_secs_f64();
    let mut observer = |p: &Progress| {
        terminal::log(format_args!(
            "{:9.3} s  iteration {:6}  error {:.3e}  columns {}",
            p.seconds, p.iterations, p.error, p.columns
        ));
    };
    let mut control = Control {
        observer: Some(&mut observer),
        ..Control::default()
    };
    let (solution, summary) = loaded.problem.solve(&settings, &mut control)?;
    let facts = loaded.problem.facts().and(solution.facts());
    if let Some(path) = &args.output {
        let mut out = Writer::create(path, loaded.kind.name(), Content::Result)?;
        loaded.problem.store(&mut out, &ranks)?;
        solution.store(&mut out, &ranks)?;
        out.attribute("source", args.input.problem.as_str())?;
        facts.store(&mut out, "facts")?;
        record::write_settings(&mut out, &settings)?;
        record::write_summary(&mut out, &summary)?;
        record::write_machine(&mut out)?;
        out.finish()?;
    }
    let fields = record::fields(&summary).into_iter();
    let all = fields.fold(Facts::default(), |all, (name, value)| all.with(name, value));
    let all = all.and(facts).with("load_seconds", load_seconds);
    terminal::print(if args.json { all.json() } else { all.table() })?;
    Ok(exit_code(summary.status))
}

//! `equilibra study`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

use super::{exit_code, solve, terminal};
use crate::cluster::slurm::Tasks;
use crate::cluster::study::{Ledger, Outcome, Signals, Study, Table};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Status};
use equilibra_io::kinds::Loaded;
use equilibra_io::text::{Findings, counted};

/// Solve every combination of some problems and settings, and collect the figures
#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    after_help = "Examples:
  equilibra study studies/methods.toml
  equilibra study status studies/methods.toml
  equilibra study run studies/methods.toml --retry"
)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    run: Work,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Do the runs that are missing, then collect (the default)
    Run(Work),
    /// Show how far the study is, and why any run was not solved
    Status(Files),
    /// Write study.h5 and study.csv from the runs so far
    Collect(Files),
    /// Do one task of a submitted study
    #[command(hide = true)]
    Task { tasks: PathBuf, index: usize },
    /// Print the hash of the problem that these arguments of `solve` name
    #[command(hide = true)]
    Identify(Box<solve::Args>),
}

#[derive(clap::Args)]
#[group(skip)]
struct Files {
    /// The study file
    #[arg(value_name = "STUDY.toml", required = true)]
    study: Option<PathBuf>,
    /// The folder of the results [default: STUDY-results]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

/// A study, and which of its runs to do.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Work {
    #[command(flatten)]
    files: Files,
    /// Also do again the runs that ended without being solved
    #[arg(long)]
    pub retry: bool,
}

impl Files {
    fn read(&self) -> Result<Study> {
        let mut findings = Findings::default();
        let path = self.study.clone().unwrap_or_default();
        let study = Study::read(&path, self.output.as_deref(), &mut findings)?;
        for warning in findings.warnings {
            terminal::log(format_args!("warning: {warning}"));
        }
        Ok(study)
    }
}

impl Work {
    pub fn read(&self) -> Result<Study> {
        self.files.read()
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    match args.action.unwrap_or(Action::Run(args.run)) {
        Action::Run(work) => return perform(&work),
        Action::Task { tasks, index } => {
            let signals = Signals::catch()?;
            let (site, runs) = Tasks::read(&tasks, index)?;
            let outcomes = site.work(&runs, &signals, terminal::log)?;
            return Ok(match outcomes.len() == runs.len() {
                true => verdict(&outcomes),
                false => exit_code(Status::Interrupted),
            });
        }
        Action::Identify(solve) => {
            let (ranks, mut findings) = (Ranks::default(), Findings::default());
            let loaded = Loaded::new(&solve.input.input(), &ranks, &mut findings)?;
            return terminal::print(loaded.problem.hash(&ranks)?).map(|()| ExitCode::SUCCESS);
        }
        Action::Status(files) => report(&files.read()?, false)?,
        Action::Collect(files) => report(&files.read()?, true)?,
    };
    Ok(ExitCode::SUCCESS)
}

fn perform(work: &Work) -> Result<ExitCode> {
    let mut study = work.read()?;
    let signals = Signals::catch()?;
    study.table_files()?;
    (study.site).work(&study.missing(work.retry)?, &signals, terminal::log)?;
    // An input that changed while the study ran was solved as it is now, or as it was in between.
    let is_stale = |(_, outcome): (_, Outcome)| outcome.is_stale();
    if !signals.caught() && (Ledger::survey(&study.site)?.outcomes(&study.runs)).any(is_stale) {
        study.identify(&mut Findings::default())?;
    }
    Ok(verdict(&report(&study, true)?))
}

/// A run that reached a limit of its solve is a measurement, not a failure.
fn verdict(outcomes: &[Outcome]) -> ExitCode {
    if !outcomes.iter().all(Outcome::is_final) {
        exit_code(Status::Interrupted)
    } else if outcomes.iter().any(Outcome::is_failure) {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    }
}

fn report(study: &Study, collect: bool) -> Result<Vec<Outcome>> {
    let (mut outcomes, mut table) = (Vec::new(), Table::default());
    for (run, outcome) in Ledger::survey(&study.site)?.outcomes(&study.runs) {
        if !outcome.is_solved() && !outcome.is_pending() {
            let place = match &outcome.archive {
                Some(archive) => format!("runs/{} of {}", run.id(), archive.display()),
                None => study.site.folder(run).display().to_string(),
            };
            terminal::print(format_args!("{run}\n  {outcome}\n  in {place}"))?;
        }
        outcomes.push(outcome.bare());
        if collect {
            table.push(run, outcome);
        }
    }
    let mut counts = BTreeMap::new();
    for outcome in &outcomes {
        *counts.entry(&outcome.status).or_insert(0) += 1;
    }
    let counts: Vec<_> = counts
        .iter()
        .map(|(status, count)| format!("{count} {status}"))
        .collect();
    terminal::print(format_args!(
        "{}: {}",
        counted(outcomes.len(), "run"),
        counts.join(", ")
    ))?;
    if collect {
        let [hdf5, csv] = study.collect(table)?;
        terminal::print(format_args!(
            "wrote {} and {}",
            hdf5.display(),
            csv.display()
        ))?;
    }
    Ok(outcomes)
}

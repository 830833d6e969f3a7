//! `equilibra submit`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory};

use super::solve::job::check_outputs;
use super::{study, terminal};
use crate::cluster::slurm::{Job, Options, Solve, Submission};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_io::checkpoint;
use equilibra_io::store::Reader;

/// Submit a study or one large solve to Slurm
#[derive(clap::Args)]
#[command(after_help = "Examples:
  equilibra submit --partition short --time 2h --throttle 20 study studies/methods.toml
  equilibra submit --nodes 4 --cores 32 --time 12h solve city:links=1m,limits=on -o city.h5
  equilibra submit --dry-run study studies/cores.toml")]
pub(super) struct Args {
    #[command(subcommand)]
    work: Work,
    /// Print the scripts, and submit nothing
    #[arg(long, global = true)]
    dry_run: bool,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Subcommand)]
enum Work {
    /// Submit a study's missing runs as job arrays, and a job that collects them
    Study(study::Work),
    /// Submit one solve
    Solve(Arguments),
    /// Submit a solve that goes on from a checkpoint
    Resume(Arguments),
}

#[derive(clap::Args)]
struct Arguments {
    /// As for the command of the same name. The flags of submit come before them
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (command, arguments) = match args.work {
        Work::Study(work) => return submit_study(&work, args.options, args.dry_run),
        Work::Solve(given) => ("solve", given.arguments),
        Work::Resume(given) => ("resume", given.arguments),
    };
    let (solve, threads) = plan(command, arguments)?;
    let cores = args.options.cores.or(threads);
    let job = Job::solve(
        &solve,
        &Options {
            cores,
            ..args.options
        },
    )?;
    terminal::print(match args.dry_run {
        true => job.script,
        false => format!("submitted {}", job.submit()?),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn submit_study(work: &study::Work, options: Options, dry_run: bool) -> Result<ExitCode> {
    let study = work.read()?;
    study.table_files()?;
    let missing = study.missing(work.retry)?;
    if missing.is_empty() {
        terminal::print("no run is missing; --retry submits those that were not solved")?;
        return Ok(ExitCode::SUCCESS);
    }
    let options = options.over(study.slurm.clone());
    if dry_run {
        let submission = Submission::new(&study, missing, &options)?;
        for (number, job) in (1..).zip(&submission.jobs) {
            let after: Vec<_> = job
                .after
                .clone()
                .map(|index| format!(", after job {}", index + 1))
                .collect();
            terminal::log(format_args!(
                "job {number}: {}{}",
                job.purpose,
                after.concat()
            ));
            terminal::print(&job.script)?;
        }
    } else {
        let (submission, names) = Submission::send(&study, &missing, options)?;
        for (name, job) in names.iter().zip(&submission.jobs) {
            terminal::print(format_args!("submitted {name}: {}", job.purpose))?;
        }
        terminal::print(format_args!(
            "their logs are in {}",
            submission.folder.display()
        ))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Checks a command now, not after its wait in the queue. Returns it with the threads it asks for.
fn plan(command: &str, arguments: Vec<OsString>) -> Result<(Solve, Option<usize>)> {
    let mut start = [vec![command.into()], arguments].concat();
    let given = parse(&start)?;
    let path = |name| given.get_one::<PathBuf>(name).cloned();
    let (output, threads) = (path("output"), given.get_one::<usize>("threads").copied());
    let checkpoint = match path("checkpoint") {
        Some(checkpoint) => checkpoint,
        None => output
            .clone()
            .unwrap_or_default()
            .with_extension("checkpoint.h5"),
    };
    let shown = checkpoint.display();
    let is_temporary = path("checkpoint").is_none();
    let mut resume = start.clone();
    if command == "resume" {
        require!(checkpoint.is_file(), "{shown}: there is no such checkpoint");
        // The time limit runs from now, however often the job is requeued.
        let before = checkpoint::seconds(&Reader::open(&checkpoint)?);
        resume.insert(1, format!("--requeued={before}").into());
    } else {
        require!(
            output.is_some(),
            "a submitted solve needs a file for its result; add -o RESULT.h5"
        );
        require!(
            !checkpoint.exists(),
            "{shown} is left from an earlier solve; go on with `equilibra submit resume`, or delete it"
        );
        resume = vec!["resume".into(), "--".into(), checkpoint.clone().into()];
        resume.insert(1, "--requeued".into());
        if given.get_flag("json") {
            resume.insert(1, "--json".into());
        }
        if is_temporary {
            let mut flag = OsString::from("--checkpoint=");
            flag.push(&checkpoint);
            start.insert(1, flag);
        }
    }
    check_outputs(output.as_deref(), Some(&checkpoint))?;
    let named = output.as_ref().unwrap_or(&checkpoint);
    let name = named
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    Ok((
        Solve {
            name,
            start,
            resume,
            checkpoint,
            is_temporary,
        },
        threads,
    ))
}

fn parse(arguments: &[OsString]) -> Result<ArgMatches> {
    let parser = super::Command::command().no_binary_name(true);
    let mut matches = parser.try_get_matches_from(arguments).map_err(|error| {
        let error = error.to_string();
        let cause = error
            .trim_start_matches("error: ")
            .split("\n\nUsage")
            .next()
            .unwrap_or_default();
        Error::Input(format!(
            "{cause}\nThe flags of `submit` come before the word `{}`",
            arguments[0].display()
        ))
    })?;
    Ok(matches.remove_subcommand().unwrap_or_default().1)
}

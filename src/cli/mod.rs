//! The command line: one file for each command.

mod check;
mod export;
mod generate;
mod report;
mod reproduce;
mod scale;
mod solve;
mod study;
mod submit;
mod verify;

mod facts;
mod kinds;
mod terminal;
mod threads;

use std::process::ExitCode;

use clap::Parser;

use crate::{Error, Result, Status};

/// Solves large monotone variational inequalities: traffic equilibria with link limits, spatial
/// price equilibria and linear problems.
#[derive(Parser)]
#[command(name = "equilibra", version)]
enum Command {
    Solve(solve::Args),
    Generate(generate::Args),
    Check(check::Args),
    Verify(verify::Args),
    Export(export::Args),
    Report(report::Args),
    Reproduce(reproduce::Args),
    Scale(scale::Args),
    Study(study::Args),
    Submit(submit::Args),
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    run(Command::parse()).unwrap_or_else(|error| {
        terminal::log(format_args!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Input(_)) {
            2
        } else {
            1
        })
    })
}

fn run(command: Command) -> Result<ExitCode> {
    if !matches!(command, Command::Solve(_)) {
        threads::start(None)?;
    }
    match command {
        Command::Solve(args) => solve::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Check(args) => check::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Export(args) => export::run(args),
        Command::Report(args) => report::run(args),
        Command::Reproduce(args) => reproduce::run(args),
        Command::Scale(args) => scale::run(args),
        Command::Study(args) => study::run(args),
        Command::Submit(args) => submit::run(args),
    }
}

fn exit_code(status: Status) -> ExitCode {
    ExitCode::from(match status {
        Status::Solved => 0,
        Status::TimeLimit | Status::IterationLimit => 3,
        Status::Infeasible => 4,
        Status::Diverged | Status::Stalled => 5,
        Status::Interrupted => 75,
    })
}

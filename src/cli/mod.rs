//! The command line: one file for each command.
//!
//! Each parses its flags, calls the library and prints. They share the flags of `input`, the files
//! of `output`, the lines of `terminal`, and the pool of `threads`. `hosted` lends the program and
//! its flags to Python, and `pages` has the allocator of both.

mod check;
mod compare;
mod export;
mod generate;
mod kernels;
mod report;
mod reproduce;
mod resume;
mod scale;
mod show;
mod solve;
mod study;
mod submit;
mod verify;

pub mod hosted;
mod input;
mod output;
pub mod pages;
mod terminal;
mod threads;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use equilibra_core::{Error, Result, Status};

const VERSION: &str = match cfg!(feature = "mpi") {
    true => concat!(env!("CARGO_PKG_VERSION"), " with MPI"),
    false => env!("CARGO_PKG_VERSION"),
};

const EXAMPLES: &str = "Examples:
  equilibra solve city:links=20k,limits=on -o city.h5
  equilibra verify city.h5
  equilibra report city.h5 -o city.html

`equilibra COMMAND --help` gives a command's flags, with more examples.";

/// Solves large monotone variational inequalities: traffic equilibria with link limits, spatial
/// price equilibria and linear problems.
#[derive(Parser)]
#[command(name = "equilibra", version = VERSION, after_help = input::with_specs(EXAMPLES))]
enum Command {
    Solve(solve::Args),
    Resume(resume::Args),
    Generate(generate::Args),
    Check(check::Args),
    Show(show::Args),
    Verify(verify::Args),
    Export(export::Args),
    Report(report::Args),
    Compare(compare::Args),
    Reproduce(reproduce::Args),
    Scale(scale::Args),
    Study(study::Args),
    Submit(submit::Args),
    #[command(hide = true)]
    Kernels(kernels::Args),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  source <(equilibra completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    pages::keep_freed();
    // A file that outgrows its limit is then a failed write, not a silent death.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default());
    run(Command::parse_from(crate::cluster::program::arguments()))
        .unwrap_or_else(|error| complain(&error).into())
}

/// Shows `error`, and returns its exit code.
fn complain(error: &Error) -> u8 {
    terminal::log(format_args!("error: {error}"));
    if matches!(error, Error::Input(_)) {
        2
    } else {
        1
    }
}

fn run(command: Command) -> Result<ExitCode> {
    if !matches!(command, Command::Solve(_) | Command::Resume(_)) {
        threads::start(threads::available())?;
    }
    match command {
        Command::Solve(args) => solve::run(args),
        Command::Resume(args) => resume::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Check(args) => check::run(args),
        Command::Show(args) => show::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Export(args) => export::run(args),
        Command::Report(args) => report::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Reproduce(args) => reproduce::run(args),
        Command::Scale(args) => scale::run(args),
        Command::Study(args) => study::run(args),
        Command::Submit(args) => submit::run(args),
        Command::Kernels(args) => kernels::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "equilibra", &mut script);
            terminal::print(String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}

fn exit_code(status: Status) -> ExitCode {
    code_of(status).into()
}

fn code_of(status: Status) -> u8 {
    match status {
        Status::Solved => 0,
        Status::TimeLimit | Status::IterationLimit | Status::MemoryLimit => 3,
        Status::Infeasible => 4,
        Status::Diverged | Status::Stalled => 5,
        Status::Interrupted => 75,
        _ => 1,
    }
}

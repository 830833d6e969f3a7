//! `equilibra kernels`: the program's side of `make bench`.
//!
//! Criterion runs in a process of its own, `benches/solver.rs`, so that it times the very program
//! that users run, and its dependencies do not have the solver compiled again. The `session` is the
//! talk between the two. The solvers offer their inner passes themselves; `rounds` adds the phases
//! of a real round, `files` reading and writing, and `solves` the methods as a whole.

mod files;
mod rounds;
mod session;
mod solves;

use std::process::ExitCode;

use super::input::{self, InputFlags};
use super::terminal;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Settings};
use session::Session;

/// The methods that are timed on traffic and spatial price problems, and on the others.
const METHODS: &[&str] = &["auto", "ipsalm", "apbpcm"];
const GENERAL_METHODS: &[&str] = &[
    "anderson",
    "interior-point",
    "ipsalm",
    "apbpcm",
    "extragradient",
];

/// Time the kernels of a problem for `make bench`
#[derive(clap::Args)]
pub(super) struct Args {
    /// Also offer whole solves to this tolerance
    #[arg(long, value_name = "E")]
    solves: Option<f64>,
    /// Also offer a problem of two slow operators, which methods evaluate side by side
    #[arg(long)]
    slow_blocks: bool,
    #[command(flatten)]
    input: InputFlags,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let whole = args.solves.map(|tol| Settings::default().tolerance(tol));
    whole.iter().try_for_each(Settings::validate)?;
    let (input, session) = (args.input.input(), &mut Session::default());
    let loaded = input::load(&input, &Ranks::default())?;
    let problem = &*loaded.problem;

    let mut served = Ok(());
    let offered = problem.kernels(&mut |name, elements, pass| {
        if served.is_ok() {
            served = session.time(name, elements, &mut || {
                pass();
                Ok(())
            });
        }
    });
    served?;
    if let Err(error) = offered {
        terminal::warn(format_args!("some passes are not timed: {error}"));
    }
    let methods = match loaded.kind.name() {
        "traffic" | "spatial" => METHODS,
        _ => GENERAL_METHODS,
    };
    let mut valid = Vec::new();
    for &method in methods {
        match rounds::Round::reach(problem, method) {
            Ok(round) => {
                solves::offer_start(session, problem, method)?;
                round.map_or(Ok(()), |round| round.offer(session))?;
                valid.push(method);
            }
            Err(error) => terminal::warn(format_args!("{method} is not timed: {error}")),
        }
    }
    files::offer(session, &input, &loaded)?;
    if let Some(settings) = whole {
        solves::offer_whole(session, problem, &valid, &settings)?;
    }
    if args.slow_blocks {
        solves::offer_slow_blocks(session)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The OD pairs, routes or nonzeros of a problem.
fn size(problem: &dyn equilibra_io::kinds::Problem) -> usize {
    let count = |(name, value): (String, _)| match (name.as_str(), value) {
        ("od_pairs" | "routes" | "nonzeros", equilibra_io::facts::Value::Integer(n)) => Some(n),
        _ => None,
    };
    problem.facts().0.into_iter().find_map(count).unwrap_or(0) as usize
}

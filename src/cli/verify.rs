//! `equilibra verify`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::terminal;
use equilibra_core::error::require;
use equilibra_core::{Result, Status};
use equilibra_io::facts::Facts;
use equilibra_io::store::{Content, Reader};
use equilibra_io::{kinds, record};

const EXAMPLES: &str = "Examples:
  equilibra verify result.h5
  equilibra verify result.h5 --tol 1e-4 --json

The exit code is 0 if every stored figure is right, and the stored point is within the tolerance or
the stored certificate proves that the problem is infeasible. Otherwise it is 1.";

/// Recompute the error and the figures of a result, with simple code that the solver does not share
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A result that `solve -o` wrote
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,
    /// The bound on the error [default: that of the solve]
    #[arg(long, value_name = "E")]
    tol: Option<f64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let result = Reader::open(&args.result)?.holding(Content::Result)?;
    let summary = record::read_summary(&result)?;
    let tolerance = (args.tol).unwrap_or(record::read_settings(&result)?.tolerance);
    require!(
        tolerance > 0.0 && tolerance.is_finite(),
        "the tolerance must be a positive number, not {tolerance}"
    );
    let verdict = kinds::verify_result(&result)?;
    let faults = verdict.judge(&summary, tolerance);
    let warnings = verdict.cautions(tolerance);
    warnings.iter().for_each(terminal::warn);

    let mut facts = Facts::default().with("status", summary.status.name());
    if summary.status != Status::Infeasible {
        facts = (facts.with("error", verdict.error())).with("tolerance", tolerance);
        let objective = verdict.objective.map(|value| ("objective", value));
        for (name, value) in verdict.errors.iter().copied().chain(objective) {
            facts = facts.with(name, value);
        }
        if let Some(figure) = verdict.facts.iter().find(|f| f.name == "worst_pair_excess") {
            facts = facts.with(figure.name, figure.value);
        }
    }
    if args.json {
        let word = if faults.is_empty() {
            "passed"
        } else {
            "failed"
        };
        let facts = (facts.with("verdict", word)).with("faults", faults.join("; "));
        terminal::print(facts.with("warnings", warnings.join("; ")).json())?;
    } else {
        let headline = match summary.status {
            _ if !faults.is_empty() => format!("Failed: {}.", faults.join("; ")),
            Status::Infeasible => {
                "Verified: the certificate proves that there is no solution.".into()
            }
            _ => "Verified: the error is within the tolerance.".into(),
        };
        terminal::print(format_args!("{headline}\n{}", facts.table()))?;
    }
    Ok(ExitCode::from(u8::from(!faults.is_empty())))
}

//! `equilibra reproduce`: runs the papers' experiments, and sets the figures side by side.

use std::process::ExitCode;

use clap::ValueEnum;
use serde_json::json;

use super::terminal;
use crate::reproduce::{Experiment, Line, Mark, Table};
use equilibra_core::Result;
use equilibra_core::linalg::tasks;

const EXAMPLES: &str = "Examples:
  equilibra reproduce
  equilibra reproduce steiner ncp --json

The exit code is 1 if a figure is not as expected.";

/// Run the experiments of the papers, and print published beside measured figures
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The experiments to run [default: all]
    experiments: Vec<Experiment>,
    /// Print one JSON object instead of tables
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let chosen = match args.experiments.as_slice() {
        [] => Experiment::value_variants(),
        some => some,
    };
    let mut tables = Vec::new();
    for outcome in tasks::map(chosen, |experiment| experiment.run()) {
        tables.extend(outcome?);
    }
    let lines = || tables.iter().flat_map(|table| &table.lines);
    let failures = lines().filter(|line| !line.holds).count();
    let [paper, reference] = [Line::matches_paper, Line::matches_only_reference]
        .map(|matches| lines().filter(|line| matches(line)).count());
    let rows = lines().count();
    if args.json {
        let tables = Vec::from_iter(tables.iter().map(Table::json));
        let report = json!({
            "tables": tables,
            "failures": failures,
            "rows": rows,
            "match_paper": paper,
            "match_only_reference": reference,
        });
        terminal::print(format_args!("{report}"))?;
    } else {
        let tally = |mark: Mark| {
            let count = lines().filter(|line| line.mark == mark).count();
            (count > 0).then(|| format!("{count} {}", mark.name()))
        };
        terminal::print(format_args!(
            "{}\nFigures: {}. Not as expected: {failures}.\n\
             Of {rows} rows, {paper} match the paper, {reference} only an independent \
             implementation, and {} neither.",
            Vec::from_iter(tables.iter().map(Table::text)).join("\n"),
            Vec::from_iter(Mark::ALL.into_iter().filter_map(tally)).join(", "),
            rows - paper - reference
        ))?;
    }
    Ok(ExitCode::from(u8::from(failures > 0)))
}

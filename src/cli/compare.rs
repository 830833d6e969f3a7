//! `equilibra compare`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde_json::{Map, Value, json};

use super::{output, terminal};
use crate::compare::{self, Column, Comparison, Frame, Scenario};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_io::store::Reader;
use equilibra_io::text::{counted, quoted};
use equilibra_io::{aside, ending, kinds};

const EXAMPLES: &str = "Examples:
  equilibra compare today.h5 bridge.h5
  equilibra compare today.h5 bridge.h5 -o bridge.html
  equilibra compare today.h5 bridge.h5 --table od -o pairs.csv
  equilibra compare free-trade.h5 tariff.h5 --json";

const PAGE: &[&str] = &["html", "htm"];

/// Say what changes between two scenarios: the inputs, the totals, and where
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The result to start from
    #[arg(value_name = "BASE.h5")]
    base: PathBuf,
    /// A result on the same network or markets. Each change is this less the base
    #[arg(value_name = "OTHER.h5")]
    other: PathBuf,
    /// Also write a page with a map (.html), or a whole table (.csv, .parquet); - is CSV on
    /// standard output, and nothing else
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The table to write: links or od; routes, markets or quotas; variables or rows; or inputs
    /// [default: the first of these]
    #[arg(long, value_name = "NAME", requires = "output")]
    table: Option<String>,
    /// Print so many of the largest changes of each table
    #[arg(long, value_name = "N", default_value = "10")]
    top: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let is_piped = |path: &Path| aside::is_stream_target(path) || path.starts_with("/dev/stdout");
    let is_piped = args.output.as_deref().is_some_and(is_piped);
    require!(
        !(is_piped && args.json),
        "the table and the JSON cannot both go to standard output; give -o a file"
    );
    if let Some(path) = &args.output {
        for result in [&args.base, &args.other] {
            kinds::spare(&Reader::open(result)?, path)?;
        }
    }
    let comparison = compare::files(&args.base, &args.other)?;
    let written = (args.output.as_deref()).map(|path| write(&comparison, path, &args));
    let written = written.transpose()?;
    if args.json {
        terminal::print(object(&comparison, args.top))?;
    } else if !is_piped {
        terminal::print(comparison.text(args.top))?;
    }
    comparison.warnings.iter().for_each(terminal::warn);
    if let (Some((what, format)), Some(path)) = (written, &args.output) {
        output::announce(&what, format, path);
    }
    Ok(ExitCode::SUCCESS)
}

/// Writes what the ending of `path` asks for, and gives what that was and its format.
fn write(comparison: &Comparison, path: &Path, args: &Args) -> Result<(String, &'static str)> {
    let ends_in = |endings: &[&str]| {
        let own = path.extension().unwrap_or_default();
        endings.iter().any(|known| own.eq_ignore_ascii_case(known))
    };
    if ends_in(PAGE) {
        require!(
            args.table.is_none(),
            "a page shows every table; leave out --table, or give -o a name that ends in .csv"
        );
        let page = comparison.html()?;
        aside::write(path, &mut |out| out.write_all(page.as_bytes()))?;
        return Ok(("the comparison".into(), "HTML"));
    }
    let is_parquet = ends_in(output::PARQUET);
    if !is_parquet {
        ending::require_fitting(path, &["csv"], "CSV, unless it ends in .html or .parquet")?;
    }
    let names = Vec::from_iter(comparison.tables().map(|(name, _)| name));
    let name = args.table.as_deref().unwrap_or(names[0]);
    let table = comparison.table(name).ok_or_else(|| {
        let (name, kind, names) = (quoted(name), comparison.kind, names.join(", "));
        Error::Input(format!(
            "--table: {name} is no table of {kind} results, which have {names}"
        ))
    })?;
    output::table(path, is_parquet, &|out| table.write(out))?;
    let what = format!("the changes in {name}, {},", counted(table.len(), "row"));
    Ok((what, if is_parquet { "Parquet" } else { "CSV" }))
}

fn object(comparison: &Comparison, top: usize) -> Value {
    let scenario = |it: &Scenario| {
        json!({
            "file": it.name, "source": it.source, "flags": it.flags,
            "status": it.status.name(), "error": it.error, "tolerance": it.tolerance,
        })
    };
    let mut all = json!({
        "kind": comparison.kind,
        "base": scenario(&comparison.base),
        "other": scenario(&comparison.other),
        "differences": comparison.differences,
        "within_tolerance": comparison.is_within_tolerance,
        "warnings": comparison.warnings,
    });
    for it in &comparison.figures {
        all[it.name] =
            json!({"base": it.base, "other": it.other, "change": it.change, "margin": it.margin});
    }
    for (name, table) in comparison.tables() {
        all[name] = (0..table.len().min(top)).map(|k| row(table, k)).collect();
    }
    all
}

fn row(table: &Frame, row: usize) -> Value {
    let cell = |(name, column): &(String, Column)| match column {
        Column::Text(texts) => (name.clone(), texts[row].as_str().into()),
        Column::Numbers(values) => (name.clone(), values[row].into()),
    };
    Map::from_iter(table.columns().iter().map(cell)).into()
}

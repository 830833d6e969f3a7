//! `equilibra export`.
//!
//! This file has the flags of every kind of result, and `traffic` those that choose among its
//! tables. `runs` reads the table of a study or a scaling run.

mod runs;
mod traffic;

use std::path::PathBuf;
use std::process::ExitCode;

use super::{output, terminal};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Status};
use equilibra_io::store::{Content, Reader};
use equilibra_io::text::counted;
use equilibra_io::{ending, kinds, linear, spatial};

const EXAMPLES: &str = "Examples:
  equilibra export result.h5 --format csv -o links.csv
  equilibra export result.h5 --format tntp -o flows.tntp
  equilibra export result.h5 --table od -o od.parquet
  equilibra export methods-results/study.h5 -o runs.parquet";

/// Write a result or a study in a format that other programs read
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A result that `solve -o` wrote, or the table of a study or a scaling run
    #[arg(value_name = "RESULT.h5")]
    pub result: PathBuf,
    /// Where to write; - is standard output
    #[arg(short, long, value_name = "PATH")]
    pub output: PathBuf,
    /// [default: by the ending of PATH, otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten, next_help_heading = "Traffic problems")]
    traffic: traffic::Flags,
    /// Write the quantity, price and surplus of each market, instead of the used routes
    #[arg(long, help_heading = "Spatial price problems")]
    markets: bool,
    /// Write the flow and the rent of each shared quota, instead of the used routes
    #[arg(
        long,
        help_heading = "Spatial price problems",
        conflicts_with = "markets"
    )]
    quotas: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Csv,
    Parquet,
    Tntp,
    Omx,
    Geojson,
}

impl Args {
    pub fn format(&self) -> Format {
        let ending = self.output.extension().and_then(|ending| ending.to_str());
        let ending = ending.unwrap_or_default().to_lowercase();
        let implied = match ending.as_str() {
            "pq" => Some(Format::Parquet),
            ending => clap::ValueEnum::from_str(ending, true).ok(),
        };
        self.format.or(implied).unwrap_or(Format::Csv)
    }

    /// Writes a table of `kind` of file that has no formats of its own.
    fn write_table(&self, kind: &str, fill: output::Fill) -> Result<()> {
        require!(
            matches!(self.format(), Format::Csv | Format::Parquet),
            "{kind} can be exported only as csv or parquet"
        );
        output::table(&self.output, self.format() == Format::Parquet, fill)
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let file = Reader::open(&args.result)?;
    let (endings, format): (&[&str], _) = match args.format() {
        Format::Csv => (&["csv"], "CSV"),
        Format::Parquet => (output::PARQUET, "Parquet"),
        Format::Tntp => (&["tntp"], "TNTP"),
        Format::Omx => (&["omx", "h5", "hdf5"], "OMX"),
        Format::Geojson => (&["geojson", "json"], "GeoJSON"),
    };
    if file.content() == Content::Table {
        ending::require_fitting(&args.output, endings, format)?;
        output::announce(&runs::run(&file, &args)?, format, &args.output);
        return Ok(ExitCode::SUCCESS);
    }
    let result = file.holding(Content::Result)?;
    let kind = kinds::of_file(&result)?;
    kinds::refuse_traffic_flags(kind, args.traffic.are_given())?;
    require!(
        kind.name() == "spatial" || !args.markets,
        "this is a {} problem, which has no markets; leave out --markets",
        kind.name()
    );
    require!(
        kind.name() == "spatial" || !args.quotas,
        "this is a {} problem, which has no shared quotas; leave out --quotas",
        kind.name()
    );
    kinds::spare(&result, &args.output)?;
    ending::require_fitting(&args.output, endings, format)?;
    let what = match kind.name() {
        "traffic" => traffic::run(&result, &args),
        "spatial" => export_spatial(&result, &args),
        _ => export_linear(&result, &args),
    }?;
    output::announce(&what, format, &args.output);
    if let Ok(status) = result.text("summary/status")
        && status != Status::Solved.name()
    {
        terminal::warn(format_args!(
            "{} is not solved, so what is exported is no equilibrium: its status is {status}, at \
             an error of {:.1e}",
            args.result.display(),
            result.number("summary/error").unwrap_or(f64::NAN)
        ));
    }
    Ok(ExitCode::SUCCESS)
}

/// Like the others, this says what it wrote.
fn export_spatial(result: &Reader, args: &Args) -> Result<String> {
    let problem = spatial::read_problem(result, &Ranks::default())?.problem;
    let solution = spatial::read_solution(result, &problem)?;
    args.write_table("a spatial price result", &|out| match args.markets {
        true => spatial::export_markets(out, &problem, &solution),
        false if args.quotas => spatial::export_quotas(out, &problem, &solution),
        false => spatial::export_routes(out, &problem, &solution),
    })?;
    Ok(match args.markets {
        true => counted(problem.markets.len(), "market"),
        false if args.quotas => counted(problem.quotas.len(), "shared quota"),
        false => counted(solution.route_flow.len(), "used route"),
    })
}

fn export_linear(result: &Reader, args: &Args) -> Result<String> {
    let stored = linear::store::read_result(result)?;
    args.write_table("a linear result", &|out| linear::export(out, &stored))?;
    let (variables, rows) = (stored.x.len(), stored.multiplier.len());
    Ok([counted(variables, "variable"), counted(rows, "row")].join(" and "))
}

//! `equilibra export`.
//!
//! This file has the flags of every kind of result, and `traffic` those that choose among its
//! tables.

mod traffic;

use std::path::PathBuf;
use std::process::ExitCode;

use super::terminal;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Status};
use equilibra_io::store::{Content, Reader};
use equilibra_io::{aside, ending, kinds, linear, spatial};

const EXAMPLES: &str = "Examples:
  equilibra export result.h5 --format csv -o links.csv
  equilibra export result.h5 --format tntp -o flows.tntp";

/// Write a result in a format that other programs read
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A result that `solve -o` wrote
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Csv,
    Tntp,
    Omx,
    Geojson,
}

impl Args {
    pub fn format(&self) -> Format {
        let ending = self.output.extension().and_then(|ending| ending.to_str());
        let implied = ending.and_then(|ending| clap::ValueEnum::from_str(ending, true).ok());
        self.format.or(implied).unwrap_or(Format::Csv)
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let result = Reader::open(&args.result)?.holding(Content::Result)?;
    let kind = kinds::of_file(&result)?;
    kinds::refuse_traffic_flags(kind, args.traffic.are_given())?;
    kinds::spare(&result, &args.output)?;
    let (endings, name): (&[&str], _) = match args.format() {
        Format::Csv => (&["csv"], "CSV"),
        Format::Tntp => (&["tntp"], "TNTP"),
        Format::Omx => (&["omx", "h5", "hdf5"], "OMX"),
        Format::Geojson => (&["geojson", "json"], "GeoJSON"),
    };
    ending::require_fitting(&args.output, endings, name)?;
    match kind.name() {
        "traffic" => traffic::run(&result, &args),
        "spatial" => export_spatial(&result, &args),
        _ => export_linear(&result, &args),
    }?;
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

fn export_spatial(result: &Reader, args: &Args) -> Result<()> {
    require!(
        args.format() == Format::Csv,
        "a spatial price result can be exported only as csv"
    );
    let problem = spatial::read_problem(result, &Ranks::default())?.problem;
    let solution = spatial::read_solution(result, &problem)?;
    aside::write(&args.output, &mut |out| match args.markets {
        true => spatial::export_markets(out, &problem, &solution),
        false => spatial::export_routes(out, &problem, &solution),
    })
}

fn export_linear(result: &Reader, args: &Args) -> Result<()> {
    require!(
        args.format() == Format::Csv,
        "a linear result can be exported only as csv"
    );
    let stored = linear::store::read_result(result)?;
    aside::write(&args.output, &mut |out| linear::export(out, &stored))
}

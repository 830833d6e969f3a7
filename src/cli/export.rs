//! `equilibra export`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::kinds;
use equilibra_core::Result;
use equilibra_io::store::{Content, Reader};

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
    /// Where to write
    #[arg(short, long, value_name = "PATH")]
    pub output: PathBuf,
    /// [default: by the ending of PATH, otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten, next_help_heading = "Traffic problems")]
    pub traffic: kinds::traffic::export::Flags,
    #[command(flatten, next_help_heading = "Spatial price problems")]
    pub spatial: kinds::spatial::ExportFlags,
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
    kinds::refuse_traffic_flags(kind, &args.traffic)?;
    kind.export(&result, &args)?;
    Ok(ExitCode::SUCCESS)
}

//! `equilibra generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::kinds::Input;
use super::terminal;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::aside::Aside;
use equilibra_io::store::{Content, Writer};

const EXAMPLES: &str = "Examples:
  equilibra generate city:links=100k,zones=1000,pairs=200k,limits=on,seed=1 -o city.h5
  equilibra generate city:links=10k --format tntp -o city
  equilibra generate spatial:supply=100,demand=100,costs=geographic -o markets";

/// Write a synthetic problem to disk, or any problem in another format
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The HDF5 file, or the folder for text files
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// [default: hdf5 for a PATH that ends in .h5 or .hdf5, tntp for .tntp, otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    input: Input,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Hdf5,
    Csv,
    Tntp,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (path, ranks) = (&args.output, Ranks::default());
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let format = args.format.unwrap_or(match extension.to_str() {
        Some("h5" | "hdf5") => Format::Hdf5,
        Some("tntp") => Format::Tntp,
        _ => Format::Csv,
    });
    if format == Format::Hdf5 {
        Aside::new(path)?;
    }
    let loaded = args.input.load_noisily(&ranks)?;
    let (kind, facts) = (loaded.kind.name(), loaded.problem.facts());
    if format == Format::Hdf5 {
        let mut out = Writer::create(path, kind, Content::Problem)?;
        loaded.problem.store(&mut out, &ranks)?;
        out.attribute("source", args.input.problem.as_str())?;
        facts.store(&mut out, "facts")?;
        out.finish()?;
    } else {
        loaded.problem.write(format, path)?;
    }
    let (path, facts) = (path.display(), facts.table());
    terminal::print(format_args!("Wrote a {kind} problem to {path}.\n{facts}"))?;
    Ok(ExitCode::SUCCESS)
}

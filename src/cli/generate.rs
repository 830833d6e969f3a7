//! `equilibra generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::input::{self, InputFlags};
use super::terminal;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::store::{Content, require_writable};
use equilibra_io::{aside, ending, generated, kinds};

const EXAMPLES: &str = "Examples:
  equilibra generate city:links=100k,zones=1000,pairs=200k,limits=on,seed=1 -o city.h5
  equilibra generate city:links=10k --format tntp -o city
  equilibra generate spatial:supply=100,demand=100,costs=geographic -o markets";

/// Write a synthetic problem to disk, or any problem in another format
#[derive(clap::Args)]
#[command(after_help = super::input::with_specs(EXAMPLES))]
pub(super) struct Args {
    /// The HDF5 file, or the folder for text files
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// [default: hdf5 for a PATH that ends in .h5 or .hdf5, tntp for .tntp, otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    input: InputFlags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Format {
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
    require!(
        path.as_os_str() != aside::STDOUT,
        "a problem is HDF5 or several files, which cannot go to standard output; name a file or a folder"
    );
    match format {
        Format::Hdf5 => require_writable(path, "", Content::Problem)?,
        _ if path.is_dir() => {}
        Format::Csv => ending::require_fitting(path, &[], "a folder of tables")?,
        Format::Tntp => ending::require_fitting(path, &["tntp"], "TNTP")?,
    }
    let loaded = input::load(&args.input.input(), &ranks)?;
    let (kind, facts) = (loaded.kind.name(), loaded.problem.facts());
    let write = |format| generated::write(&loaded.inputs, || loaded.problem.write(format, path));
    let limits = match format {
        Format::Hdf5 => {
            loaded.inputs.spare(path)?;
            kinds::write_problem(path, loaded.kind, &*loaded.problem, &args.input.problem)?;
            None
        }
        Format::Csv => write(kinds::Format::Csv)?,
        Format::Tntp => write(kinds::Format::Tntp)?,
    };
    if let Some(limits) = limits {
        let limits = limits.display();
        terminal::log(format_args!(
            "note: TNTP has no place for limits: solve with --limits {limits}"
        ));
    }
    if format != Format::Hdf5 && facts.0.iter().any(|fact| fact.0 == "transshipping_places") {
        terminal::log(format_args!(
            "note: tables cannot say that goods pass through places: solve with --transship"
        ));
    }
    let (path, facts) = (path.display(), facts.table());
    terminal::print(format_args!("Wrote a {kind} problem to {path}.\n{facts}"))?;
    Ok(ExitCode::SUCCESS)
}

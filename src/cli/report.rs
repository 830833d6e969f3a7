//! `equilibra report`.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::report;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_io::store::Reader;
use equilibra_io::{aside, ending, kinds};

const EXAMPLES: &str = "Examples:
  equilibra report city.h5 -o city.html
  equilibra report ipsalm.h5 apbpcm.h5 -o methods.html
  equilibra report methods-results/study.h5 scaling.h5 -o study.html";

/// Write one HTML page about results, studies or scaling runs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// One result is shown in full; several are set side by side as runs. To see what changes
    /// between two scenarios, use `compare`
    #[arg(value_name = "RESULT.h5", required = true)]
    files: Vec<PathBuf>,
    /// The page, which needs no network; - is standard output
    #[arg(short, long, value_name = "PAGE.html")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let files = args.files.iter().map(|path| Reader::open(path));
    let files = files.collect::<Result<Vec<_>>>()?;
    require!(
        !Reader::recognises(&args.output),
        "{} is an HDF5 file, which the page would replace; give -o a name that ends in .html",
        args.output.display()
    );
    (files.iter()).try_for_each(|file| kinds::spare(file, &args.output))?;
    ending::require_fitting(&args.output, &["html", "htm"], "a page")?;
    let page = report::html(files)?;
    aside::write(&args.output, &mut |out| out.write_all(page.as_bytes()))?;
    let names = Vec::from_iter(args.files.iter().map(|path| path.display().to_string()));
    let what = format!("a report on {}", names.join(", "));
    super::output::announce(&what, "HTML", &args.output);
    Ok(ExitCode::SUCCESS)
}

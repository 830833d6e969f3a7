//! Exporting the table of a study or a scaling run.

use super::Args;
use crate::cluster::runs;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_io::kinds;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;

/// Writes a row for each run, and says how many.
pub(super) fn run(file: &Reader, args: &Args) -> Result<String> {
    require!(
        !args.traffic.are_given() && !args.markets && !args.quotas,
        "{} is one table of runs; leave out the flags that choose a table",
        args.result.display()
    );
    // An earlier export starts as a study's own table does, but has another name.
    if !kinds::is_study_table(&args.output) || args.output.ends_with("study.csv") {
        kinds::spare(file, &args.output)?;
    }
    let table = runs::table(file)?;
    args.write_table("a table of runs", &|out| table.write(out))?;
    Ok(counted(table.len(), "run"))
}

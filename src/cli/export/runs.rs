//! Exporting the table of a study or a scaling run.

use super::Args;
use crate::cluster::study::table::COLUMNS;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::kinds;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;

/// Writes a row for each run, and says how many.
pub(super) fn run(file: &Reader, args: &Args) -> Result<String> {
    require!(
        !args.traffic.are_given() && !args.markets,
        "{} is one table of runs; leave out the flags that choose a table",
        args.result.display()
    );
    // An earlier export starts as a study's own table does, but has another name.
    if !kinds::is_study_table(&args.output) || args.output.ends_with("study.csv") {
        kinds::spare(file, &args.output)?;
    }
    let group = if file.kind() == "scale" {
        "scale"
    } else {
        "runs"
    };
    let mut names = file.members(group)?;
    names.sort_by_key(|name| COLUMNS.iter().take_while(|known| *known != name).count());
    let mut table = Frame::default();
    for name in names {
        let array = format!("{group}/{name}");
        let column = match file.holds_strings(&array)? {
            true => Column::Text(file.strings(&array)?),
            false => Column::Numbers(file.array(&array)?),
        };
        if !table.columns().is_empty() && file.shape(&array)? != [table.len()] {
            return Err(file.fault(format!("`{array}` does not have {} values", table.len())));
        }
        table.push(name, column);
    }
    args.write_table("a table of runs", &|out| table.write(out))?;
    Ok(counted(table.len(), "run"))
}

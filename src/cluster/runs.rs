//! Reading the table of a study or a scaling run.

use super::study::table::COLUMNS;
use equilibra_core::Result;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::store::Reader;

/// A row for each run.
pub(crate) fn table(file: &Reader) -> Result<Frame> {
    let group = if file.kind() == "scale" {
        "scale"
    } else {
        "runs"
    };
    let mut names = file.members(group)?;
    names.sort();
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
    Ok(table)
}

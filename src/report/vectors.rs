//! A linear or a general result: the largest parts of its point, or of its proof that it has none.

use super::page::{Page, largest};
use equilibra_core::Result;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::store::Reader;

const TOP: usize = 10;

/// An array of the solution, its heading, and what it has a value for.
const POINT: [[&str; 3]; 2] = [
    ["x", "The largest variables", "variable"],
    ["multiplier", "The largest multipliers", "row"],
];
const PROOF: [[&str; 3]; 2] = [
    ["certificate_multiplier", "The rows that conflict", "row"],
    [
        "certificate_direction",
        "The direction in which it is unbounded",
        "variable",
    ],
];

pub(super) fn describe(page: &mut Page, file: &Reader, is_infeasible: bool) -> Result<()> {
    let (arrays, figure) = if is_infeasible {
        (PROOF, "weight")
    } else {
        (POINT, "value")
    };
    for [name, heading, part] in arrays {
        let name = format!("solution/{name}");
        if file.has(&name) {
            let values = file.array::<f64>(&name)?;
            let top = largest(&Vec::from_iter(values.iter().map(|it| it.abs())), TOP);
            let mut table = Frame::default();
            table.push(
                part,
                Column::Text(top.iter().map(|k| (k + 1).to_string()).collect()),
            );
            table.push(
                figure,
                Column::Numbers(top.iter().map(|&k| values[k]).collect()),
            );
            page.excerpt(
                heading,
                &table,
                &Vec::from_iter(0..top.len()),
                &[part, figure],
            );
        }
    }
    Ok(())
}

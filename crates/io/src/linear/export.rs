//! A linear result as a table.

use std::io;

use super::store::Stored;
use super::verify;
use crate::text::{CsvWriter, Sink};

/// One line for each variable, and then for each row.
pub fn export(out: Sink, stored: &Stored) -> io::Result<()> {
    let (problem, rows) = (&stored.stated.linear, &stored.stated.linear.rows);
    let (force, activity) = verify::field(&stored.stated, &stored.x, &stored.multiplier);
    let proof = stored.certificate.as_ref();
    let tables = [
        (
            "variable",
            [&stored.x, &force, &problem.lower, &problem.upper],
            proof.map(|p| &p.direction),
        ),
        (
            "row",
            [&activity, &stored.multiplier, &rows.lower, &rows.upper],
            proof.map(|p| &p.multiplier),
        ),
    ];
    let header = [
        "kind",
        "number",
        "value",
        "multiplier",
        "lower",
        "upper",
        "certificate",
    ];
    let mut csv = CsvWriter::to(out, &header[..6 + usize::from(proof.is_some())])?;
    for (kind, columns, proof) in tables {
        for k in 0..columns[0].len() {
            csv.text(kind).number((k + 1) as f64);
            for column in columns.into_iter().chain(proof) {
                csv.number(if column[k].is_finite() {
                    column[k]
                } else {
                    f64::NAN
                });
            }
            csv.end_row()?;
        }
    }
    Ok(())
}

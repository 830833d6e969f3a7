//! A matrix with a label on each row and column.

use super::labels::key;
use super::records::Records;
use super::row::id;
use super::table::{DELIMITERS, Header, TOP};
use super::{Column, Findings, Labels, Row, Table, Text, counted, quoted};
use equilibra_core::Result;

/// The first row labels the columns, and the first column labels the rows.
pub struct Matrix {
    /// The file and its header, for messages.
    pub table: Table,
    pub rows: Labels,
    pub columns: Labels,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// Row by row. A cell whose fault was recorded is 0.
    pub values: Vec<f64>,
}

/// What the cells of a matrix hold.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    /// Such as `|row, column| row.amount(column)`.
    pub read: fn(&Row, Column) -> Result<f64>,
    /// The names of a long table's first column. A matrix with one of them in its corner was
    /// pivoted from such a table, and has an empty cell for each pair that the table left out.
    pub pivots: &'a [&'a str],
    /// The value of such a cell, and what it means.
    pub absent: (f64, &'a str),
}

impl Matrix {
    /// `is_label` knows the labels of a square matrix, whose rows may then go without.
    pub fn new(
        text: Text,
        cells: Cells,
        is_label: impl Fn(&str) -> bool,
        findings: &mut Findings,
    ) -> Result<Self> {
        let Some(header) = find_header(&text, cells.pivots) else {
            let why = "a matrix needs a row of column labels, then rows that start with a label";
            return Err(text.fault(1, why));
        };
        let table = Table::with_header(text, header)?;
        let (file, names) = (&table.text.name, &table.header.names);
        let is_pivot = is_pivot(&names[0], cells.pivots);
        let first = usize::from(!lacks_row_labels(&table, is_label));
        let mut columns = Labels::default();
        for (index, name) in names[first..].iter().enumerate() {
            if columns.intern(id(name)) as usize != index {
                return Err(table.fault(format!("two columns have the label {}", quoted(name))));
            }
        }
        let (mut rows, mut lines, mut values) = (Labels::default(), Vec::new(), Vec::new());
        let (width, mut gaps) = (columns.names.len(), 0);
        table.each_row(findings, |row| {
            if first > 0 {
                rows.define(row, Column(0))?;
            }
            lines.push(row.line);
            let start = values.len();
            values.resize(start + width, 0.0);
            for (index, value) in values[start..].iter_mut().enumerate() {
                let column = Column(index + first);
                *value = if is_pivot && row.filled(Some(column)).is_none() {
                    gaps += usize::from(id(row.text(Column(0))) != columns.names[index]);
                    cells.absent.0
                } else {
                    (cells.read)(row, column)?
                };
            }
            Ok(())
        });
        if gaps > 0 {
            let (gaps, meaning) = (counted(gaps, "empty cell"), cells.absent.1);
            findings.warn(format!(
                "{file}: a pivot table has {gaps}, taken for {meaning}"
            ));
        }
        if first == 0 {
            findings.warn(format!(
                "{file}: the rows have no labels, and get those of the columns"
            ));
            rows = columns.clone();
        }
        Ok(Self {
            table,
            rows,
            columns,
            lines,
            values,
        })
    }

    /// The first field of the header.
    pub fn corner(&self) -> &str {
        &self.table.header.names[0]
    }
}

fn is_pivot(corner: &str, pivots: &[&str]) -> bool {
    pivots.iter().any(|name| key(name) == key(corner))
}

/// Whether a label stands in the corner, above as many rows of values as there are labels.
fn lacks_row_labels(table: &Table, is_label: impl Fn(&str) -> bool) -> bool {
    let names = &table.header.names;
    if !names.iter().all(|name| is_label(id(name))) {
        return false;
    }
    let (mut records, mut fields, mut starts) = (table.records(), Vec::new(), Vec::new());
    while starts.len() <= names.len() && records.next(&mut fields).is_some() {
        starts.push(fields.first().is_some_and(|field| is_label(id(field))));
    }
    starts.len() == names.len() && starts.contains(&false)
}

/// The first record that has a label for each value of the rows below it.
fn find_header(text: &Text, pivots: &[&str]) -> Option<Header> {
    // The comma goes late, since it may be a decimal mark. R's `write.table` puts spaces.
    let mut delimiters = DELIMITERS.into_iter().rev().chain([b' ']);
    delimiters.find_map(|delimiter| {
        let mut records = Records::new(&text.body, delimiter);
        let (mut top, mut fields) = (Vec::<Header>::new(), Vec::new());
        let mut widths = Vec::new();
        for _ in 0..TOP {
            let Some((line, Ok(()))) = records.next(&mut fields) else {
                continue;
            };
            let (all, filled) = (
                fields.len(),
                fields.iter().rposition(|field| !field.is_empty()),
            );
            fields.truncate(filled.map_or(0, |last| last + 1));
            widths.push(fields.len());
            let has_room = top.len() < 10;
            match (&fields[..], top.last_mut()) {
                // Where the columns have a name too, pandas gives that of the rows a line below.
                ([name], Some(above))
                    if all.min(above.names.len()) > 1
                        && above.line + 1 == line
                        && is_pivot(name, pivots) =>
                {
                    above.names[0] = name.to_string();
                    above.pass(text, &records);
                    return top.pop();
                }
                _ if fields.iter().skip(1).any(|field| field.is_empty()) => {}
                _ if has_room => top.push(Header::new(text, &records, line, &fields)),
                _ => {}
            }
        }
        widths.sort_unstable();
        let width = *widths.get(widths.len() / 2).filter(|&&width| width > 1)?;
        let fits = |header: &Header| header.names.len() > 1 && header.names.len() + 1 >= width;
        let mut header = top.into_iter().find(fits)?;
        // R writes no corner.
        if header.names.len() < width {
            header.names.insert(0, String::new());
        }
        Some(header)
    })
}

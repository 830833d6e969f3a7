//! A matrix with a label on each row and column.

use super::records::Records;
use super::row::id;
use super::table::{DELIMITERS, Header, TOP};
use super::{Column, Findings, Labels, Row, Table, Text, quoted};
use equilibra_core::Result;

/// The first row labels the columns, and the first column labels the rows. The corner is ignored.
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

impl Matrix {
    /// Reads each value with `cell`, such as `|row, column| row.amount(column)`.
    pub fn new(
        text: Text,
        cell: fn(&Row, Column) -> Result<f64>,
        findings: &mut Findings,
    ) -> Result<Self> {
        let Some(header) = find_header(&text) else {
            let why = "a matrix needs a row of column labels, then rows that start with a label";
            return Err(text.fault(1, why));
        };
        let table = Table::with_header(text, header)?;
        let mut columns = Labels::default();
        for (index, name) in table.header.names[1..].iter().enumerate() {
            if columns.intern(id(name)) as usize != index {
                return Err(table.fault(format!("two columns have the label {}", quoted(name))));
            }
        }
        let (mut rows, mut lines, mut values) = (Labels::default(), Vec::new(), Vec::new());
        let width = columns.names.len();
        table.each_row(findings, |row| {
            rows.define(row, Column(0))?;
            lines.push(row.line);
            let start = values.len();
            values.resize(start + width, 0.0);
            for (index, value) in values[start..].iter_mut().enumerate() {
                *value = cell(row, Column(index + 1))?;
            }
            Ok(())
        });
        Ok(Self {
            table,
            rows,
            columns,
            lines,
            values,
        })
    }
}

/// The first record that has a label for each value of the rows below it.
fn find_header(text: &Text) -> Option<Header> {
    // The comma goes last, since it may be a decimal mark.
    DELIMITERS.into_iter().rev().find_map(|delimiter| {
        let mut records = Records::new(&text.body, delimiter);
        let (mut top, mut fields) = (Vec::new(), Vec::new());
        let mut widths = Vec::new();
        for _ in 0..TOP {
            let Some((line, Ok(()))) = records.next(&mut fields) else {
                continue;
            };
            let filled = fields.iter().rposition(|field| !field.is_empty());
            fields.truncate(filled.map_or(0, |last| last + 1));
            widths.push(fields.len());
            if top.len() < 10 && fields.iter().skip(1).all(|field| !field.is_empty()) {
                top.push(Header::new(text, &records, line, &fields));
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

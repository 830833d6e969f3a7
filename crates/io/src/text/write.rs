//! CSV that is safe to open in a spreadsheet and reads back to the same bits.

use std::fmt;
use std::io::{self, Write};

use crate::frame::{Column, Frame};

/// The shortest text that reads back as the same number.
#[derive(Clone, Copy)]
pub struct Float(pub f64);

impl fmt::Display for Float {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-5..1e16).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

/// Whether a spreadsheet would run this text.
pub(super) fn starts_formula(text: &str) -> bool {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number
}

/// Where the rows of a table go.
pub enum Sink<'a> {
    /// Give it a buffered writer.
    Csv(&'a mut dyn Write),
    /// The same columns in memory, with their names and numbers as they are.
    Frame(&'a mut Frame),
}

/// Builds each row field by field; [`end_row`](Self::end_row) writes it.
pub struct CsvWriter<'a> {
    out: Sink<'a>,
    row: String,
    /// A frame's next column.
    column: usize,
}

impl<'a> CsvWriter<'a> {
    /// Writes the header.
    pub fn new(out: &'a mut dyn Write, header: &[impl AsRef<str>]) -> io::Result<Self> {
        Self::to(Sink::Csv(out), header)
    }

    pub fn to(out: Sink<'a>, header: &[impl AsRef<str>]) -> io::Result<Self> {
        let (row, column) = (String::new(), 0);
        let mut writer = Self { out, row, column };
        for name in header.iter().map(AsRef::as_ref) {
            match &mut writer.out {
                Sink::Csv(_) => _ = writer.text(name),
                Sink::Frame(frame) => frame.push(name, Column::Numbers(Vec::new())),
            }
        }
        writer.end_row()?;
        Ok(writer)
    }

    /// The column of the next field, if the rows go to a frame.
    fn next_column(&mut self) -> Option<&mut Column> {
        let Sink::Frame(frame) = &mut self.out else {
            return None;
        };
        self.column += 1;
        Some(&mut frame.columns[self.column - 1].1)
    }

    /// An apostrophe goes before text that would be a formula. Our reader takes it off again.
    pub fn text(&mut self, text: &str) -> &mut Self {
        if let Some(column) = self.next_column() {
            column.push_text(text);
            return self;
        }
        let guard = if starts_formula(text) { "'" } else { "" };
        // Some spreadsheets split at semicolons or tabs, which would start a new cell.
        if text.contains([',', ';', '\t', '"', '\n', '\r']) {
            self.field(format_args!("\"{guard}{}\"", text.replace('"', "\"\"")))
        } else {
            self.field(format_args!("{guard}{text}"))
        }
    }

    /// NaN leaves the field empty.
    pub fn number(&mut self, value: f64) -> &mut Self {
        if let Some(column) = self.next_column() {
            column.push_number(value);
            return self;
        }
        match value.is_nan() {
            true => self.text(""),
            false => self.field(format_args!("{}", Float(value))),
        }
    }

    /// Infinity too leaves the field empty, as for no limit or no route.
    pub fn finite(&mut self, value: f64) -> &mut Self {
        self.number(if value.is_finite() { value } else { f64::NAN })
    }

    fn field(&mut self, field: fmt::Arguments) -> &mut Self {
        // Writing to a string cannot fail.
        let _ = fmt::Write::write_fmt(&mut self.row, field);
        self.row.push(',');
        self
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        if let Sink::Csv(out) = &mut self.out {
            self.row.pop();
            self.row.push('\n');
            out.write_all(self.row.as_bytes())?;
        }
        self.row.clear();
        self.column = 0;
        Ok(())
    }
}

/// An integer with commas between its thousands.
pub fn grouped(value: i64) -> String {
    let mut text = value.to_string();
    let first = usize::from(value < 0) + 1;
    for at in (first..text.len().saturating_sub(2)).rev().step_by(3) {
        text.insert(at, ',');
    }
    text
}

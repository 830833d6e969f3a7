//! CSV that is safe to open in a spreadsheet and reads back to the same bits.

use std::fmt;
use std::io::{self, Write};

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

/// Builds each row field by field; [`end_row`](Self::end_row) writes it. Give it a buffered `out`.
pub struct CsvWriter<'a> {
    out: &'a mut dyn Write,
    row: String,
}

impl<'a> CsvWriter<'a> {
    /// Writes the header.
    pub fn new(out: &'a mut dyn Write, header: &[impl AsRef<str>]) -> io::Result<Self> {
        let mut writer = Self {
            out,
            row: String::new(),
        };
        for name in header {
            writer.text(name.as_ref());
        }
        writer.end_row()?;
        Ok(writer)
    }

    /// An apostrophe goes before text that would be a formula. Our reader takes it off again.
    pub fn text(&mut self, text: &str) -> &mut Self {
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
        self.row.pop();
        self.row.push('\n');
        self.out.write_all(self.row.as_bytes())?;
        self.row.clear();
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

//! A table in memory, column by column.

use std::io::{self, Write};

use crate::text::{CsvWriter, Sink};

/// The values of a column.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// Ids and names as the user gave them.
    Text(Vec<String>),
    /// NaN where there is no value.
    Numbers(Vec<f64>),
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Text(values) => values.len(),
            Self::Numbers(values) => values.len(),
        }
    }

    /// Empty text is a missing value, and leaves a column of numbers one.
    pub(crate) fn push_text(&mut self, text: &str) {
        match self {
            Self::Text(values) => values.push(text.into()),
            Self::Numbers(values) if text.is_empty() => values.push(f64::NAN),
            Self::Numbers(values) => {
                *self = Self::Text(values.iter().copied().map(spelled).collect());
                self.push_text(text);
            }
        }
    }

    pub(crate) fn push_number(&mut self, value: f64) {
        match self {
            Self::Text(values) => values.push(spelled(value)),
            Self::Numbers(values) => values.push(value),
        }
    }
}

fn spelled(value: f64) -> String {
    match value.is_nan() {
        true => String::new(),
        false => crate::text::Float(value).to_string(),
    }
}

/// A table: named columns of one length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame {
    pub(crate) columns: Vec<(String, Column)>,
}

impl Frame {
    /// The table that `fill` would write.
    #[doc(hidden)]
    pub fn of(fill: impl FnOnce(Sink) -> io::Result<()>) -> Self {
        let mut frame = Self::default();
        // Writing to memory cannot fail.
        let _ = fill(Sink::Frame(&mut frame));
        frame
    }

    /// Adds a column, which must be as long as the others.
    #[doc(hidden)]
    pub fn push(&mut self, name: impl Into<String>, column: Column) {
        assert!(self.columns.is_empty() || column.len() == self.len());
        self.columns.push((name.into(), column));
    }

    /// These rows, in this order.
    #[doc(hidden)]
    pub fn rows(&self, rows: &[usize]) -> Self {
        let pick = |(name, column): &(String, Column)| {
            let rows = rows.iter();
            let picked = match column {
                Column::Text(all) => Column::Text(rows.map(|&k| all[k].clone()).collect()),
                Column::Numbers(all) => Column::Numbers(rows.map(|&k| all[k]).collect()),
            };
            (name.clone(), picked)
        };
        let columns = self.columns.iter().map(pick).collect();
        Self { columns }
    }

    /// Each column with its name.
    pub fn columns(&self) -> &[(String, Column)] {
        &self.columns
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.len())
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The column of numbers that has this name.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find_map(|(own, column)| match column {
            Column::Numbers(values) if own == name => Some(&values[..]),
            _ => None,
        })
    }

    #[doc(hidden)]
    pub fn numbers_mut(&mut self, name: &str) -> Option<&mut [f64]> {
        self.columns
            .iter_mut()
            .find_map(|(own, column)| match column {
                Column::Numbers(values) if own == name => Some(&mut values[..]),
                _ => None,
            })
    }

    /// The column of text that has this name.
    pub fn texts(&self, name: &str) -> Option<&[String]> {
        self.columns.iter().find_map(|(own, column)| match column {
            Column::Text(values) if own == name => Some(&values[..]),
            _ => None,
        })
    }

    /// Writes CSV that reads back to the same bits, and in which no name is a formula.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write(Sink::Csv(out))
    }

    #[doc(hidden)]
    pub fn write(&self, out: Sink) -> io::Result<()> {
        // Row by row, a column of text that is all empty would become one of numbers.
        if let Sink::Frame(frame) = out {
            frame.clone_from(self);
            return Ok(());
        }
        let names = Vec::from_iter(self.columns.iter().map(|(name, _)| name));
        let mut table = CsvWriter::to(out, &names)?;
        (0..self.len()).try_for_each(|row| {
            for (_, column) in &self.columns {
                match column {
                    Column::Text(values) => table.text(&values[row]),
                    Column::Numbers(values) => table.number(values[row]),
                };
            }
            table.end_row()
        })
    }
}

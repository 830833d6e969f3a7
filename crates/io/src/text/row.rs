//! The fields of a row, read as names, numbers and switches.

use std::fmt::Display;

use super::number::{self, Reading};
use super::records::Fields;
use super::write::starts_formula;
use super::{Column, Table, quoted};
use equilibra_core::{Error, Result};

/// Whether a field is empty, or holds what R, pandas, Excel, GMNS or a database writes for that.
pub fn is_missing(field: &str) -> bool {
    const WORDS: [&str; 7] = ["", "NA", "NaN", "NULL", "N/A", "#N/A", "<NA>"];
    field.len() < 5 && WORDS.iter().any(|word| word.eq_ignore_ascii_case(field))
}

/// One row of a table. Its errors name the file, the line and the column.
pub struct Row<'a> {
    pub(super) table: &'a Table,
    pub line: usize,
    pub(super) fields: Fields<'a>,
}

impl Row<'_> {
    /// The field, trimmed. It may be empty.
    pub fn text(&self, column: Column) -> &str {
        self.fields.get(column.0).map_or("", |field| field)
    }

    /// The column, if there is one and this row has a value in it.
    pub fn filled(&self, column: Option<Column>) -> Option<Column> {
        column.filter(|&column| !is_missing(self.text(column)))
    }

    /// As [`Self::filled`], for ids: a word such as `NA` is a value if it `is_declared`.
    pub fn filled_id(
        &self,
        column: Option<Column>,
        is_declared: impl Fn(&str) -> bool,
    ) -> Option<Column> {
        column.filter(|&column| !is_missing(self.text(column)) || is_declared(self.text(column)))
    }

    fn required(&self, column: Column) -> Result<&str> {
        match self.text(column) {
            "" => Err(self.fault_in(column, "the field is empty")),
            field => Ok(field),
        }
    }

    /// A name that is not empty.
    pub fn id(&self, column: Column) -> Result<&str> {
        self.required(column).map(id)
    }

    /// Any number but NaN.
    pub fn number_or_infinity(&self, column: Column) -> Result<f64> {
        let (field, table) = (self.required(column)?, self.table);
        let plain = table.header.delimiter == b',' || !field.contains('.');
        let reading = match fast_float2::parse(field) {
            Ok(value) if plain => Reading::Number(value),
            _ => number::read(field),
        };
        match reading {
            Reading::Number(value) if !value.is_nan() => Ok(value),
            Reading::Either {
                mark,
                decimal,
                grouped,
            } => match table.convention().is_decimal(mark) {
                Some(true) => Ok(decimal),
                Some(false) => Ok(grouped),
                None => Err(self.refuse(
                    column,
                    format!(
                        "could be {decimal} or {grouped}. Save the table with commas between \
                         fields, decimal points and no thousands separators"
                    ),
                )),
            },
            _ => Err(self.refuse(column, "is not a number")),
        }
    }

    /// A finite number.
    pub fn number(&self, column: Column) -> Result<f64> {
        match self.number_or_infinity(column)? {
            value if value.is_finite() => Ok(value),
            _ => Err(self.refuse(column, "is not a finite number")),
        }
    }

    /// A finite number that is not negative.
    pub fn amount(&self, column: Column) -> Result<f64> {
        match self.number(column)? {
            value if value >= 0.0 => Ok(value.abs()),
            _ => Err(self.refuse(column, "must not be negative")),
        }
    }

    /// A finite number above zero.
    pub fn positive(&self, column: Column) -> Result<f64> {
        match self.number(column)? {
            value if value > 0.0 => Ok(value),
            _ => Err(self.refuse(column, "must be positive")),
        }
    }

    /// An amount, or nothing where the column is missing or the field is empty.
    pub fn optional_amount(&self, column: Option<Column>) -> Result<Option<f64>> {
        self.filled(column)
            .map(|column| self.amount(column))
            .transpose()
    }

    /// True or false, or nothing where the column is missing or the field is empty.
    pub fn switch(&self, column: Option<Column>) -> Result<Option<bool>> {
        let Some(column) = self.filled(column) else {
            return Ok(None);
        };
        let word = id(self.text(column));
        let among = |words: [&str; 5]| words.iter().any(|w| w.eq_ignore_ascii_case(word));
        if among(["1", "true", "yes", "t", "y"]) {
            Ok(Some(true))
        } else if among(["0", "false", "no", "f", "n"]) {
            Ok(Some(false))
        } else {
            Err(self.refuse(column, "must be true or false, or 1 or 0"))
        }
    }

    pub fn fault(&self, why: impl Display) -> Error {
        self.table.text.fault(self.line, why)
    }

    pub fn fault_in(&self, column: Column, why: impl Display) -> Error {
        self.table
            .text
            .fault_in(self.line, self.table.name(column), why)
    }

    /// An error that quotes the field, and goes on with `why`.
    pub fn refuse(&self, column: Column, why: impl Display) -> Error {
        self.fault_in(column, format!("{} {why}", quoted(self.text(column))))
    }
}

/// Undoes what programs do to a name: the `.0` of a column of floats, and the guard on a formula.
pub(super) fn id(field: &str) -> &str {
    if let Some(guarded) = field.strip_prefix('\'').filter(|rest| starts_formula(rest)) {
        return guarded;
    }
    let whole = field
        .strip_suffix(".0")
        .or_else(|| field.strip_suffix(",0"));
    whole
        .filter(|whole| whole.parse::<i64>().is_ok())
        .unwrap_or(field)
}

//! The Matrix Market exchange format.

use std::io::{self, Write};

use crate::text::{Float, Text, quoted};
use equilibra_core::{Error, Matrix, Result};

const BANNER: &str = "%%MatrixMarket matrix coordinate real general";

/// What a file holds. It takes memory in proportion to the file, whatever its header claims.
pub(super) struct Market {
    pub name: String,
    pub shape: (usize, usize),
    /// The line that gives the shape.
    pub shape_line: usize,
    values: Values,
}

enum Values {
    /// Every value, row after row.
    Array(Vec<f64>),
    Entries(Vec<(u32, u32, f64)>),
}

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Real,
    Integer,
    Pattern,
}

struct Header {
    is_array: bool,
    field: Field,
    /// What the entry across the diagonal is multiplied by, if only one triangle is given.
    mirror: Option<f64>,
}

type Line<'a> = (usize, &'a str);

impl Market {
    /// Only bounds may be infinite.
    pub fn parse(text: &Text, may_be_infinite: bool) -> Result<Self> {
        let mut lines = (1..)
            .zip(text.body.lines().map(str::trim))
            .inspect(|_| equilibra_core::linalg::stop::poll())
            .filter(|line| !line.1.is_empty());
        let (number, banner) = lines.next().unwrap_or((1, ""));
        let header = Header::parse(banner).map_err(|why| text.fault(number, why))?;
        let mut lines = lines.filter(|line| !line.1.starts_with('%'));
        let (shape_line, sizes) = (lines.next())
            .ok_or_else(|| text.fault(number, "the file ends before the line with its sizes"))?;
        let (shape, count) = header
            .sizes(sizes)
            .map_err(|why| text.fault(shape_line, why))?;
        let body = Body {
            text,
            header,
            shape,
            may_be_infinite,
        };
        let mut last = shape_line;
        let mut counted = lines.by_ref().take(count).inspect(|line| last = line.0);
        let (found, values) = match body.header.is_array {
            true => body.array(&mut counted, count)?,
            false => body.entries(&mut counted)?,
        };
        if found < count {
            let why = format!(
                "the file ends after {found} of the {count} entries that line {shape_line} promises"
            );
            return Err(text.fault(last, why));
        }
        if let Some((number, _)) = lines.next() {
            let why =
                format!("there are more than the {count} entries that line {shape_line} promises");
            return Err(text.fault(number, why));
        }
        Ok(Self {
            name: text.name.clone(),
            shape,
            shape_line,
            values,
        })
    }

    /// The number of values held.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Array(values) => values.len(),
            Values::Entries(entries) => entries.len(),
        }
    }

    /// An error about the shape.
    pub fn misfit(&self, why: impl std::fmt::Display) -> Error {
        let (name, line, (rows, columns)) = (&self.name, self.shape_line, self.shape);
        Error::Input(format!(
            "{name}, line {line}: the matrix is {rows} by {columns}, {why}"
        ))
    }

    /// Check the shape first: this allocates for each row and column.
    pub fn into_matrix(self) -> Result<Matrix> {
        let (rows, columns) = self.shape;
        let matrix = match self.values {
            Values::Array(values) => Matrix::dense(rows, columns, values),
            Values::Entries(entries) => {
                let entries = entries
                    .into_iter()
                    .map(|(i, j, v)| (i as usize, j as usize, v));
                Matrix::sparse(rows, columns, entries)
            }
        };
        matrix.map_err(|error| Error::Input(format!("{}: {error}", self.name)))
    }

    /// A column or a row with one value for each of `len` things, called `what`.
    pub fn into_vector(self, len: usize, what: &str) -> Result<Vec<f64>> {
        if ![(len, 1), (1, len)].contains(&self.shape) && (len, self.shape) != (0, (0, 0)) {
            return Err(self.misfit(format!("but must be {len} by 1: one value for each {what}")));
        }
        Ok(match self.values {
            Values::Array(values) => values,
            Values::Entries(entries) => {
                let mut values = vec![0.0; len];
                entries
                    .iter()
                    .for_each(|&(i, j, value)| values[(i + j) as usize] += value);
                values
            }
        })
    }
}

impl Header {
    fn parse(line: &str) -> Result<Self, String> {
        let lower = line.to_lowercase();
        let words: Vec<_> = lower.split_whitespace().collect();
        let [
            "%%matrixmarket" | "%matrixmarket",
            "matrix",
            format,
            field,
            symmetry,
        ] = words[..]
        else {
            return Err(format!(
                "the file must start like `{BANNER}`, not {}",
                quoted(line)
            ));
        };
        let refuse =
            |word: &str, known: &str| Err(format!("{} cannot be read: use {known}", quoted(word)));
        let is_array = match format {
            "array" => true,
            "coordinate" => false,
            _ => return refuse(format, "coordinate or array"),
        };
        let field = match field {
            "real" | "double" => Field::Real,
            "integer" | "unsigned-integer" => Field::Integer,
            "pattern" if !is_array => Field::Pattern,
            _ => return refuse(field, "real, integer or, with coordinates, pattern"),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" => Some(1.0),
            "skew-symmetric" if field != Field::Pattern => Some(-1.0),
            _ => {
                return refuse(
                    symmetry,
                    "general, symmetric or, with values, skew-symmetric",
                );
            }
        };
        Ok(Self {
            is_array,
            field,
            mirror,
        })
    }

    /// The shape, and the number of entries to come.
    fn sizes(&self, line: &str) -> Result<((usize, usize), usize), String> {
        let sizes: Result<Vec<usize>, _> = line.split_whitespace().map(str::parse).collect();
        let (rows, columns, count) = match (sizes.as_deref(), self.is_array) {
            (Ok(&[rows, columns]), true) => (rows, columns, None),
            (Ok(&[rows, columns, count]), false) => (rows, columns, Some(count)),
            (_, is_array) => {
                let wanted = if is_array {
                    "rows and columns"
                } else {
                    "rows, columns and entries"
                };
                return Err(format!(
                    "the numbers of {wanted} must stand here, not {}",
                    quoted(line)
                ));
            }
        };
        let most = Matrix::MOST_LINES;
        if rows.max(columns) > most {
            return Err(format!(
                "{rows} by {columns} is too large: the limit is {most} either way"
            ));
        }
        if self.mirror.is_some() && rows != columns {
            return Err(format!(
                "a matrix with a symmetry must be square, not {rows} by {columns}"
            ));
        }
        let full = rows.saturating_mul(columns);
        let count = count.unwrap_or(match self.mirror {
            None => full,
            Some(1.0) => (full + rows) / 2,
            Some(_) => (full - rows) / 2,
        });
        Ok(((rows, columns), count))
    }
}

struct Body<'a> {
    text: &'a Text,
    header: Header,
    shape: (usize, usize),
    may_be_infinite: bool,
}

impl Body<'_> {
    /// The number of lines read and, if that is `count`, the matrix.
    fn array(
        &self,
        lines: &mut dyn Iterator<Item = Line>,
        count: usize,
    ) -> Result<(usize, Values)> {
        let read = |(number, line): Line| match line.split_whitespace().nth(1) {
            None => self.value(number, line),
            Some(_) => Err(self
                .text
                .fault(number, "an array has one value a line, column after column")),
        };
        let given = lines.map(read).collect::<Result<Vec<_>>>()?;
        let (rows, columns) = if given.len() == count {
            self.shape
        } else {
            (0, 0)
        };
        let first_row = |j: usize| {
            self.header
                .mirror
                .map_or(0, |sign| j + usize::from(sign < 0.0))
        };
        let places = (0..columns).flat_map(|j| (first_row(j)..rows).map(move |i| (i, j)));
        let mut values = vec![0.0; rows * columns];
        for (&value, (i, j)) in given.iter().zip(places) {
            values[i * columns + j] = value;
            if let Some(sign) = self.header.mirror {
                values[j * columns + i] = sign * value;
            }
        }
        Ok((given.len(), Values::Array(values)))
    }

    fn entries(&self, lines: &mut dyn Iterator<Item = Line>) -> Result<(usize, Values)> {
        let (mut count, mut entries, mut is_lower) = (0, Vec::new(), None);
        let is_pattern = self.header.field == Field::Pattern;
        for (number, line) in lines {
            let fault = |why: &str| Err(self.text.fault(number, why));
            let mut words = line.split_whitespace();
            let (i, j, value) = match [(); 4].map(|()| words.next()) {
                [Some(i), Some(j), None, _] if is_pattern => (i, j, 1.0),
                [Some(i), Some(j), Some(value), None] if !is_pattern => {
                    (i, j, self.value(number, value)?)
                }
                _ if is_pattern => return fault("an entry of a pattern is a row and a column"),
                _ => return fault("an entry is a row, a column and a value, with spaces between"),
            };
            let i = self.index(number, i, "row", self.shape.0)?;
            let j = self.index(number, j, "column", self.shape.1)?;
            count += 1;
            entries.push((i, j, value));
            match self.header.mirror {
                Some(_) if i != j && *is_lower.get_or_insert(i > j) != (i > j) => {
                    return fault(
                        "both triangles have entries: give only one, or call the matrix general",
                    );
                }
                Some(sign) if i != j => entries.push((j, i, sign * value)),
                Some(-1.0) if value != 0.0 => {
                    return fault("a skew-symmetric matrix has no diagonal");
                }
                _ => {}
            }
        }
        Ok((count, Values::Entries(entries)))
    }

    fn index(&self, line: usize, word: &str, what: &str, len: usize) -> Result<u32> {
        match word.parse::<usize>() {
            Ok(index) if (1..=len).contains(&index) => Ok(index as u32 - 1),
            _ => {
                let why = format!("the {what} must be from 1 to {len}, not {}", quoted(word));
                Err(self.text.fault(line, why))
            }
        }
    }

    fn value(&self, line: usize, word: &str) -> Result<f64> {
        // Fortran writes 1D+00.
        let parsed =
            fast_float2::parse(word).or_else(|_| word.replace(['d', 'D'], "e").parse::<f64>());
        let why = match parsed {
            Ok(value) if value.is_infinite() && self.may_be_infinite => return Ok(value),
            Ok(value) if !value.is_finite() => "is not a finite number",
            Ok(value) if self.header.field == Field::Integer && value.fract() != 0.0 => {
                "is not an integer: call the matrix real"
            }
            Ok(value) => return Ok(value),
            Err(_) => "is not a number: write one like -1.5e3",
        };
        Err(self.text.fault(line, format!("{} {why}", quoted(word))))
    }
}

pub(super) fn write_matrix(out: &mut dyn Write, matrix: &Matrix) -> io::Result<()> {
    let (rows, columns) = matrix.shape();
    writeln!(
        out,
        "{BANNER}\n{rows} {columns} {}",
        matrix.entries().count()
    )?;
    (matrix.entries())
        .try_for_each(|(i, j, value)| writeln!(out, "{} {} {}", i + 1, j + 1, Float(value)))
}

/// Infinities are written as ±1e20, which every program reads.
pub(super) fn write_vector(out: &mut dyn Write, values: &[f64]) -> io::Result<()> {
    writeln!(
        out,
        "%%MatrixMarket matrix array real general\n{} 1",
        values.len()
    )?;
    let finite = |value: f64| {
        if value.is_finite() {
            value
        } else {
            1e20_f64.copysign(value)
        }
    };
    values
        .iter()
        .try_for_each(|&value| writeln!(out, "{}", Float(finite(value))))
}

#[cfg(test)]
mod tests;

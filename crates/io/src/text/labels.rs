//! The names that a table gives to its rows.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::{Column, Row};
use equilibra_core::Result;

const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// A whole number that a program wrote as a float, such as `1.200e+01`, becomes `12`.
fn usual_spelling(name: &str) -> Cow<'_, str> {
    whole_number(name, name.contains('.'))
}

fn whole_number(name: &str, may_be_one: bool) -> Cow<'_, str> {
    let value = may_be_one.then(|| name.parse::<f64>().ok()).flatten();
    match value.filter(|value| value.fract() == 0.0 && value.abs() < 1e15) {
        Some(value) => (value as i64).to_string().into(),
        None => name.into(),
    }
}

/// What all spellings of a name share. R writes 100000 as `1e+05`, and macOS parts a letter from
/// its accent.
pub fn identity(name: &str) -> Cow<'_, str> {
    match name.is_ascii() {
        true => whole_number(name, name.contains('.') || name.rfind('+') > Some(0)),
        false => name.nfc().collect::<String>().into(),
    }
}

/// The name that R's `make.names` gives to a column: `X1` for `1`, and `New.York` for `New York`.
pub fn r_spelling(name: &str) -> String {
    let start = if name.starts_with(|c: char| c.is_alphabetic() || c == '.') {
        ""
    } else {
        "X"
    };
    start.to_string() + &name.replace(|c: char| !c.is_alphanumeric() && c != '_', ".")
}

/// Distinct names, numbered in the order of their first appearance.
#[derive(Clone, Default)]
pub struct Labels {
    pub names: Vec<String>,
    /// By [`identity`], each name's number, and the line that defined it.
    places: HashMap<String, (u32, usize)>,
}

impl Labels {
    pub fn get(&self, name: &str) -> Option<u32> {
        self.places.get(&*identity(name)).map(|&(index, _)| index)
    }

    /// The number of `name`, which is added if it is new.
    pub fn intern(&mut self, name: &str) -> u32 {
        self.get(name).unwrap_or_else(|| self.push(name, 0))
    }

    /// Respells each name that differs from just one of the `known` only in letter case, or in
    /// what R does to a name.
    pub fn adopt_spelling(&mut self, known: &Self) {
        self.adopt(known, str::to_lowercase);
        self.adopt(known, r_spelling);
    }

    fn adopt(&mut self, known: &Self, fold: fn(&str) -> String) {
        let mut folded = HashMap::new();
        for name in &known.names {
            folded
                .entry(fold(name))
                .and_modify(|only| *only = None)
                .or_insert(Some(name));
        }
        self.respell(|name| match known.get(name) {
            Some(_) => None,
            None => folded.get(&fold(name)).copied()?.cloned(),
        });
    }

    /// Gives each name the spelling that `proper` has for it, unless that is taken.
    pub fn respell(&mut self, proper: impl Fn(&str) -> Option<String>) {
        for name in &mut self.names {
            if let Some(proper) = proper(name)
                && !self.places.contains_key(&*identity(&proper))
                && let Some(place) = self.places.remove(&*identity(name))
            {
                self.places.insert(identity(&proper).into(), place);
                *name = proper;
            }
        }
    }

    /// Adds a made-up name, with primes after it if it is taken.
    pub fn coin(&mut self, mut name: String) -> u32 {
        while self.get(&name).is_some() {
            name.push('\'');
        }
        self.push(&name, 0)
    }

    fn push(&mut self, name: &str, line: usize) -> u32 {
        let index = self.names.len() as u32;
        self.names.push(usual_spelling(name).into());
        self.places.insert(identity(name).into(), (index, line));
        index
    }

    /// Adds the name in a field, which must be new.
    pub fn define(&mut self, row: &Row, column: Column) -> Result<u32> {
        let name = row.id(column)?;
        if TOTALS.iter().any(|total| total.eq_ignore_ascii_case(name)) {
            return Err(row.refuse(
                column,
                "looks like a row of totals: remove the row, or rename it",
            ));
        }
        match self.places.get(&*identity(name)) {
            Some((_, line)) => Err(row.refuse(column, format!("is a duplicate of line {line}"))),
            None => Ok(self.push(name, row.line)),
        }
    }

    /// The number of the name in a field. It must be one of these, each of which is `what`.
    pub fn find(&self, row: &Row, column: Column, what: &str) -> Result<u32> {
        let index = self.get(row.id(column)?);
        index.ok_or_else(|| row.refuse(column, format!("is not {what}")))
    }
}

/// A name as headers are compared: its letters and digits, in lower case.
pub(super) fn key(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.take(64).flat_map(char::to_lowercase).collect()
}

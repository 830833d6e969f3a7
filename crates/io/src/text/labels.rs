//! The names that a table gives to its rows.

use std::borrow::Cow;
use std::collections::HashMap;

use super::{Column, Row};
use equilibra_core::Result;

const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// A whole number that a program wrote as a float, such as `1.200e+01`, becomes `12`.
pub fn usual_spelling(name: &str) -> Cow<'_, str> {
    let value = name
        .contains('.')
        .then(|| name.parse::<f64>().ok())
        .flatten();
    match value.filter(|value| value.fract() == 0.0 && value.abs() < 1e15) {
        Some(value) => (value as i64).to_string().into(),
        None => name.into(),
    }
}

/// Distinct names, numbered in the order of their first appearance.
#[derive(Clone, Default)]
pub struct Labels {
    pub names: Vec<String>,
    /// Each name's number, and the line that defined it.
    places: HashMap<String, (u32, usize)>,
}

impl Labels {
    pub fn get(&self, name: &str) -> Option<u32> {
        self.places
            .get(&*usual_spelling(name))
            .map(|&(index, _)| index)
    }

    /// The number of `name`, which is added if it is new.
    pub fn intern(&mut self, name: &str) -> u32 {
        self.get(name).unwrap_or_else(|| self.push(name, 0))
    }

    /// Respells each name that differs in letter case alone from just one of the `known`.
    pub fn adopt_case(&mut self, known: &Self) {
        let mut folded = HashMap::new();
        for name in &known.names {
            folded
                .entry(name.to_lowercase())
                .and_modify(|only| *only = None)
                .or_insert(Some(name));
        }
        for name in &mut self.names {
            if let Some(&Some(proper)) = folded.get(&name.to_lowercase())
                && !self.places.contains_key(proper)
                && let Some(place) = self.places.remove(name)
            {
                self.places.insert(proper.clone(), place);
                name.clone_from(proper);
            }
        }
    }

    /// Adds a made-up name, with primes after it if it is taken.
    pub fn coin(&mut self, mut name: String) -> u32 {
        while self.places.contains_key(&name) {
            name.push('\'');
        }
        self.push(&name, 0)
    }

    fn push(&mut self, name: &str, line: usize) -> u32 {
        let index = self.names.len() as u32;
        let name = usual_spelling(name).into_owned();
        self.names.push(name.clone());
        self.places.insert(name, (index, line));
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
        match self.places.get(&*usual_spelling(name)) {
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

//! The names that a table gives to its rows.

use std::collections::HashMap;

use super::{Column, Row};
use crate::Result;

/// Distinct names, numbered in the order of their first appearance.
#[derive(Clone, Default)]
pub(crate) struct Labels {
    pub names: Vec<String>,
    /// Each name's number, and the line that defined it.
    places: HashMap<String, (u32, usize)>,
}

impl Labels {
    pub fn get(&self, name: &str) -> Option<u32> {
        self.places.get(name).map(|&(index, _)| index)
    }

    /// The number of `name`, which is added if it is new.
    pub fn intern(&mut self, name: &str) -> u32 {
        self.get(name).unwrap_or_else(|| self.push(name, 0))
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
        self.names.push(name.into());
        self.places.insert(name.into(), (index, line));
        index
    }

    /// Adds the name in a field, which must be new.
    pub fn define(&mut self, row: &Row, column: Column) -> Result<u32> {
        let name = row.id(column)?;
        match self.places.get(name) {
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

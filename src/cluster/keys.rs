//! Reading the keys of a TOML table, with errors that name the line.

use std::fmt::Display;
use std::ops::Range;

use equilibra_generators::nearest;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use equilibra_core::{Error, Result};
use equilibra_io::text::Text;

/// Reads a value from its text, or says what to give instead.
pub(super) type Parser<T> = fn(&str) -> Result<T, String>;

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

/// A table whose keys are all known.
pub(super) struct Keys<'a> {
    text: &'a Text,
    table: &'a DeTable<'a>,
}

impl<'a> Keys<'a> {
    /// Parses the whole file.
    pub fn document(text: &'a Text) -> Result<DeTable<'a>> {
        DeTable::parse(&text.body)
            .map(Spanned::into_inner)
            .map_err(|error| {
                let line = text.line_at(error.span().unwrap_or_default().start);
                let hint =
                    "in TOML, text stands in straight quotes, and a Windows path in single ones";
                text.fault(line, format!("{}; {hint}", error.message()))
            })
    }

    pub fn new(text: &'a Text, table: &'a DeTable<'a>, known: &[&str]) -> Result<Self> {
        let keys = Self { text, table };
        let Some(key) = table.keys().find(|key| !known.contains(&&**key.get_ref())) else {
            return Ok(keys);
        };
        let name = key.get_ref();
        let hint = nearest(name, known).map(|near| format!("did you mean `{near}`? "));
        let (hint, known) = (hint.unwrap_or_default(), known.join(", "));
        Err(keys.fault(
            key.span(),
            format!("`{name}` is not a key here; {hint}(keys: {known})"),
        ))
    }

    /// The keys of `value`, which must be a table.
    pub fn within(&self, value: &'a Value<'a>, known: &[&str]) -> Result<Self> {
        match value.get_ref() {
            DeValue::Table(table) => Self::new(self.text, table, known),
            _ => Err(self.fault(
                value.span(),
                format!("give a table with the keys {}", known.join(", ")),
            )),
        }
    }

    pub fn get(&self, key: &str) -> Option<&'a Value<'a>> {
        self.table.get(key)
    }

    /// The values of a list. One value alone is a list too.
    pub fn values(&self, key: &str) -> &'a [Value<'a>] {
        match self.get(key).map(|value| (value, value.get_ref())) {
            Some((_, DeValue::Array(values))) => values,
            Some((value, _)) => std::slice::from_ref(value),
            None => &[],
        }
    }

    pub fn one<T>(&self, key: &str, parse: Parser<T>) -> Result<Option<T>> {
        self.get(key)
            .map(|value| self.read(key, value, parse))
            .transpose()
    }

    pub fn list<T>(&self, key: &str, parse: Parser<T>) -> Result<Vec<T>> {
        self.values(key)
            .iter()
            .map(|value| self.read(key, value, parse))
            .collect()
    }

    /// Numbers may stand in quotes, and text that looks like a number or a time without them.
    pub fn read<T>(&self, key: &str, value: &Value, parse: Parser<T>) -> Result<T> {
        let written = &self.text.body[value.span()];
        let parsed = match value.get_ref() {
            DeValue::String(text) => parse(text),
            DeValue::Array(_) | DeValue::Table(_) => Err("give a single value".into()),
            _ => parse(&written.replace('_', "")),
        };
        parsed
            .map_err(|why| self.fault(value.span(), format!("`{key}` cannot be {written}: {why}")))
    }

    pub fn fault(&self, span: Range<usize>, why: impl Display) -> Error {
        self.text.fault(self.text.line_at(span.start), why)
    }
}

/// Any text that a process can be given.
pub(super) fn text(text: &str) -> Result<String, String> {
    match text.contains('\0') {
        true => Err("remove its NUL character".into()),
        false => Ok(text.into()),
    }
}

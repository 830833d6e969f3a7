//! Splits delimited text into records and fields.
//!
//! General CSV readers forgive a stray quote by swallowing the rows after it. This one refuses.

use std::borrow::Cow;

const MOST_FIELDS: usize = 1 << 20;

pub(super) type Fields<'a> = Vec<Cow<'a, str>>;

#[derive(Clone)]
pub(super) struct Records<'a> {
    /// The text not yet read.
    pub rest: &'a str,
    /// The line that `rest` starts on.
    pub line: usize,
    pub delimiter: u8,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self {
            rest: text,
            line: 1,
            delimiter,
        }
    }

    /// Puts the next record that is not blank into `fields`, trimmed, and gives its line.
    /// After an error, reading goes on at the next line.
    pub fn next(&mut self, fields: &mut Fields<'a>) -> Option<(usize, Result<(), &'static str>)> {
        equilibra_core::linalg::stop::poll();
        while !self.rest.is_empty() {
            let (start, line) = (self.rest, self.line);
            let outcome = self.record(fields);
            if outcome.is_err() {
                self.rest = start.split_once('\n').map_or("", |(_, rest)| rest);
                self.line = line + 1;
            }
            if outcome.is_err() || fields.iter().any(|field| !field.is_empty()) {
                return Some((line, outcome));
            }
        }
        None
    }

    fn record(&mut self, fields: &mut Fields<'a>) -> Result<(), &'static str> {
        fields.clear();
        while fields.len() < MOST_FIELDS {
            let field = match self.rest.trim_start_matches(' ').strip_prefix('"') {
                Some(inside) => self.quoted(inside)?,
                None => self.bare().into(),
            };
            fields.push(field);
            let end = self.rest.bytes().next();
            self.rest = self.rest.get(1..).unwrap_or("");
            if end != Some(self.delimiter) {
                self.line += 1;
                return Ok(());
            }
        }
        Err("the row has over a million fields")
    }

    fn bare(&mut self) -> &'a str {
        let ends = |byte| byte == self.delimiter || byte == b'\n';
        let end = self.rest.bytes().position(ends).unwrap_or(self.rest.len());
        let field;
        (field, self.rest) = self.rest.split_at(end);
        field.trim()
    }

    fn quoted(&mut self, inside: &'a str) -> Result<Cow<'a, str>, &'static str> {
        const OPEN: &str = "a quotation mark opens a field but does not end it";
        let mut end = inside.find('"').ok_or(OPEN)?;
        let first = end;
        while inside[end + 1..].starts_with('"') {
            end += 2 + inside[end + 2..].find('"').ok_or(OPEN)?;
        }
        self.rest = &inside[end + 1..];
        if !self.bare().is_empty() {
            return Err(OPEN);
        }
        self.line += memchr::memchr_iter(b'\n', &inside.as_bytes()[..end]).count();
        let field = inside[..end].trim();
        Ok(if end == first {
            field.into()
        } else {
            field.replace("\"\"", "\"").into()
        })
    }
}

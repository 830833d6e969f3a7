//! A table whose columns go by name.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;

use super::labels::key;
use super::number::Convention;
use super::records::{Fields, Records};
use super::unused::Unused;
use super::{Findings, Row, Text, counted, listed, quoted};
use equilibra_core::{Error, Result};

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is among this many records.
pub(super) const TOP: usize = 30;

/// Delimited text with a header. Names match in any case, whatever joins their words.
pub struct Table {
    pub text: Text,
    pub(super) header: Header,
    asked: RefCell<Vec<String>>,
    harmless: RefCell<String>,
    convention: OnceCell<Convention>,
}

pub(super) struct Header {
    pub names: Vec<String>,
    pub line: usize,
    pub delimiter: u8,
    /// The offset and line of what follows.
    body: (usize, usize),
}

impl Header {
    /// The header `fields` on `line` of `text`, which `records` has just read.
    pub fn new(text: &Text, records: &Records, line: usize, fields: &Fields) -> Self {
        Self {
            names: fields.iter().map(|field| field.to_string()).collect(),
            line,
            delimiter: records.delimiter,
            body: (text.body.len() - records.rest.len(), records.line),
        }
    }

    /// Starts the body after what `records` has read.
    pub fn pass(&mut self, text: &Text, records: &Records) {
        self.body = (text.body.len() - records.rest.len(), records.line);
    }

    /// The record near the top that holds the most of the `known` names, with their number.
    fn find(text: &Text, known: &[&str]) -> Option<(usize, Self)> {
        let known: Vec<_> = known.iter().map(|name| key(name)).collect();
        let (mut best, mut most, mut fields) = (None, 0, Vec::new());
        for delimiter in DELIMITERS {
            let mut records = Records::new(&text.body, delimiter);
            for _ in 0..TOP {
                let Some((line, Ok(()))) = records.next(&mut fields) else {
                    continue;
                };
                let keys = HashSet::<String>::from_iter(fields.iter().map(|field| key(field)));
                let score = keys.iter().filter(|key| known.contains(key)).count();
                if score > most {
                    (most, best) = (score, Some(Self::new(text, &records, line, &fields)));
                }
            }
        }
        Some((most, best?))
    }
}

/// A column's place in its table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column(pub(super) usize);

impl Table {
    /// Reads the table whose header holds some of the `known` names. A title may stand above it.
    pub fn read(path: &Path, known: &[&str], findings: &mut Findings) -> Result<Self> {
        Self::new(Text::read(path, findings)?, known)
    }

    pub fn new(text: Text, known: &[&str]) -> Result<Self> {
        if let Some((_, header)) = Header::find(&text, known) {
            return Self::with_header(text, header);
        }
        let names = known[..known.len().min(3)].join(", ");
        Err(match text.body.trim() {
            "" => Error::Input(format!("{}: the file is empty", text.name)),
            _ => text.fault(
                1,
                format!(
                    "there is no header: the table needs a row of column names such as {names}, \
                 split by commas, semicolons or tabs"
                ),
            ),
        })
    }

    /// How many of the `known` names the header of `text` holds.
    pub fn known_names(text: &Text, known: &[&str]) -> usize {
        Header::find(text, known).map_or(0, |(score, _)| score)
    }

    pub(super) fn with_header(text: Text, header: Header) -> Result<Self> {
        let mut records = Records::new(&text.body, header.delimiter);
        let mut fields = Vec::new();
        while let Some((line, _)) = records.next(&mut fields).filter(|r| r.0 < header.line) {
            let numbers = fields.iter().filter(|field| field.parse::<f64>().is_ok());
            if fields.len() == header.names.len() && numbers.count() > 1 {
                let why = format!(
                    "a row of data stands above the header on line {}",
                    header.line
                );
                return Err(text.fault(line, why));
            }
        }
        Ok(Self {
            text,
            header,
            asked: RefCell::default(),
            harmless: RefCell::default(),
            convention: OnceCell::new(),
        })
    }

    /// The column that has one of these names, which all mean the same.
    pub fn column(&self, names: &[&str]) -> Result<Option<Column>> {
        let keys: Vec<_> = names.iter().map(|name| key(name)).collect();
        let all = self.header.names.iter().enumerate();
        let mut found = all.filter(|(_, name)| keys.contains(&key(name)));
        let (first, second) = (found.next(), found.next());
        self.asked
            .borrow_mut()
            .extend(names.iter().map(|&name| name.into()));
        match (first, second) {
            // A program's own copy of a column, such as `_zone_id`, gives way to the column.
            (Some(one), Some(other)) if one.1.starts_with('_') != other.1.starts_with('_') => {
                Ok(Some(Column(if one.1.starts_with('_') {
                    other.0
                } else {
                    one.0
                })))
            }
            (Some((_, one)), Some((_, other))) => Err(self.fault(format!(
                "the columns {} and {} mean the same: remove one",
                quoted(one),
                quoted(other)
            ))),
            _ => Ok(first.map(|(index, _)| Column(index))),
        }
    }

    /// The column of the first of these names that the table has. The others go unused.
    pub fn first_of(&self, names: &[&str]) -> Result<Option<Column>> {
        let mut found = names.iter().map(|name| self.column(&[name]).transpose());
        found.find_map(|column| column).transpose()
    }

    /// Whether there is a column of this name. That does not count as using it.
    pub fn has(&self, name: &str) -> bool {
        let wanted = key(name);
        self.header.names.iter().any(|name| key(name) == wanted)
    }

    /// Names columns that cannot change the answer, as [`super::is_among`] takes them.
    pub fn ignore(&self, names: &str) {
        self.harmless.borrow_mut().extend([" ", names]);
    }

    pub fn require(&self, names: &[&str]) -> Result<Column> {
        self.column(names)?.ok_or_else(|| {
            let found = listed(&self.header.names);
            self.fault(format!(
                "the column {} is missing. The header has {found}",
                names[0]
            ))
        })
    }

    /// The column as messages name it.
    pub fn name(&self, column: Column) -> String {
        match self
            .header
            .names
            .get(column.0)
            .filter(|name| !name.is_empty())
        {
            Some(name) => quoted(name).trim_matches('`').into(),
            None => (column.0 + 1).to_string(),
        }
    }

    /// An error at the header.
    pub fn fault(&self, why: impl Display) -> Error {
        self.text.fault(self.header.line, why)
    }

    pub(super) fn records(&self) -> Records<'_> {
        let (offset, line) = self.header.body;
        Records {
            rest: &self.text.body[offset..],
            line,
            delimiter: self.header.delimiter,
        }
    }

    pub(super) fn convention(&self) -> &Convention {
        self.convention
            .get_or_init(|| Convention::of(self.records()))
    }

    /// Visits each row that is not blank. A row's error is recorded, and the next row follows.
    /// Ask for all columns first: the others are reported as unused.
    pub fn each_row<'a>(
        &'a self,
        findings: &mut Findings,
        mut visit: impl FnMut(&Row<'a>) -> Result<()>,
    ) {
        let names = &self.header.names;
        let mut unused = Unused::new(names, &self.asked.borrow(), &self.harmless.borrow());
        self.scan(findings, |row| {
            unused.watch(row);
            visit(row)
        });
        unused.report(&self.text.name, names, findings);
    }

    /// Visits the sound rows in a further pass. Faults are for [`Self::each_row`] to find.
    pub fn peek<'a>(&'a self, visit: impl FnMut(&Row<'a>) -> Result<()>) {
        self.scan(&mut Findings::default(), visit);
    }

    fn scan<'a>(&'a self, findings: &mut Findings, mut visit: impl FnMut(&Row<'a>) -> Result<()>) {
        let mut records = self.records();
        let mut row = Row {
            table: self,
            line: 0,
            fields: Vec::new(),
        };
        let named = self.header.names.iter().rposition(|name| !name.is_empty());
        let named = named.map_or(0, |last| last + 1);
        let holds_a_row = |field: &Cow<str>| {
            let delimiters = field.matches(char::from(self.header.delimiter)).count();
            field.contains('\n') && delimiters + 1 >= named.max(2)
        };
        // Rows may end in empty fields, but all alike: an odd one may have shifted.
        let mut width = None;
        while let Some((line, outcome)) = records.next(&mut row.fields) {
            row.line = line;
            let count = row.fields.len();
            let mut spare = row.fields.iter().skip(self.header.names.len());
            let fits = count >= named
                && spare.all(|field| field.is_empty())
                && (count == *width.get_or_insert(count) || count == self.header.names.len());
            let outcome = match outcome {
                Err(why) => Err(row.fault(why)),
                Ok(()) if records.line > line + 1 && row.fields.iter().any(holds_a_row) => {
                    let last = records.line - 1;
                    Err(row.fault(format!(
                        "a quotation mark swallows the rows up to line {last}"
                    )))
                }
                Ok(()) if fits => visit(&row),
                Ok(()) if row.fields[0].starts_with("# ") => Ok(()),
                Ok(()) => Err(row.fault(format!(
                    "the row has {} and the header has {named}. Give every column a \
                     field, and put quotation marks round one that holds the delimiter",
                    counted(count, "field")
                ))),
            };
            if findings.keep(outcome).is_none() && findings.is_full() {
                return;
            }
        }
    }
}

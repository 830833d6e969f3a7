//! The columns that a reader did not ask for. One that holds numbers or switches could change the
//! answer, so it gets a warning unless it is known not to.

use super::labels::key;
use super::number::{self, Reading};
use super::{Column, Findings, Row, quoted};

/// Names, notes, geometry and the row numbers of data frames. A `*` stands for any letters.
const HARMLESS: &str = "*name *names label description note notes comment comments remark remarks \
    source url id fid ogc_fid objectid index unnamed0 geom* wkt* shape* the_geom x y z *_coord \
    lat lon lng long latitude longitude crs osm_* color colour";

/// Whether `name` is among the words of `list`, which may start or end in `*`.
pub fn is_among(name: &str, list: &str) -> bool {
    let name = key(name);
    list.split_whitespace().any(|word| match key(word) {
        end if word.starts_with('*') => name.ends_with(&end),
        start if word.ends_with('*') => name.starts_with(&start),
        whole => name == whole,
    })
}

#[derive(Default)]
pub(super) struct Unused {
    /// Those in which no value has been seen so far.
    watched: Vec<Column>,
    valued: Vec<Column>,
    harmless: Vec<Column>,
    /// Each with the name that may have been meant.
    misspelt: Vec<(Column, String)>,
}

impl Unused {
    /// Sorts the `names` that are not among the `asked`. A reader that asks for none reads all.
    pub fn new(names: &[String], asked: &[String], harmless: &str) -> Self {
        let mut unused = Self::default();
        if asked.is_empty() {
            return unused;
        }
        let keys: Vec<_> = names.iter().take(1000).map(|name| key(name)).collect();
        let wanted: Vec<_> = asked.iter().map(|name| (key(name), name)).collect();
        for (index, name) in names.iter().enumerate() {
            let own = key(name);
            let is_meant = |(wanted, _): &&(String, _)| {
                let with_unit = name.split(['(', '[']).next().map(key).as_ref() == Some(wanted);
                let misspelt = wanted.len() > 4
                    && !own.ends_with(|c: char| c.is_ascii_digit())
                    && strsim::osa_distance(&own, wanted) == 1;
                (with_unit || misspelt) && !keys.contains(wanted)
            };
            // A first column with no name numbers the rows.
            if index == 0 && own.is_empty() || wanted.iter().any(|wanted| wanted.0 == own) {
                continue;
            } else if index >= keys.len() {
                unused.watched.push(Column(index));
            } else if is_among(name, HARMLESS) || is_among(name, harmless) {
                unused.harmless.push(Column(index));
            } else if let Some((_, meant)) = wanted.iter().find(is_meant) {
                unused.misspelt.push((Column(index), meant.to_string()));
            } else {
                unused.watched.push(Column(index));
            }
        }
        unused
    }

    pub fn watch(&mut self, row: &Row) {
        let found = self.watched.extract_if(.., |&mut column| {
            row.filled(Some(column)).is_some()
                && (is_quantity(row.text(column)) || row.switch(Some(column)).is_ok())
        });
        self.valued.extend(found);
    }

    pub fn report(mut self, file: &str, names: &[String], findings: &mut Findings) {
        let name = |column: &Column| match names[column.0].as_str() {
            "" => format!("{} (unnamed)", column.0 + 1),
            name => quoted(name),
        };
        let list = |columns: &mut Vec<Column>| {
            columns.sort_by_key(|column| column.0);
            Vec::from_iter(columns.iter().take(1000).map(name)).join(", ")
        };
        for (column, meant) in &self.misspelt {
            let column = name(column);
            findings.warn(format!(
                "{file}: the column {column} is not used. Did you mean {meant}?"
            ));
        }
        match (self.valued.len(), list(&mut self.valued)) {
            (0, _) => {}
            (1, only) => findings.warn(format!(
                "{file}: the column {only} holds values, but is not used"
            )),
            (_, all) => findings.warn(format!(
                "{file}: the columns {all} hold values, but are not used"
            )),
        }
        self.harmless.append(&mut self.watched);
        self.harmless.retain(|column| !names[column.0].is_empty());
        if !self.harmless.is_empty() {
            let all = list(&mut self.harmless);
            findings.assume(format!("{file}: these columns are not used: {all}"));
        }
    }
}

/// A number, perhaps with a unit, as in `25%`, `$4` or `35 mph`; or a list of numbers.
fn is_quantity(field: &str) -> bool {
    let bare = field.trim_start_matches(['$', '€', '£', '¥', ' ']);
    let first = bare.split([' ', '%', '€', ';']).next().unwrap_or_default();
    !matches!(number::read(first), Reading::NoNumber)
}

//! Remarks on many links, each made once.

use std::collections::BTreeMap;

use crate::text::{Column, Findings, Row, Table, counted, quoted};

/// The links that a remark names.
const NAMED: usize = 3;

/// What was settled for some rows, and whether to warn of it.
pub(super) struct Tally {
    id: Option<Column>,
    remarks: BTreeMap<(bool, &'static str), Rows>,
}

struct Rows {
    count: usize,
    first_line: usize,
    /// The column to blame, and its field on that line.
    blamed: Option<(Column, String)>,
    ids: Vec<String>,
}

impl Tally {
    pub fn new(id: Option<Column>) -> Self {
        let remarks = BTreeMap::new();
        Self { id, remarks }
    }

    pub fn count(&mut self, row: &Row, warn: bool, what: &'static str) {
        self.add(row, None, (warn, what));
    }

    /// Warns of what a field of `column` has done.
    pub fn blame(&mut self, row: &Row, column: Option<Column>, what: &'static str) {
        self.add(row, column, (true, what));
    }

    fn add(&mut self, row: &Row, column: Option<Column>, remark: (bool, &'static str)) {
        let rows = self.remarks.entry(remark).or_insert_with(|| Rows {
            count: 0,
            first_line: row.line,
            blamed: column.map(|column| (column, quoted(row.text(column)))),
            ids: Vec::new(),
        });
        rows.count += 1;
        if rows.count <= NAMED {
            rows.ids
                .extend(row.filled(self.id).map(|id| quoted(row.text(id))));
        }
    }

    pub fn report(self, table: &Table, findings: &mut Findings) {
        for ((warn, what), rows) in self.remarks {
            let (mut place, mut links) = (table.text.name.clone(), counted(rows.count, "link"));
            if !rows.ids.is_empty() {
                let more = if rows.count > rows.ids.len() {
                    " ..."
                } else {
                    ""
                };
                links += &format!(": {}{more}", rows.ids.join(", "));
            }
            links += &format!("; first on line {}", rows.first_line);
            if let Some((column, field)) = rows.blamed {
                place += &format!(", column {}", table.name(column));
                links += &format!(", with {field}");
            }
            match format!("{place}: {what} ({links})") {
                text if warn => findings.warn(text),
                text => findings.assume(text),
            }
        }
    }
}

//! Remarks on many links, each made once.

use std::collections::BTreeMap;

use crate::text::{Findings, Row, Table, counted};

/// What was settled for some rows: whether to warn, then for how many rows and from which line.
#[derive(Default)]
pub(super) struct Tally(BTreeMap<(bool, &'static str), (usize, usize)>);

impl Tally {
    pub fn count(&mut self, row: &Row, warn: bool, what: &'static str) {
        self.0.entry((warn, what)).or_insert((0, row.line)).0 += 1;
    }

    pub fn report(self, table: &Table, findings: &mut Findings) {
        for ((warn, what), (count, line)) in self.0 {
            let (file, links) = (&table.text.name, counted(count, "link"));
            let text = format!("{file}: {what} ({links}, first on line {line})");
            if warn {
                findings.warn(text)
            } else {
                findings.assume(text)
            }
        }
    }
}

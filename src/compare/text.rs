//! A comparison in words.

use std::fmt;

use super::{Column, Comparison, Figure, Frame, Scenario};
use crate::digits::{CHANGE, cells, heading, number, signed};

impl Scenario {
    /// Its problem and its flags.
    pub(crate) fn words(&self) -> Vec<String> {
        [std::slice::from_ref(&self.source), &self.flags].concat()
    }

    pub(crate) fn outcome(&self) -> String {
        let status = self.status.name().replace('_', " ");
        format!("{status} at an error of {:.1e}", self.error)
    }
}

impl Figure {
    fn cells(&self) -> [String; 5] {
        let name = match self.unit {
            "" => heading(self.name),
            unit => format!("{} ({unit})", heading(self.name)),
        };
        let is_rounding = self.change.abs() <= 1e-12 * self.base.abs();
        let change = if is_rounding { 0.0 } else { self.change };
        let percent = match 100.0 * change / self.base.abs() {
            percent if !percent.is_normal() => String::new(),
            percent if percent.abs() < 0.01 => format!("{percent:+.0e}%"),
            percent => format!("{percent:+.2}%"),
        };
        let is_unsure = change != 0.0 && self.is_within_tolerance();
        let [base, other, change] = [self.base, self.other, change].map(number);
        match is_unsure {
            true => [name, base, other, format!("({})", signed(change)), percent],
            false => [name, base, other, signed(change), percent],
        }
    }
}

impl Comparison {
    /// The figures as a table of text, and the notes that go below it.
    pub(crate) fn totals(&self) -> (Frame, Vec<&'static str>) {
        let rows = Vec::from_iter(self.figures.iter().map(Figure::cells));
        let mut table = Frame::default();
        for (k, name) in ["Total", "Base", "Other", CHANGE, "Relative"]
            .into_iter()
            .enumerate()
        {
            table.push(
                name,
                Column::Text(rows.iter().map(|row| row[k].clone()).collect()),
            );
        }
        let notes = [
            (
                rows.iter().any(|row| row[3].starts_with('(')),
                "A change in brackets is too small to tell from the errors of the solves.",
            ),
            (
                self.figures
                    .iter()
                    .any(|it| it.base.is_nan() || it.other.is_nan()),
                "A surplus has only a change where quantities are fixed or inelastic, or other prices shift them.",
            ),
        ];
        let notes = notes.into_iter().filter(|note| note.0).map(|note| note.1);
        (table, notes.collect())
    }

    /// A summary without the warnings, with the `top` rows of each table. Printing gives ten.
    pub fn text(&self, top: usize) -> String {
        let mut lines = Vec::new();
        for (label, it) in [("Base ", &self.base), ("Other", &self.other)] {
            lines.push(format!("{label}  {}: {}", it.name, it.outcome()));
            lines.extend(
                (!it.source.is_empty()).then(|| format!("       {}", it.words().join(" "))),
            );
        }
        lines.push(match self.differences.is_empty() {
            true => "\nThe inputs are the same.".into(),
            false => "\nWhat differs in the inputs".into(),
        });
        let plain = |line: &String| format!("  {}", line.replace(char::is_control, " "));
        lines.extend(self.differences.iter().map(plain));
        let (totals, notes) = self.totals();
        if !totals.is_empty() {
            lines.push("\nWhat changes".into());
            lines.extend(aligned(&totals, 1));
            lines.extend(notes.into_iter().map(|note| format!("  {note}")));
        }
        for (title, table) in self.changes.iter().flat_map(|it| it.excerpts(top, 2)) {
            lines.push(format!("\n{title}"));
            lines.extend(aligned(&table, usize::MAX));
        }
        lines.join("\n")
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(10))?;
        (self.warnings.iter()).try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}

/// The lines of a table. Names go to the left, in at most so many columns, and the rest to the right.
fn aligned(table: &Frame, most_names: usize) -> Vec<String> {
    let (names, mut rows) = cells(table);
    rows.insert(0, table.columns().iter().map(|it| it.0.clone()).collect());
    let width = |k: usize| rows.iter().map(|row| row[k].chars().count()).max();
    let widths = Vec::from_iter((0..rows[0].len()).filter_map(width));
    let line = |row: &Vec<String>| {
        let pad = |(k, cell): (usize, &String)| {
            let blank = " ".repeat(widths[k] - cell.chars().count());
            let cell = cell.replace(char::is_control, " ");
            match k < names.min(most_names) {
                true => format!("  {cell}{blank}"),
                false => format!("  {blank}{cell}"),
            }
        };
        String::from_iter(row.iter().enumerate().map(pad))
            .trim_end()
            .to_owned()
    };
    rows.iter().map(line).collect()
}

//! The same table of two results, joined into one of changes.

use super::matching::{Row, latest};
use super::{Column, Frame};
use crate::digits::{BASE, CHANGE, OTHER, heading};

/// A summary shows nothing of what is less than this share of a figure.
const UNSEEN: f64 = 1e-7;

/// What a table is about.
#[derive(Debug)]
pub(crate) struct Layout {
    pub name: &'static str,
    /// Its rows, in a heading.
    pub plural: &'static str,
    /// The figure by whose change the rows are ranked.
    pub amount: &'static str,
    /// With a price they are ranked by `|Δamount| · mean price + |Δprice| · mean amount`: by the
    /// change in what is paid, if the two did not offset each other.
    pub price: Option<&'static str>,
    /// The figures that a summary shows, from the one that matters most.
    pub shown: &'static [&'static str],
}

#[derive(Clone, Debug)]
pub(crate) struct Changes {
    pub layout: &'static Layout,
    pub table: Frame,
    /// So many rows change by enough to show beside the first.
    pub changed: usize,
}

/// Whether a figure is 0 for a part that does not exist, and not undefined.
fn is_amount(name: &str) -> bool {
    ["flow", "volume", "quantity"].contains(&name) || name.starts_with("volume_")
}

/// The two values of a figure in each row.
fn values(tables: &[Frame; 2], name: &str, rows: &[Row]) -> Vec<[f64; 2]> {
    let columns = tables.each_ref().map(|table| table.numbers(name));
    let absent = if is_amount(name) { 0.0 } else { f64::NAN };
    let value = |row: &Row, side: usize| columns[side].zip(row[side]).map(|(all, k)| all[k]);
    let both = |row| [0, 1].map(|side| value(row, side).unwrap_or(absent));
    rows.iter().map(both).collect()
}

pub(super) fn status(row: Row, is_closed: impl Fn(usize, usize) -> bool) -> &'static str {
    match [0, 1].map(|side| row[side].map(|index| is_closed(side, index))) {
        [None, _] => "new",
        [_, None] => "removed",
        [Some(false), Some(true)] => "closed",
        [Some(true), Some(false)] => "opened",
        _ => "",
    }
}

impl Changes {
    /// Joins two tables by `rows`, which it sorts as its own. `is_closed` takes a side and an index.
    pub(super) fn new(
        layout: &'static Layout,
        tables: &[Frame; 2],
        rows: &mut Vec<Row>,
        is_closed: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let amounts = values(tables, layout.amount, rows);
        let prices = layout.price.map(|name| values(tables, name, rows));
        let weight = |(k, &[a, b]): (usize, &[f64; 2])| {
            let [p, q] = prices.as_ref().map_or([1.0; 2], |prices| prices[k]);
            // A part that one side lacks has the price of the other.
            let [p, q] =
                [[p, q], [q, p]].map(|[own, other]| if own.is_nan() { other } else { own });
            let weight = (b - a).abs() * p.abs().midpoint(q.abs()) + (q - p).abs() * a.midpoint(b);
            let is_seen = weight > UNSEEN * (a.midpoint(b) * p.midpoint(q)).abs();
            (weight.max(0.0), rows[k], is_seen)
        };
        let mut ranked = Vec::from_iter(amounts.iter().enumerate().map(weight));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = ranked.first().map_or(0.0, |row| 1e-5 * row.0);
        let last = ranked.iter().rposition(|row| row.0 > least && row.2);
        let changed = last.map_or(0, |last| last + 1);
        *rows = ranked.into_iter().map(|row| row.1).collect();

        let mut names = Vec::<&str>::new();
        for (name, _) in tables.iter().flat_map(Frame::columns) {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        let is_text = |name: &&str| tables.iter().any(|table| table.texts(name).is_some());
        let (ids, mut figures): (Vec<_>, Vec<_>) = names.into_iter().partition(is_text);
        figures.sort_by_key(|&name| name != layout.amount);
        let mut table = Frame::default();
        for name in ids {
            let columns = tables.each_ref().map(|table| table.texts(name));
            let id = |(side, k): (usize, usize)| columns[side].map(|all| all[k].clone());
            let ids = rows.iter().map(|&row| id(latest(row)).unwrap_or_default());
            table.push(name, Column::Text(ids.collect()));
        }
        let statuses = rows.iter().map(|&row| status(row, &is_closed).into());
        table.push("status", Column::Text(statuses.collect()));
        for name in figures {
            let values = values(tables, name, rows);
            let column =
                |of: fn([f64; 2]) -> f64| Column::Numbers(values.iter().copied().map(of).collect());
            table.push(format!("{name}_base"), column(|[a, _]| a));
            table.push(format!("{name}_other"), column(|[_, b]| b));
            table.push(format!("{name}_change"), column(|[a, b]| b - a));
        }
        Self {
            layout,
            table,
            changed,
        }
    }

    /// The changes of a figure, row by row.
    pub fn of(&self, figure: &str) -> &[f64] {
        let column = self.table.numbers(&format!("{figure}_change"));
        column.unwrap_or_default()
    }

    /// Whether no row's figure changes by more than this share of its own size, or of a thousandth
    /// of the largest.
    pub(super) fn is_still(&self, figure: &str, share: f64) -> bool {
        let base = self.table.numbers(&format!("{figure}_base"));
        let sizes = base.unwrap_or_default().iter().map(|value| value.abs());
        let least = 1e-3 * sizes.clone().fold(0.0, f64::max);
        let mut rows = self.of(figure).iter().zip(sizes);
        !rows.any(|(change, size)| change.abs() > share * size.max(least))
    }

    pub fn statuses(&self) -> &[String] {
        self.table.texts("status").unwrap_or_default()
    }

    /// Tables for people, each with its title: the `top` rows, and then as many of the others that
    /// have a status. They have at most so many `figures`, of those that are not 0.
    pub fn excerpts(&self, top: usize, figures: usize) -> Vec<(String, Frame)> {
        let (plural, most) = (self.layout.plural, top.min(self.changed));
        let others = (most..self.table.len()).filter(|&k| !self.statuses()[k].is_empty());
        let more = if most > 0 { "More" } else { "The" };
        let parts = [
            (
                format!("The {plural} that change most"),
                Vec::from_iter(0..most),
            ),
            (
                format!("{more} {plural} that are new or closed"),
                others.take(top).collect(),
            ),
        ];
        let filled = parts.into_iter().filter(|(_, rows)| !rows.is_empty());
        (filled.map(|(title, rows)| (title, self.excerpt(&rows, figures)))).collect()
    }

    fn excerpt(&self, rows: &[usize], figures: usize) -> Frame {
        let (all, mut shown) = (self.table.rows(rows), Frame::default());
        for (name, column) in all.columns() {
            if let Column::Text(texts) = column
                && !(texts.iter()).all(|text| text.is_empty() || name == "class" && text == "all")
            {
                shown.push(heading(name), column.clone());
            }
        }
        let mut count = 0;
        for figure in self.layout.shown {
            let part = |part: &str| all.numbers(&format!("{figure}_{part}")).unwrap_or_default();
            let [base, other, change] = ["base", "other", "change"].map(part);
            let largest = base
                .iter()
                .chain(other)
                .fold(0.0, |most, it| it.abs().max(most));
            // What is this far below the digits that are shown would only add its own.
            let clean = |&value: &f64| {
                if value.abs() < UNSEEN * largest {
                    0.0
                } else {
                    value
                }
            };
            let column = |values: &[f64]| Column::Numbers(values.iter().map(clean).collect());
            if largest > 0.0 && count < figures {
                count += 1;
                let name = figure.replace('_', " ");
                shown.push(format!("{BASE} {name}"), column(base));
                shown.push(format!("{OTHER} {name}"), column(other));
                if count <= 2 {
                    shown.push(CHANGE, column(change));
                }
            }
        }
        shown
    }
}

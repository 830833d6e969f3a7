//! Published figures beside measured ones.

use serde_json::{Value, json};

/// Counts within this share are close: a change of rounding moves them by several per cent.
pub(super) const BAND: f64 = 0.15;

/// How a measured figure compares with the paper's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Exact,
    Close,
    NotReproducible,
    /// Less work than the paper reports, with this program's defaults.
    Better,
    /// The paper has no such figure.
    Unpublished,
}

impl Mark {
    pub const ALL: [Self; 5] = [
        Self::Exact,
        Self::Close,
        Self::NotReproducible,
        Self::Better,
        Self::Unpublished,
    ];

    /// Compares pairs of published and measured counts. They are close within the fraction `band`.
    pub fn of(counts: &[(f64, f64)], band: f64) -> Self {
        let all = |band| {
            counts
                .iter()
                .all(|&(published, measured)| is_near(measured, published, band))
        };
        match () {
            _ if counts.iter().all(|count| count.0.is_nan()) => Self::Unpublished,
            _ if all(0.0) => Self::Exact,
            _ if all(band) => Self::Close,
            _ => Self::NotReproducible,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Close => "close",
            Self::NotReproducible => "not reproducible",
            Self::Better => "better",
            Self::Unpublished => "unpublished",
        }
    }
}

pub(crate) fn is_near(measured: f64, expected: f64, band: f64) -> bool {
    (measured - expected).abs() <= band * expected.abs()
}

pub(crate) struct Line {
    pub case: String,
    pub published: String,
    pub measured: String,
    /// What an independent implementation gives, where the expectation rests on that.
    pub reference: String,
    pub mark: Mark,
    /// Whether the table's expectation is met.
    pub holds: bool,
}

impl Line {
    pub fn matches_paper(&self) -> bool {
        matches!(self.mark, Mark::Exact | Mark::Close)
    }

    /// Where a line has a reference, its expectation is to agree with that.
    pub fn matches_only_reference(&self) -> bool {
        !self.matches_paper() && !self.reference.is_empty() && self.holds
    }
}

pub(crate) struct Table {
    pub title: String,
    pub expectation: &'static str,
    /// Why a figure may not be reproducible.
    pub reason: &'static str,
    pub lines: Vec<Line>,
}

impl Table {
    pub fn new(title: impl Into<String>, expectation: &'static str, reason: &'static str) -> Self {
        Self {
            title: title.into(),
            expectation,
            reason,
            lines: Vec::new(),
        }
    }

    /// Adds a line: its case, and the published, measured and reference figures.
    pub fn push(&mut self, cells: [&dyn ToString; 4], mark: Mark, holds: bool) {
        let [case, published, measured, reference] = cells.map(ToString::to_string);
        self.lines.push(Line {
            case,
            published,
            measured,
            reference,
            mark,
            holds,
        });
    }

    pub fn text(&self) -> String {
        let header = (["", "published", "measured", "reference"], String::new());
        let body = self.lines.iter().map(|line| {
            let cells = [&line.case, &line.published, &line.measured, &line.reference];
            let failure = if line.holds { "" } else { "  FAILED" };
            (
                cells.map(String::as_str),
                format!("{}{failure}", line.mark.name()),
            )
        });
        let rows: Vec<_> = [header].into_iter().chain(body).collect();
        let width = |column: usize| rows.iter().map(|row| row.0[column].chars().count()).max();
        let [a, b, c, d] = [0, 1, 2, 3].map(|column| width(column).unwrap_or(0));
        let has_reference = self.lines.iter().any(|line| !line.reference.is_empty());
        let mut text = format!("{}\n", self.title);
        for ([case, published, measured, reference], mark) in &rows {
            let mut row = format!("  {case:a$}  {published:>b$}  {measured:>c$}  ");
            if has_reference {
                row += &format!("{reference:>d$}  ");
            }
            text += (row + mark).trim_end();
            text += "\n";
        }
        text += &format!("  Expected: {}\n", self.expectation);
        if self
            .lines
            .iter()
            .any(|line| line.mark == Mark::NotReproducible)
        {
            text += &format!("  Not reproducible: {}\n", self.reason);
        }
        text
    }

    pub fn json(&self) -> Value {
        let line = |line: &Line| {
            json!({
                "case": line.case,
                "published": line.published,
                "measured": line.measured,
                "reference": line.reference,
                "mark": line.mark.name(),
                "reason": (line.mark == Mark::NotReproducible).then_some(self.reason),
                "as_expected": line.holds,
            })
        };
        json!({
            "title": self.title,
            "expectation": self.expectation,
            "lines": Vec::from_iter(self.lines.iter().map(line)),
        })
    }
}

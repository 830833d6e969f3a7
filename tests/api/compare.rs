//! Every item of `compare`. Add to this, but change nothing that a release has had.

use std::fmt::{Debug, Display};
use std::io::{self, Write};
use std::path::PathBuf;

use equilibra::compare::{self, Column, Comparison, Figure, Frame, Scenario};
use equilibra::{Result, Status, spatial, traffic};

use super::released::has;

#[test]
fn comparisons() {
    let _: fn(PathBuf, PathBuf) -> Result<Comparison> = compare::files;
    let _: fn(&traffic::Solution, &traffic::Solution) -> Result<Comparison> =
        traffic::Solution::compare;
    let _: fn(&spatial::Solution, &spatial::Solution) -> Result<Comparison> =
        spatial::Solution::compare;

    has!(Comparison {
        kind: &'static str,
        base: Scenario,
        other: Scenario,
        differences: Vec<String>,
        figures: Vec<Figure>,
        is_within_tolerance: bool,
        warnings: Vec<String>,
    });
    let _: for<'a> fn(&'a Comparison, &str) -> Option<&'a Figure> = Comparison::figure;
    let _: for<'a> fn(&'a Comparison, &str) -> Option<&'a Frame> = Comparison::table;
    let _: fn(&Comparison) -> Vec<(&'static str, &Frame)> = |it| it.tables().collect();
    let _: fn(&Comparison, usize) -> String = Comparison::text;
    let _: fn(&Comparison) -> Result<String> = Comparison::html;
    has!(Comparison => Clone + Debug + Display + Send + Sync);

    has!(Scenario { name: String, source: String, flags: Vec<String>, status: Status, error: f64, tolerance: f64 });
    has!(Figure { name: &'static str, unit: &'static str, base: f64, other: f64, change: f64, margin: f64 });
    let _: fn(&Figure) -> bool = Figure::is_within_tolerance;

    let _: fn(&Frame) -> &[(String, Column)] = Frame::columns;
    let _: fn(&Frame) -> usize = Frame::len;
    let _: fn(&Frame) -> bool = Frame::is_empty;
    let _: for<'a> fn(&'a Frame, &str) -> Option<&'a [f64]> = Frame::numbers;
    let _: for<'a> fn(&'a Frame, &str) -> Option<&'a [String]> = Frame::texts;
    let _: fn(&Frame, &mut dyn Write) -> io::Result<()> = Frame::write_csv;
    let _ = [
        Column::Text(Vec::<String>::new()),
        Column::Numbers(Vec::<f64>::new()),
    ];
    has!(Scenario, Figure, Frame, Column => Clone + Debug + PartialEq + Send + Sync);
}

//! Two linear results, whose variables and rows are matched by their numbers.

use super::changes::{Changes, Layout};
use super::inputs::Inputs;
use super::matching::Matching;
use super::{Column, Comparison, Figure, Frame, MARGIN, Scenario, slack, unrelated};
use crate::{Matrix, Result};
use equilibra_io::linear::{export, store::Stored};

const LAYOUTS: [Layout; 2] = [
    Layout {
        name: "variables",
        plural: "variables",
        amount: "value",
        price: None,
        shown: &["value", "multiplier"],
    },
    Layout {
        name: "rows",
        plural: "rows",
        amount: "multiplier",
        price: None,
        shown: &["multiplier", "value"],
    },
];

pub(super) fn compare(
    scenarios: [Scenario; 2],
    results: &[Stored; 2],
    objectives: [Option<f64>; 2],
) -> Result<Comparison> {
    let (stated, n) = (results.each_ref().map(|it| &it.stated), results[0].x.len());
    let problems = stated.map(|it| &it.linear);
    if n != results[1].x.len() {
        let why = format!("one has {n} variables and the other {}", results[1].x.len());
        return Err(unrelated(&scenarios, why));
    }
    let lengths = [[n; 2], results.each_ref().map(|it| it.multiplier.len())];
    let matchings = lengths.map(|lengths| Matching::new(lengths).by(|_, k| k));

    let (mut inputs, id) = (Inputs::default(), |_, k: usize| (k + 1).to_string());
    let variable = |s: usize, k: usize| {
        let arctan = stated[s].arctan.as_ref().map_or(0.0, |weights| weights[k]);
        let (c, lower, upper) = (problems[s].c[k], problems[s].lower[k], problems[s].upper[k]);
        [
            ("c", c),
            ("lower", lower),
            ("upper", upper),
            ("arctan", arctan),
        ]
        .map(|(name, value)| (name, value.into()))
    };
    inputs.parts("variable", &matchings[0], variable, id);
    let row = |s: usize, k: usize| {
        let rows = &problems[s].rows;
        let ball = rows.ball.map_or(f64::NAN, |len| len as f64);
        [
            ("lower", rows.lower[k]),
            ("upper", rows.upper[k]),
            ("ball", ball),
        ]
        .map(|(name, value)| (name, value.into()))
    };
    inputs.parts("row", &matchings[1], row, id);
    compare_entries(&mut inputs, "H", problems.map(|it| &it.h));
    compare_entries(&mut inputs, "A", problems.map(|it| &it.rows.matrix));

    // The export has the variables and then the rows.
    let exports = results
        .each_ref()
        .map(|it| Frame::of(|out| export(out, it)));
    let changes = [0, 1].map(|part| {
        let tables = [0, 1].map(|s| {
            let count = lengths[part][s];
            let rows = exports[s].rows(&Vec::from_iter(part * n..part * n + count));
            let mut table = Frame::default();
            table.push(
                "number",
                Column::Text((0..count).map(|k| id(s, k)).collect()),
            );
            for (name, column) in rows.columns().iter().skip(2) {
                table.push(name, column.clone());
            }
            table
        });
        let mut rows = matchings[part].rows().collect();
        Changes::new(&LAYOUTS[part], &tables, &mut rows, |_, _| false)
    });

    let share = MARGIN * slack(&scenarios);
    let largest = |values: &[f64]| values.iter().fold(0.0, |most, value| value.abs().max(most));
    let is_still = largest(changes[0].of("value")) <= share * largest(&results[0].x)
        && largest(changes[1].of("multiplier")) <= share * largest(&results[0].multiplier);
    let objective = (objectives[0].zip(objectives[1]))
        .map(|both| Figure::new("objective", "", both.into(), share));
    let found = (objective.into_iter().collect(), changes.into());
    Ok(Comparison::new(
        "linear", scenarios, inputs, found, is_still,
    ))
}

/// An entry that one matrix lacks is 0 there.
fn compare_entries(inputs: &mut Inputs, name: &'static str, matrices: [&Matrix; 2]) {
    let mut entries = matrices.map(|matrix| matrix.entries().peekable());
    let mut row = std::collections::BTreeMap::<usize, [f64; 2]>::new();
    while let Some(i) = (entries.iter_mut().filter_map(|it| Some(it.peek()?.0))).min() {
        for (side, entries) in entries.iter_mut().enumerate() {
            while let Some((_, j, value)) = entries.next_if(|entry| entry.0 == i) {
                row.entry(j).or_default()[side] += value;
            }
        }
        for (j, values) in std::mem::take(&mut row) {
            let id = || format!("({}, {})", i + 1, j + 1);
            inputs.compare("element", name, values.map(Into::into), &id);
        }
    }
}

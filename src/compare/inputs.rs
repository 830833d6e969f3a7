//! What differs in the inputs: a line for each kind of input, and a table of the values.

use super::matching::Matching;
use super::{Column, Frame};
use equilibra_io::facts::{Value, rounded};
use equilibra_io::text::{Float, grouped};

/// Values that differ by less than this share differ by the rounding of a file format.
const ROUNDING: f64 = 1e-12;
/// A line names so many parts, and the table has so many rows for each line.
const NAMED: usize = 3;
pub(super) const MOST_ROWS: usize = 100_000;

/// What stands for the input when a whole part is on one side only.
const ABSENCES: [&str; 2] = ["removed", "new"];

/// Each input of a part, by its name.
pub(super) type Fields<const N: usize> = [(&'static str, Value); N];

/// The parts of one kind in which one input differs.
struct Group {
    part: &'static str,
    input: &'static str,
    count: usize,
    /// The other's values over the base's, or NaN unless that is the same for all.
    factor: f64,
    /// The id and the two values of the first parts.
    rows: Vec<(String, [Value; 2])>,
}

#[derive(Default)]
pub(super) struct Inputs {
    groups: Vec<Group>,
}

impl Inputs {
    /// Notes an input of a part, such as the `capacity` of a `link`, if it differs. NaN stands for
    /// an input that does not apply.
    pub fn compare(
        &mut self,
        part: &'static str,
        input: &'static str,
        values: [Value; 2],
        id: &dyn Fn() -> String,
    ) {
        let factor = match values {
            [Value::Number(a), Value::Number(b)] if a == b || !(a.is_finite() || b.is_finite()) => {
                return;
            }
            [Value::Number(a), Value::Number(b)] => b / a,
            _ => f64::NAN,
        };
        if values[0] != values[1] && !is_near(factor, 1.0) {
            self.note(part, input, factor, values, id);
        }
    }

    pub fn compare_all<const N: usize>(
        &mut self,
        part: &'static str,
        [base, other]: [Fields<N>; 2],
        id: &dyn Fn() -> String,
    ) {
        for ((input, a), (_, b)) in base.into_iter().zip(other) {
            self.compare(part, input, [a, b], id);
        }
    }

    /// Notes a part that only this side has.
    pub fn only(&mut self, part: &'static str, side: usize, id: &dyn Fn() -> String) {
        self.note(part, ABSENCES[side], f64::NAN, ["".into(), "".into()], id);
    }

    /// Notes the parts that are new or removed, and the inputs of the others. Both closures take a
    /// side and an index.
    pub fn parts<const N: usize>(
        &mut self,
        part: &'static str,
        matching: &Matching,
        fields: impl Fn(usize, usize) -> Fields<N>,
        id: impl Fn(usize, usize) -> String,
    ) {
        for side in [1, 0] {
            (matching.unmatched(side)).for_each(|k| self.only(part, side, &|| id(side, k)));
        }
        for [i, j] in matching.shared() {
            self.compare_all(part, [fields(0, i), fields(1, j)], &|| id(1, j));
        }
    }

    fn note(
        &mut self,
        part: &'static str,
        input: &'static str,
        factor: f64,
        values: [Value; 2],
        id: &dyn Fn() -> String,
    ) {
        let known = (self.groups.iter()).position(|it| (it.input, it.part) == (input, part));
        let index = known.unwrap_or_else(|| {
            self.groups.push(Group {
                part,
                input,
                count: 0,
                factor,
                rows: Vec::new(),
            });
            self.groups.len() - 1
        });
        let group = &mut self.groups[index];
        group.count += 1;
        if !is_near(factor, group.factor) {
            group.factor = f64::NAN;
        }
        if group.count <= MOST_ROWS {
            group.rows.push((id(), values));
        }
    }

    /// The lines and the table.
    pub fn finish(self) -> (Vec<String>, Frame) {
        let mut columns: [Vec<String>; 5] = Default::default();
        let lines = self.groups.iter().flat_map(Group::lines).collect();
        for group in self.groups {
            for (id, values) in group.rows {
                let [base, other] = values.map(|value| show(&value, |it| Float(it).to_string()));
                let row = [group.part.into(), id, group.input.into(), base, other];
                (columns.iter_mut().zip(row)).for_each(|(column, cell)| column.push(cell));
            }
        }
        let mut table = Frame::default();
        for (name, column) in ["part", "id", "input", "base", "other"]
            .into_iter()
            .zip(columns)
        {
            table.push(name, Column::Text(column));
        }
        (lines, table)
    }
}

impl Group {
    fn lines(&self) -> Vec<String> {
        let (part, input) = (self.part, self.input.replace('_', " "));
        let ending = if part.ends_with('s') { "es" } else { "s" };
        let all = format!("{} {part}{ending}", grouped(self.count as i64));
        let name = |id: &str| format!("{part} {id}").trim_end().to_owned();
        let change = |values: &[Value; 2]| {
            let shown = values.each_ref().map(|value| show(value, rounded));
            shown
                .map(|text| if text.is_empty() { "none".into() } else { text })
                .join(" → ")
        };
        let first = &self.rows[..self.count.min(NAMED)];
        let ids = Vec::from_iter(first.iter().map(|row| row.0.as_str())).join("; ");
        let line = match (ABSENCES.contains(&self.input), self.count) {
            (true, 1) => format!("{input}: {}", name(&ids)),
            (true, ..=NAMED) => format!("{input}: {all} ({ids})"),
            (true, _) => format!("{input}: {all} ({ids}; …)"),
            (false, ..=NAMED) => {
                let line = |(id, values): &(String, _)| {
                    format!("{input} of {}: {}", name(id), change(values))
                };
                return first.iter().map(line).collect();
            }
            _ if self.factor.is_normal() => format!("{input} of {all}: × {}", rounded(self.factor)),
            _ => format!(
                "{input} of {all}, such as {}: {}",
                first[0].0,
                change(&first[0].1)
            ),
        };
        vec![line]
    }
}

fn is_near(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= ROUNDING
}

/// Nothing stands for no value, and for no limit.
fn show(value: &Value, number: fn(f64) -> String) -> String {
    match value {
        Value::Number(value) if !value.is_finite() => String::new(),
        Value::Number(value) => number(*value),
        Value::Integer(value) => value.to_string(),
        Value::Text(text) => text.clone(),
    }
}

//! Numbers and tables as people read them.

use equilibra_io::frame::{Column, Frame};
use equilibra_io::text::grouped;

/// The heading of a column whose numbers all show their sign.
pub(crate) const CHANGE: &str = "Change";
/// The starts of the headings of two columns that share their decimals.
pub(crate) const BASE: &str = "Base";
pub(crate) const OTHER: &str = "Other";

/// A number to four digits, or whole with its thousands apart. Nothing stands for NaN.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        _ if value.is_nan() => String::new(),
        0.0 => "0".into(),
        1e-3..999.95 => (format!("{value:.3e}").parse().unwrap_or(value)).to_string(),
        999.95..1e15 => grouped(value.round() as i64),
        _ => format!("{:e}", format!("{value:.2e}").parse().unwrap_or(value)),
    }
}

/// Puts a plus before a number that shows as positive.
pub(crate) fn signed(number: String) -> String {
    match number.starts_with('-') || number.chars().all(|c| "0.".contains(c)) {
        true => number,
        false => format!("+{number}"),
    }
}

#[cfg(feature = "cli")]
pub(crate) fn bytes(count: f64) -> String {
    let power = (count.max(1.0).log10() / 3.0).min(4.0) as usize;
    let (unit, decimals) = (["bytes", "kB", "MB", "GB", "TB"][power], power.min(1));
    format!("{:.decimals$} {unit}", count / 1e3_f64.powi(power as i32))
}

/// Numbers with the same decimals, which give their median four digits, or three if it is below 1,
/// or fewer if those are zeros. Numbers that are all very small or large keep their own digits.
fn aligned(values: &[f64]) -> Vec<String> {
    let sizes = values.iter().map(|value| value.abs());
    let mut sizes = Vec::from_iter(sizes.filter(|size| size.is_normal()));
    sizes.sort_by(f64::total_cmp);
    let median = sizes.get(sizes.len() / 2).copied().unwrap_or(1.0);
    if !(1e-3..1e12).contains(&median) {
        return values.iter().copied().map(number).collect();
    }
    let digits = if median < 1.0 { 2.0 } else { 3.0 };
    let most = (digits - median.log10().floor()).max(0.0) as usize;
    let ends_in_zeros = |decimals: &usize| {
        let zeros = "0".repeat(most - decimals);
        (sizes.iter()).all(|size| format!("{size:.most$}").ends_with(&zeros))
    };
    let decimals = (0..most).find(ends_in_zeros).unwrap_or(most);
    let show = |&value: &f64| {
        let text = format!("{:.decimals$}", value.abs());
        let (whole, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
        match whole.parse() {
            _ if value == 0.0 => "0".into(),
            _ if text.chars().all(|c| "0.".contains(c)) => text,
            Ok(whole @ ..1_000_000_000_000_000) => {
                let sign = if value < 0.0 { "-" } else { "" };
                format!("{sign}{}{rest}", grouped(whole))
            }
            _ => number(value),
        }
    };
    values.iter().map(show).collect()
}

/// The rows of a table as text, and the number of columns of names that it starts with.
pub(crate) fn cells(table: &Frame) -> (usize, Vec<Vec<String>>) {
    let show = |(name, column): &(String, Column)| match column {
        Column::Text(texts) => texts.clone(),
        Column::Numbers(values) if name == CHANGE => {
            aligned(values).into_iter().map(signed).collect()
        }
        Column::Numbers(values) => {
            let twin =
                |[own, twin]: [&str; 2]| table.numbers(&[twin, name.strip_prefix(own)?].concat());
            let twin = [[BASE, OTHER], [OTHER, BASE]].into_iter().find_map(twin);
            aligned(&[values, twin.unwrap_or_default()].concat())
        }
    };
    let columns = Vec::from_iter(table.columns().iter().map(show));
    let row = |k: usize| columns.iter().map(|column| column[k].clone()).collect();
    let names = (table.columns().iter()).take_while(|column| matches!(column.1, Column::Text(_)));
    (names.count(), (0..table.len()).map(row).collect())
}

/// The name of a column or a figure as a heading.
pub(crate) fn heading(name: &str) -> String {
    let words = match name {
        "from_node_id" => "from".into(),
        "to_node_id" => "to".into(),
        "o_zone_id" => "origin".into(),
        "d_zone_id" => "destination".into(),
        "od_pairs" => "OD pairs".into(),
        _ => name.trim_end_matches("_id").replace('_', " "),
    };
    let mut letters = words.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_shares_its_decimals() {
        let shown = |values: &[f64]| aligned(values).join(" ");
        assert_eq!(
            shown(&[1234.567, 12.3456, -1e-9, 0.5]),
            "1,234.57 12.35 0.00 0.50"
        );
        assert_eq!(shown(&[2.0, 29.999_999_9, f64::NAN, -4.0]), "2 30  -4");
        assert_eq!(shown(&[0.25, -0.5, f64::INFINITY]), "0.25 -0.50 inf");
        assert_eq!(shown(&[3e-9, 1.234e-7]), "3e-9 1.23e-7");
        let changes = [1.5, 0.0, -999.99, f64::NAN].map(|change| signed(number(change)));
        assert_eq!(changes, ["+1.5", "0", "-1,000", ""]);
    }
}

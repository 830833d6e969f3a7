//! Plots that have a row for each name.

use super::{Axis, COLOURS, WIDTH, clipped, framed, short, text};
use crate::digits::{number, signed};

/// The room for a letter of a name, in a wide font, and the most letters of one.
const LETTER: f64 = 7.4;
const LONGEST: usize = 34;
/// Where the first row starts, and the height of each.
const TOP: f64 = 38.0;
const ROW: f64 = 22.0;

/// The colours of the parts of a bar, which are not those of the methods.
const SHADES: [&str; 5] = ["#33475b", "#7391b0", "#bccbdb", "#c9a66b", "#8a8a8a"];

/// A name and its values.
type Row = (String, Vec<f64>);

/// The names, and where the room beside them starts.
fn names(rows: &[&Row]) -> Option<(String, f64)> {
    let letters = rows.iter().map(|row| row.0.chars().count()).max()?;
    let left = 16.0 + LETTER * letters.min(LONGEST + 1) as f64;
    let name = |(k, row): (usize, &&Row)| {
        text(
            [left - 8.0, top(k) + 12.0],
            "end",
            &clipped(&row.0, LONGEST),
        )
    };
    Some((rows.iter().enumerate().map(name).collect(), left))
}

fn top(row: usize) -> f64 {
    TOP + ROW * row as f64
}

fn block(x: f64, y: f64, [width, height]: [f64; 2], colour: &str) -> String {
    format!("<path d=\"M{x:.1} {y}h{width:.1}v{height}H{x:.1}z\" fill=\"{colour}\"/>")
}

/// Frames `svg`, with a legend of the `parts` from this corner down.
fn with_legend(
    title: &str,
    (parts, colours): (&[&str], &[&str]),
    [left, mut y]: [f64; 2],
    mut svg: String,
) -> String {
    for (part, colour) in parts.iter().zip(colours) {
        svg += &block(left, y + 6.0, [12.0; 2], colour);
        svg += &text([left + 18.0, y + 16.0], "start", part);
        y += 18.0;
    }
    framed(title, y + 8.0, &svg)
}

fn total(row: &Row) -> f64 {
    row.1.iter().sum()
}

/// A bar for each name, cut into the named `parts`.
pub fn bars(title: &str, parts: &[&str], rows: &[Row]) -> Option<String> {
    let rows = Vec::from_iter(rows.iter().filter(|row| total(row).is_finite()));
    let longest = rows.iter().map(|row| total(row)).reduce(f64::max);
    let (longest, (mut svg, left)) = (longest.filter(|&most| most > 0.0)?, names(&rows)?);
    let colours = if parts.is_empty() {
        &COLOURS[..]
    } else {
        &SHADES
    };
    let room = WIDTH - left - 20.0 - LETTER * number(longest).len().max(6) as f64;
    for (k, row) in rows.iter().enumerate() {
        let mut x = left;
        for (value, colour) in row.1.iter().zip(colours) {
            let width = room * value.max(0.0) / longest;
            svg += &block(x, top(k), [width, 16.0], colour);
            x += width;
        }
        svg += &text([x + 5.0, top(k) + 12.0], "start", &number(total(row)));
    }
    Some(with_legend(
        title,
        (parts, colours),
        [left, top(rows.len())],
        svg,
    ))
}

/// A bar for each name, to the right for a rise and to the left for a fall.
pub fn changes(title: &str, rows: &[Row]) -> Option<String> {
    let rows = Vec::from_iter(rows.iter().filter(|row| total(row).is_normal()));
    let (mut svg, left) = names(&rows)?;
    let values = Vec::from_iter(rows.iter().map(|row| total(row)));
    let [low, high] = [f64::min, f64::max].map(|end| values.iter().copied().fold(0.0, end));
    let scale = (WIDTH - left - 90.0) / (high - low);
    let zero = left - scale * low;
    for (k, value) in values.into_iter().enumerate() {
        let colour = COLOURS[usize::from(value > 0.0)];
        svg += &block(zero, top(k), [scale * value, 16.0], colour);
        let end = zero + scale * value.max(0.0);
        svg += &text([end + 5.0, top(k) + 12.0], "start", &signed(number(value)));
    }
    let bottom = top(rows.len());
    svg += &format!(
        "<path d=\"M{zero:.1} {}V{bottom}\" stroke=\"#333\"/>",
        TOP - 4.0
    );
    Some(framed(title, bottom + 8.0, &svg))
}

/// For each name a dot for each of the `parts` that it has, on one scale.
pub fn dots(title: &str, parts: &[&str], rows: &[Row]) -> Option<String> {
    let is_shown = |value: &f64| value.abs() < 1e300;
    let rows = Vec::from_iter(rows.iter().filter(|row| row.1.iter().any(is_shown)));
    let (mut svg, left) = names(&rows)?;
    let values = rows.iter().flat_map(|row| &row.1).copied().filter(is_shown);
    let ticks = Axis::Span.ticks(values);
    let (low, high, bottom) = (ticks[0], ticks[ticks.len() - 1], top(rows.len()));
    let place = |value: f64| left + 6.0 + (WIDTH - left - 36.0) * (value - low) / (high - low);
    for &tick in &ticks {
        let x = place(tick);
        svg += &format!(
            "<path d=\"M{x:.1} {}V{bottom}\" stroke=\"#e4e4e4\"/>",
            TOP - 4.0
        );
        svg += &text([x, bottom + 14.0], "middle", &short(tick));
    }
    for (k, row) in rows.iter().enumerate() {
        let y = top(k) + 8.0;
        svg += &format!(
            "<path d=\"M{left} {y}H{:.1}\" stroke=\"#f0f0f0\"/>",
            place(high)
        );
        // The later dots are smaller, so that equal values all show.
        for (part, &value) in row.1.iter().enumerate().filter(|it| is_shown(it.1)) {
            let (x, radius, colour) = (place(value), 6.0 - 2.0 * part as f64, COLOURS[part]);
            svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y}\" r=\"{radius}\" fill=\"{colour}\"/>");
        }
    }
    Some(with_legend(
        title,
        (parts, &COLOURS),
        [left, bottom + 18.0],
        svg,
    ))
}

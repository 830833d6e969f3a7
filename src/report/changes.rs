//! Two scenarios: what differs in their inputs, and what changes where.

use super::map::{GREY, Key, Map};
use super::markets::{GOODS, PLOTTED, cell, goods, route_name, title};
use super::page::{Page, number};
use super::plot;
use crate::compare::changes::Changes;
use crate::compare::{Column, Comparison, Figure, Frame};
use crate::digits::{cells, heading};
use equilibra_core::Result;

const TOP: usize = 15;
/// The shares of the largest change in flow from which a link has a light colour, and a dark one.
const SHADES: [f64; 2] = [0.03, 0.3];

pub(super) fn describe(page: &mut Page, comparison: &Comparison) -> Result<()> {
    for (label, it) in [("Base", &comparison.base), ("Other", &comparison.other)] {
        page.scenario(
            &format!("{label}: {}, {}.", it.name, it.outcome()),
            &it.words(),
        );
    }
    for warning in &comparison.warnings {
        page.verdict(false, &format!("Warning: {warning}."));
    }
    let real = comparison
        .figures
        .iter()
        .filter(|it| !it.is_within_tolerance());
    let headline = Vec::from_iter(real.take(3).map(sentence)).join(" ");
    if !(headline.is_empty() || comparison.is_within_tolerance) {
        page.headline(&headline);
    }

    page.heading("What differs in the inputs");
    match comparison.differences.is_empty() {
        true => page.paragraph("Nothing."),
        false => page.list(&comparison.differences),
    }
    let (totals, notes) = comparison.totals();
    if !totals.is_empty() {
        page.heading("What changes");
        let header = Vec::from_iter(totals.columns().iter().map(|column| column.0.as_str()));
        page.table(1, &header, cells(&totals).1.into_iter());
        notes.into_iter().for_each(|note| page.note(note));
    }
    match (comparison.kind, &comparison.changes[..]) {
        ("traffic", [links, ..]) => draw_map(page, comparison, links)?,
        ("spatial", [routes, markets, ..]) => plot_goods(page, routes, markets),
        _ => {}
    }
    for (part, changes) in comparison.changes.iter().enumerate() {
        for (k, (title, table)) in changes.excerpts(TOP, 3).into_iter().enumerate() {
            let is_mapped = comparison.kind == "traffic" && part + k == 0 && changes.changed > 0;
            page.heading(&title);
            page.frame(&if is_mapped { ranked(table) } else { table });
        }
    }
    Ok(())
}

fn sentence(figure: &Figure) -> String {
    let verb = if figure.change > 0.0 { "up" } else { "down" };
    let share = match 100.0 * (figure.change / figure.base).abs() {
        share @ 0.01..1e4 => format!(" ({share:.2}%)"),
        _ => String::new(),
    };
    format!(
        "{} {verb} by {}{share}.",
        heading(figure.name),
        number(figure.change.abs())
    )
}

fn ranked(table: Frame) -> Frame {
    let mut ranked = Frame::default();
    ranked.push(
        "Rank",
        Column::Text((1..=table.len()).map(|k| k.to_string()).collect()),
    );
    for (name, column) in table.columns() {
        ranked.push(name, column.clone());
    }
    ranked
}

fn draw_map(page: &mut Page, comparison: &Comparison, links: &Changes) -> Result<()> {
    let (changes, statuses) = (links.of("flow"), links.statuses());
    // A link that comes or goes changes by all its flow, which would dwarf the effects of that.
    let is_effect = |&row: &usize| statuses[row].is_empty();
    let most = (0..links.changed)
        .find(is_effect)
        .map_or(0.0, |row| changes[row].abs());
    let most = most.max(1e-3 * changes.first().map_or(0.0, |change| change.abs()));
    let bounds = SHADES.map(|share| share * most);
    let style = |row: usize| {
        let shade = bounds.partition_point(|&bound| bound < changes[row].abs());
        let key = match statuses[row].as_str() {
            "closed" | "removed" => 5,
            "new" | "opened" => 6,
            _ if shade == 0 => 0,
            _ => 2 * shade - usize::from(changes[row] < 0.0),
        };
        (
            key,
            if key == 0 {
                0.0
            } else {
                changes[row].abs() / most
            },
        )
    };
    let [little, much] =
        bounds.map(|bound| number(format!("{bound:.1e}").parse().unwrap_or(bound)));
    let names = [
        format!("within {little}"),
        format!("{little} to {much} less"),
        format!("{little} to {much} more"),
        format!("over {much} less"),
        format!("over {much} more"),
    ];
    page.heading("Where flows change");
    let map = Map {
        places: &comparison.map.0,
        ends: &comparison.map.1,
        title: "Change in flow",
        keys: &[
            Key::Line(GREY, &names[0]),
            Key::Line("#8fc1e3", &names[1]),
            Key::Line("#f4b183", &names[2]),
            Key::Line("#0b5fa5", &names[3]),
            Key::Line("#c8400a", &names[4]),
            Key::Dot("#000000", "closed or removed"),
            Key::Dot("#009e73", "new or opened"),
        ],
        style: &style,
        ranked: &Vec::from_iter(0..links.changed.min(TOP)),
        caption: "Wider links change more, and the numbers rank them.",
    };
    map.draw(page)
}

/// For each good, the prices and the flows that change most.
fn plot_goods(page: &mut Page, routes: &Changes, markets: &Changes) {
    let bars = |changes: &Changes, figure: &str, good: &str, name: &dyn Fn(usize) -> String| {
        let values = changes.of(figure);
        let is_wanted = |&k: &usize| cell(&changes.table, "commodity", k) == good;
        let mut rows = Vec::from_iter((0..values.len()).filter(is_wanted));
        let size = |k: usize| values[k].abs().max(0.0);
        rows.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        // A bar of a thousandth of the longest cannot be seen.
        let least = rows.first().map_or(0.0, |&k| 1e-3 * size(k));
        rows.truncate(PLOTTED.min(rows.partition_point(|&k| size(k) > least)));
        rows.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let bars = Vec::from_iter(rows.into_iter().map(|k| (name(k), vec![values[k]])));
        plot::changes(&title(&format!("Changes in the {figure}s"), good), &bars)
    };
    let market = |k| {
        ["market", "side"]
            .map(|id| cell(&markets.table, id, k))
            .join(", ")
    };
    let route = |k| route_name(&routes.table, k);
    page.heading("Where prices and flows change");
    // The rows go from the largest change, so a good is ranked by how early its markets come.
    let weights = (0..markets.table.len()).map(|row| 1.0 / (1 + row) as f64);
    for good in goods(&markets.table, weights).into_iter().take(GOODS) {
        page.plots([
            bars(markets, "price", good, &market),
            bars(routes, "flow", good, &route),
        ]);
    }
}

//! A spatial price result: the prices and the main flows of each good.

use std::collections::HashMap;

use super::page::{Page, largest};
use super::plot::{self, Axis};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::spatial::{export_quotas, export_routes, read_problem, read_solution};
use equilibra_io::store::Reader;

pub(super) const SIDES: [&str; 2] = ["supply", "demand"];
/// The most goods on a page, and the most rows in a plot.
pub(super) const GOODS: usize = 8;
pub(super) const PLOTTED: usize = 14;
/// The most rows in a table, which the goods share.
pub(super) const TOP: usize = 20;
/// The most points on a curve of prices.
const POINTS: usize = 400;

const ROUTE: &[&str] = &[
    "from",
    "to",
    "commodity",
    "shared_quota",
    "flow",
    "capacity",
    "supply_price",
    "cost",
    "slope",
    "power",
    "tariff",
    "ad_valorem",
    "loss",
    "rent",
    "demand_price",
    "revenue",
];

fn numbers<'a>(table: &'a Frame, name: &str) -> &'a [f64] {
    table.numbers(name).unwrap_or_default()
}

/// A cell of text, which is empty if there is no such column.
pub(super) fn cell<'a>(table: &'a Frame, name: &str, row: usize) -> &'a str {
    table.texts(name).map_or("", |texts| &texts[row])
}

/// A route's ends, and what tells it from others between them.
pub(super) fn route_name(routes: &Frame, row: usize) -> String {
    let [from, to, quota, rank] =
        ["from", "to", "shared_quota", "parallel"].map(|name| cell(routes, name, row));
    match [quota, rank].into_iter().find(|mark| !mark.is_empty()) {
        Some(mark) => format!("{from} → {to} ({mark})"),
        None => format!("{from} → {to}"),
    }
}

/// The goods, from the one whose rows have the largest sum of `weights`.
pub(super) fn goods(table: &Frame, weights: impl Iterator<Item = f64>) -> Vec<&str> {
    let mut sums = HashMap::<_, f64>::new();
    for (row, weight) in weights.enumerate() {
        *sums.entry(cell(table, "commodity", row)).or_default() += weight.abs().max(0.0);
    }
    let mut goods = Vec::from_iter(sums.keys().copied());
    goods.sort_by(|a, b| sums[b].total_cmp(&sums[a]).then(a.cmp(b)));
    goods
}

/// The rows of one good, from the one with the largest `figure`.
fn rows_of(table: &Frame, good: &str, figure: &str) -> Vec<usize> {
    let values = numbers(table, figure);
    let mut rows =
        Vec::from_iter((0..table.len()).filter(|&k| cell(table, "commodity", k) == good));
    rows.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    rows
}

/// A plot's title, which names its good if that has a name.
pub(super) fn title(what: &str, good: &str) -> String {
    match good {
        "" => what.into(),
        good => format!("{what} of {good}"),
    }
}

/// The markets of a side. A result has these even where its routes are kept elsewhere.
fn read_side(file: &Reader, side: &str) -> Result<Frame> {
    let prices = file.array::<f64>(&format!("solution/{side}_price"))?;
    let (count, mut table) = (prices.len(), Frame::default());
    let texts = |part: &str| match format!("problem/{side}_{part}") {
        name if !file.has(&name) => Ok(None),
        name => match file.strings(&name)? {
            texts if texts.len() == count => Ok(Some(texts)),
            _ => Err(file.fault(format!("`{name}` does not have {count} values"))),
        },
    };
    let numbered = || (0..count).map(|k| format!("{side} {k}")).collect();
    table.push(
        "market",
        Column::Text(texts("name")?.unwrap_or_else(numbered)),
    );
    if let Some(goods) = texts("commodity")? {
        table.push("commodity", Column::Text(goods));
    }
    table.push("price", Column::Numbers(prices));
    for part in ["quantity", "surplus"] {
        let name = format!("solution/{side}_{part}");
        if part == "quantity" || file.has(&name) {
            table.push(part, Column::Numbers(file.sized(&name, count)?));
        }
    }
    Ok(table)
}

/// The used routes, and the shared quotas. Routes with no tariffs and rents may be too many to read.
fn read_routes(file: &Reader, sides: &[Frame; 2]) -> Result<[Frame; 2]> {
    let is_at_hand = file.attribute("problem/path")?.is_none();
    if file.has("solution/route_rent") && is_at_hand {
        let problem = read_problem(file, &Ranks::default())?.problem;
        let solution = read_solution(file, &problem)?;
        return Ok([export_routes, export_quotas]
            .map(|export| Frame::of(|out| export(out, &problem, &solution))));
    }
    let (flows, mut table) = (file.array::<f64>("solution/route_flow")?, Frame::default());
    for ((side, end), markets) in SIDES.into_iter().zip(["from", "to"]).zip(sides) {
        let ends = file.sized::<u32>(&format!("solution/route_{side}"), flows.len())?;
        if ends.iter().any(|&k| k as usize >= markets.len()) {
            return Err(file.fault(format!("a route has no {side} market")));
        }
        let ends = markets.rows(&Vec::from_iter(ends.into_iter().map(|k| k as usize)));
        for (name, column) in ends.columns() {
            match name.as_str() {
                "market" => table.push(end, column.clone()),
                "commodity" if end == "to" => table.push(name, column.clone()),
                "price" => table.push(format!("{side}_price"), column.clone()),
                _ => {}
            }
        }
    }
    table.push("flow", Column::Numbers(flows));
    if file.has("solution/route_rent") {
        table.push(
            "rent",
            Column::Numbers(file.sized("solution/route_rent", table.len())?),
        );
    }
    Ok([table, Frame::default()])
}

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let sides = [read_side(file, SIDES[0])?, read_side(file, SIDES[1])?];
    if file.has("certificate") {
        return super::shortage::describe(page, file, &sides);
    }
    let [routes, quotas] = read_routes(file, &sides)?;
    let bought = ["price", "quantity"].map(|name| numbers(&sides[1], name));
    let all = goods(
        &sides[1],
        bought[0].iter().zip(bought[1]).map(|(p, q)| p * q),
    );
    let goods = &all[..all.len().min(GOODS)];

    page.heading("Prices and flows");
    if goods.len() < all.len() {
        let count = all.len();
        page.paragraph(&format!(
            "These are the {GOODS} of {count} goods on which most is spent."
        ));
    }
    for &good in goods {
        let bar = |k: usize| (route_name(&routes, k), vec![numbers(&routes, "flow")[k]]);
        let bars = Vec::from_iter(
            rows_of(&routes, good, "flow")
                .into_iter()
                .take(PLOTTED)
                .map(bar),
        );
        let [named, spread] = prices(&sides, good);
        page.plots([
            named,
            plot::bars(&title("The main flows", good), &[], &bars),
            spread,
        ]);
    }

    let first = |table: &Frame, figure: &str| {
        let rows = |good: &&str| {
            rows_of(table, good, figure)
                .into_iter()
                .filter(|&k| numbers(table, figure)[k] > 0.0)
                .take(TOP / goods.len())
        };
        Vec::from_iter(goods.iter().flat_map(rows))
    };
    let main = first(&routes, "flow");
    page.excerpt("The main routes", &routes, &main, ROUTE);
    let [flows, tariffs, rents] = ["flow", "tariff", "rent"].map(|name| numbers(&routes, name));
    let revenues = numbers(&routes, "revenue");
    let revenue = |k: usize| {
        revenues
            .get(k)
            .copied()
            .unwrap_or(flows[k] * tariffs.get(k).unwrap_or(&0.0))
    };
    let levied = Vec::from_iter((0..rents.len()).map(|k| revenue(k).abs() + flows[k] * rents[k]));
    let levied = largest(&levied, TOP);
    if !levied.iter().all(|route| main.contains(route)) {
        page.excerpt(
            "The routes with the most tariff revenue and rent",
            &routes,
            &levied,
            ROUTE,
        );
    }
    if !rents.is_empty() {
        page.note(
            "Prices, costs, tariffs and rents are for each unit. A rent is what the capacity of a \
             full route or quota is worth.",
        );
    }
    let columns = ["shared_quota", "capacity", "flow", "rent"];
    page.excerpt(
        "The largest shared quotas",
        &quotas,
        &largest(numbers(&quotas, "flow"), TOP),
        &columns,
    );
    for (side, table) in SIDES.into_iter().zip(&sides) {
        let columns = ["market", "commodity", "quantity", "price", "surplus"];
        let heading = format!("The largest {side} markets");
        page.excerpt(&heading, table, &first(table, "quantity"), &columns);
    }
    if file.has("problem/demand_elasticity") {
        page.note(
            "Under a demand with an elasticity of 1 or less, the surplus is counted from the \
             reference price. It may be negative, and only its changes have a meaning.",
        );
    }
    Ok(())
}

/// The prices of a good at its largest places, and if those are not all, the spread of all.
fn prices(sides: &[Frame; 2], good: &str) -> [Option<String>; 2] {
    let rows = sides.each_ref().map(|side| rows_of(side, good, "quantity"));
    let price = |side: usize, k: usize| numbers(&sides[side], "price")[k];
    let mut places = Vec::<(String, Vec<f64>)>::new();
    let mut has_all = true;
    // The sides take turns, so that both have their largest in the plot.
    for (rank, side) in (0..rows[0].len().max(rows[1].len())).flat_map(|k| [(k, 0), (k, 1)]) {
        let Some(&k) = rows[side].get(rank) else {
            continue;
        };
        let name = cell(&sides[side], "market", k);
        if places.len() < PLOTTED && places.iter().all(|place| place.0 != name) {
            places.push((name.into(), vec![f64::NAN; 2]));
        }
        match places.iter_mut().find(|place| place.0 == name) {
            Some(place) => place.1[side] = price(side, k),
            None => has_all = false,
        }
    }
    places.sort_by(|a, b| a.1[0].min(a.1[1]).total_cmp(&b.1[0].min(b.1[1])));
    let named = title("Prices", good)
        + if has_all {
            ""
        } else {
            " in the largest markets"
        };
    let curves = [0, 1].map(|s| {
        (
            SIDES[s].into(),
            curve(rows[s].iter().map(|&k| price(s, k)).collect()),
        )
    });
    let axes = ["% of the markets, from the cheapest", "price"].map(Axis::Linear);
    let spread = || plot::lines(&title("All prices", good), axes, &curves, None);
    [
        plot::dots(&named, &SIDES, &places),
        (!has_all).then(spread).flatten(),
    ]
}

/// The price at each share of the markets, from the cheapest on.
fn curve(mut prices: Vec<f64>) -> Vec<[f64; 2]> {
    prices.sort_by(f64::total_cmp);
    let (last, steps) = (prices.len().saturating_sub(1), prices.len().min(POINTS));
    let point = |step: usize| {
        let k = step * last / (steps - 1).max(1);
        [100.0 * k as f64 / last.max(1) as f64, prices[k]]
    };
    (0..steps).map(point).collect()
}

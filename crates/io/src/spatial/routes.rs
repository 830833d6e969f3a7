//! Routes as a list, or as matrices with the markets' names on their edges.

use std::collections::HashMap;
use std::iter::successors;
use std::path::Path;

use super::markets::{CAPACITY, COMMODITY, Markets, SIDES, capacity, unknown};
use super::terms::{self, Quotas};
use crate::text::{
    Cells, Column, Findings, Labels, Matrix, Row, Table, Text, counted, find_file, is_missing,
    quoted,
};
use equilibra_core::{Error, Result};
use equilibra_spatial::{Listing, Terms};

const FROM: [&str; 4] = ["from", "supply", "origin", "source"];
const TO: [&str; 3] = ["to", "demand", "destination"];

type Cell = fn(&Row, Column) -> Result<f64>;

/// The files of each matrix, how to read a cell, and what `-` stands for.
const MATRICES: [([&str; 2], Cell, (f64, &str)); 7] = [
    (["costs.csv", "cost.csv"], cost, (f64::INFINITY, "no route")),
    (
        ["tariffs.csv", "tariff.csv"],
        |row, c| or_dash(row, c, 0.0, |row, c| row.number(c)),
        (0.0, "no tariff"),
    ),
    (
        ["slopes.csv", "slope.csv"],
        |row, c| or_dash(row, c, 0.0, |row, c| row.amount(c)),
        (0.0, "no slope"),
    ),
    (
        ["capacities.csv", "quotas.csv"],
        |row, c| or_dash(row, c, f64::INFINITY, |row, c| capacity(row, Some(c))),
        (f64::INFINITY, "no limit"),
    ),
    (
        ["ad_valorem.csv", "ad_valorems.csv"],
        |row, c| or_dash(row, c, 0.0, terms::rate),
        (0.0, "no rate"),
    ),
    (
        ["losses.csv", "loss.csv"],
        |row, c| or_dash(row, c, 0.0, terms::loss),
        (0.0, "no loss"),
    ),
    (
        ["powers.csv", "power.csv"],
        |row, c| or_dash(row, c, 1.0, |row, c| row.positive(c)),
        (1.0, "a power of 1"),
    ),
];

fn or_dash(row: &Row, column: Column, dash: f64, cell: Cell) -> Result<f64> {
    if row.text(column) == "-" {
        Ok(dash)
    } else {
        cell(row, column)
    }
}

/// An infinite cost stands for no route.
fn cost(row: &Row, column: Column) -> Result<f64> {
    match row.text(column) {
        field if is_missing(field) => Err(row.fault_in(
            column,
            "the field is empty or not a number. Give a cost, or - if there is no route",
        )),
        "-" => Ok(f64::INFINITY),
        _ if row.number_or_infinity(column)? == f64::INFINITY => Ok(f64::INFINITY),
        _ => row.number(column),
    }
}

/// Whether one route joins each of so many supply markets to each of so many demand markets.
pub(super) fn is_complete(routes: &[Listing], [supply, demand]: [usize; 2]) -> bool {
    routes.len() == supply * demand && {
        let mut is_joined = vec![false; routes.len()];
        let index = |route: &Listing| route.supply as usize * demand + route.demand as usize;
        (routes.iter()).all(|route| !std::mem::replace(&mut is_joined[index(route)], true))
    }
}

/// With transshipment, the places that the routes name are added to the `markets`.
pub(super) fn read(
    folder: &Path,
    markets: &mut Markets,
    quotas: &Quotas,
    findings: &mut Findings,
) -> Result<Vec<Listing>> {
    let paths = MATRICES.iter().map(|matrix| find_file(folder, &matrix.0));
    let paths = paths.collect::<Result<Vec<_>>>()?;
    let list = find_file(folder, &["routes.csv", "route.csv"])?;
    let known = [
        &["from", "to", "cost", "slope", "tariff"],
        &FROM[..],
        &TO,
        &COMMODITY,
        &CAPACITY,
        &terms::COLUMNS,
    ]
    .concat();
    match (list, paths.iter().flatten().next()) {
        (Some(list), None) => read_list(
            &Table::read(&list, &known, findings)?,
            markets,
            quotas,
            findings,
        ),
        (Some(list), Some(matrix)) => Err(Error::Input(format!(
            "both {} and {} describe routes: keep the list or the matrices",
            list.display(),
            matrix.display()
        ))),
        (None, _) if paths[0].is_none() => Err(Error::Input(format!(
            "{}: there is neither routes.csv nor costs.csv; docs/spatial.md describes them",
            folder.display()
        ))),
        (None, _) => {
            let mut values = Vec::new();
            for (path, (_, read, absent)) in paths.iter().zip(MATRICES) {
                let cells = Cells {
                    read,
                    pivots: &FROM,
                    absent,
                };
                let text = path
                    .as_ref()
                    .map(|path| Text::read(path, findings))
                    .transpose()?;
                values.push(
                    text.map(|text| read_matrix(text, cells, markets, values.is_empty(), findings))
                        .transpose()?,
                );
            }
            Ok(list_cells(&values, markets))
        }
    }
}

/// Where a route was listed, and the latest before it between the same markets.
#[derive(Clone, Copy)]
struct Origin {
    line: usize,
    mode: u32,
    parallel: usize,
}

/// Of two routes that have only a charge, one would never be used. Any others must differ in something.
fn is_duplicate(a: &Listing, b: &Listing) -> bool {
    let kind = |route: &Listing| (route.slope, route.capacity.is_finite(), route.terms);
    kind(a) == kind(b)
        && (kind(a) == (0.0, false, Terms::PLAIN) || a.cost + a.tariff == b.cost + b.tariff)
}

fn read_list(
    table: &Table,
    markets: &mut Markets,
    quotas: &Quotas,
    findings: &mut Findings,
) -> Result<Vec<Listing>> {
    let (from, to, cost) = (
        table.require(&FROM)?,
        table.require(&TO)?,
        table.require(&["cost"])?,
    );
    let (tariff, slope) = (table.column(&["tariff"])?, table.column(&["slope"])?);
    let (commodity, limit) = (table.column(&COMMODITY)?, table.column(&CAPACITY)?);
    let [a, b, c, d] = terms::COLUMNS.map(|name| table.column(&[name]));
    let (columns, mode) = ([a?, b?, c?, d?], table.column(&["mode"])?);
    table.ignore("route_id route year unit units currency");
    if markets.transships {
        table.peek(|row| {
            let commodity = markets.filled_commodity(row, commodity);
            let commodity = commodity
                .map(|column| markets.commodity(row, column))
                .transpose()?;
            [row.id(from)?, row.id(to)?]
                .into_iter()
                .for_each(|name| markets.admit(name, commodity));
            Ok(())
        });
    }
    let (mut origins, mut modes, mut powerless) = (Vec::new(), Labels::default(), 0);
    let (mut listings, mut latest, mut shared) = (Vec::new(), HashMap::new(), 0);
    table.each_row(findings, |row| {
        let pairs: Vec<_> = match markets.filled_commodity(row, commodity) {
            Some(column) => {
                let commodity = markets.commodity(row, column)?;
                let market = |side, column| markets.trading(side, row, (column, markets.end(side, row, column)?), commodity);
                vec![[market(0, from)?, market(1, to)?]]
            }
            None => markets.pairs([markets.end(0, row, from)?, markets.end(1, row, to)?])
                .collect(),
        };
        if pairs.is_empty() {
            return Err(row.fault("these two markets have no commodity in common"));
        }
        let tariff = row
            .filled(tariff)
            .map_or(Ok(0.0), |column| row.number(column))?;
        let (cost, slope) = (
            row.number(cost)?,
            row.optional_amount(slope)?.unwrap_or(0.0),
        );
        let capacity = capacity(row, limit)?;
        shared += usize::from(pairs.len() > 1 && capacity.is_finite());
        let terms = quotas.terms(row, columns)?;
        powerless += usize::from(terms.power != 1.0 && slope == 0.0);
        let mode = mode.map_or(0, |column| modes.intern(row.text(column)));
        for [supply, demand] in pairs {
            let route = Listing { supply, demand, cost, tariff, slope, capacity, terms };
            let latest = latest.entry((supply, demand)).or_insert(usize::MAX);
            let mut earlier = successors(Some(*latest), |&k| origins.get(k).map(|origin: &Origin| origin.parallel))
                .filter_map(|k| Some((listings.get(k)?, origins[k])));
            if let Some((_, Origin { line, .. })) = earlier.find(|(other, origin)| origin.mode == mode && is_duplicate(&route, other)) {
                return Err(row.fault(format!(
                    "this route is a duplicate of line {line}. Routes may join the same markets \
                     as modes with slopes, or as tiers with capacities, if their charges differ; or if the \
                     column mode tells them apart"
                )));
            }
            let parallel = std::mem::replace(latest, listings.len());
            origins.push(Origin { line: row.line, mode, parallel });
            listings.push(route);
        }
        Ok(())
    });
    if powerless > 0 {
        findings.warn(format!(
            "{}: the power of {} with no slope has no effect",
            table.text.name,
            counted(powerless, "route")
        ));
    }
    if shared > 0 {
        findings.warn(format!(
            "{}: the capacity of {} with no commodity holds for each commodity by itself",
            table.text.name,
            counted(shared, "route")
        ));
    }
    Ok(listings)
}

/// The values for each place of supply and of demand, in the order of their own tables. With
/// transshipment a place needs no row or column, and the first matrix may name hubs.
fn read_matrix(
    text: Text,
    cells: Cells,
    markets: &mut Markets,
    is_first: bool,
    findings: &mut Findings,
) -> Result<Vec<f64>> {
    let mut matrix = Matrix::new(text, cells, |_| false, findings)?;
    matrix.rows.adopt_spelling(&markets.sides[0].places);
    matrix.columns.adopt_spelling(&markets.sides[1].places);
    if markets.transships && is_first {
        (matrix.rows.names.iter().chain(&matrix.columns.names))
            .for_each(|name| markets.admit(name, None));
    }
    let (edges, faults) = ([&matrix.rows, &matrix.columns], findings.fault_count);
    let fits = |edge: usize, side: usize| {
        let places = &markets.sides[side].places;
        edges[edge]
            .names
            .iter()
            .all(|name| places.get(name).is_some())
    };
    if !(fits(0, 0) && fits(1, 1)) && fits(0, 1) && fits(1, 0) {
        return Err(matrix.table.fault("the rows must be the supply markets and the columns the demand markets: transpose the matrix"));
    }
    let mut order = [Vec::new(), Vec::new()];
    for (side, edge) in ["row", "column"].into_iter().enumerate() {
        let (places, what) = (
            &markets.sides[side].places,
            format!("a {} market", SIDES[side]),
        );
        for (k, name) in edges[side].names.iter().enumerate() {
            if places.get(name).is_none() && !findings.is_full() {
                let why = format!(
                    "the {edge} {} {}",
                    quoted(name),
                    unknown(name, places, &what)
                );
                findings.fault(match side {
                    0 => matrix.table.text.fault(matrix.lines[k], why),
                    _ => matrix.table.fault(why),
                });
            }
        }
        for name in &places.names {
            match edges[side].get(name) {
                Some(index) => order[side].push(Some(index as usize)),
                None if markets.transships => order[side].push(None),
                None => findings.fault(matrix.table.fault(format!(
                    "there is no {edge} for the {} market {}",
                    SIDES[side],
                    quoted(name)
                ))),
            }
        }
    }
    if findings.fault_count > faults {
        findings.verdict(Ok(()))?;
    }
    let (values, width) = (&matrix.values, matrix.columns.names.len());
    let row = |&row: &Option<usize>| {
        let cell = move |&column| {
            row.zip(column)
                .map(|(row, column): (_, usize)| values[row * width + column])
        };
        order[1]
            .iter()
            .map(move |column| cell(column).unwrap_or(cells.absent.0))
    };
    Ok(order[0].iter().flat_map(row).collect())
}

/// A route for each cell that has a cost and each commodity that its places share.
fn list_cells(matrices: &[Option<Vec<f64>>], markets: &Markets) -> Vec<Listing> {
    let [height, width] = [0, 1].map(|side| markets.sides[side].places.names.len());
    let mut listings = Vec::new();
    for cell in 0..height * width {
        let value = |k: usize| {
            matrices[k]
                .as_ref()
                .map_or(MATRICES[k].2.0, |values| values[cell])
        };
        let [cost, tariff, slope, capacity, ad_valorem, loss, power] = std::array::from_fn(value);
        if cost.is_finite() {
            let pairs = markets.pairs([cell / width, cell % width].map(|place| place as u32));
            listings.extend(pairs.map(|[supply, demand]| Listing {
                supply,
                demand,
                cost,
                tariff,
                slope,
                capacity,
                terms: Terms {
                    ad_valorem,
                    loss,
                    power,
                    quota: None,
                },
            }));
        }
    }
    listings
}

//! Routes as a list, or as matrices with the markets' names on their edges.

use std::collections::HashMap;
use std::path::Path;

use super::markets::{CAPACITY, COMMODITY, Markets, SIDES, capacity, unknown};
use crate::text::{
    Cells, Column, Findings, Matrix, Row, Table, Text, counted, find_file, is_missing, quoted,
};
use equilibra_core::{Error, Result};
use equilibra_spatial::Listing;

const FROM: [&str; 4] = ["from", "supply", "origin", "source"];
const TO: [&str; 3] = ["to", "demand", "destination"];

type Cell = fn(&Row, Column) -> Result<f64>;

/// The files of each matrix, how to read a cell, and what `-` stands for.
const MATRICES: [([&str; 2], Cell, (f64, &str)); 4] = [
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

pub(super) fn read(
    folder: &Path,
    markets: &Markets,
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
    ]
    .concat();
    match (list, paths.iter().flatten().next()) {
        (Some(list), None) => read_list(&Table::read(&list, &known, findings)?, markets, findings),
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
                    text.map(|text| read_matrix(text, cells, markets, findings))
                        .transpose()?,
                );
            }
            Ok(list_cells(&values, markets))
        }
    }
}

fn read_list(table: &Table, markets: &Markets, findings: &mut Findings) -> Result<Vec<Listing>> {
    let (from, to, cost) = (
        table.require(&FROM)?,
        table.require(&TO)?,
        table.require(&["cost"])?,
    );
    let (tariff, slope) = (table.column(&["tariff"])?, table.column(&["slope"])?);
    let (commodity, limit) = (table.column(&COMMODITY)?, table.column(&CAPACITY)?);
    table.ignore("route_id route mode year unit units currency");
    let (mut listings, mut lines, mut shared) = (Vec::new(), HashMap::new(), 0);
    table.each_row(findings, |row| {
        let pairs: Vec<_> = match markets.filled_commodity(row, commodity) {
            Some(column) => {
                let commodity = markets.commodity(row, column)?;
                vec![[
                    markets.market(0, row, from, commodity)?,
                    markets.market(1, row, to, commodity)?,
                ]]
            }
            None => markets
                .pairs([markets.place(0, row, from)?, markets.place(1, row, to)?])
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
        // The tiers of a tariff quota join the same markets, but differ in what they charge.
        let tier = capacity.is_finite().then(|| (cost + tariff).to_bits());
        for [supply, demand] in pairs {
            if let Some(line) = lines.insert((supply, demand, tier), row.line) {
                return Err(row.fault(format!(
                    "this route is a duplicate of line {line}. Routes may join the same markets \
                     only as tiers, with a capacity on all but one and different charges"
                )));
            }
            listings.push(Listing {
                supply,
                demand,
                cost,
                tariff,
                slope,
                capacity,
            });
        }
        Ok(())
    });
    if shared > 0 {
        findings.warn(format!(
            "{}: the capacity of {} with no commodity holds for each commodity by itself",
            table.text.name,
            counted(shared, "route")
        ));
    }
    Ok(listings)
}

/// The values for each place of supply and of demand, in the order of their own tables.
fn read_matrix(
    text: Text,
    cells: Cells,
    markets: &Markets,
    findings: &mut Findings,
) -> Result<Vec<f64>> {
    let mut matrix = Matrix::new(text, cells, |_| false, findings)?;
    matrix.rows.adopt_spelling(&markets.sides[0].places);
    matrix.columns.adopt_spelling(&markets.sides[1].places);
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
                Some(index) => order[side].push(index as usize),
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
    let row = |&row: &usize| {
        order[1]
            .iter()
            .map(move |column| values[row * width + column])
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
        let [cost, tariff, slope, capacity] = [0, 1, 2, 3].map(value);
        if cost.is_finite() {
            let pairs = markets.pairs([cell / width, cell % width].map(|place| place as u32));
            listings.extend(pairs.map(|[supply, demand]| Listing {
                supply,
                demand,
                cost,
                tariff,
                slope,
                capacity,
            }));
        }
    }
    listings
}

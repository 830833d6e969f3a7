//! The tables of markets and of cross-price effects.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use equilibra_generators::nearest;

use super::responses;
use crate::text::{Column, Findings, Labels, Row, Table, find_file, quoted};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};
use equilibra_spatial::{Effect, Listed, Market, Problem, Routes, Step};

pub(super) const SIDES: [&str; 2] = ["supply", "demand"];
pub(super) const FILES: [[&str; 2]; 2] = [
    ["supply.csv", "supplies.csv"],
    ["demand.csv", "demands.csv"],
];
const NAME: [&str; 3] = ["market", "name", "region"];
pub(super) const COMMODITY: [&str; 3] = ["commodity", "good", "product"];
pub(super) const CAPACITY: [&str; 3] = ["capacity", "quota", "limit"];

/// The markets of one side.
#[derive(Default)]
pub(super) struct Side {
    /// The names, each of which may trade several commodities.
    pub places: Labels,
    /// The number of the market for each place and commodity.
    numbers: HashMap<(u32, u32), u32>,
    /// For each market, its place and its commodity.
    pub keys: Vec<(u32, u32)>,
    markets: Vec<Market>,
    steps: Vec<Step>,
}

impl Side {
    pub fn get(&self, place: u32, commodity: u32) -> Option<u32> {
        self.numbers.get(&(place, commodity)).copied()
    }

    fn add(&mut self, key: (u32, u32), market: Market) {
        self.numbers.insert(key, self.keys.len() as u32);
        self.keys.push(key);
        self.markets.push(market);
    }
}

/// The supply and the demand markets.
#[derive(Default)]
pub(super) struct Markets {
    pub sides: [Side; 2],
    /// Empty if the tables name none. The commodity of every market is then 0.
    pub commodities: Labels,
    /// Whether every place is on both sides, and passes goods on.
    pub transships: bool,
    /// The places that only routes name.
    pub hubs: Vec<String>,
}

/// An upper bound, where an empty field or `inf` is none.
pub(super) fn capacity(row: &Row, column: Option<Column>) -> Result<f64> {
    let Some(column) = row.filled(column) else {
        return Ok(f64::INFINITY);
    };
    match row.number_or_infinity(column)? {
        value if value >= 0.0 => Ok(value.abs()),
        _ => Err(row.refuse(column, "must not be negative")),
    }
}

/// Why `name` is none of `labels`, each of which is `what`.
pub(super) fn unknown(name: &str, labels: &Labels, what: &str) -> String {
    let known: Vec<_> = labels
        .names
        .iter()
        .take(10_000)
        .map(String::as_str)
        .collect();
    let hint = nearest(name, &known).map(|near| format!(". Did you mean {}?", quoted(near)));
    format!("is not {what}{}", hint.unwrap_or_default())
}

impl Markets {
    pub fn read(folder: &Path, findings: &mut Findings) -> Result<Self> {
        let mut markets = Self::default();
        let mut has_commodities = None;
        for (side, files) in FILES.iter().enumerate() {
            let path = find_file(folder, files)?.ok_or_else(|| {
                let (folder, file) = (folder.display(), files[0]);
                Error::Input(format!(
                    "{folder}: there is no {file}; docs/spatial.md describes it"
                ))
            })?;
            let known = ["market", SIDES[side]];
            let table = Table::read(
                &path,
                &[&known[..], &responses::KNOWN, &NAME, &COMMODITY, &CAPACITY].concat(),
                findings,
            )?;
            let named = table.column(&COMMODITY)?.is_some();
            if *has_commodities.get_or_insert(named) != named {
                return Err(
                    table.fault("both tables of markets need a column commodity, or neither")
                );
            }
            markets.read_side(&table, side, findings)?;
        }
        Ok(markets)
    }

    fn read_side(&mut self, table: &Table, side: usize, findings: &mut Findings) -> Result<()> {
        let (name, commodity) = (table.require(&NAME)?, table.column(&COMMODITY)?);
        let columns = responses::Columns::new(table, side)?;
        table.ignore("market_id region_id code iso* year unit units currency step plant");
        let (own, faults) = (&mut self.sides[side], findings.fault_count);
        // The line of each market's row without a capacity.
        let mut lines = HashMap::new();
        table.each_row(findings, |row| {
            let commodity = commodity.map(|column| row.id(column)).transpose()?;
            let commodity = commodity.map_or(0, |name| self.commodities.intern(name));
            let (key, response) = (
                (own.places.intern(row.id(name)?), commodity),
                columns.read(row)?,
            );
            let is_step = !response.is_fixed() && response.range().1.is_finite();
            if !is_step && let Some(line) = lines.insert(key, row.line) {
                return Err(row.refuse(
                    name,
                    format!(
                        "is a duplicate of line {line}. A market may have several rows only as the \
                         steps of a curve, with a capacity on all but one"
                    ),
                ));
            }
            match own.numbers.get(&key) {
                Some(&market) => own.steps.push(Step { market, response }),
                None => own.add(key, response),
            }
            Ok(())
        });
        match own.markets.is_empty() && findings.fault_count == faults {
            true => Err(table.fault("no market follows the header")),
            false => Ok(()),
        }
    }

    /// Puts every place on both sides, with a quantity of 0 where it had no market.
    pub fn transship(&mut self) {
        self.transships = true;
        for side in 0..2 {
            for (place, commodity) in self.sides[side].keys.clone() {
                let name = self.sides[side].places.names[place as usize].clone();
                self.admit(&name, Some(commodity));
            }
        }
    }

    /// Lets a place, which may be new, pass on one commodity or all.
    pub fn admit(&mut self, name: &str, commodity: Option<u32>) {
        if self
            .sides
            .iter()
            .all(|side| side.places.get(name).is_none())
        {
            self.hubs.push(name.into());
        }
        let all = 0..self.commodities.names.len().max(1) as u32;
        for commodity in commodity.map_or(all, |one| one..one + 1) {
            for side in &mut self.sides {
                let key = (side.places.intern(name), commodity);
                if !side.numbers.contains_key(&key) {
                    side.add(key, Market::Fixed(0.0));
                }
            }
        }
    }

    /// For each supply market, the demand market of its place and commodity.
    pub fn homes(&self) -> Vec<Option<u32>> {
        let [supply, demand] = &self.sides;
        let home = |&(place, commodity): &(u32, u32)| {
            let place = demand.places.get(&supply.places.names[place as usize])?;
            demand.get(place, commodity)
        };
        supply.keys.iter().map(home).collect()
    }

    pub fn place(&self, side: usize, row: &Row, column: Column) -> Result<u32> {
        find(
            &self.sides[side].places,
            row,
            column,
            ["a supply market", "a demand market"][side],
        )
    }

    /// The place at one end of a route.
    pub fn end(&self, side: usize, row: &Row, column: Column) -> Result<u32> {
        let what = [
            "a supply market (nor a hub, without --transship)",
            "a demand market (nor a hub, without --transship)",
        ];
        find(&self.sides[side].places, row, column, what[side])
    }

    pub fn commodity(&self, row: &Row, column: Column) -> Result<u32> {
        find(
            &self.commodities,
            row,
            column,
            "a commodity in the tables of markets",
        )
    }

    /// The column, if this row names a commodity in it.
    pub fn filled_commodity(&self, row: &Row, column: Option<Column>) -> Option<Column> {
        row.filled_id(column, |name| self.commodities.get(name).is_some())
    }

    /// The market of a place in `column`, which must trade `commodity`.
    pub fn market(&self, side: usize, row: &Row, column: Column, commodity: u32) -> Result<u32> {
        self.trading(
            side,
            row,
            (column, self.place(side, row, column)?),
            commodity,
        )
    }

    /// The same, once the place is known.
    pub fn trading(
        &self,
        side: usize,
        row: &Row,
        (column, place): (Column, u32),
        commodity: u32,
    ) -> Result<u32> {
        self.sides[side].get(place, commodity).ok_or_else(|| {
            let commodity = quoted(&self.commodities.names[commodity as usize]);
            row.refuse(column, format!("has no {} of {commodity}", SIDES[side]))
        })
    }

    /// The supply and demand markets of each commodity that both places trade.
    pub fn pairs(&self, [from, to]: [u32; 2]) -> impl Iterator<Item = [u32; 2]> {
        let [supply, demand] = &self.sides;
        (0..self.commodities.names.len().max(1) as u32).filter_map(move |commodity| {
            Some([supply.get(from, commodity)?, demand.get(to, commodity)?])
        })
    }

    pub fn read_effects(&self, folder: &Path, findings: &mut Findings) -> Result<Vec<Effect>> {
        let Some(path) = find_file(folder, &["effects.csv"])? else {
            return Ok(Vec::new());
        };
        let own = ["side", "market", "commodity"];
        let other = ["price_side", "price_market", "price_commodity"];
        let table = Table::read(&path, &[&own[..], &other, &["effect"]].concat(), findings)?;
        let commodity = match self.commodities.names.is_empty() {
            true => None,
            false => Some(table.require(&COMMODITY)?),
        };
        let own = (table.require(&own[..1])?, table.require(&NAME)?, commodity);
        let other = (
            table.column(&other[..1])?,
            table.column(&other[1..2])?,
            table.column(&other[2..])?,
        );
        let size = table.require(&["effect"])?;
        let stepwise = (self.sides.each_ref())
            .map(|side| HashSet::<_>::from_iter(side.steps.iter().map(|step| step.market)));
        let market = |row: &Row, (side, name, commodity): (Column, Column, Option<Column>)| {
            let side = (SIDES
                .iter()
                .position(|word| word.eq_ignore_ascii_case(row.text(side))))
            .ok_or_else(|| row.refuse(side, "must be supply or demand"))?;
            let commodity = commodity.map_or(Ok(0), |column| self.commodity(row, column))?;
            let number = self.market(side, row, name, commodity)?;
            match self.sides[side].markets[number as usize].free_slope() {
                Some(_) if !stepwise[side].contains(&number) => {
                    Ok(number + (side * self.sides[0].markets.len()) as u32)
                }
                _ => Err(row.refuse(
                    name,
                    "needs a slope above 0 and no capacity to take part in a cross-price effect",
                )),
            }
        };
        let (mut effects, mut lines) = (Vec::new(), HashMap::new());
        table.each_row(findings, |row| {
            let is_place = |name: &str| self.sides.iter().any(|side| side.places.get(name).is_some());
            let priced = (
                row.filled(other.0).unwrap_or(own.0),
                row.filled_id(other.1, is_place).unwrap_or(own.1),
                self.filled_commodity(row, other.2).or(own.2),
            );
            let (market, source, size) = (market(row, own)?, market(row, priced)?, row.number(size)?);
            if market == source {
                return Err(row.fault("this is the market's own price, whose effect is its slope. Name another in price_market or price_commodity"));
            }
            if let Some(line) = lines.insert((market, source), row.line) {
                return Err(row.fault(format!("this effect is a duplicate of line {line}")));
            }
            effects.push(Effect { market, source, size });
            Ok(())
        });
        Ok(effects)
    }

    /// The problem, as yet without routes.
    pub fn into_problem(self, ranks: &Ranks) -> Problem {
        let [supply, demand] = &self.sides;
        let (rows, routes) = (
            ranks.share(supply.markets.len()),
            Routes::Listed(Listed::default()),
        );
        let mut problem = Problem::new(&supply.markets, &demand.markets, rows, routes);
        if self.transships {
            problem.homes = self.homes().into_iter().flatten().collect();
        }
        for (side, first) in self.sides.iter().zip([0, supply.markets.len() as u32]) {
            let renumbered = |step: &Step| Step {
                market: first + step.market,
                ..*step
            };
            problem.steps.extend(side.steps.iter().map(renumbered));
            for &(place, commodity) in &side.keys {
                problem
                    .names
                    .push(side.places.names[place as usize].clone());
                (problem.commodities)
                    .extend(self.commodities.names.get(commodity as usize).cloned());
            }
        }
        problem
    }
}

fn find(labels: &Labels, row: &Row, column: Column, what: &str) -> Result<u32> {
    let name = row.id(column)?;
    (labels.get(name)).ok_or_else(|| row.refuse(column, unknown(name, labels, what)))
}

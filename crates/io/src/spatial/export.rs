//! Problems and results as CSV tables. These run on one rank, which holds all routes.

use std::io::{self, Write};
use std::path::Path;

use super::markets::SIDES;
use crate::aside;
use crate::text::{CsvWriter, Sink};
use equilibra_core::Result;
use equilibra_core::memory::require_room;
use equilibra_spatial::{Market, Problem, Solution};

/// What a route takes while tables are read.
const TABLE_BYTES: f64 = 200.0;

/// A table in which the columns of commodities are left out if there are none.
fn table<'a>(out: Sink<'a>, problem: &Problem, header: &str) -> io::Result<CsvWriter<'a>> {
    let is_wanted = |name: &&str| !(name.ends_with("commodity") && problem.commodities.is_empty());
    CsvWriter::to(out, &Vec::from_iter(header.split(',').filter(is_wanted)))
}

fn side(problem: &Problem, market: usize) -> &'static str {
    SIDES[usize::from(market >= problem.supply)]
}

/// The market's name, or its number on its side.
fn name(problem: &Problem, market: usize) -> String {
    let number = || {
        market
            .checked_sub(problem.supply)
            .unwrap_or(market)
            .to_string()
    };
    problem.names.get(market).cloned().unwrap_or_else(number)
}

/// Adds the market's name and its commodity.
fn identify(csv: &mut CsvWriter, problem: &Problem, market: usize) {
    csv.text(&name(problem, market));
    if let Some(commodity) = problem.commodities.get(market) {
        csv.text(commodity);
    }
}

/// Adds a route's markets, cost, tariff, slope and capacity.
fn describe_route(csv: &mut CsvWriter, problem: &Problem, row: usize, position: usize) {
    let (route, [cost, tariff]) = (problem.route(row, position), problem.charges(row, position));
    csv.text(&name(problem, row));
    identify(csv, problem, problem.supply + route.demand as usize);
    csv.number(cost)
        .number(tariff)
        .number(route.slope)
        .finite(route.capacity);
}

const ROUTE: &str = "from,to,commodity,cost,tariff,slope,capacity";

/// The used routes of a result.
pub fn export_routes(out: Sink, problem: &Problem, solution: &Solution) -> io::Result<()> {
    let mut csv = table(
        out,
        problem,
        &format!("{ROUTE},flow,supply_price,demand_price,rent"),
    )?;
    for (k, &flow) in solution.route_flow.iter().enumerate() {
        let (supply, demand) = (
            solution.route_supply[k] as usize,
            solution.route_demand[k] as usize,
        );
        describe_route(
            &mut csv,
            problem,
            supply,
            solution.route_position[k] as usize,
        );
        csv.number(flow)
            .number(solution.prices[supply])
            .number(solution.prices[problem.supply + demand]);
        csv.number(solution.route_rent[k]).end_row()?;
    }
    Ok(())
}

/// The markets of a result.
pub fn export_markets(out: Sink, problem: &Problem, solution: &Solution) -> io::Result<()> {
    let mut csv = table(out, problem, "side,market,commodity,quantity,price,surplus")?;
    for (k, surplus) in solution.surpluses(problem).into_iter().enumerate() {
        identify(csv.text(side(problem, k)), problem, k);
        csv.number(solution.quantities[k])
            .number(solution.prices[k])
            .number(surplus)
            .end_row()?;
    }
    Ok(())
}

/// Writes a problem as a folder that [`super::read_tables`] reads.
pub fn write_tables(problem: &Problem, folder: &Path) -> Result<()> {
    require_storable(problem, TABLE_BYTES)?;
    std::fs::create_dir_all(folder).map_err(|cause| aside::failed(folder, cause))?;
    // An earlier problem's effects would be read as this one's.
    let effects = folder.join("effects.csv");
    if !problem.effects.is_empty() || effects.exists() {
        aside::write(&effects, &mut |out| write_effects(out, problem))?;
    }
    for markets in [0..problem.supply, problem.supply..problem.markets.len()] {
        let path = folder
            .join(side(problem, markets.start))
            .with_extension("csv");
        aside::write(&path, &mut |out| {
            let mut csv = table(
                Sink::Csv(out),
                problem,
                "market,commodity,quantity,intercept,slope,capacity",
            )?;
            markets.clone().try_for_each(|k| {
                identify(&mut csv, problem, k);
                match problem.markets[k] {
                    Market::Fixed(quantity) => csv.number(quantity).text("").text("").text(""),
                    Market::Curve {
                        intercept,
                        slope,
                        capacity,
                    } => csv
                        .text("")
                        .number(intercept)
                        .number(slope)
                        .finite(capacity),
                };
                csv.end_row()
            })
        })?;
    }
    aside::write(&folder.join("routes.csv"), &mut |out| {
        let mut csv = table(Sink::Csv(out), problem, ROUTE)?;
        for row in 0..problem.supply {
            for position in 0..problem.width(row) {
                describe_route(&mut csv, problem, row, position);
                csv.end_row()?;
            }
        }
        Ok(())
    })
}

fn write_effects(out: &mut dyn Write, problem: &Problem) -> io::Result<()> {
    let mut csv = table(
        Sink::Csv(out),
        problem,
        "side,market,commodity,price_side,price_market,price_commodity,effect",
    )?;
    problem.effects.iter().try_for_each(|effect| {
        for market in [effect.market as usize, effect.source as usize] {
            identify(csv.text(side(problem, market)), problem, market);
        }
        csv.number(effect.size).end_row()
    })
}

/// Refuses to write out routes that could not be read back.
pub(super) fn require_storable(problem: &Problem, bytes_per_route: f64) -> Result<()> {
    let routes: usize = (0..problem.rows.len()).map(|row| problem.width(row)).sum();
    require_room(
        &format!("a stored problem of {routes} routes"),
        routes as f64 * bytes_per_route,
        "give the SPEC itself to `solve`, which computes routes on demand",
    )
}

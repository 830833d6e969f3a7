//! Problems and results as CSV tables. These run on one rank, which holds all routes.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use super::markets::SIDES;
use super::terms;
use crate::aside;
use crate::text::{CsvWriter, Sink};
use equilibra_core::Result;
use equilibra_core::memory::require_room;
use equilibra_spatial::{Listing, Market, Problem, Solution};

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
fn describe_route(csv: &mut CsvWriter, problem: &Problem, route: &Listing) {
    csv.text(&name(problem, route.supply as usize));
    identify(csv, problem, problem.supply + route.demand as usize);
    csv.number(route.cost)
        .number(route.tariff)
        .number(route.slope)
        .finite(route.capacity);
}

const ROUTE: &str = "from,to,commodity,cost,tariff,slope,capacity";

/// The columns of the terms that the problem's routes have, each after a comma.
fn term_columns(problem: &Problem) -> String {
    let given = terms::COLUMNS
        .iter()
        .zip(problem.given_terms())
        .filter(|pair| pair.1);
    given.map(|(name, _)| format!(",{name}")).collect()
}

fn describe_terms(csv: &mut CsvWriter, problem: &Problem, route: &Listing) {
    let (values, given) = (route.terms.to_array(), problem.given_terms());
    for kind in (0..3).filter(|&kind| given[kind]) {
        csv.number(values[kind]);
    }
    if given[3] {
        csv.text(
            route
                .terms
                .quota
                .map_or("", |quota| &problem.quotas[quota as usize].name),
        );
    }
}

/// The used routes of a result.
pub fn export_routes(out: Sink, problem: &Problem, solution: &Solution) -> io::Result<()> {
    let terms = term_columns(problem)
        + if problem.has_terms() {
            ",arrived,revenue"
        } else {
            ""
        };
    let mut csv = table(
        out,
        problem,
        &format!("{ROUTE},flow,supply_price,demand_price,rent{terms}"),
    )?;
    for (k, &flow) in solution.route_flow.iter().enumerate() {
        let route = problem.listing(
            solution.route_supply[k] as usize,
            solution.route_position[k] as usize,
        );
        describe_route(&mut csv, problem, &route);
        csv.number(flow)
            .number(solution.prices[route.supply as usize])
            .number(solution.prices[problem.supply + route.demand as usize])
            .number(solution.route_rent[k]);
        if problem.has_terms() {
            describe_terms(&mut csv, problem, &route);
            csv.number(flow * (1.0 - route.terms.loss))
                .number(solution.revenue(k, &route));
        }
        csv.end_row()?;
    }
    Ok(())
}

/// The shared quotas of a result.
pub fn export_quotas(out: Sink, problem: &Problem, solution: &Solution) -> io::Result<()> {
    let mut csv = table(out, problem, "shared_quota,capacity,flow,rent")?;
    for (k, flow) in solution.quota_flows(problem).into_iter().enumerate() {
        csv.text(&problem.quotas[k].name)
            .number(problem.quotas[k].capacity);
        csv.number(flow).number(solution.quota_rents[k]).end_row()?;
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
    // An earlier problem's effects and quotas would be read as this one's.
    let effects = folder.join("effects.csv");
    if !problem.effects.is_empty() || effects.exists() {
        aside::write(&effects, &mut |out| write_effects(out, problem))?;
    }
    let quotas = folder.join(terms::QUOTAS);
    if !problem.quotas.is_empty() || quotas.exists() {
        aside::write(&quotas, &mut |out| {
            let mut csv = table(Sink::Csv(out), problem, "shared_quota,capacity")?;
            (problem.quotas.iter())
                .try_for_each(|quota| csv.text(&quota.name).number(quota.capacity).end_row())
        })?;
    }
    for name in SIDES {
        let path = folder.join(name).with_extension("csv");
        aside::write(&path, &mut |out| write_markets(out, problem, name))?;
    }
    aside::write(&folder.join("routes.csv"), &mut |out| {
        write_routes(out, problem)
    })
}

fn write_markets(out: &mut dyn Write, problem: &Problem, name: &str) -> io::Result<()> {
    let rows = problem
        .responses()
        .filter(|row| side(problem, row.0) == name);
    let is_elastic = rows
        .clone()
        .any(|row| matches!(row.1, Market::Elastic { .. }));
    let more = if is_elastic { ",price,elasticity" } else { "" };
    let mut csv = table(
        Sink::Csv(out),
        problem,
        &format!("market,commodity,quantity,intercept,slope,capacity{more}"),
    )?;
    for (k, response) in rows {
        identify(&mut csv, problem, k);
        let mut values = response.columns().map(|(_, value)| value);
        values[5] *= problem.sign(k);
        for &value in &values[..if is_elastic { 6 } else { 4 }] {
            csv.finite(value);
        }
        csv.end_row()?;
    }
    Ok(())
}

fn write_routes(out: &mut dyn Write, problem: &Problem) -> io::Result<()> {
    // Routes between the same markets are numbered as modes, so that none is taken for a duplicate.
    let modes = |row: usize| {
        let mut counts = HashMap::<u32, usize>::new();
        problem.listings(row).map(move |route| {
            (
                route,
                *counts
                    .entry(route.demand)
                    .and_modify(|n| *n += 1)
                    .or_insert(1),
            )
        })
    };
    let has_modes =
        problem.listed().is_some() && (0..problem.supply).flat_map(modes).any(|route| route.1 > 1);
    let header = format!(
        "{ROUTE}{}{}",
        term_columns(problem),
        if has_modes { ",mode" } else { "" }
    );
    let mut csv = table(Sink::Csv(out), problem, &header)?;
    for (route, mode) in (0..problem.supply).flat_map(modes) {
        describe_route(&mut csv, problem, &route);
        describe_terms(&mut csv, problem, &route);
        if has_modes {
            csv.number(mode as f64);
        }
        csv.end_row()?;
    }
    Ok(())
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
